//! The `archive enrol` command, which registers a vehicle's public key.

use std::path::PathBuf;

use anyhow::{Result, bail};
use archive::Archive;
use evidence::signed_folder::{ALLOWED_SIGNERS, SignedFolder};
use evidence::{Signer, Signers};
use files::UsageError;
use method::VehicleId;
use serde::Serialize;

use crate::print::Printer;

#[derive(clap::Args)]
pub(super) struct Args {
    /// A file with the output of `roofbox key`, the vehicle's .pub file, or one of the vehicle's
    /// bundles
    #[arg(value_name = "FILE")]
    key: PathBuf,
    /// The vehicle's id, if the file does not contain it
    #[arg(long, value_name = "ID")]
    vehicle: Option<VehicleId>,
}

#[derive(Serialize)]
struct Enrolled {
    vehicle: VehicleId,
    fingerprint: String,
    new: bool,
}

pub(super) async fn run(args: Args, archive: &mut Archive, printer: Printer) -> Result<()> {
    let is_zip = files::zipped::extension(&args.key) == "zip";
    let unzipped = is_zip.then(|| SignedFolder::open(&args.key)).transpose()?;
    let path = unzipped.as_ref().map_or(args.key, |signed| signed.folder.clone());
    let file = if path.is_dir() { path.join(ALLOWED_SIGNERS) } else { path };
    let signers = Signers::read(&file).map_err(|error| UsageError(error.to_string()))?.0;
    let mut keys = Vec::new();
    for Signer { principals, key, comment } in signers {
        let named = principals.or(comment).and_then(|name| name.parse().ok());
        let Some(vehicle) = args.vehicle.clone().or(named) else {
            bail!(UsageError(format!(
                "{} does not say whose key it is: add --vehicle ID",
                file.display()
            )));
        };
        keys.push((vehicle, key));
    }
    let mut enrolled = Vec::new();
    for (vehicle, key) in keys {
        enrolled.push(Enrolled {
            new: archive.enrol(&vehicle, &key).await?,
            vehicle,
            fingerprint: key.fingerprint(),
        });
    }
    printer.report(&enrolled, || {
        let line = |Enrolled { vehicle, fingerprint, new }: &Enrolled| {
            format!(
                "{vehicle} {} enrolled with {fingerprint}.\n",
                if *new { "is now" } else { "was already" }
            )
        };
        enrolled.iter().map(line).collect::<String>()
            + "Compare that with what `roofbox key` prints in the vehicle.\n"
    })
}
