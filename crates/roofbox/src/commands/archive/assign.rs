//! The `archive assign` command, which stores work lists for the vehicles to fetch.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Result, bail};
use archive::Archive;
use campaign::Setup;
use files::UsageError;
use method::VehicleId;
use report::text::count_with_noun;

use crate::print::Printer;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The work lists. Each file is named after its vehicle, as `plan route --depot` names them
    #[arg(required = true)]
    lists: Vec<PathBuf>,
    /// The vehicle that gets the list, if the file is not named after it
    #[arg(long, value_name = "ID")]
    vehicle: Option<VehicleId>,
}

pub(super) async fn run(args: Args, archive: &mut Archive, printer: Printer) -> Result<()> {
    let setup = Setup::load(archive).await?;
    let mut lists = BTreeMap::new();
    for path in &args.lists {
        let mut list = plan::work::read(path)?;
        if let Some(setup) = &setup {
            if let Some(fault) = setup.mismatch_with(&list) {
                bail!("{} {fault}: write it again with `roofbox plan route`", path.display());
            }
            list.rules = setup.rules.number();
        }
        let by_name = || path.file_stem().unwrap_or_default().to_string_lossy().parse();
        let vehicle = args.vehicle.clone().map_or_else(by_name, Ok)?;
        if lists.insert(vehicle.clone(), list).is_some() {
            bail!(UsageError(format!(
                "two lists are for {vehicle}, but a vehicle can have only one work list"
            )));
        }
    }
    let points: BTreeMap<_, _> =
        lists.iter().map(|(vehicle, list)| (vehicle.clone(), list.tasks.len())).collect();
    archive.assign_work_lists(lists).await?;
    printer.report(&serde_json::json!({ "points": points }), || {
        let line = |(vehicle, &n)| {
            format!("{vehicle} gets {} at its next sync.\n", count_with_noun(n, "point"))
        };
        points.iter().map(line).collect()
    })
}
