//! From records back to visits.

use std::collections::{BTreeMap, BTreeSet};
use std::mem;

use jiff::Timestamp;
use method::{
    Cause, Download, Evidence, Moment, OperatorId, OperatorResult, Outcome, PointId, Position,
    Rules, Run, Track, VisitEnd, VisitSetup, Witness, conclude, true_time,
};
use parsers::identity::Identity;

use crate::{Batch, Error, Kind, Record, entry};

#[derive(Clone, Debug)]
pub struct StoredVisit {
    pub id: String,
    pub vehicle: String,
    /// The `seq` of its first record.
    pub seq: i64,
    /// By the vehicle's clock. In the archive, that is held against GPS.
    pub started: Timestamp,
    /// Whether the archive has put GPS's time in its place.
    pub wrong_clock: bool,
    pub(crate) moment: Moment,
    pub opening: entry::VisitStart,
    pub runs: Vec<StoredRun>,
    /// Each with its download where captures were read.
    pub witnesses: Vec<(Witness, Option<Download>)>,
    pub contacts: Vec<entry::Contact>,
    /// Runs that were begun and have no record yet.
    pub under_way: Vec<entry::Begun>,
    pub results: BTreeMap<OperatorId, OperatorResult>,
    /// `None` while the visit is open.
    pub ended: Option<entry::Ended>,
}

#[derive(Clone, Debug)]
pub struct StoredRun {
    pub number: usize,
    pub run: Run,
    pub identity: Option<Identity>,
    /// Where it was read. Without the captures, its downloads are empty of output.
    pub evidence: Option<Evidence>,
    /// Whether [`StoredVisit::judge_under`] gave it another outcome or speed than the van recorded.
    pub rules_differ: bool,
}

impl StoredVisit {
    pub fn setup(&self) -> &VisitSetup {
        &self.opening.setup
    }

    /// As its end says, or while it is open, by the fix at its start.
    pub fn stood_at(&self) -> Option<Position> {
        self.ended.as_ref().map_or(self.setup().fix.map(|fix| fix.position), |ended| ended.position)
    }

    pub fn judged_runs(&self) -> Vec<Run> {
        self.runs.iter().map(|stored| stored.run.clone()).collect()
    }

    pub fn judged_witnesses(&self) -> Vec<Witness> {
        self.witnesses.iter().map(|(witness, _)| witness.clone()).collect()
    }

    /// Parses the raw evidence again and judges each run under `rules`. The visit must have been
    /// read with its captures. Runs that were read without their evidence stay as they are.
    pub fn judge_under(&mut self, rules: Rules) {
        let setup = &mut self.opening.setup;
        if mem::replace(&mut setup.rules, rules) == rules {
            return;
        }
        for StoredRun { run, evidence, rules_differ, .. } in &mut self.runs {
            let Some((evidence, team)) = evidence.as_mut().zip(setup.team_of(&run.phone)) else {
                continue;
            };
            for snapshot in &mut evidence.snapshots {
                snapshot.reading = parsers::android::read(&snapshot.raw, rules);
            }
            for download in &mut evidence.downloads {
                download.capture = parsers::iperf::read(&download.raw, rules);
            }
            let recorded = mem::replace(run, evidence.judge(setup, team, &run.phone)).finding;
            *rules_differ = (recorded.outcome(), recorded.mbps())
                != (run.finding.outcome(), run.finding.mbps());
        }
    }

    /// Returns a copy that has only what was concluded, and is small enough to keep in memory.
    pub fn without_evidence(&self) -> Self {
        let mut visit = Self { witnesses: Vec::new(), contacts: Vec::new(), ..self.clone() };
        visit.runs.iter_mut().for_each(|run| (run.identity, run.evidence) = (None, None));
        visit
    }

    /// Returns the test point that the van measured, if the visit names one.
    pub fn point(&self) -> Option<&PointId> {
        self.setup().point.as_ref()
    }

    /// Frees the memory that iperf3's raw output takes.
    pub fn forget_captures(&mut self) {
        let evidence = self.runs.iter_mut().flat_map(|run| &mut run.evidence);
        let of_runs = evidence.flat_map(|evidence| &mut evidence.downloads);
        let of_witnesses = self.witnesses.iter_mut().flat_map(|(_, download)| download);
        of_runs.chain(of_witnesses).for_each(|download| download.raw = Vec::new());
    }

    /// Returns the runs that count for `operator`: each phone's first run that is not void.
    pub fn counting_runs(&self, operator: &OperatorId) -> Vec<&StoredRun> {
        let mut phones = BTreeSet::new();
        let counts = |StoredRun { run, .. }: &&'_ StoredRun| {
            run.operator == *operator
                && run.finding.outcome() != Outcome::Void
                && phones.insert(run.phone.clone())
        };
        self.runs.iter().filter(counts).collect()
    }

    /// The wall time of a moment in this visit, counted from its start so that no jump of the
    /// clock shows in it.
    pub fn time_of(&self, moment: Moment) -> Timestamp {
        self.started.checked_add(moment.since(self.moment)).unwrap_or(self.started)
    }

    /// Its start by the last fix before it.
    pub fn started_by_gps(&self) -> Option<Timestamp> {
        let fix = self.setup().fix?;
        fix.time?.checked_add(self.moment.since(fix.at)).ok()
    }

    /// One van's wrong clock would otherwise decide which visit is first, and which obligation applies.
    pub fn correct_time_by_gps(&mut self) {
        let clock = self.started;
        self.started = self.started_by_gps().map_or(clock, |gps| true_time(clock, gps));
        self.wrong_clock = clock != self.started;
    }

    /// Whether all that is known of its place is a fix from long before, which may be anywhere.
    pub fn is_placed_by_an_old_fix(&self) -> bool {
        let old = self.setup().fix.filter(|fix| !fix.shows_current_place(self.moment));
        old.is_some_and(|fix| Some(fix.position) == self.stood_at())
    }

    /// Where the vehicle stood: the median of the runs' fixes, or else the last good fix before.
    pub fn position<'a>(
        setup: &VisitSetup,
        tracks: impl Iterator<Item = &'a Track>,
    ) -> Option<Position> {
        let positions = tracks.flat_map(Track::fixes).map(|fix| fix.position);
        Position::median(positions).or(setup.fix.map(|fix| fix.position))
    }

    /// Adds to `batch` what ends this visit after a power cut: the runs under way are void, and
    /// finished runs stand.
    pub fn close(&self, mut batch: Batch) -> Batch {
        let (setup, mut runs) = (self.setup(), self.judged_runs());
        for entry::Begun { number, phone } in &self.under_way {
            let Some(team) = setup.team_of(phone) else { continue };
            let evidence =
                Evidence { interruption: Some(Cause::ControllerRestarted), ..Evidence::default() };
            let run = evidence.judge(setup, team, phone);
            runs.push(run.clone());
            batch = batch.with_run(*number, run, evidence, None);
        }
        let conclusion = conclude(setup, &runs, &self.judged_witnesses(), VisitEnd::Restarted);
        batch.with_conclusion(conclusion, Self::position(setup, self.tracks()), None)
    }

    /// Each capture with its path in a bundle or a package.
    pub fn captures<'a>(&'a self) -> Vec<(String, &'a [u8])> {
        let file = |name: String, download: &'a Download| {
            (format!("captures/{}/{name}.json", self.id), &download.raw[..])
        };
        let mut captures = Vec::new();
        for run in &self.runs {
            let tries = run.evidence.iter().flat_map(|evidence| &evidence.downloads).zip(1..);
            captures.extend(
                tries.map(|(download, n)| {
                    file(format!("run-{:02}-try-{n:02}", run.number), download)
                }),
            );
        }
        let witnesses =
            self.witnesses.iter().filter_map(|(_, download)| download.as_ref()).zip(1..);
        captures.extend(witnesses.map(|(download, n)| file(format!("witness-{n}"), download)));
        captures
    }

    pub fn tracks(&self) -> impl Iterator<Item = &Track> {
        self.runs.iter().filter_map(|run| run.evidence.as_ref()).map(|evidence| &evidence.track)
    }
}

/// Takes records in order, and gives back each visit as it ends.
#[derive(Default)]
pub struct VisitAssembler {
    open: Option<StoredVisit>,
    pub has_begun: bool,
    /// The ids of the visits that [`Self::add_or_skip`] has left out.
    pub skipped: Vec<String>,
    /// What has been read of the run whose `run` record is still to come.
    captures: Vec<Option<Vec<u8>>>,
    evidence: Option<(Option<Identity>, Evidence)>,
}

impl VisitAssembler {
    pub fn add(&mut self, mut record: Record) -> Result<Option<StoredVisit>, Error> {
        if record.kind == Kind::Visit {
            return self.begin(&record);
        }
        let Some(id) = &record.visit else { return Ok(None) };
        let Some(visit) = self.open.as_mut().filter(|visit| visit.id == *id) else {
            // What is saved of a damaged journal can begin in the middle of a visit.
            let stray = || record.problem("belongs to a visit that is not open");
            return if self.has_begun { Err(stray()) } else { Ok(None) };
        };
        let rules = visit.setup().rules;
        let operator = || {
            let id = record.operator.as_deref().and_then(|id| id.parse::<OperatorId>().ok());
            id.ok_or_else(|| record.problem("names no operator"))
        };
        match record.kind {
            Kind::History => {
                let (history, setup) =
                    (record.parse::<entry::History>()?, &mut visit.opening.setup);
                setup.earlier.void.extend(history.earlier_void.then_some(operator()?));
                setup
                    .earlier
                    .void_while_slow
                    .extend(history.earlier_void_while_slow.then_some(operator()?));
                setup.slow_streaks.extend(history.slow_streaks);
            }
            Kind::Begun => visit.under_way.push(record.parse()?),
            Kind::Capture => self.captures.push(record.body.take()),
            Kind::Evidence => {
                let captures = mem::take(&mut self.captures);
                self.evidence = record
                    .body
                    .is_some()
                    .then(|| evidence(&record, captures, rules))
                    .transpose()?;
            }
            Kind::Run => {
                let entry::Run { number, run } = record.parse()?;
                visit.under_way.retain(|begun| begun.number != number);
                let (identity, evidence) = self.evidence.take().unzip();
                visit.runs.push(StoredRun {
                    number,
                    run,
                    identity: identity.flatten(),
                    evidence,
                    rules_differ: false,
                });
            }
            Kind::Witness => {
                let entry::Witness { witness, download } = record.parse()?;
                let raw = mem::take(&mut self.captures).pop().flatten();
                visit.witnesses.push((witness, raw.map(|raw| download.with_capture(raw, rules))));
            }
            Kind::Contact => visit.contacts.push(record.parse()?),
            Kind::Result => {
                let entry::Result(result) = record.parse()?;
                if visit.results.insert(operator()?, result).is_some() {
                    return Err(record.problem("is a second result for its operator"));
                }
            }
            Kind::Ended => {
                visit.ended = Some(record.parse()?);
                return Ok(self.open.take());
            }
            _ => {}
        }
        Ok(None)
    }

    /// Does the same as [`Self::add`], but leaves out a visit that only a newer roofbox can read.
    /// A van uses this, because it must go on measuring. The office never leaves a visit out.
    pub fn add_or_skip(&mut self, record: Record) -> Result<Option<StoredVisit>, Error> {
        let id = record.visit.clone();
        if id.as_ref() == self.skipped.last() {
            return Ok(None);
        }
        match (self.add(record), id) {
            (Err(error), Some(id)) if error.is_newer() => Ok(self.skip(id)),
            (added, _) => added,
        }
    }

    /// Ignores the visit `id` from now on. Returns any other visit that was still open.
    pub(crate) fn skip(&mut self, id: String) -> Option<StoredVisit> {
        let other = self.open.take().filter(|visit| visit.id != id);
        self.skipped.push(id);
        other
    }

    /// The visit that is still open, if one is.
    pub fn finish(self) -> Option<StoredVisit> {
        self.open
    }

    fn begin(&mut self, record: &Record) -> Result<Option<StoredVisit>, Error> {
        let visit = StoredVisit {
            id: record.visit.clone().ok_or_else(|| record.problem("names no visit"))?,
            vehicle: record.vehicle.clone(),
            seq: record.seq,
            started: record.time,
            wrong_clock: false,
            moment: Moment(record.moment),
            opening: opening(record)?,
            runs: Vec::new(),
            witnesses: Vec::new(),
            contacts: Vec::new(),
            under_way: Vec::new(),
            results: BTreeMap::new(),
            ended: None,
        };
        (self.has_begun, self.captures, self.evidence) = (true, Vec::new(), None);
        Ok(self.open.replace(visit))
    }
}

/// Reads a visit's first record. The version is read first, because a later one may change the rest.
fn opening(record: &Record) -> Result<entry::VisitStart, Error> {
    #[derive(serde::Deserialize)]
    struct Version {
        rules: u32,
    }
    let rules = known_rules(record.parse::<Version>()?.rules)?;
    let mut opening: entry::VisitStart = record.parse()?;
    opening.setup.rules = rules;
    Ok(opening)
}

/// Returns the version of the rules with this number, or an error that says to upgrade.
pub fn known_rules(number: u32) -> Result<Rules, Error> {
    Rules::try_from(number).map_err(|_| match number {
        0 => Error::NoSuchRules,
        found => Error::NewerRules { found },
    })
}

/// Parses the raw lines and captures again, as they were parsed in the vehicle.
fn evidence(
    record: &Record,
    captures: Vec<Option<Vec<u8>>>,
    rules: Rules,
) -> Result<(Option<Identity>, Evidence), Error> {
    let entry::Evidence {
        identity,
        started,
        ended,
        mut snapshots,
        downloads,
        fixes,
        reregistered,
        interruption,
        ..
    } = record.parse()?;
    if captures.len() != downloads.len() {
        return Err(record.problem("does not have one capture for each download"));
    }
    for snapshot in &mut snapshots {
        snapshot.reading = parsers::android::read(&snapshot.raw, rules);
    }
    let downloads = downloads.into_iter().zip(captures);
    let downloads = downloads
        .map(|(download, raw)| download.with_capture(raw.unwrap_or_default(), rules))
        .collect();
    Ok((
        identity,
        Evidence { started, ended, snapshots, downloads, track: fixes, reregistered, interruption },
    ))
}
