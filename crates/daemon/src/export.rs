//! Exports the van's journal as a bundle. Its errors include a remedy that a technician can follow.

use std::io::ErrorKind;
use std::path::Path;

use anyhow::{Result, anyhow};
use evidence::bundle::{self, ExportSummary};
use jiff::civil::Date;
use journal::{Error, ReceiptStatement};
use report::terminal;

use crate::from_office;
use crate::settings::Settings;

/// Writes one bundle into the folder `to`, after taking in the office's file if that folder has one.
/// `day` limits the bundle to one calendar day.
pub async fn export(settings: &Settings, to: &Path, day: Option<Date>) -> Result<ExportSummary> {
    let delivery = from_office::take(to, settings)
        .await
        .inspect_err(|why| terminal::note(format_args!("WARNING: {why:#}.")));
    write_bundle(settings, to, day, &delivery.unwrap_or_default().receipts).await
}

pub(crate) async fn write_bundle(
    settings: &Settings,
    to: &Path,
    day: Option<Date>,
    receipts: &[ReceiptStatement],
) -> Result<ExportSummary> {
    let exported = bundle::export_with_receipts(
        &settings.state_dir,
        &settings.vehicle,
        to,
        day,
        receipts,
        jiff::Timestamp::now(),
    )
    .await;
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
    const DISK_FULL_REMEDY: &str = "there is no room. Free some space, or use another stick";
    const BROKEN_DISK_REMEDY: &str =
        "the stick or disk was removed or is failing. Plug it in again, or use another one";
    let evidence::Error::Journal(error) = error else { return None };
    match error {
        Error::Io { reason, .. } => match reason.kind() {
            ErrorKind::StorageFull | ErrorKind::QuotaExceeded => Some(DISK_FULL_REMEDY),
            ErrorKind::ReadOnlyFilesystem => {
                Some("it is read-only. Check its lock switch, or take another stick")
            }
            ErrorKind::PermissionDenied => Some(
                "this user does not have permission. Run the export as the daemon's user, or with sudo",
            ),
            ErrorKind::NotADirectory | ErrorKind::AlreadyExists => {
                Some("the path names an existing file. Give a folder")
            }
            _ => Some(BROKEN_DISK_REMEDY),
        },
        Error::Sqlite(_) if error.to_string().contains("full") => Some(DISK_FULL_REMEDY),
        Error::Sqlite(_) => Some(BROKEN_DISK_REMEDY),
        _ => None,
    }
}
