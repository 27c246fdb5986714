//! Reads the visits of all vehicles, and the technicians' remarks, from the archive.

use std::collections::{BTreeMap, BTreeSet};

use futures_util::TryStreamExt;
use jiff::Timestamp;
use journal::store::{select, select_text};
use journal::{
    Kind, ReadDepth, Record, StoredCall, StoredCheck, StoredRun, StoredVisit, VisitAssembler, entry,
};
use method::{PointId, Rules};
use serde::Serialize;

use super::Archive;
use crate::Error;
use crate::records::fetch;
use crate::scan::Scanner;

/// How much of each run's evidence is kept in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Detail {
    /// No evidence is read. The findings are enough for results and verdicts.
    Findings,
    /// The summary of each run's evidence is kept. The tables of runs need it.
    Summaries,
    /// The snapshots and the watches are kept, which a dossier shows. They take the most memory.
    Watches,
}

impl Detail {
    /// Frees the evidence of `visit` that this detail does not keep.
    pub fn reduce(self, visit: &mut StoredVisit) {
        let had_evidence = visit.runs.iter().any(|run| run.evidence.is_some());
        match self {
            Self::Findings => visit.runs.iter_mut().for_each(|run| run.evidence = None),
            Self::Summaries => visit.runs.iter_mut().for_each(StoredRun::summarise_evidence),
            Self::Watches => {}
        }
        visit.keep_only_snapshots_and_watches();
        // The many small parts that remain lie between the freed ones, and would keep the allocator
        // from using that memory again. A copy lies together.
        if had_evidence {
            *visit = visit.clone();
        }
    }
}

/// The visits and remarks of all vehicles.
#[derive(Default)]
pub struct VisitsAndRemarks {
    /// The visits, sorted by start time and then by id.
    pub all: Vec<StoredVisit>,
    /// The ids of the visits whose records conflict, for example because a vehicle sent two
    /// different versions.
    pub disputed: BTreeSet<String>,
    /// The technicians' remarks, sorted by time. They are never included in a package, because they
    /// may mention any operator.
    pub remarks: Vec<Remark>,
    /// The check downloads, sorted by time.
    pub checks: Vec<StoredCheck>,
    /// The test calls of each visit, by its id.
    pub calls: BTreeMap<String, Vec<StoredCall>>,
}

/// A technician's note, or a technician's reason for skipping a point.
#[derive(Clone, Debug, Serialize)]
pub struct Remark {
    /// The time of the remark, by the vehicle's clock.
    pub time: Timestamp,
    /// The id of the vehicle in which the remark was made.
    pub vehicle: String,
    /// The point that the remark is about, if any.
    pub point: Option<PointId>,
    /// The id of the visit that the remark is about, if any.
    pub visit: Option<String>,
    /// Whether the remark is the reason for skipping a point. Otherwise it is a note.
    pub skipped: bool,
    /// The technician's text.
    pub text: String,
    /// The event that the note describes, if the technician did not write it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub event: Option<entry::NoteEvent>,
    /// The link of the remark's record, which identifies it.
    #[serde(skip)]
    pub link: String,
}

impl Remark {
    fn from_record(record: Record) -> Result<Self, Error> {
        let skipped = record.kind == Kind::Skip;
        let (point, visit, text, event) = if skipped {
            let entry::Skip { point, reason, .. } = record.parse()?;
            (Some(point), None, reason, None)
        } else {
            let entry::Note { point, visit, text, event, .. } = record.parse()?;
            (point, visit.filter(|id| record.vehicle_owns_visit(id)), text, event)
        };
        Ok(Self {
            time: record.time,
            vehicle: record.vehicle,
            point,
            visit,
            skipped,
            text,
            event,
            link: record.link,
        })
    }
}

/// Builds visits from records that are sorted by vehicle, journal and `seq`. If a journal has two
/// histories, their records arrive interleaved.
#[derive(Default)]
pub(crate) struct VisitCollector {
    /// For each visit id, the `seq` of its latest record, and its assembler until the visit has
    /// ended.
    seen: BTreeMap<String, (i64, Option<Box<VisitAssembler>>)>,
    visits: VisitsAndRemarks,
}

impl VisitCollector {
    /// Returns the visit that the record ends.
    ///
    /// A visit that only a newer roofbox can read is an error: leaving it out could hide a failure.
    pub(crate) fn add(&mut self, mut record: Record) -> Result<Option<&mut StoredVisit>, Error> {
        if record.kind == Kind::Phone {
            // Release 1 took these records in unread, so an unreadable one must not block a verdict.
            self.visits.checks.extend(StoredCheck::from_record(&record).ok().flatten());
            if let Some(call) = StoredCall::from_record(&record)
                && let Some(id) = call.visit.clone().filter(|id| record.vehicle_owns_visit(id))
            {
                self.visits.calls.entry(id).or_default().push(call);
            }
        }
        let Some(mut id) = record.visit.clone() else { return Ok(None) };
        // Release 1 accepted records with another vehicle's visit id. They are listed under a
        // separate id, so that they do not affect the real owner's visit.
        if !record.vehicle_owns_visit(&id) {
            id = format!("{id}.{}", record.vehicle);
            record.visit = Some(id.clone());
            self.visits.disputed.insert(id.clone());
        }
        let begins = record.kind == Kind::Visit && !self.seen.contains_key(&id);
        let (last, assembler) = if begins {
            self.seen.entry(id.clone()).or_insert((0, Some(Box::default())))
        } else {
            let Some(seen) = self.seen.get_mut(&id) else { return Ok(None) };
            seen
        };
        let in_turn = std::mem::replace(last, record.seq) < record.seq
            && (begins || record.kind != Kind::Visit);
        match assembler.as_mut().filter(|_| in_turn).map(|assembler| assembler.add(record)) {
            Some(Ok(None)) => Ok(None),
            Some(Ok(Some(visit))) => {
                *assembler = None;
                Ok(Some(self.visits.all.push_mut(visit)))
            }
            Some(Err(error)) if error.is_newer() => Err(error.into()),
            Some(Err(_)) | None => {
                self.visits.disputed.insert(id);
                Ok(None)
            }
        }
    }

    /// Drops the visits that have ended, for a caller that needs each only once.
    pub(crate) fn forget_ended_visits(&mut self) {
        self.visits.all.clear();
    }

    /// Adds what was collected from the records of another vehicle.
    fn merge(mut self, Self { seen, visits }: Self) -> Self {
        let VisitsAndRemarks { all, disputed, remarks, checks, calls } = visits;
        self.seen.extend(seen.into_iter().filter(|(_, (_, open))| open.is_some()));
        self.visits.all.extend(all);
        self.visits.disputed.extend(disputed);
        self.visits.remarks.extend(remarks);
        self.visits.checks.extend(checks);
        self.visits.calls.extend(calls);
        self
    }

    pub(crate) fn finish(mut self) -> VisitsAndRemarks {
        self.visits
            .all
            .extend(self.seen.into_values().filter_map(|(_, assembler)| assembler?.finish()));
        self.visits.all.iter_mut().for_each(StoredVisit::correct_time_by_gps);
        self.visits.all.sort_by(|a, b| (a.started, &a.id).cmp(&(b.started, &b.id)));
        self.visits.remarks.sort_by_key(|remark| remark.time);
        self.visits.checks.sort_by_key(|check| check.time);
        self.visits
    }
}

impl Archive {
    /// Returns the visits and remarks of all vehicles.
    ///
    /// The results that the vehicles recorded are left out, because the office derives its own.
    /// Captures are never read, because those of a whole campaign do not fit in memory.
    pub async fn visits(&mut self, detail: Detail) -> Result<VisitsAndRemarks, Error> {
        let query = match detail {
            Detail::Summaries | Detail::Watches => select_text(
                "WHERE vehicle = ? AND kind IN ('visit', 'history', 'capture', 'evidence', 'run', 'contact', 'ended', 'skip', 'note', 'phone') ORDER BY journal, seq, link",
                ReadDepth::Evidence,
            ),
            Detail::Findings => select_text(
                "WHERE vehicle = ? AND kind IN ('visit', 'history', 'run', 'contact', 'ended', 'skip', 'note', 'phone') ORDER BY journal, seq, link",
                ReadDepth::Findings,
            ),
        };
        let read_vehicle = move |scanner: &Scanner, vehicle: &str| {
            let mut collector = VisitCollector::default();
            scanner.for_each_record((&query, [vehicle]), |record| {
                match record.kind {
                    // An unreadable remark is skipped. It changes no result, so it must not block
                    // the verdict.
                    Kind::Skip | Kind::Note => {
                        collector.visits.remarks.extend(Remark::from_record(record).ok())
                    }
                    _ => _ = collector.add(record)?.map(|visit| detail.reduce(visit)),
                }
                Ok(())
            })?;
            Ok(collector)
        };
        let collectors =
            self.scan(|scanner| scanner.for_each_value(("records", "vehicle"), read_vehicle));
        Ok(collectors
            .await?
            .into_iter()
            .fold(VisitCollector::default(), VisitCollector::merge)
            .finish())
    }

    /// Returns the same visits as [`Self::visits`], with every run judged under `rules`.
    ///
    /// Captures are read only for the visits that were recorded under another version. The findings
    /// of all others were derived again from their captures when the archive took them in.
    pub async fn visits_judged_under(
        &mut self,
        rules: Rules,
        detail: Detail,
    ) -> Result<VisitsAndRemarks, Error> {
        let mut visits = self.visits(detail).await?;
        let others = visits.all.iter_mut().filter(|visit| visit.setup().rules != rules);
        self.read_runs_again(others.collect(), rules, |visit| detail.reduce(visit)).await?;
        Ok(visits)
    }

    /// Reads the runs of `visits` again, judged under `rules`. `reduce` frees what is not needed of
    /// each visit.
    pub async fn read_runs_again(
        &mut self,
        visits: Vec<&mut StoredVisit>,
        rules: Rules,
        reduce: impl Fn(&mut StoredVisit),
    ) -> Result<(), Error> {
        let mut wanted: BTreeMap<_, _> =
            visits.into_iter().map(|own| (own.id.clone(), own)).collect();
        if wanted.is_empty() {
            return Ok(());
        }
        let is_judged = wanted.values().all(|visit| visit.opening.rules == rules.number());
        let ids = serde_json::json!(wanted.keys().collect::<Vec<_>>()).to_string();
        let mut replace_runs = |read: &mut StoredVisit| {
            read.rejudge_under(rules);
            reduce(read);
            if let Some(visit) = wanted.remove(&read.id) {
                (visit.opening.setup.rules, visit.runs) = (rules, std::mem::take(&mut read.runs));
            }
        };
        let query = select(
            "WHERE kind IN ('visit', 'history', 'capture', 'evidence', 'run', 'ended')
             AND visit IN (SELECT value FROM json_each(?)) ORDER BY vehicle, journal, seq, link",
            if is_judged { ReadDepth::Evidence } else { ReadDepth::Captures },
        );
        let (mut records, mut collector) =
            (fetch(query.bind(ids), &mut self.db), VisitCollector::default());
        while let Some(record) = records.try_next().await? {
            collector.add(record)?.map(&mut replace_runs);
        }
        collector.finish().all.iter_mut().for_each(replace_runs);
        Ok(())
    }
}
