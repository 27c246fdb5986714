//! Generates the log that the test server would have written while the virtual vans measured.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use method::Period;
use serde_json::{Value, json};

const HEARTBEAT_INTERVAL: Duration = Duration::from_secs(10);
const BANDWIDTH_MBPS: f64 = 1000.0;

/// A test that reached the server.
#[derive(Clone, Debug)]
pub struct SimulatedTest {
    /// The period during which the test ran.
    pub period: Period,
    /// The server port that the test used.
    pub port: u16,
    /// The cookie with which iperf3 identifies the test.
    pub cookie: String,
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

    /// Writes the log of a server that runs during `life` to a new file in `folder`, and returns
    /// the file's path.
    pub fn write_log(&self, folder: &Path, life: Period) -> io::Result<PathBuf> {
        let ports: Vec<u16> = (5201..=5208).collect();
        let heading = json!({
            "kind": "server", "format": 1, "started": life.from + self.clock_ahead, "down_since": self.down_since,
            "addresses": [self.address], "instance": self.instance, "region": self.region, "mbps": BANDWIDTH_MBPS as u32,
            "ports": ports, "authenticated": false, "iperf3": "3.12",
        });
        let mut events = vec![(life.from, heading)];
        let tests: Vec<_> =
            self.tests.iter().filter(|test| life.contains(test.period.from)).collect();
        for SimulatedTest { period, port, cookie, .. } in &tests {
            events.push((period.from, json!({ "kind": "test", "port": port, "cookie": cookie })));
            events.push((period.until, json!({ "kind": "end", "port": port, "cookie": cookie })));
        }
        let mut from = life.from;
        while from < life.until {
            events.push((
                from + HEARTBEAT_INTERVAL,
                self.heartbeat_entry(&tests, &ports, from + HEARTBEAT_INTERVAL / 2),
            ));
            from += HEARTBEAT_INTERVAL;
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

    /// Returns the log entry for one heartbeat. The state at `middle` is taken to hold for the
    /// heartbeat's whole interval.
    fn heartbeat_entry(&self, tests: &[&SimulatedTest], ports: &[u16], middle: Timestamp) -> Value {
        let has =
            |wanted| self.faults.iter().any(|(own, at)| *own == wanted && at.contains(middle));
        let going = || tests.iter().filter(|test| test.period.contains(middle));
        let mbps = going().map(|test| test.mbps).sum::<f64>().min(BANDWIDTH_MBPS);
        json!({
            "kind": "beat", "ms": HEARTBEAT_INTERVAL.as_millis() as u32, "mbps": mbps as u32, "tests": going().count(),
            "cpu": if has(ServerFault::Busy) { 100 } else { 1 + (mbps / 25.0) as u32 },
            "online": !has(ServerFault::Offline), "clock_ms": (!has(ServerFault::ClockUnsynchronised)).then_some(3),
            "closed": if has(ServerFault::PortsClosed) { ports } else { &[] },
        })
    }
}
