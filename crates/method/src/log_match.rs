//! The server as a second witness (ours, after §33 and §65): what its logs say of each run.
//!
//! Silence proves nothing: where the log has a gap, or a run cannot be placed on the server's
//! clock, nothing is said for or against.

use std::collections::BTreeMap;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};

use crate::server::cover;
use crate::{Fix, Heartbeat, Moment, Parameters, Period, ServedTest, ServerLog};

/// How far a run's place on the server's clock may be off: by a slow greeting, or by the leap
/// seconds that a receiver lacks after a cold start.
const MARGIN: Duration = Duration::from_secs(20);
/// An older fix no longer tells the time of a visit.
const MAX_FIX_AGE: Duration = Duration::from_secs(3600);

/// A visit as its vehicle tells of it.
pub struct VisitDownloads<'a> {
    /// The server's address.
    pub server: &'a str,
    pub parameters: Parameters,
    pub fix: Option<Fix>,
    pub downloads: Vec<ReportedDownload<'a>>,
}

/// A run's last try, or a witness.
pub struct ReportedDownload<'a> {
    /// The run's number.
    pub run: Option<usize>,
    pub port: u16,
    pub started: Moment,
    pub ended: Moment,
    /// iperf3's random id for the test.
    pub cookie: Option<&'a str>,
    pub reached: bool,
    /// Whether the run is known to have received data.
    pub got_data: bool,
}

/// What the logs say of one run.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ServerLogMatch {
    /// When it was, by the server's clock.
    pub period: Option<Period>,
    /// The log that has its test, or else one that covers its time: an index.
    pub log: Option<usize>,
    pub seen: bool,
    /// It received data, yet a log without a gap lacks its test.
    pub never_seen: bool,
    pub loaded: bool,
    pub down: bool,
    /// Whether a phone with a working link would have reached the server.
    pub reachable: bool,
    /// The most tests at the same time.
    pub tests: u16,
}

#[derive(Debug, Default)]
pub struct Correlation {
    /// For each account, by the run's number.
    pub matches: Vec<BTreeMap<usize, ServerLogMatch>>,
    /// The tests that no account explains, each with the index of its log.
    pub strangers: Vec<(usize, Timestamp)>,
}

/// Holds the logs against what all the vehicles tell.
pub fn correlate(logs: &[ServerLog], visits: &[VisitDownloads<'_>]) -> Correlation {
    let index = LogIndex::new(logs, visits);
    let mut correlation = Correlation::default();
    // A phone that is lost from sight leaves a test, and no cookie.
    let mut nameless: BTreeMap<u16, Vec<Period>> = BTreeMap::new();
    for visit_downloads in visits {
        let (clock, mut matches) = (index.clock(visit_downloads), BTreeMap::new());
        for download in &visit_downloads.downloads {
            let log_match =
                clock.map(|clock| index.match_download(visit_downloads, download, clock));
            let log_match = log_match.unwrap_or_default();
            let period = log_match.period.filter(|_| download.cookie.is_none());
            nameless
                .entry(download.port)
                .or_default()
                .extend(period.map(|own| own.widened(MARGIN)));
            matches.extend(download.run.map(|run| (run, log_match)));
        }
        correlation.matches.push(matches);
    }
    let is_unexplained = |test: &&ServedTest| {
        let mut periods = nameless.get(&test.port).into_iter().flatten();
        !index.claimed.contains_key(test.cookie.as_str())
            && !periods.any(|period| period.contains(test.time))
    };
    for (position, log) in logs.iter().enumerate() {
        correlation
            .strangers
            .extend(log.tests.iter().filter(is_unexplained).map(|test| (position, test.time)));
    }
    correlation
}

/// What turns a vehicle's moments into the server's time. The vehicle's own clock is never used.
#[derive(Clone, Copy)]
struct Clock {
    /// The server's time at moment 0.
    zero: Timestamp,
    /// If so, it holds only while the server's clock is kept.
    by_gps: bool,
}

fn shifted(time: Timestamp, milliseconds: i64) -> Option<Timestamp> {
    time.checked_add(SignedDuration::from_millis(milliseconds)).ok()
}

/// The logs, indexed for questions about runs.
struct LogIndex<'a> {
    logs: &'a [ServerLog],
    /// For each log: the time of which it tells anything.
    spans: Vec<Option<Period>>,
    tests: BTreeMap<(&'a str, u16), (usize, Timestamp)>,
    /// How many downloads give each cookie as theirs.
    claimed: BTreeMap<&'a str, usize>,
    /// By log and port: from the first to the last test that a vehicle confirms.
    in_use: BTreeMap<(usize, u16), Period>,
}

impl<'a> LogIndex<'a> {
    fn new(logs: &'a [ServerLog], visits: &[VisitDownloads<'a>]) -> Self {
        let (tests, claimed, in_use) = Default::default();
        let span = |log: &ServerLog| {
            let beats = log.beats.iter().map(|beat| beat.period);
            beats.chain(log.outages.iter().copied()).reduce(Period::joined)
        };
        let spans = logs.iter().map(span).collect();
        let mut index = Self { logs, spans, tests, claimed, in_use };
        for (position, log) in logs.iter().enumerate() {
            for ServedTest { time, port, cookie } in &log.tests {
                index.tests.entry((cookie, *port)).or_insert((position, *time));
            }
        }
        let downloads =
            || visits.iter().flat_map(|own| own.downloads.iter().map(move |c| (own, c)));
        for cookie in downloads().filter_map(|(_, download)| download.cookie) {
            *index.claimed.entry(cookie).or_default() += 1;
        }
        for (visit_downloads, download) in downloads() {
            if let Some((log, time)) = index.test_of(visit_downloads, download) {
                let at = Period { from: time, until: time };
                let own = index.in_use.entry((log, download.port)).or_insert(at);
                *own = own.joined(at);
            }
        }
        index
    }

    fn is_of_its_server(&self, log: usize, visit_downloads: &VisitDownloads<'_>) -> bool {
        self.logs[log].machine.addresses.iter().any(|address| address == visit_downloads.server)
    }

    fn logs_of(
        &self,
        visit_downloads: &VisitDownloads<'_>,
        during: Period,
    ) -> impl Iterator<Item = (usize, &ServerLog)> {
        self.logs.iter().enumerate().filter(move |&(position, _)| {
            self.spans[position].is_some_and(|span| span.overlaps(during))
                && self.is_of_its_server(position, visit_downloads)
        })
    }

    /// One test confirms one download. Of a capture and its copy, it confirms neither.
    fn test_of(
        &self,
        visit_downloads: &VisitDownloads<'_>,
        download: &ReportedDownload<'_>,
    ) -> Option<(usize, Timestamp)> {
        let cookie = download.cookie.filter(|cookie| self.claimed.get(cookie) == Some(&1))?;
        let found = self.tests.get(&(cookie, download.port)).copied();
        found.filter(|&(log, _)| self.is_of_its_server(log, visit_downloads))
    }

    /// By the test that reached the server soonest after its start, or else by GPS.
    fn clock(&self, visit_downloads: &VisitDownloads<'_>) -> Option<Clock> {
        let zero = |time, at: Moment| shifted(time, at.0.saturating_neg());
        let by_tests = visit_downloads.downloads.iter().filter_map(|download| {
            zero(self.test_of(visit_downloads, download)?.1, download.started)
        });
        by_tests.min().map(|zero| Clock { zero, by_gps: false }).or_else(|| {
            let start = visit_downloads.downloads.first()?.started;
            let fix = visit_downloads.fix.filter(|fix| start.since(fix.at) <= MAX_FIX_AGE)?;
            Some(Clock { zero: zero(fix.time?, fix.at)?, by_gps: true })
        })
    }

    fn match_download(
        &self,
        visit_downloads: &VisitDownloads<'_>,
        download: &ReportedDownload<'_>,
        clock: Clock,
    ) -> ServerLogMatch {
        // A phone that got nowhere had been trying for a run's length.
        let from = match download.reached {
            true => download.started,
            false => download.started.min(download.ended - visit_downloads.parameters.duration()),
        };
        let [Some(from), Some(until)] = [from, download.ended].map(|at| shifted(clock.zero, at.0))
        else {
            return ServerLogMatch::default();
        };
        let (period, test) = (Period { from, until }, self.test_of(visit_downloads, download));
        let mut said = ServerLogMatch {
            period: Some(period),
            log: test.map(|(log, _)| log),
            seen: test.is_some(),
            ..ServerLogMatch::default()
        };
        let around = period.widened(MARGIN);
        for (position, log) in self.logs_of(visit_downloads, around) {
            let is_open = |beat: &&Heartbeat| {
                beat.online
                    && log.machine.ports.contains(&download.port)
                    && !beat.closed.contains(&download.port)
            };
            let beats = log.heartbeats_in(around).map(|(_, beat)| beat);
            let beats: Vec<_> = beats.filter(|beat| beat.clock_kept || !clock.by_gps).collect();
            // By their middles, so that the load of the run before is not laid on this one.
            for beat in beats.iter().filter(|beat| period.contains(beat.period.middle())) {
                said.loaded |= beat.loaded;
                said.down |= !is_open(beat);
                said.tests = said.tests.max(beat.tests);
            }
            said.down |= log.outages.iter().any(|outage| outage.overlaps(period));
            if cover(&beats, around) {
                said.log.get_or_insert(position);
                said.never_seen = download.got_data && test.is_none();
                // The server cannot see a firewall in front of it. Phones got through that before
                // and after.
                let in_use = self.in_use.get(&(position, download.port));
                said.reachable |= beats.iter().all(is_open)
                    && in_use.is_some_and(|used| used.from < from && until < used.until);
            }
        }
        said.reachable &= !said.loaded && !said.down;
        said
    }
}

impl ServerLog {
    /// The part from which [`correlate`] says the same of runs in these `periods`. Load is told for them
    /// alone, since at other times it hints at a competitor's speed.
    pub fn excerpt(&self, periods: &[Period], is_claimed: impl Fn(&str) -> bool) -> Self {
        // By their place in the log: whether they lie in a period, and not only near one.
        let mut within: BTreeMap<usize, bool> = BTreeMap::new();
        for period in periods {
            for (position, beat) in self.heartbeats_in(period.widened(MARGIN)) {
                *within.entry(position).or_default() |= period.contains(beat.period.middle());
            }
        }
        let told = |(position, within): (usize, bool)| {
            let beat = &self.beats[position];
            Heartbeat { loaded: beat.loaded && within, ..beat.clone() }
        };
        Self {
            id: self.id.clone(),
            machine: self.machine.clone(),
            outages: self.outages.clone(),
            tests: self.tests.iter().filter(|test| is_claimed(&test.cookie)).cloned().collect(),
            beats: within.into_iter().map(told).collect(),
        }
    }
}
