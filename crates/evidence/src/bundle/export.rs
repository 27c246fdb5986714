//! Exports a vehicle's records as a bundle.

use std::path::{Path, PathBuf};

use futures_util::TryStreamExt;
use jiff::Timestamp;
use jiff::civil::Date;
use journal::copy::JournalExtract;
use journal::{Backlog, JOURNAL_FILE, ReadDepth, ReceiptStatement, Record, VisitAssembler, damage};
use method::{VehicleId, in_belgium};
use serde::Serialize;

use super::contents::BundleTables;
use super::{MANIFEST, README};
use crate::signed_folder::FolderWriter;
use crate::{Error, Manifest, SigningKey};

/// The result of an export.
#[derive(Debug, Serialize)]
pub struct ExportSummary {
    /// The path of the new bundle's folder.
    pub bundle: PathBuf,
    /// The number of visits in the bundle.
    pub visits: u64,
    /// The number of records in the bundle.
    pub records: i64,
    /// Whether any of the records were salvaged from a damaged journal.
    pub salvaged: bool,
}

/// Writes a new bundle into the folder `to`. The daemon may be running at the same time.
///
/// If `day` is given, the bundle holds the records of that day. Otherwise it holds those of today,
/// and everything that the office has not confirmed. If the journal is damaged, the bundle holds
/// what can be salvaged of these records.
pub async fn export(
    state_dir: &Path,
    vehicle: &VehicleId,
    to: &Path,
    day: Option<Date>,
) -> Result<ExportSummary, Error> {
    export_with_receipts(state_dir, vehicle, to, day, &[], Timestamp::now()).await
}

/// Does the same as [`export`], and also trusts these `receipts`, which may not be in the journal.
/// `now` decides which day is today.
pub async fn export_with_receipts(
    state_dir: &Path,
    vehicle: &VehicleId,
    to: &Path,
    day: Option<Date>,
    receipts: &[ReceiptStatement],
    now: Timestamp,
) -> Result<ExportSummary, Error> {
    let journal = state_dir.join(JOURNAL_FILE);
    if !journal.try_exists().map_err(Error::io_at(&journal))?
        && journal::find_salvaged_file(state_dir).is_none()
    {
        return Err(Error::NoJournal(state_dir.into()));
    }
    let job =
        ExportJob { key: SigningKey::of_vehicle(state_dir, vehicle)?, vehicle, day, receipts, now };
    let mut writer = FolderWriter::new(to)?;
    let (manifest, visits) = match job.write_contents(&mut writer, state_dir, None).await {
        Err(Error::Journal(error)) if error.is_damage() => {
            tracing::warn!(
                "the journal is damaged ({error}); exporting the records that can still be read"
            );
            let scratch = FolderWriter::new(to)?;
            damage::salvage(state_dir, Some(journal), &scratch.path(JOURNAL_FILE)).await?;
            writer = FolderWriter::new(to)?;
            job.write_contents(&mut writer, state_dir, Some(scratch.path(JOURNAL_FILE))).await?
        }
        filled => filled?,
    };
    if manifest.spans.is_empty() {
        return Err(Error::NothingToExport(day));
    }

    let readme = include_str!("README.txt")
        .replace("{vehicle}", vehicle.as_str())
        .replace("{fingerprint}", &job.key.public().fingerprint());
    writer.write(README, readme.replace('\n', "\r\n").as_bytes())?;
    writer.write(MANIFEST, manifest.to_json().as_bytes())?;
    // The prefix stops Windows from treating a vehicle id such as "con" or "aux" as a device name.
    let name = format!("roofbox-{vehicle}-{}", in_belgium(job.now).strftime("%Y-%m-%d-%H%M%S"));
    let bundle = writer.finish(&job.key, vehicle.as_str(), &name)?;
    Ok(ExportSummary {
        bundle,
        visits,
        records: manifest.record_count(),
        salvaged: manifest.spans.iter().any(|span| span.salvaged),
    })
}

struct ExportJob<'a> {
    key: SigningKey,
    vehicle: &'a VehicleId,
    day: Option<Date>,
    receipts: &'a [ReceiptStatement],
    now: Timestamp,
}

impl ExportJob<'_> {
    /// Writes the bundle's journal, captures and tables. Returns the manifest and the number of
    /// visits.
    async fn write_contents(
        &self,
        writer: &mut FolderWriter,
        state_dir: &Path,
        rescued: Option<PathBuf>,
    ) -> Result<(Manifest, u64), Error> {
        let mut backlog = Backlog::open_with_salvaged(state_dir, rescued).await?;
        self.receipts.iter().for_each(|receipt| backlog.confirm(receipt.clone()));
        let mut copy = JournalExtract::create(&writer.path(JOURNAL_FILE)).await?;
        let (mut contents, mut spans, mut visits) = (BundleTables::new(), Vec::new(), 0);
        let mut newer_visits = Vec::new();
        let mut write_out = |contents: &mut BundleTables, visit| {
            visits += 1;
            contents.add(&visit).into_iter().try_for_each(|(name, raw)| writer.write(&name, raw))
        };
        for held in backlog.held_spans.clone() {
            let Some(signed) = backlog.part_for_export(&held, self.day, self.now).await? else {
                continue;
            };
            let (mut assembler, mut before) = (VisitAssembler::default(), None::<Record>);
            let mut records = backlog.reader(&held).stream(Some(&signed.span), ReadDepth::Captures);
            while let Some(record) = records.try_next().await? {
                if record.vehicle != self.vehicle.as_str() && record.check(None).is_ok() {
                    return Err(journal::Error::OtherVehicle {
                        found: record.vehicle,
                        expected: self.vehicle.to_string(),
                    }
                    .into());
                }
                if before.is_none() && record.seq != signed.span.first {
                    return Err(record.error_with_problem("comes after a missing record").into());
                }
                record.check(before.replace(record.without_body()).as_ref())?;
                copy.add(&record).await?;
                contents.add_call(&record);
                assembler
                    .add_or_skip(record)?
                    .map(|visit| write_out(&mut contents, visit))
                    .transpose()?;
            }
            if before.is_none_or(|last| last.link != signed.link) {
                return Err(journal::Error::Record {
                    seq: signed.span.last,
                    problem: "is missing".into(),
                }
                .into());
            }
            newer_visits.append(&mut assembler.skipped);
            assembler.finish().map(|visit| write_out(&mut contents, visit)).transpose()?;
            spans.push(signed);
        }
        copy.finish().await?;
        backlog.close().await?;
        writer.add_written_file(JOURNAL_FILE)?;
        contents
            .into_files(None)?
            .into_iter()
            .try_for_each(|(name, table)| writer.write(name, &table))?;
        visits += newer_visits.len() as u64;
        Ok((Manifest { newer_visits, ..Manifest::new(self.vehicle, self.now, spans) }, visits))
    }
}
