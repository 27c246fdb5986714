//! The `export` command, which writes a bundle, and the `key` command, which prints the vehicle's
//! public key.

use std::path::PathBuf;

use anyhow::Result;
use daemon::export::export;
use daemon::settings::Settings;
use evidence::SigningKey;
use jiff::civil::Date;
use report::terminal;
use report::text::count_with_noun;
use serde_json::json;

use crate::print::Printer;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The folder in which the bundle is written as a new subfolder. It is created if it does not
    /// exist
    #[arg(long, value_name = "DIR")]
    to: PathBuf,
    /// Export only this day (Belgian time). By default, the export holds today and every earlier
    /// day that the office has not confirmed
    #[arg(long, value_name = "DATE", value_parser = files::table::parse_date)]
    day: Option<Date>,
}

pub(crate) async fn run(
    Args { to, day }: Args,
    settings: &Settings,
    printer: Printer,
) -> Result<()> {
    let exported = export(settings, &to, day).await?;
    printer.report(&exported, || {
        format!(
            "Exported {} to {}, and read it back.\n",
            count_with_noun(exported.visits, "visit"),
            exported.bundle.display()
        )
    })
}

pub(crate) fn print_public_key(settings: &Settings, printer: Printer) -> Result<()> {
    let (vehicle, key) = (
        &settings.vehicle,
        SigningKey::of_vehicle(&settings.state_dir, &settings.vehicle)?.public(),
    );
    terminal::note(format_args!("The key's fingerprint is {}.", key.fingerprint()));
    let report = json!({ "vehicle": vehicle, "key": key, "fingerprint": key.fingerprint() });
    printer.report(&report, || format!("{vehicle} {key}\n"))
}
