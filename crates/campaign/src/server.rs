//! Compares the test server's logs with the visits in the archive.

use std::collections::{BTreeMap, BTreeSet};

use archive::VisitsAndRemarks;
use journal::{StoredRun, StoredVisit};
use method::{
    Correlation, OperatorId, Period, ReportedDownload, ServerLog, ServerLogMatch, ServerMachine,
    VisitDownloads, correlate,
};
use serde::Serialize;

use crate::{Assignment, Campaign};

/// The test server's logs, and how they match the runs of each visit.
pub struct MatchedServerLogs {
    logs: Vec<ServerLog>,
    correlation: Correlation,
}

/// A summary of what the server's logs say about the runs in the visits that count. Runs that made
/// no try are not included.
#[derive(Debug, Default, Serialize)]
pub struct ServerSummary {
    /// The number of runs that tried to reach the server.
    pub runs: u64,
    /// The number of runs that no log covers.
    pub unlogged: u64,
    /// The number of runs whose test the server logged.
    pub seen: u64,
    /// The number of runs that received data, although a log without gaps does not have their test.
    pub never_seen: u64,
    /// The number of runs during which the server was loaded.
    pub loaded: u64,
    /// The number of runs during which the server was down or cut off.
    pub down: u64,
    /// The number of runs during which the server had more than one test open.
    pub shared: u64,
    /// The number of logged tests that match no visit and no check download, between the first and the
    /// last of these runs.
    #[serde(rename = "strangers")]
    pub unmatched_tests: u64,
    /// The number of results (one operator at one visit) that are complete only because of the
    /// logs.
    pub settled: u64,
    /// The server machines whose logs cover these runs.
    pub machines: BTreeSet<ServerMachine>,
}

impl MatchedServerLogs {
    /// Matches the tests in `logs` with the vehicles' downloads.
    pub fn new(
        logs: Vec<ServerLog>,
        VisitsAndRemarks { all, checks, .. }: &VisitsAndRemarks,
    ) -> Self {
        let mut correlation =
            correlate(&logs, &all.iter().map(visit_downloads).collect::<Vec<_>>());
        // A check download explains its test, and is used for nothing else. A package withholds
        // those of competitors, so no result may depend on one.
        let cookies: BTreeSet<_> = checks.iter().filter_map(|own| own.cookie.as_ref()).collect();
        correlation.unmatched_tests.retain(|(_, test)| !cookies.contains(&test.cookie));
        Self { logs, correlation }
    }

    /// Returns what the logs say about each run of the visit with this index, by run number.
    pub fn matches_for_visit(&self, visit: usize) -> &BTreeMap<usize, ServerLogMatch> {
        &self.correlation.matches[visit]
    }

    /// Returns warnings about logs that no visit used and runs that the server never saw. `visits`
    /// must be the same as those given to [`MatchedServerLogs::new`].
    pub fn warnings(&self, visits: &[StoredVisit]) -> Vec<String> {
        let used: BTreeSet<_> = visits.iter().map(|visit| &visit.opening.server).collect();
        let addresses = self.logs.iter().map(|log| &log.machine.addresses);
        let unused: BTreeSet<_> =
            addresses.filter(|own| !own.iter().any(|address| used.contains(address))).collect();
        let unused = unused.into_iter().map(|addresses| {
            let addresses = addresses.join(" or ");
            format!("No visit in the archive used the server at {addresses}, so its logs prove nothing yet.")
        });
        let unseen =
            visits.iter().zip(&self.correlation.matches).filter_map(|(visit, log_matches)| {
                let runs = log_matches.iter().filter(|(_, log_match)| log_match.never_seen);
                let runs: Vec<_> = runs.map(|(number, _)| number.to_string()).collect();
                (!runs.is_empty()).then(|| {
                    format!("The server never saw run {} of visit {}.", runs.join(", "), visit.id)
                })
            });
        unused.chain(unseen).collect()
    }
}

fn visit_downloads(visit: &StoredVisit) -> VisitDownloads<'_> {
    let got_data = |number| {
        visit.runs.iter().any(|own| Some(own.number) == number && own.run.observed.bytes > 0)
    };
    let downloads = visit.contacts.iter().map(|contact| ReportedDownload {
        run: contact.number,
        port: contact.port,
        started: contact.started,
        ended: contact.ended,
        cookie: contact.cookie.as_deref(),
        reached: contact.reached,
        got_data: got_data(contact.number),
    });
    let (server, setup) = (&visit.opening.server, visit.setup());
    VisitDownloads {
        server,
        parameters: setup.parameters,
        fix: setup.fix,
        downloads: downloads.collect(),
    }
}

impl Campaign {
    /// Returns each run that made a try in a visit that counts, with what the logs say about it.
    fn matched_runs(&self) -> impl Iterator<Item = (&StoredRun, &ServerLogMatch)> {
        let counted = (0..self.visits.len())
            .filter(|&visit| matches!(self.assignments[visit], Assignment::At(_)));
        counted.flat_map(|visit| {
            let (runs, log_matches) =
                (&self.visits[visit].runs, self.server.matches_for_visit(visit));
            runs.iter().filter_map(|run| Some((run, log_matches.get(&run.number)?)))
        })
    }

    /// Counts what the server's logs say about the runs in the visits that count.
    pub fn server_summary(&self) -> ServerSummary {
        let log_matches: Vec<_> = self.matched_runs().map(|(_, log_match)| log_match).collect();
        let count = |test: fn(&ServerLogMatch) -> bool| {
            log_matches.iter().filter(|own| test(own)).count() as u64
        };
        let logs: BTreeSet<_> = log_matches.iter().filter_map(|log_match| log_match.log).collect();
        let span =
            log_matches.iter().filter_map(|log_match| log_match.period).reduce(Period::joined);
        let unmatched_tests =
            self.server.correlation.unmatched_tests.iter().filter(|(log, test)| {
                let machine = |&log: &usize| &self.server.logs[log].machine;
                logs.iter().any(|own| machine(own) == machine(log))
                    && span.is_some_and(|span| span.contains(test.time))
            });
        let cases = self.points.iter().flat_map(|point| point.cases.values());
        let settled = cases.flat_map(|case| &case.attempts).filter(|own| own.settled_by_log);
        ServerSummary {
            runs: log_matches.len() as u64,
            unlogged: count(|own| own.log.is_none() && !own.down),
            seen: count(|own| own.seen),
            never_seen: count(|own| own.never_seen),
            loaded: count(|own| own.loaded),
            down: count(|own| own.down),
            shared: count(|own| own.tests > 1),
            unmatched_tests: unmatched_tests.count() as u64,
            settled: settled.count() as u64,
            machines: logs.iter().map(|&log| self.server.logs[log].machine.clone()).collect(),
        }
    }

    /// Returns the parts of the server's logs that this operator's results depend on.
    pub(crate) fn server_excerpt(&self, operator: &OperatorId) -> Vec<ServerLog> {
        let mut periods = Vec::new();
        for (visit, log_matches) in self.visits.iter().zip(&self.server.correlation.matches) {
            let own = visit.runs.iter().filter(|stored| stored.run.operator == *operator);
            periods.extend(own.filter_map(|stored| log_matches.get(&stored.number)?.period));
        }
        let contacts = self.visits.iter().flat_map(|visit| &visit.contacts);
        let cookies: BTreeSet<_> = contacts.filter_map(|own| own.cookie.as_deref()).collect();
        let used: BTreeSet<_> = self.visits.iter().map(|visit| &visit.opening.server).collect();
        let logs = self.server.logs.iter();
        logs.filter(|log| log.machine.addresses.iter().any(|address| used.contains(address)))
            .map(|log| log.excerpt(&periods, |cookie| cookies.contains(cookie)))
            .collect()
    }
}
