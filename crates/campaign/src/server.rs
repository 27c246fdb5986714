//! The test server's logs, held against the archive's visits.

use std::collections::{BTreeMap, BTreeSet};

use journal::{StoredRun, StoredVisit};
use method::{
    Correlation, Machine, OperatorId, Period, ReportedDownload, ServerLog, ServerLogMatch,
    VisitDownloads, correlate,
};
use serde::Serialize;

use crate::{Assignment, Campaign};

pub struct Server {
    logs: Vec<ServerLog>,
    correlation: Correlation,
}

/// What the logs say of the runs in the visits that count. Runs that made no try are not among them.
#[derive(Debug, Default, Serialize)]
pub struct ServerTally {
    pub runs: u64,
    /// Those of which no log tells.
    pub unlogged: u64,
    pub seen: u64,
    pub never_seen: u64,
    pub loaded: u64,
    pub down: u64,
    /// Those during which the server held more than one test.
    pub shared: u64,
    /// Tests between the first and the last of these runs that no visit in the archive explains.
    pub strangers: u64,
    /// Operators' results at a visit that are complete only by the logs.
    pub settled: u64,
    pub machines: BTreeSet<Machine>,
}

impl Server {
    pub fn new(logs: Vec<ServerLog>, visits: &[StoredVisit]) -> Self {
        let correlation = correlate(&logs, &visits.iter().map(visit_downloads).collect::<Vec<_>>());
        Self { logs, correlation }
    }

    /// Of the visit with this index, by the run's number.
    pub fn matches(&self, visit: usize) -> &BTreeMap<usize, ServerLogMatch> {
        &self.correlation.matches[visit]
    }

    /// What someone should look into, given the same `visits`.
    pub fn warnings(&self, visits: &[StoredVisit]) -> Vec<String> {
        let used: BTreeSet<_> = visits.iter().map(|visit| &visit.opening.server).collect();
        let addresses = self.logs.iter().map(|log| &log.machine.addresses);
        let unused: BTreeSet<_> =
            addresses.filter(|own| !own.iter().any(|address| used.contains(address))).collect();
        let unused = unused.into_iter().map(|addresses| {
            let addresses = addresses.join(" or ");
            format!("No visit in the archive used the server at {addresses}, so its logs prove nothing yet.")
        });
        let unseen = visits.iter().zip(&self.correlation.matches).filter_map(|(visit, said)| {
            let runs = said.iter().filter(|(_, log_match)| log_match.never_seen);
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
    /// The runs that made a try in the visits that count, each with what the logs say of it.
    fn matched_runs(&self) -> impl Iterator<Item = (&StoredRun, &ServerLogMatch)> {
        let counted = (0..self.visits.len())
            .filter(|&visit| matches!(self.assignments[visit], Assignment::At(_)));
        counted.flat_map(|visit| {
            let (runs, said) = (&self.visits[visit].runs, self.server.matches(visit));
            runs.iter().filter_map(|run| Some((run, said.get(&run.number)?)))
        })
    }

    pub fn server_tally(&self) -> ServerTally {
        let said: Vec<_> = self.matched_runs().map(|(_, log_match)| log_match).collect();
        let count =
            |test: fn(&ServerLogMatch) -> bool| said.iter().filter(|own| test(own)).count() as u64;
        let logs: BTreeSet<_> = said.iter().filter_map(|log_match| log_match.log).collect();
        let span = said.iter().filter_map(|log_match| log_match.period).reduce(Period::joined);
        let strangers = self.server.correlation.strangers.iter().filter(|(log, time)| {
            let machine = |&log: &usize| &self.server.logs[log].machine;
            logs.iter().any(|own| machine(own) == machine(log))
                && span.is_some_and(|span| span.contains(*time))
        });
        let cases = self.points.iter().flat_map(|point| point.cases.values());
        let settled = cases.flat_map(|case| &case.attempts).filter(|own| own.settled_by_log);
        ServerTally {
            runs: said.len() as u64,
            unlogged: count(|own| own.log.is_none() && !own.down),
            seen: count(|own| own.seen),
            never_seen: count(|own| own.never_seen),
            loaded: count(|own| own.loaded),
            down: count(|own| own.down),
            shared: count(|own| own.tests > 1),
            strangers: strangers.count() as u64,
            settled: settled.count() as u64,
            machines: logs.iter().map(|&log| self.server.logs[log].machine.clone()).collect(),
        }
    }

    /// All of the logs that this operator's results rest on.
    pub(crate) fn server_excerpt(&self, operator: &OperatorId) -> Vec<ServerLog> {
        let mut periods = Vec::new();
        for (visit, said) in self.visits.iter().zip(&self.server.correlation.matches) {
            let own = visit.runs.iter().filter(|stored| stored.run.operator == *operator);
            periods.extend(own.filter_map(|stored| said.get(&stored.number)?.period));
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
