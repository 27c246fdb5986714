//! The test server (§65), as its own log tells of it. The thresholds are ours.
//!
//! These types hold no speed and no load figure, so an operator may see them.

use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

/// Of the processor's time, or of the bandwidth.
const LOADED_PERCENT: u64 = 80;
const CLOCK_ERROR_MS: u64 = 1000;
/// A beat is due every 10 s. Over a longer one the machine stood still.
const MAX_HEARTBEAT_INTERVAL: Duration = Duration::from_secs(15);
/// How far two beats may lie apart without a gap between them.
const SLACK: Duration = Duration::from_secs(1);

/// What the server's operator states, and how the server was set up.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Machine {
    pub addresses: Vec<String>,
    pub instance: String,
    pub region: String,
    /// Its bandwidth.
    pub mbps: u32,
    pub ports: Vec<u16>,
    pub authenticated: bool,
    pub iperf3: String,
}

impl Machine {
    /// §65: a Microsoft Azure Standard F1s.
    pub fn is_of_the_decisions_type(&self) -> bool {
        letters(&self.instance).trim_start_matches("azure").trim_start_matches("standard") == "f1s"
    }

    /// §65: in the Netherlands, which Azure calls West Europe.
    pub fn is_in_the_decisions_place(&self) -> bool {
        ["westeurope", "netherlands", "thenetherlands", "nederland", "paysbas"]
            .contains(&letters(&self.region).as_str())
    }
}

fn letters(name: &str) -> String {
    name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "")
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Period {
    pub from: Timestamp,
    pub until: Timestamp,
}

impl Period {
    pub fn widened(self, by: Duration) -> Self {
        Self {
            from: before(self.from, by),
            until: self.until.checked_add(by).unwrap_or(self.until),
        }
    }

    /// From the earlier start to the later end.
    pub fn joined(self, other: Self) -> Self {
        Self { from: self.from.min(other.from), until: self.until.max(other.until) }
    }

    pub fn contains(self, time: Timestamp) -> bool {
        (self.from..=self.until).contains(&time)
    }

    pub(crate) fn overlaps(self, other: Self) -> bool {
        self.from <= other.until && other.from <= self.until
    }

    pub(crate) fn middle(self) -> Timestamp {
        before(self.until, self.until.duration_since(self.from).unsigned_abs() / 2)
    }
}

fn before(time: Timestamp, by: Duration) -> Timestamp {
    time.checked_sub(by).unwrap_or(time)
}

/// How the server fared since its last beat, as it logs that.
#[derive(Clone, Debug, Deserialize)]
pub struct ServerMetrics {
    pub ms: u32,
    /// In percent.
    pub cpu: u8,
    pub mbps: u32,
    /// Whether it reached another machine on the Internet.
    pub online: bool,
    /// The most that its clock can be off. `None` where it follows no source.
    pub clock_ms: Option<u64>,
    /// The most at the same time.
    pub tests: u16,
    /// The ports that could not be opened.
    pub closed: Vec<u16>,
}

/// A stretch of which no line of the log is missing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Heartbeat {
    #[serde(flatten)]
    pub period: Period,
    pub loaded: bool,
    pub online: bool,
    pub clock_kept: bool,
    pub tests: u16,
    pub closed: Vec<u16>,
}

/// A test that began.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ServedTest {
    pub time: Timestamp,
    pub port: u16,
    pub cookie: String,
}

/// What the server logged from one start until it stopped. Times are by its own clock.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ServerLog {
    pub id: String,
    pub machine: Machine,
    /// When it is known not to have run.
    pub outages: Vec<Period>,
    pub tests: Vec<ServedTest>,
    /// By their ends.
    pub beats: Vec<Heartbeat>,
}

impl ServerLog {
    /// Takes in the beat that ends at `until`. Unless it is `whole`, a line before it is missing:
    /// that may have been a test, so the beat then covers nothing.
    pub fn add_heartbeat(&mut self, until: Timestamp, metrics: ServerMetrics, whole: bool) {
        let ServerMetrics { ms, cpu, mbps, online, clock_ms, tests, closed } = metrics;
        let length = Duration::from_millis(ms.into());
        let period = Period { from: before(until, length), until };
        if length > MAX_HEARTBEAT_INTERVAL {
            self.outages.push(period);
        } else if whole {
            let loaded = u64::from(cpu) >= LOADED_PERCENT
                || 100 * u64::from(mbps) >= LOADED_PERCENT * u64::from(self.machine.mbps);
            let clock_kept = clock_ms.is_some_and(|error| error <= CLOCK_ERROR_MS);
            let place = self.beats.partition_point(|beat| beat.period.until <= until);
            self.beats
                .insert(place, Heartbeat { period, loaded, online, clock_kept, tests, closed });
        }
    }

    /// Each with its index.
    pub(crate) fn heartbeats_in(
        &self,
        period: Period,
    ) -> impl Iterator<Item = (usize, &Heartbeat)> {
        let first = self.beats.partition_point(|beat| beat.period.until < period.from);
        let last_end = period.widened(MAX_HEARTBEAT_INTERVAL).until;
        let later = (first..).zip(&self.beats[first..]);
        let near = later.take_while(move |(_, beat)| beat.period.until <= last_end);
        near.filter(move |(_, beat)| beat.period.overlaps(period))
    }
}

/// Whether `beats`, in order, leave no gap in `period`.
pub(crate) fn cover(beats: &[&Heartbeat], period: Period) -> bool {
    let reached = beats.iter().try_fold(period.from, |reached, beat| {
        (before(beat.period.from, SLACK) <= reached).then_some(beat.period.until)
    });
    !beats.is_empty() && reached >= Some(period.until)
}
