//! Rebuilds visits from their journal records.

use std::collections::{BTreeMap, BTreeSet};
use std::mem;

use jiff::Timestamp;
use method::{
    CLOCK_TOLERANCE_SECONDS, Capture, Cause, Download, Evidence, Finding, Moment, OperatorId,
    OperatorResult, Outcome, PointId, Position, Rules, Run, Team, Track, Transcript, VisitEnd,
    VisitSetup, Watch, Witness, conclude, true_time,
};
use parsers::identity::Identity;

use crate::summary::RunSummary;
use crate::{Batch, Error, Kind, Record, entry};

/// A visit as it was read back from a journal or from the archive.
#[derive(Clone, Debug)]
pub struct StoredVisit {
    /// The id of the visit, of the form `VEHICLE-TIME-RANDOM`.
    pub id: String,
    /// The id of the vehicle that made the visit.
    pub vehicle: String,
    /// The `seq` of the visit's first record.
    pub seq: i64,
    /// The start of the visit by the vehicle's clock. The archive checks this time against GPS, and
    /// corrects it if the clock was wrong.
    pub started: Timestamp,
    /// Whether the archive has replaced `started` by the GPS time.
    pub wrong_clock: bool,
    pub(crate) moment: Moment,
    /// The body of the visit's first record. Its setup includes the data from the `history`
    /// records.
    pub opening: entry::VisitStart,
    /// The finished runs in the order in which they happened, including void runs.
    pub runs: Vec<StoredRun>,
    /// The witness downloads. Each has its [`Download`] if the captures were read.
    pub witnesses: Vec<(Witness, Option<Download>)>,
    /// Whether and when each run and each witness download reached the server.
    pub contacts: Vec<entry::Contact>,
    /// The runs that have a `begun` record but no `run` record yet.
    pub under_way: Vec<entry::Begun>,
    /// The result of each operator, as the vehicle recorded it.
    pub results: BTreeMap<OperatorId, OperatorResult>,
    /// How the visit ended, or `None` while it is still open.
    pub ended: Option<entry::Ended>,
}

/// A run as it was read back from a journal or from the archive.
#[derive(Clone, Debug)]
pub struct StoredRun {
    /// The run's number within the visit, counted from 1.
    pub number: usize,
    /// What the rules concluded about the run.
    pub run: Run,
    /// The phone's identity, or `None` if it is unknown or the evidence was not read.
    pub identity: Option<Identity>,
    /// The run's evidence, or `None` if it was not read. If the captures were not read, its
    /// downloads have no output.
    pub evidence: Option<Evidence>,
    kept_summary: Option<Box<RunSummary>>,
    /// Whether [`StoredVisit::rejudge_under`] gave the run another outcome or speed than the van
    /// recorded.
    pub rules_differ: bool,
}

impl StoredRun {
    /// Returns the summary of the run's evidence. It is empty if the evidence was not read.
    pub fn summary(&self) -> RunSummary {
        let kept = || self.kept_summary.as_deref().cloned().unwrap_or_default();
        self.evidence.as_ref().map_or_else(kept, RunSummary::of)
    }

    /// Frees the run's evidence, and keeps only its summary.
    pub fn summarise_evidence(&mut self) {
        if let Some(evidence) = self.evidence.take() {
            self.kept_summary = Some(Box::new(RunSummary::of(&evidence)));
        }
    }
}

impl StoredVisit {
    /// Returns everything that was fixed when the visit started.
    pub fn setup(&self) -> &VisitSetup {
        &self.opening.setup
    }

    /// Returns the position in the visit's `ended` record. While the visit is still open, it
    /// returns the position of the GPS fix at the start.
    pub fn recorded_position(&self) -> Option<Position> {
        self.ended.as_ref().map_or(self.setup().fix.map(|fix| fix.position), |ended| ended.position)
    }

    /// Returns what the rules concluded about each run, in order.
    pub fn judged_runs(&self) -> Vec<Run> {
        self.runs.iter().map(|stored| stored.run.clone()).collect()
    }

    /// Returns what each witness download showed, in order.
    pub fn judged_witnesses(&self) -> Vec<Witness> {
        self.witnesses.iter().map(|(witness, _)| witness.clone()).collect()
    }

    /// Parses the raw evidence again and judges each run under `rules`. The visit must have been
    /// read with its captures. Runs that were read without their evidence stay as they are.
    pub fn rejudge_under(&mut self, rules: Rules) {
        let setup = &mut self.opening.setup;
        if mem::replace(&mut setup.rules, rules) == rules {
            return;
        }
        // A package has only one operator's fixes, so each operator's runs are judged apart.
        let drive_of = |team: &Team| {
            let own = self.runs.iter().filter(|own| own.run.operator == team.operator.id);
            let fixes = own.flat_map(|own| &own.evidence).flat_map(|own| own.track.fixes());
            let track = Some(fixes.copied().collect()).filter(Track::shows_a_drive)?;
            Some((team.operator.id.clone(), track.possible_start_of_drive()?))
        };
        let drives: BTreeMap<_, _> = setup
            .teams
            .iter()
            .filter(|_| setup.limits_declaration())
            .filter_map(drive_of)
            .collect();
        for StoredRun { run, evidence, rules_differ, .. } in &mut self.runs {
            let Some((evidence, team)) = evidence.as_mut().zip(setup.team_of(&run.phone)) else {
                continue;
            };
            if drives.get(&run.operator).is_some_and(|&since| evidence.ended >= since) {
                evidence.interruption.get_or_insert(Cause::VehicleMoved);
            }
            for snapshot in &mut evidence.snapshots {
                snapshot.reading = parsers::android::read(&snapshot.raw, rules);
            }
            for download in &mut evidence.downloads {
                parsers::parse_download(download, rules);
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

    /// Frees all evidence apart from the phones' parsed snapshots, the text of the watches, and the
    /// times and ports of the tries. That is what a dossier needs.
    pub fn keep_only_snapshots_and_watches(&mut self) {
        self.witnesses.iter_mut().for_each(|(_, download)| *download = None);
        for evidence in self.runs.iter_mut().flat_map(|run| &mut run.evidence) {
            evidence.track = Track::default();
            evidence.snapshots.iter_mut().for_each(|own| own.raw = String::new());
            for download in &mut evidence.downloads {
                (download.raw, download.capture) =
                    (Vec::new(), Capture::new(Transcript::default()));
                download.watch =
                    download.watch.take().map(|own| Watch { raw: own.raw, ..Watch::default() });
            }
        }
    }

    /// Returns the runs of `operator`, each with its number.
    pub fn numbered_runs_of<'a>(
        &'a self,
        operator: &'a OperatorId,
    ) -> impl Iterator<Item = (usize, &'a Run)> {
        let own = self.runs.iter().filter(move |stored| stored.run.operator == *operator);
        own.map(|stored| (stored.number, &stored.run))
    }

    /// Returns the runs on which the `result` of `operator` rests: each phone's first run that is
    /// not void, or the unsettled run that counts in its place. Each comes with how it counts.
    pub fn counting_runs(
        &self,
        operator: &OperatorId,
        result: &OperatorResult,
    ) -> Vec<(&StoredRun, Finding)> {
        let mut phones = BTreeSet::new();
        let counts = |StoredRun { number, run, .. }: &&'_ StoredRun| {
            run.operator == *operator
                && (run.finding.outcome() != Outcome::Void || result.counted_runs.contains(number))
                && phones.insert(run.phone.clone())
        };
        let counting = self.runs.iter().filter(counts);
        counting
            .map(|stored| (stored, stored.run.counted(self.setup().parameters).finding))
            .collect()
    }

    /// Converts a monotonic `moment` in this visit to wall-clock time. The time is counted from the
    /// start of the visit, so a jump of the clock does not affect it.
    pub fn time_of(&self, moment: Moment) -> Timestamp {
        self.started.checked_add(moment.since(self.moment)).unwrap_or(self.started)
    }

    /// Does the same as [`Self::time_of`], but also removes the few seconds by which the clock may
    /// differ from GPS time.
    pub fn exact_time_of(&self, moment: Moment) -> Timestamp {
        let is_near = |gps: &Timestamp| {
            gps.duration_since(self.started).as_secs().unsigned_abs() <= CLOCK_TOLERANCE_SECONDS
        };
        let start = self.started_by_gps().filter(is_near).unwrap_or(self.started);
        start.checked_add(moment.since(self.moment)).unwrap_or(start)
    }

    /// Returns the start of the visit in GPS time, computed from the last fix before it. Returns
    /// `None` if there is no such fix with a time.
    pub fn started_by_gps(&self) -> Option<Timestamp> {
        let fix = self.setup().fix?;
        fix.time?.checked_add(self.moment.since(fix.at)).ok()
    }

    /// Replaces the start time by the GPS time if the vehicle's clock was wrong.
    ///
    /// Without this, one van's wrong clock could decide which visit is first, and which obligation
    /// applies.
    pub fn correct_time_by_gps(&mut self) {
        let started = self.true_start();
        self.wrong_clock = mem::replace(&mut self.started, started) != started;
    }

    /// Returns the start of the visit: by GPS if the vehicle's clock was wrong, and else by that clock.
    pub fn true_start(&self) -> Timestamp {
        self.started_by_gps().map_or(self.started, |gps| true_time(self.started, gps))
    }

    /// Returns whether the visit's position comes only from a fix that was taken long before it
    /// started. The vehicle may have been anywhere in that case.
    pub fn is_placed_by_an_old_fix(&self) -> bool {
        let old = self.setup().fix.filter(|fix| !fix.shows_current_place(self.moment));
        old.is_some_and(|fix| Some(fix.position) == self.recorded_position())
    }

    /// Computes where the vehicle stood: the median of the fixes in `tracks`, or else the last good
    /// fix before the visit.
    pub fn median_position<'a>(
        setup: &VisitSetup,
        tracks: impl Iterator<Item = &'a Track>,
    ) -> Option<Position> {
        let positions = tracks.flat_map(Track::fixes).map(|fix| fix.position);
        Position::median(positions).or(setup.fix.map(|fix| fix.position))
    }

    /// Adds the records that end this visit after a power cut to `batch`. Runs that were in
    /// progress become void, and finished runs remain valid.
    pub fn close_after_restart(&self, mut batch: Batch) -> Batch {
        let (setup, mut runs) = (self.setup(), self.judged_runs());
        for entry::Begun { number, phone } in &self.under_way {
            let Some(team) = setup.team_of(phone) else { continue };
            let evidence =
                Evidence { interruption: Some(Cause::ControllerRestarted), ..Evidence::default() };
            let run = evidence.judge(setup, team, phone);
            runs.push(run.clone());
            batch = batch.with_run(setup, *number, run, evidence, None);
        }
        let conclusion = conclude(setup, &runs, &self.judged_witnesses(), VisitEnd::Restarted);
        batch.with_conclusion(conclusion, Self::median_position(setup, self.tracks()), None)
    }

    /// Returns each capture with the path that it has in a bundle or a package.
    pub fn capture_files<'a>(&'a self) -> Vec<(String, &'a [u8])> {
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

    /// Returns the GPS track of each run whose evidence was read.
    pub fn tracks(&self) -> impl Iterator<Item = &Track> {
        self.runs.iter().filter_map(|run| run.evidence.as_ref()).map(|evidence| &evidence.track)
    }
}

/// Builds visits from records. It takes the records in order, and returns each visit when it ends.
#[derive(Default)]
pub struct VisitAssembler {
    open: Option<StoredVisit>,
    /// Whether the first record of any visit has been seen.
    pub has_begun: bool,
    /// The ids of the visits that [`Self::add_or_skip`] has left out.
    pub skipped: Vec<String>,
    /// The captures of the run whose `run` record has not been read yet. `evidence` belongs to the
    /// same run.
    captures: Vec<Option<Vec<u8>>>,
    evidence: Option<(Option<Identity>, Evidence)>,
}

impl VisitAssembler {
    /// Takes the next record. Returns a visit if the record ends it, or if the record starts a new
    /// visit while the previous one is still open.
    pub fn add(&mut self, mut record: Record) -> Result<Option<StoredVisit>, Error> {
        if record.kind == Kind::Visit {
            return self.begin(&record);
        }
        let Some(id) = &record.visit else { return Ok(None) };
        let Some(visit) = self.open.as_mut().filter(|visit| visit.id == *id) else {
            // The records salvaged from a damaged journal can begin in the middle of a visit.
            let stray = || record.error_with_problem("belongs to a visit that is not open");
            return if self.has_begun { Err(stray()) } else { Ok(None) };
        };
        let rules = visit.setup().rules;
        let operator = || {
            let id = record.operator.as_deref().and_then(|id| id.parse::<OperatorId>().ok());
            id.ok_or_else(|| record.error_with_problem("names no operator"))
        };
        match record.kind {
            Kind::History => {
                let (history, setup) =
                    (record.parse::<entry::History>()?, &mut visit.opening.setup);
                let (earlier, id) = (&mut setup.earlier, operator()?);
                for (applies, operators) in [
                    (history.earlier_void, &mut earlier.void),
                    (history.earlier_void_while_slow, &mut earlier.void_while_slow),
                    (history.earlier_slow_run, &mut earlier.slow_without_result),
                    (history.earlier_unsettled, &mut earlier.unsettled),
                ] {
                    operators.extend(applies.then(|| id.clone()));
                }
                setup.slow_streaks.extend(history.slow_streaks);
                setup.unproven.extend(history.unproven);
            }
            Kind::Begun => visit.under_way.push(record.parse()?),
            Kind::Capture => self.captures.push(record.body.take()),
            Kind::Evidence => {
                let captures = mem::take(&mut self.captures);
                self.evidence = record
                    .body
                    .is_some()
                    .then(|| parse_evidence(&record, captures, rules))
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
                    kept_summary: None,
                    rules_differ: false,
                });
            }
            Kind::Witness => {
                let entry::Witness { witness, download } = record.parse()?;
                let raw = mem::take(&mut self.captures).pop().flatten();
                visit
                    .witnesses
                    .push((witness, raw.map(|raw| download.with_capture(Some(raw), rules))));
            }
            Kind::Contact => visit.contacts.push(record.parse()?),
            Kind::Result => {
                let entry::Result(result) = record.parse()?;
                if visit.results.insert(operator()?, result).is_some() {
                    return Err(record.error_with_problem("is a second result for its operator"));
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

    /// Returns the visit that is still open, if there is one.
    pub fn finish(self) -> Option<StoredVisit> {
        self.open
    }

    fn begin(&mut self, record: &Record) -> Result<Option<StoredVisit>, Error> {
        let visit = StoredVisit {
            id: record.visit.clone().ok_or_else(|| record.error_with_problem("names no visit"))?,
            vehicle: record.vehicle.clone(),
            seq: record.seq,
            started: record.time,
            wrong_clock: false,
            moment: Moment(record.moment),
            opening: parse_visit_start(record)?,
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

/// Parses a visit's first record. The version of the rules is read first, because a newer version
/// may have changed the other fields.
fn parse_visit_start(record: &Record) -> Result<entry::VisitStart, Error> {
    #[derive(serde::Deserialize)]
    struct Version {
        rules: u32,
    }
    let rules = rules_by_version(record.parse::<Version>()?.rules)?;
    let mut opening: entry::VisitStart = record.parse()?;
    opening.setup.rules = rules;
    Ok(opening)
}

/// Returns the version of the rules with this number, or an error that says to upgrade.
pub fn rules_by_version(number: u32) -> Result<Rules, Error> {
    Rules::try_from(number).map_err(|_| match number {
        0 => Error::NoSuchRules,
        found => Error::NewerRules { found },
    })
}

/// Parses an `evidence` record. The raw phone output and the captures are parsed again, in the same
/// way as in the vehicle.
fn parse_evidence(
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
        return Err(record.error_with_problem("does not have one capture for each download"));
    }
    for snapshot in &mut snapshots {
        snapshot.reading = parsers::android::read(&snapshot.raw, rules);
    }
    let downloads = downloads.into_iter().zip(captures);
    let downloads = downloads.map(|(download, raw)| download.with_capture(raw, rules)).collect();
    Ok((
        identity,
        Evidence { started, ended, snapshots, downloads, track: fixes, reregistered, interruption },
    ))
}
