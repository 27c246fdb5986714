//! The `archive receipts` command, which writes the office's file for each vehicle's stick.

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use archive::Archive;
use method::VehicleId;
use serde_json::json;
use sync::stick::OfficeFile;

use crate::print::Printer;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The stick's top folder. An earlier file for the same vehicle is replaced
    #[arg(long, value_name = "DIR")]
    to: PathBuf,
    /// The vehicle whose stick it is. By default, every enrolled vehicle gets a file
    #[arg(long, value_name = "ID")]
    vehicle: Option<VehicleId>,
}

pub(super) async fn run(
    Args { to, vehicle }: Args,
    archive: &mut Archive,
    printer: Printer,
) -> Result<()> {
    let mut vehicles = archive.enrolled_vehicles().await?;
    vehicles.retain(|id| vehicle.as_ref().is_none_or(|own| own == id));
    if vehicles.is_empty() {
        bail!("no such vehicle is enrolled: see `roofbox archive status`");
    }
    let mut written = Vec::new();
    for id in vehicles {
        let (path, text) = (to.join(OfficeFile::name(&id)), OfficeFile::write(archive, &id).await?);
        // The file can always be written again, so the old one need not survive a failure.
        let _ = std::fs::remove_file(&path);
        files::durable::create_file(&path, text.as_bytes(), 0o600).with_context(|| {
            format!("cannot write {}: check that the stick is mounted there", path.display())
        })?;
        written.push(path);
    }
    let key = archive.key()?.public();
    printer.report(&json!({ "files": written, "archive_key": key }), || {
        let files: String = written.iter().map(|path| format!("Wrote {}.\n", path.display())).collect();
        format!("{files}A vehicle trusts its file only if its rig.toml has:\n\n[sync]\narchive_key = \"{key}\"\n")
    })
}
