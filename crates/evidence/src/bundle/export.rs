//! Writing a bundle.

use std::path::{Path, PathBuf};

use futures_util::TryStreamExt;
use jiff::Timestamp;
use jiff::civil::Date;
use journal::extract::Extract;
use journal::{Assembler, Backlog, Depth, FILE, Record, damage};
use method::{VehicleId, in_belgium};
use serde::Serialize;

use super::contents::Contents;
use super::{MANIFEST, README};
use crate::seal::Draft;
use crate::{Error, Key, Manifest};

#[derive(Debug, Serialize)]
pub struct Exported {
    pub bundle: PathBuf,
    pub visits: u64,
    pub records: i64,
    /// Whether some of it is what could be read of a damaged journal.
    pub salvaged: bool,
}

/// Adds one bundle to the folder `to`, with `day`, or else with today and all that the office has
/// not confirmed. The daemon may be running.
pub async fn export(
    state_dir: &Path,
    vehicle: &VehicleId,
    to: &Path,
    day: Option<Date>,
) -> Result<Exported, Error> {
    let journal = state_dir.join(FILE);
    if !journal.try_exists().map_err(Error::at(&journal))? && journal::salvaged(state_dir).is_none()
    {
        return Err(Error::NoJournal(state_dir.into()));
    }
    let job =
        Job { key: Key::of_vehicle(state_dir, vehicle)?, vehicle, day, now: Timestamp::now() };
    let mut draft = Draft::new(to)?;
    let (manifest, visits) = match job.fill(&mut draft, state_dir, None).await {
        Err(Error::Journal(error)) if error.is_damage() => {
            tracing::warn!("the journal is damaged ({error}); exporting what can be read of it");
            let scratch = Draft::new(to)?;
            damage::salvage(state_dir, Some(journal), &scratch.path(FILE)).await?;
            draft = Draft::new(to)?;
            job.fill(&mut draft, state_dir, Some(scratch.path(FILE))).await?
        }
        filled => filled?,
    };
    if manifest.spans.is_empty() {
        return Err(Error::NothingToExport(day));
    }

    let readme = include_str!("README.txt")
        .replace("{vehicle}", vehicle.as_str())
        .replace("{fingerprint}", &job.key.public().fingerprint());
    draft.write(README, readme.replace('\n', "\r\n").as_bytes())?;
    draft.write(MANIFEST, manifest.to_json().as_bytes())?;
    // The prefix keeps Windows from taking a vehicle called "con" or "aux" for a device.
    let name = format!("roofbox-{vehicle}-{}", in_belgium(job.now).strftime("%Y-%m-%d-%H%M%S"));
    let bundle = draft.finish(&job.key, vehicle.as_str(), &name)?;
    Ok(Exported {
        bundle,
        visits,
        records: manifest.records(),
        salvaged: manifest.spans.iter().any(|span| span.salvaged),
    })
}

struct Job<'a> {
    key: Key,
    vehicle: &'a VehicleId,
    day: Option<Date>,
    now: Timestamp,
}

impl Job<'_> {
    /// Writes the journal and all that follows from it. Returns their manifest, and how many visits.
    async fn fill(
        &self,
        draft: &mut Draft,
        state_dir: &Path,
        rescued: Option<PathBuf>,
    ) -> Result<(Manifest, u64), Error> {
        let mut backlog = Backlog::of(state_dir, rescued).await?;
        let mut extract = Extract::create(&draft.path(FILE)).await?;
        let (mut contents, mut spans, mut visits) = (Contents::new(), Vec::new(), 0);
        let mut newer_visits = Vec::new();
        let mut write_out = |visit| {
            visits += 1;
            contents.add(&visit).into_iter().try_for_each(|(name, raw)| draft.write(&name, raw))
        };
        for stretch in backlog.stretches.clone() {
            let Some(sealed) = backlog.part_for_export(&stretch, self.day, self.now).await? else {
                continue;
            };
            let (mut assembler, mut before) = (Assembler::default(), None::<Record>);
            let mut records = backlog.reader(&stretch).stream(Some(&sealed.span), Depth::Captures);
            while let Some(record) = records.try_next().await? {
                if record.vehicle != self.vehicle.as_str() && record.check(None).is_ok() {
                    return Err(journal::Error::OtherVehicle {
                        found: record.vehicle,
                        expected: self.vehicle.to_string(),
                    }
                    .into());
                }
                if before.is_none() && record.seq != sealed.span.first {
                    return Err(record.problem("follows a hole").into());
                }
                record.check(before.replace(record.heading()).as_ref())?;
                extract.add(&record).await?;
                assembler.add_or_skip(record)?.map(&mut write_out).transpose()?;
            }
            if before.is_none_or(|last| last.link != sealed.link) {
                return Err(journal::Error::Record {
                    seq: sealed.span.last,
                    problem: "is missing".into(),
                }
                .into());
            }
            newer_visits.append(&mut assembler.skipped);
            assembler.finish().map(&mut write_out).transpose()?;
            spans.push(sealed);
        }
        extract.finish().await?;
        backlog.close().await?;
        draft.adopt(FILE)?;
        contents
            .tables(None)?
            .into_iter()
            .try_for_each(|(name, table)| draft.write(name, &table))?;
        visits += newer_visits.len() as u64;
        Ok((Manifest { newer_visits, ..Manifest::new(self.vehicle, self.now, spans) }, visits))
    }
}
