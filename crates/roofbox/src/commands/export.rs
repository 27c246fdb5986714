//! `export` and `key`.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use daemon::settings::Settings;
use evidence::Key;
use evidence::bundle::{self, Exported};
use jiff::civil::Date;
use journal::Error;
use report::terminal;
use report::text::count;
use serde_json::json;

use crate::print::Printer;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The folder that gets the bundle as a new folder; created if missing
    #[arg(long, value_name = "DIR")]
    to: PathBuf,
    /// Only this day in Belgium. By default: today, and every earlier day that the office has not confirmed
    #[arg(long, value_name = "DATE", value_parser = files::table::date)]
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
            count(exported.visits, "visit"),
            exported.bundle.display()
        )
    })
}

pub(super) async fn export(settings: &Settings, to: &Path, day: Option<Date>) -> Result<Exported> {
    let exported = bundle::export(&settings.state_dir, &settings.vehicle, to, day).await;
    let exported = exported.map_err(|error| match remedy(&error) {
        Some(remedy) => {
            anyhow!("nothing was exported, and the journal is unharmed: {remedy} ({error})")
        }
        None => error.into(),
    })?;
    if exported.salvaged {
        terminal::note(
            "WARNING: a journal was damaged. The bundle holds what could be read of it.",
        );
    }
    Ok(exported)
}

fn remedy(error: &evidence::Error) -> Option<&'static str> {
    const FULL: &str = "there is no room. Free some, or take another stick";
    const BROKEN: &str =
        "the stick or disk was pulled or is failing. Plug it in again, or take another";
    let evidence::Error::Journal(error) = error else { return None };
    match error {
        Error::Io { reason, .. } => match reason.kind() {
            ErrorKind::StorageFull | ErrorKind::QuotaExceeded => Some(FULL),
            ErrorKind::ReadOnlyFilesystem => {
                Some("it is read-only. Check its lock switch, or take another stick")
            }
            ErrorKind::PermissionDenied => {
                Some("this user is not allowed. Run it as the daemon's user, or with sudo")
            }
            ErrorKind::NotADirectory | ErrorKind::AlreadyExists => {
                Some("a file is in the way. Name a folder")
            }
            _ => Some(BROKEN),
        },
        Error::Sqlite(_) if error.to_string().contains("full") => Some(FULL),
        Error::Sqlite(_) => Some(BROKEN),
        _ => None,
    }
}

pub(crate) fn key(settings: &Settings, printer: Printer) -> Result<()> {
    let (vehicle, key) =
        (&settings.vehicle, Key::of_vehicle(&settings.state_dir, &settings.vehicle)?.public());
    terminal::note(format_args!("Its fingerprint is {}.", key.fingerprint()));
    let report = json!({ "vehicle": vehicle, "key": key, "fingerprint": key.fingerprint() });
    printer.report(&report, || format!("{vehicle} {key}\n"))
}
