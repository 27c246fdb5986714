//! Generates the log that the test server would have written while the virtual vans measured.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fs, io};

use jiff::{SignedDuration, Timestamp};
use method::{
    Moment, Period, PortActivity, PortFault, ServedTest, ServerLog, ServerMachine, ServerMetrics,
};
use serde_json::{Value, json};

use super::{Fault, FaultKind};

const HEARTBEAT_INTERVAL: Duration = Duration::from_secs(10);
const PORTS: RangeInclusive<u16> = 5201..=5208;
const BANDWIDTH_MBPS: f64 = 1000.0;

/// A test that reached the server.
#[derive(Clone, Debug)]
pub struct SimulatedTest {
    /// The period during which the test ran.
    pub period: Period,
    /// The server port that the test used.
    pub port: u16,
    /// The cookie with which iperf3 identifies the test, or `None` if no test began on the connection.
    pub cookie: Option<String>,
    /// The mean speed of the test, in Mbit/s.
    pub mbps: f64,
}

/// A fault that the simulated server's log can show.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ServerFault {
    /// The server runs, but its network is down.
    Offline,
    /// Another program uses all of the server's processor.
    Busy,
    /// The server's clock is not synchronised to any time source.
    ClockUnsynchronised,
    /// All of the server's iperf3 ports are closed.
    PortsClosed,
    /// The server's iperf3 processes are stopped.
    Frozen,
}

impl ServerFault {
    /// Returns how a `fault` of a visit that began at `start` appears in the server's log, if it
    /// does. The fault is taken to be over at `latest`.
    pub fn of(fault: &Fault, start: Timestamp, latest: Timestamp) -> Option<(Self, Period)> {
        let at = |moment: Moment| latest.min(start + SignedDuration::from_millis(moment.0));
        let shown = match fault.kind {
            FaultKind::ServerSilent => Self::Offline,
            FaultKind::ServerGone => Self::PortsClosed,
            FaultKind::ServerFrozen => Self::Frozen,
            _ => return None,
        };
        Some((shown, Period { from: at(fault.from), until: at(fault.until) }))
    }
}

/// A simulated test server, with everything that its log will report.
#[derive(Clone, Debug)]
pub struct Server {
    /// The server's IP address.
    pub address: &'static str,
    /// The type of machine that the log states.
    pub instance: &'static str,
    /// The location of the machine that the log states.
    pub region: &'static str,
    /// The amount by which the server's clock is ahead of the true time.
    pub clock_ahead: SignedDuration,
    /// The time at which the server last ran before this start, if that is known.
    pub down_since: Option<Timestamp>,
    /// The tests that reached the server.
    pub tests: Vec<SimulatedTest>,
    /// The server's faults, each with the period during which it lasts.
    pub faults: Vec<(ServerFault, Period)>,
}

impl Server {
    /// Creates a server without faults, at the address that the virtual van uses.
    pub fn new(tests: Vec<SimulatedTest>) -> Self {
        Self {
            address: "127.0.0.1",
            instance: "simulated",
            region: "simulated",
            clock_ahead: SignedDuration::ZERO,
            down_since: None,
            tests,
            faults: Vec::new(),
        }
    }

    fn machine(&self) -> ServerMachine {
        ServerMachine {
            addresses: vec![self.address.into()],
            instance: self.instance.into(),
            region: self.region.into(),
            mbps: BANDWIDTH_MBPS as u32,
            ports: PORTS.collect(),
            authenticated: false,
            iperf3: "3.12".into(),
        }
    }

    /// Returns the tests that began during `life`, each with its cookie.
    fn begun_tests(&self, life: Period) -> impl Iterator<Item = (&SimulatedTest, &String)> {
        let during = self.tests.iter().filter(move |test| life.contains(test.period.from));
        during.filter_map(|test| Some((test, test.cookie.as_ref()?)))
    }

    /// Returns the end and the figures of each heartbeat during `life`, on the true clock.
    fn heartbeats(&self, life: Period) -> impl Iterator<Item = (Timestamp, ServerMetrics)> {
        let starts = life.from.series(HEARTBEAT_INTERVAL.try_into().unwrap_or_default());
        starts.take_while(move |&from| from < life.until).map(|from| {
            let until = from + HEARTBEAT_INTERVAL;
            (until, self.metrics(Period { from, until }))
        })
    }

    /// Returns the log of a server that runs during `life`, as the archive would read it.
    pub(super) fn log(&self, life: Period) -> ServerLog {
        let tests = self.begun_tests(life).map(|(test, cookie)| ServedTest {
            time: test.period.from,
            port: test.port,
            cookie: cookie.clone(),
        });
        let (id, outages, heartbeats) = Default::default();
        let mut log =
            ServerLog { id, machine: self.machine(), outages, tests: tests.collect(), heartbeats };
        self.heartbeats(life).for_each(|(until, metrics)| log.add_heartbeat(until, metrics, true));
        log
    }

    /// Writes the log of a server that runs during `life` to a new file in `folder`, and returns
    /// the file's path.
    pub fn write_log(&self, folder: &Path, life: Period) -> io::Result<PathBuf> {
        let mut heading = json!(self.machine());
        (heading["kind"], heading["format"]) = (json!("server"), json!(2));
        heading["started"] = json!(life.from + self.clock_ahead);
        heading["down_since"] = json!(self.down_since);
        let mut events = vec![(life.from, heading)];
        for (SimulatedTest { period, port, .. }, cookie) in self.begun_tests(life) {
            events.push((period.from, json!({ "kind": "test", "port": port, "cookie": cookie })));
            events.push((period.until, json!({ "kind": "end", "port": port, "cookie": cookie })));
        }
        for (until, metrics) in self.heartbeats(life) {
            let mut beat = json!(metrics);
            beat["kind"] = json!("beat");
            events.push((until, beat));
        }
        events.sort_by_key(|&(time, _)| time);

        let id = journal::random_hex::<8>();
        let line = |((time, mut event), seq): ((Timestamp, Value), u32)| {
            (event["log"], event["seq"]) = (json!(id), json!(seq));
            event["time"] = json!(time + self.clock_ahead);
            let text = event.to_string();
            let fields = &text[..text.len() - 1];
            format!(
                "{fields},\"sum\":\"{}\"}}\n",
                &evidence::signed_folder::sha256(fields.as_bytes())[..16]
            )
        };
        let path = folder.join(format!("server-{}-{id}.jsonl", life.from.strftime("%F")));
        fs::create_dir_all(folder)?;
        fs::write(&path, events.into_iter().zip(1..).map(line).collect::<String>())?;
        Ok(path)
    }

    /// Returns the figures of one heartbeat. The real server samples its load and its network, so
    /// the state in the middle is taken to hold throughout. It observes its iperf3 all the time.
    fn metrics(&self, beat: Period) -> ServerMetrics {
        let middle = beat.from + HEARTBEAT_INTERVAL / 2;
        let has =
            |wanted| self.faults.iter().any(|(own, at)| *own == wanted && at.contains(middle));
        let going = || self.tests.iter().filter(|test| test.period.contains(middle));
        let mbps = going().map(|test| test.mbps).sum::<f64>().min(BANDWIDTH_MBPS);
        let stalls = self.faults.iter().filter(|(fault, at)| {
            matches!(fault, ServerFault::PortsClosed | ServerFault::Frozen)
                && at.from < beat.until
                && beat.from < at.until
        });
        let on_every_port = |(_, at): &(_, Period)| {
            let [from, until] = [at.from.max(beat.from), at.until.min(beat.until)]
                .map(|own| own + self.clock_ahead);
            PORTS.map(move |port| PortFault { port, period: Period { from, until }, certain: true })
        };
        let connected = self.tests.iter().filter(|test| beat.contains(test.period.from));
        ServerMetrics {
            ms: HEARTBEAT_INTERVAL.as_millis() as u32,
            cpu: if has(ServerFault::Busy) { 100 } else { 1 + (mbps / 25.0) as u8 },
            mbps: mbps as u32,
            online: !has(ServerFault::Offline),
            clock_ms: (!has(ServerFault::ClockUnsynchronised)).then_some(3),
            tests: going().filter(|test| test.cookie.is_some()).count() as u16,
            closed: PORTS.filter(|_| has(ServerFault::PortsClosed)).collect(),
            activity: Some(PortActivity {
                connected: connected.map(|test| test.port).collect(),
                faults: stalls.flat_map(on_every_port).collect(),
            }),
        }
    }
}
