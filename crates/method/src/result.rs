//! An operator's result at a visit (§66). The doubts are ours, and so is the rule that a failure
//! needs evidence that the server was up.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{
    AttemptHistory, BufferMode, Doubt, DownloadEnding, OperatorId, Outcome, Position, Rules, Run,
    ServerLogMatch, SlowStreak, Speed, Standstill, Team, VisitSetup, Witness,
};

/// The distance from the stop, in metres, above which a result gets a doubt (ours).
pub(crate) const FAR_FROM_STOP_M: f64 = 100.0;
/// The ratio between the two phones' speeds above which a failure gets a doubt (ours).
const DISAGREEMENT_FACTOR: f64 = 3.0;

/// Whether an operator covers the place of a visit (§66).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Coverage {
    /// The mean speed of the two phones is at least the operator's required speed.
    Covered,
    /// The mean speed of the two phones is below the operator's required speed.
    NotCovered,
    /// The visit does not decide the question. A [`IncompleteReason`] gives the reason.
    Incomplete,
}

/// The reason why a result is incomplete.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum IncompleteReason {
    /// At least one of the operator's two phones has no run that counts.
    MissingRun,
    /// The result would be `not_covered`, but nothing shows that the server was up.
    NoWitness,
}

/// The result of one operator at one visit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct OperatorResult {
    /// Whether the operator covers the place.
    pub result: Coverage,
    /// The mean speed of the two phones, or `None` if the result is incomplete.
    pub mbps: Option<Speed>,
    /// The speed that the operator has to reach.
    pub required_mbps: Speed,
    /// The reasons to review the result. An incomplete result has none.
    pub doubts: Vec<Doubt>,
    /// The reason why the result is incomplete, or `None` if it is complete.
    pub shortfall: Option<IncompleteReason>,
}

/// The way in which a visit ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum VisitEnd {
    /// Every phone had all of its turns.
    Finished,
    /// The technician aborted the visit.
    Aborted,
    /// The vehicle moved (§63).
    Moved,
    /// The controller stopped, lost power or could not write to the journal.
    Restarted,
}

/// The results of a visit for all operators.
#[derive(Clone, Debug, PartialEq)]
pub struct Conclusion {
    /// The way in which the visit ended.
    pub end: VisitEnd,
    /// The worst standstill among the runs. It is `Moved` if movement ended the visit, and
    /// otherwise `Unproven` if there were no runs.
    pub standstill: Standstill,
    /// The result of each operator that the visit measured.
    pub operators: BTreeMap<OperatorId, OperatorResult>,
}

/// Derives a visit's results from its `runs`, in order, and the `witnesses` that followed them.
pub fn conclude(
    setup: &VisitSetup,
    runs: &[Run],
    witnesses: &[Witness],
    end: VisitEnd,
) -> Conclusion {
    let standstill = match end {
        VisitEnd::Moved => Standstill::Moved,
        _ => runs.iter().map(|run| run.observed.standstill).max().unwrap_or(Standstill::Unproven),
    };
    let numbered = || (1..).zip(runs);
    let tried = numbered().filter(|(_, run)| run.observed.ending.is_some());
    let of_runs = tried
        .map(|(number, run)| Contact { run: Some(number), reached: run.observed.reached_server });
    let contacts: Vec<_> = of_runs
        .chain(witnesses.iter().map(|seen| Contact { run: None, reached: seen.reached_server }))
        .collect();
    let result = |team: &Team| {
        let (numbers, runs): (Vec<_>, Vec<_>) = numbered()
            .filter(|(_, run)| run.operator == team.operator.id)
            .map(|(number, run)| (number, run.clone()))
            .unzip();
        let own = OperatorEvidence {
            setup,
            runs: &runs,
            numbers: &numbers,
            contacts: &contacts,
            corroborated: &[],
            server: &BTreeMap::new(),
            rules_differ: false,
        };
        (team.operator.id.clone(), own.result(team))
    };
    Conclusion { end, standstill, operators: setup.teams.iter().map(result).collect() }
}

/// The record of whether one download reached the server. It contains no speed.
#[derive(Clone, Copy, Debug)]
pub struct Contact {
    /// The run's number in the visit, or `None` for a witness download.
    pub run: Option<usize>,
    /// Whether the server sent data or answered that it was busy.
    pub reached: bool,
}

/// All the evidence on which one operator's result depends. It contains no competitor's speed.
pub struct OperatorEvidence<'a> {
    /// The setup of the visit.
    pub setup: &'a VisitSetup,
    /// This operator's runs in the visit, in order, including void runs.
    pub runs: &'a [Run],
    /// For each entry of `runs`, its number in the visit.
    pub numbers: &'a [usize],
    /// The contacts of all phones with the server, in order.
    pub contacts: &'a [Contact],
    /// The numbers of the runs during which another vehicle shows that the server was up.
    pub corroborated: &'a [usize],
    /// The server's log match for each run number. Only the office has the server's logs.
    pub server: &'a BTreeMap<usize, ServerLogMatch>,
    /// Whether the van recorded any of these runs differently, under another version of the rules.
    pub rules_differ: bool,
}

impl OperatorEvidence<'_> {
    /// Returns the result, with its doubts, for the operator of `team` (§66).
    pub fn result(&self, team: &Team) -> OperatorResult {
        // Both versions of the rules derive a result in the same way.
        let (Rules::V1 | Rules::V2) = self.setup.rules;
        let required_mbps = team.operator.mbps;
        let incomplete = |shortfall| OperatorResult {
            result: Coverage::Incomplete,
            mbps: None,
            required_mbps,
            doubts: Vec::new(),
            shortfall: Some(shortfall),
        };
        let counting = team.phones.each_ref().map(|phone| {
            let counts = |run: &Run| run.phone == *phone && run.finding.outcome() != Outcome::Void;
            self.runs.iter().position(counts)
        });
        let [Some(first), Some(second)] = counting else {
            return incomplete(IncompleteReason::MissingRun);
        };
        let pair = [first, second];

        // The mean of the two speeds decides, never the higher speed (§34, §37). It is compared
        // without rounding.
        let speeds = pair.map(|index| self.speed(index));
        let (result, mut doubts) = if required_mbps.is_reached_by(speeds) {
            (Coverage::Covered, self.doubts_if_covered(team))
        } else if pair.iter().all(|&index| self.rules_out_a_dead_server(index)) {
            (Coverage::NotCovered, self.doubts_if_not_covered(team, pair))
        } else {
            return incomplete(IncompleteReason::NoWitness);
        };
        doubts.push((self.is_far_from_stop(), Doubt::FarFromStop));
        let never_seen = |&index: &usize| self.server_log_shows(index, |logged| logged.never_seen);
        doubts.push((pair.iter().any(never_seen), Doubt::ServerNeverSaw));
        doubts.push((self.rules_differ, Doubt::RulesDiffer));
        let doubts =
            doubts.into_iter().filter_map(|(found, doubt)| found.then_some(doubt)).collect();
        OperatorResult {
            result,
            mbps: Speed::mean(&speeds),
            required_mbps,
            doubts,
            shortfall: None,
        }
    }

    fn speed(&self, index: usize) -> Speed {
        self.runs[index].finding.mbps().unwrap_or_default()
    }

    fn contacts_after(&self, index: usize) -> impl Iterator<Item = &Contact> {
        self.contacts
            .iter()
            .filter(move |contact| contact.run.is_none_or(|run| run > self.numbers[index]))
    }

    fn server_log_shows(&self, index: usize, test: fn(&ServerLogMatch) -> bool) -> bool {
        self.server.get(&self.numbers[index]).is_some_and(test)
    }

    /// Returns whether a server failure is ruled out as the explanation for this run.
    ///
    /// If a registered phone received nothing or lost its link, some phone must reach the server
    /// afterwards, or another vehicle or the server's log must show that the server was reachable.
    fn rules_out_a_dead_server(&self, index: usize) -> bool {
        !self.runs[index].finding.needs_witness()
            || self.corroborated.contains(&self.numbers[index])
            || self.server_log_shows(index, |logged| logged.reachable)
            || self.contacts_after(index).any(|contact| contact.reached)
    }

    fn doubts_if_covered(&self, team: &Team) -> Vec<(bool, Doubt)> {
        let earlier = self.attempt_history();
        vec![
            (earlier.abandoned, Doubt::EarlierAttemptAbandoned),
            (earlier.void_while_slow.contains(&team.operator.id), Doubt::EarlierSlowAttemptVoid),
            (self.setup.declaration.is_some(), Doubt::StandstillDeclared),
        ]
    }

    fn doubts_if_not_covered(&self, team: &Team, pair: [usize; 2]) -> Vec<(bool, Doubt)> {
        let either = |test: fn(&Run) -> bool| pair.iter().any(|&i| test(&self.runs[i]));
        let [a, b] = pair.map(|index| self.speed(index).mbps());
        let capped = |phone| SlowStreak::after_visit(self.setup, self.runs, phone).may_be_capped();
        let was_cut = |run: &Run| {
            run.finding.outcome() == Outcome::Measured
                && run.observed.ending != Some(DownloadEnding::Complete)
        };
        // Seconds without data are the only trace of a server or a phone that paused briefly.
        let without_silence = pair.map(|index| match &self.runs[index] {
            run if was_cut(run) => self.speed(index),
            run => run.finding.speed_while_flowing(),
        });
        let window = self.setup.parameters.buffer == BufferMode::Window;
        // The state of the server is irrelevant to a phone that was not on its network.
        let server_was = |test| {
            pair.iter().any(|&index| {
                let run = &self.runs[index];
                (run.finding.outcome() == Outcome::Measured || run.finding.needs_witness())
                    && self.server_log_shows(index, test)
            })
        };
        vec![
            (pair.iter().any(|&index| self.has_no_nearby_witness(index)), Doubt::NoNearbyWitness),
            (either(was_cut), Doubt::RunCut),
            (team.operator.mbps.is_reached_by(without_silence), Doubt::RunFellSilent),
            (a.max(b) > DISAGREEMENT_FACTOR * a.min(b), Doubt::PhonesDisagree),
            (either(|run| run.observed.warm), Doubt::PhoneWarm),
            (
                either(|run| run.observed.unread && run.finding.needs_witness()),
                Doubt::PhoneStateUnknown,
            ),
            (either(|run| run.observed.foreign), Doubt::ForeignNetwork),
            (team.phones.iter().any(capped), Doubt::SimMayBeCapped),
            (either(|run| run.observed.standstill != Standstill::Still), Doubt::StandstillUnproven),
            (window && either(|run| run.observed.bytes > 0), Doubt::WindowLimited),
            (self.attempt_history().void.contains(&team.operator.id), Doubt::EarlierAttemptVoid),
            (server_was(|logged| logged.loaded), Doubt::ServerLoaded),
            (server_was(|logged| logged.down), Doubt::ServerDown),
        ]
    }

    /// Returns whether neither the download just before this run nor the one just after it reached
    /// the server.
    fn has_no_nearby_witness(&self, index: usize) -> bool {
        let before = self
            .contacts
            .iter()
            .rfind(|contact| contact.run.is_some_and(|run| run < self.numbers[index]));
        !before.into_iter().chain(self.contacts_after(index).next()).any(|contact| contact.reached)
    }

    /// Returns the history of earlier visits to the point, with this visit's own void runs added.
    fn attempt_history(&self) -> AttemptHistory {
        let mut earlier = self.setup.earlier.clone();
        earlier.add_visit(self.setup, self.runs, VisitEnd::Finished);
        earlier
    }

    fn is_far_from_stop(&self) -> bool {
        let far = |(stop, here): (Position, Position)| stop.metres_to(here) > FAR_FROM_STOP_M;
        self.setup.stop.zip(self.setup.fix.map(|fix| fix.position)).is_some_and(far)
    }
}

impl AttemptHistory {
    /// Adds the runs of one more visit to the history, together with the way in which it ended.
    pub fn add_visit(&mut self, setup: &VisitSetup, runs: &[Run], end: VisitEnd) {
        self.abandoned |= matches!(end, VisitEnd::Aborted | VisitEnd::Moved);
        for run in runs.iter().filter(|run| run.finding.outcome() == Outcome::Void) {
            self.void.insert(run.operator.clone());
            let needed = setup.team_of(&run.phone).map(|team| team.operator.mbps);
            if run.finding.speed_so_far().is_some_and(|speed| Some(speed) < needed) {
                self.void_while_slow.insert(run.operator.clone());
            }
        }
    }
}
