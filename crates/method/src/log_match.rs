//! Matches runs with the server's logs, which are independent evidence (ours, after §33 and §65).
//!
//! Missing information proves nothing. If a log has a gap, or if the time of a run on the server's
//! clock is unknown, the log counts neither for nor against the run.

use std::collections::BTreeMap;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};

use crate::server::covers_without_gap;
use crate::{Fix, Heartbeat, Moment, Parameters, Period, ServedTest, ServerConduct, ServerLog};

/// The largest error in a run's time on the server's clock. The error comes from a slow handshake,
/// or from the leap seconds that a GPS receiver lacks after a cold start.
const MAX_TIME_ERROR: Duration = Duration::from_secs(20);
/// The same error, when a test of the visit in the log sets the clock.
const MAX_MATCHED_TIME_ERROR: Duration = Duration::from_secs(1);
/// The maximum age of a GPS fix that is used to determine the time of a visit.
const MAX_FIX_AGE: Duration = Duration::from_secs(3600);

/// The downloads of one visit, as the vehicle reports them.
pub struct VisitDownloads<'a> {
    /// The server's address.
    pub server: &'a str,
    /// The parameters of the visit's runs.
    pub parameters: Parameters,
    /// The last good GPS fix at the start of the visit. It gives the time of the visit if no
    /// download matches a test in a log.
    pub fix: Option<Fix>,
    /// The downloads, in the order in which they were made.
    pub downloads: Vec<ReportedDownload<'a>>,
}

/// A download that a vehicle reports: the last try of a run, or a witness download.
pub struct ReportedDownload<'a> {
    /// The run's number in the visit, or `None` for a witness download.
    pub run: Option<usize>,
    /// The server port that the phone used.
    pub port: u16,
    /// The start of the download, on the vehicle's monotonic clock.
    pub started: Moment,
    /// The end of the download, on the vehicle's monotonic clock.
    pub ended: Moment,
    /// iperf3's random id for the test, or `None` if the output did not contain one.
    pub cookie: Option<&'a str>,
    /// Whether the server sent data or answered that it was busy.
    pub reached: bool,
    /// Whether the run is known to have received data.
    pub got_data: bool,
}

/// What the server's logs show about one run.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ServerLogMatch {
    /// The time of the run on the server's clock, or `None` if that cannot be determined.
    pub period: Option<Period>,
    /// The index of the log that contains the run's test, or else of a log that covers its time.
    pub log: Option<usize>,
    /// Whether a log contains the run's test.
    pub seen: bool,
    /// Whether the run received data although its test is missing from a log that has no gap at
    /// that time.
    pub never_seen: bool,
    /// Whether the server was under high load during the run.
    pub loaded: bool,
    /// Whether the server was stopped or offline, or the run's port was closed, during the run.
    pub down: bool,
    /// Whether a phone with a working link would have reached the server.
    pub reachable: bool,
    /// The highest number of simultaneous tests on the server during the run.
    pub tests: u16,
    /// Whether the server did its part in the run's last try. Version 1 of the rules ignores this.
    pub conduct: ServerConduct,
}

/// The result of [`correlate`].
#[derive(Debug, Default)]
pub struct Correlation {
    /// One map for each visit, in the order given, from a run's number to its log match.
    pub matches: Vec<BTreeMap<usize, ServerLogMatch>>,
    /// The logged tests that no reported download explains, each with the index of its log.
    pub unmatched_tests: Vec<(usize, ServedTest)>,
}

/// Compares the server's logs with the downloads that all vehicles report.
pub fn correlate(logs: &[ServerLog], visits: &[VisitDownloads<'_>]) -> Correlation {
    let index = LogIndex::new(logs, visits);
    let mut correlation = Correlation::default();
    // If the connection to a phone is lost, the server logs a test but the vehicle has no cookie
    // for it. Such downloads are matched by port and time.
    let mut without_cookie: BTreeMap<u16, Vec<Period>> = BTreeMap::new();
    for (visit_downloads, tests) in visits.iter().zip(&index.confirming_tests) {
        let (clock, mut matches) = (estimate_server_clock(visit_downloads, tests), BTreeMap::new());
        for (download, &test) in visit_downloads.downloads.iter().zip(tests) {
            let log_match =
                clock.map(|clock| index.match_download(visit_downloads, download, test, clock));
            let log_match = log_match.unwrap_or_default();
            let period = log_match.period.filter(|_| download.cookie.is_none());
            without_cookie
                .entry(download.port)
                .or_default()
                .extend(period.map(|own| own.widened(MAX_TIME_ERROR)));
            matches.extend(download.run.map(|run| (run, log_match)));
        }
        correlation.matches.push(matches);
    }
    let is_unexplained = |test: &&ServedTest| {
        let mut periods = without_cookie.get(&test.port).into_iter().flatten();
        !index.claimed.contains_key(test.cookie.as_str())
            && !periods.any(|period| period.contains(test.time))
    };
    for (position, log) in logs.iter().enumerate() {
        correlation
            .unmatched_tests
            .extend(log.tests.iter().filter(is_unexplained).map(|test| (position, test.clone())));
    }
    correlation
}

/// The conversion from a vehicle's moments to the server's time. The vehicle's wall clock is never
/// used.
#[derive(Clone, Copy)]
struct ServerClock {
    /// The server's time at moment 0.
    zero: Timestamp,
    /// Whether `zero` comes from GPS. It is then valid only while the server's clock is
    /// synchronised.
    by_gps: bool,
}

fn add_milliseconds(time: Timestamp, milliseconds: i64) -> Option<Timestamp> {
    time.checked_add(SignedDuration::from_millis(milliseconds)).ok()
}

#[expect(
    clippy::disallowed_types,
    reason = "Nothing iterates over it, so its order has no effect."
)]
type LookupTable<K, V> = std::collections::HashMap<K, V>;

/// The index of the log that has a download's test, and the time of that test.
type ConfirmingTest = (usize, Timestamp);

/// Returns the conversion to the server's time for a visit. It is based on the download that reached
/// the server soonest after it started, or on GPS if no download matches a test.
fn estimate_server_clock(
    VisitDownloads { downloads, fix, .. }: &VisitDownloads<'_>,
    tests: &[Option<ConfirmingTest>],
) -> Option<ServerClock> {
    let zero = |time, at: Moment| add_milliseconds(time, at.0.saturating_neg());
    let by_tests =
        downloads.iter().zip(tests).filter_map(|(download, &test)| zero(test?.1, download.started));
    by_tests.min().map(|zero| ServerClock { zero, by_gps: false }).or_else(|| {
        let start = downloads.first()?.started;
        let fix = fix.filter(|fix| start.since(fix.at) <= MAX_FIX_AGE)?;
        Some(ServerClock { zero: zero(fix.time?, fix.at)?, by_gps: true })
    })
}

/// The logs, with indexes for looking up runs.
struct LogIndex<'a> {
    logs: &'a [ServerLog],
    /// For each log, the period about which it has any information.
    spans: Vec<Option<Period>>,
    /// For each visit and each of its downloads, the test that confirms that download.
    confirming_tests: Vec<Vec<Option<ConfirmingTest>>>,
    /// The number of downloads that report each cookie.
    claimed: LookupTable<&'a str, usize>,
    /// For each log and port, the period from the first to the last test that a vehicle confirms.
    in_use: BTreeMap<(usize, u16), Period>,
}

impl<'a> LogIndex<'a> {
    fn new(logs: &'a [ServerLog], visits: &[VisitDownloads<'a>]) -> Self {
        let (confirming_tests, claimed, in_use) = Default::default();
        let span = |log: &ServerLog| {
            let heartbeats = log.heartbeats.iter().map(|beat| beat.period);
            heartbeats.chain(log.outages.iter().copied()).reduce(Period::joined)
        };
        let spans = logs.iter().map(span).collect();
        let mut index = Self { logs, spans, confirming_tests, claimed, in_use };
        let mut tests = LookupTable::new();
        for (position, log) in logs.iter().enumerate() {
            for ServedTest { time, port, cookie } in &log.tests {
                tests.entry((cookie.as_str(), *port)).or_insert((position, *time));
            }
        }
        for cookie in visits.iter().flat_map(|own| &own.downloads).filter_map(|own| own.cookie) {
            *index.claimed.entry(cookie).or_default() += 1;
        }
        for visit in visits {
            // One test confirms one download. If two downloads report the same cookie, as a capture
            // and its copy would, the test confirms neither of them.
            let confirming_test = |download: &ReportedDownload<'a>| {
                let cookie = download.cookie.filter(|own| index.claimed.get(own) == Some(&1))?;
                let found = tests.get(&(cookie, download.port)).copied();
                found.filter(|&(log, _)| index.is_from_same_server(log, visit))
            };
            let found: Vec<_> = visit.downloads.iter().map(confirming_test).collect();
            for (download, test) in visit.downloads.iter().zip(&found) {
                let Some((log, time)) = *test else { continue };
                let at = Period { from: time, until: time };
                let own = index.in_use.entry((log, download.port)).or_insert(at);
                *own = own.joined(at);
            }
            index.confirming_tests.push(found);
        }
        index
    }

    fn is_from_same_server(&self, log: usize, visit_downloads: &VisitDownloads<'_>) -> bool {
        self.logs[log].machine.addresses.iter().any(|address| address == visit_downloads.server)
    }

    fn overlapping_logs(
        &self,
        visit_downloads: &VisitDownloads<'_>,
        during: Period,
    ) -> impl Iterator<Item = (usize, &ServerLog)> {
        self.logs.iter().enumerate().filter(move |&(position, _)| {
            self.spans[position].is_some_and(|span| span.overlaps(during))
                && self.is_from_same_server(position, visit_downloads)
        })
    }

    fn match_download(
        &self,
        visit_downloads: &VisitDownloads<'_>,
        download: &ReportedDownload<'_>,
        test: Option<ConfirmingTest>,
        clock: ServerClock,
    ) -> ServerLogMatch {
        // A phone that did not reach the server had been trying for the length of a run.
        let from = match download.reached {
            true => download.started,
            false => download.started.min(download.ended - visit_downloads.parameters.duration()),
        };
        let [Some(from), Some(until)] =
            [from, download.ended].map(|at| add_milliseconds(clock.zero, at.0))
        else {
            return ServerLogMatch::default();
        };
        let period = Period { from, until };
        let mut log_match = ServerLogMatch {
            period: Some(period),
            log: test.map(|(log, _)| log),
            seen: test.is_some(),
            ..ServerLogMatch::default()
        };
        let around = period.widened(MAX_TIME_ERROR);
        for (position, log) in self.overlapping_logs(visit_downloads, around) {
            let is_open = |beat: &&Heartbeat| {
                beat.online
                    && log.machine.ports.contains(&download.port)
                    && !beat.closed.contains(&download.port)
            };
            let heartbeats = log.heartbeats_in(around).map(|(_, beat)| beat);
            let heartbeats: Vec<_> =
                heartbeats.filter(|beat| beat.clock_synchronised || !clock.by_gps).collect();
            // A heartbeat belongs to the run if its midpoint lies in the run, so that the load of
            // the previous run is not attributed to this one.
            for beat in heartbeats.iter().filter(|beat| period.contains(beat.period.middle())) {
                log_match.loaded |= beat.loaded;
                log_match.down |= !is_open(beat);
                log_match.tests = log_match.tests.max(beat.tests);
            }
            log_match.down |= log.outages.iter().any(|outage| outage.overlaps(period));
            let started = add_milliseconds(clock.zero, download.started.0).unwrap_or(from);
            let error = if clock.by_gps { MAX_TIME_ERROR } else { MAX_MATCHED_TIME_ERROR };
            let conduct =
                log.conduct(&heartbeats, download.port, Period { from: started, until }, error);
            log_match.conduct = log_match.conduct.max(conduct);
            if covers_without_gap(&heartbeats, around) {
                log_match.log.get_or_insert(position);
                log_match.never_seen = download.got_data && test.is_none();
                // The server cannot detect a firewall in front of it. The port therefore counts as
                // reachable only if phones reached it both before and after this run.
                let in_use = self.in_use.get(&(position, download.port));
                log_match.reachable |= heartbeats.iter().all(is_open)
                    && in_use.is_some_and(|used| used.from < from && until < used.until);
            }
        }
        log_match.reachable &= !log_match.loaded && !log_match.down;
        if log_match.down {
            log_match.conduct = ServerConduct::Faulty;
        }
        log_match
    }
}

impl ServerLog {
    /// Returns the part of the log from which [`correlate`] gives the same matches for runs in
    /// `periods`. Only tests whose cookie passes `is_claimed` are kept.
    ///
    /// The excerpt shows high load only within `periods`, because the load at other times would
    /// hint at a competitor's speed.
    pub fn excerpt(&self, periods: &[Period], is_claimed: impl Fn(&str) -> bool) -> Self {
        // The key is a heartbeat's index in the log. The value is whether the heartbeat lies within
        // a period, and not only near one.
        let mut within: BTreeMap<usize, bool> = BTreeMap::new();
        for period in periods {
            for (position, beat) in self.heartbeats_in(period.widened(MAX_TIME_ERROR)) {
                *within.entry(position).or_default() |= period.contains(beat.period.middle());
            }
        }
        let redacted = |(position, within): (usize, bool)| {
            let beat = &self.heartbeats[position];
            Heartbeat { loaded: beat.loaded && within, ..beat.clone() }
        };
        Self {
            id: self.id.clone(),
            machine: self.machine.clone(),
            outages: self.outages.clone(),
            tests: self.tests.iter().filter(|test| is_claimed(&test.cookie)).cloned().collect(),
            heartbeats: within.into_iter().map(redacted).collect(),
        }
    }
}
