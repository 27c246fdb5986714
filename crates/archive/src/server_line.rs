//! Parses the lines of the test server's log, which `firmware-config/test-server` writes.

use std::net::IpAddr;

use jiff::Timestamp;
use method::{PortActivity, ServerMachine, ServerMetrics};
use serde::Deserialize;
use sha2::{Digest, Sha256};

use crate::Error;

const FORMAT_VERSION: i64 = 2;
const CHECKSUM_BYTES: usize = 8;
/// The maximum length of a line, in bytes. A real line is under 1 kB.
const MAX_LINE_LENGTH: usize = 512 << 10;

/// The parsed contents of one file of the test server's log.
pub struct LogFile<'a> {
    /// The intact lines, each with its original text.
    pub lines: Vec<(Line, &'a str)>,
    /// The line numbers, counted from 1, of the lines that are damaged or cut off.
    pub damaged: Vec<usize>,
}

pub struct Line {
    /// The id of the log. The server begins a new log each time it starts.
    pub log: String,
    pub seq: u32,
    pub time: Timestamp,
    pub(crate) event: Event,
}

pub(crate) enum Event {
    Server(Box<ServerStart>),
    Heartbeat(ServerMetrics),
    Test(LoggedTest),
    /// An `end` line. It is stored only for people to read.
    End,
}

/// The contents of the first line of each log file.
#[derive(Deserialize)]
pub(crate) struct ServerStart {
    pub started: Timestamp,
    /// The time of the last line that the server wrote before this start.
    pub down_since: Option<Timestamp>,
    #[serde(flatten)]
    pub machine: ServerMachine,
}

#[derive(Deserialize)]
pub(crate) struct LoggedTest {
    pub port: u16,
    pub cookie: String,
}

/// Returns whether the line matches its own checksum. The checksum detects accidental damage, but
/// it is not a signature.
pub(crate) fn is_intact(text: &str) -> bool {
    let has_its_sum = || {
        let text = text.as_bytes().strip_suffix(b"\"}")?;
        let (start, stated) = text.split_last_chunk::<{ 2 * CHECKSUM_BYTES }>()?;
        let (digest, mut sum) = (Sha256::digest(start.strip_suffix(b",\"sum\":\"")?), *stated);
        hex::encode_to_slice(&digest[..CHECKSUM_BYTES], &mut sum).ok()?;
        Some(sum == *stated)
    };
    has_its_sum() == Some(true)
}

impl<'a> LogFile<'a> {
    /// Parses the text of a log file. Damaged lines are listed and skipped.
    ///
    /// Fails if most lines are not intact, or if an intact line is too long or cannot be read.
    pub fn parse(text: &'a str) -> Result<Self, Error> {
        let (mut lines, mut damaged) = (Vec::new(), Vec::new());
        // A power cut can leave zero bytes in a file, and joining files can leave byte-order marks.
        let is_padding = |c: char| c.is_whitespace() || matches!(c, '\0' | '\u{feff}');
        for (text, number) in text.lines().map(|line| line.trim_matches(is_padding)).zip(1..) {
            if !is_intact(text) {
                damaged.extend((!text.is_empty()).then_some(number));
            } else if text.len() > MAX_LINE_LENGTH {
                return Err(Error::LogLineTooLong {
                    line: number,
                    limit_kb: MAX_LINE_LENGTH >> 10,
                });
            } else {
                let refuse = |why| Error::BadLogLine { line: number, reason: Box::new(why) };
                lines.push((Line::parse(text).map_err(refuse)?, text));
            }
        }
        if lines.is_empty() {
            return Err(Error::NotAServerLog);
        }
        // A power cut or a broken copy damages a few lines, and not most of them.
        if damaged.len() > lines.len().max(2) {
            return Err(Error::OtherKindOfFile("a file that mostly holds something else"));
        }
        Ok(Self { lines, damaged })
    }
}

impl Line {
    pub(crate) fn parse(text: &str) -> Result<Self, Error> {
        #[derive(Deserialize)]
        struct Versioned {
            format: i64,
        }
        if let Some(heartbeat) = Self::from_heartbeat(text) {
            return Ok(heartbeat);
        }
        let parsed = Self::from_json(text);
        if matches!(parsed, Err(_) | Ok(Self { event: Event::Server(_), .. }))
            && let Ok(Versioned { format: found }) = serde_json::from_str(text)
        {
            journal::Error::check_format_version("server log", found, FORMAT_VERSION)?;
        }
        let mut line: Self = parsed.map_err(|why| journal::Error::Unreadable {
            what: "a line of the server's log".into(),
            reason: why.to_string(),
        })?;
        if let Event::Server(start) = &mut line.event {
            // IP addresses are normalised to the form in which a visit records them.
            for address in &mut start.machine.addresses {
                *address = address.parse::<IpAddr>().map_or(address.clone(), |ip| ip.to_string());
            }
        }
        Ok(line)
    }

    /// Parses a heartbeat in one pass, because most lines are heartbeats and every verdict reads them.
    /// Returns `None` for any other line.
    fn from_heartbeat(text: &str) -> Option<Self> {
        #[derive(Deserialize)]
        struct Fields<'a> {
            kind: &'a str,
            log: String,
            seq: u32,
            time: Timestamp,
            ms: u32,
            cpu: u8,
            mbps: u32,
            online: bool,
            clock_ms: Option<u64>,
            tests: u16,
            closed: Vec<u16>,
            activity: Option<PortActivity>,
        }
        let Fields {
            kind,
            log,
            seq,
            time,
            ms,
            cpu,
            mbps,
            online,
            clock_ms,
            tests,
            closed,
            activity,
        } = text.contains("\"beat\"").then(|| serde_json::from_str(text))?.ok()?;
        let metrics = ServerMetrics { ms, cpu, mbps, online, clock_ms, tests, closed, activity };
        (kind == "beat").then_some(Self { log, seq, time, event: Event::Heartbeat(metrics) })
    }

    /// Parses the JSON in two passes. That is faster than the copy that serde makes for a flattened
    /// enum.
    fn from_json(text: &str) -> serde_json::Result<Self> {
        #[derive(Deserialize)]
        struct Heading<'a> {
            kind: &'a str,
            log: String,
            seq: u32,
            time: Timestamp,
        }
        let Heading { kind, log, seq, time } = serde_json::from_str(text)?;
        let event = match kind {
            "server" => Event::Server(serde_json::from_str(text)?),
            "beat" => Event::Heartbeat(serde_json::from_str(text)?),
            "test" => Event::Test(serde_json::from_str(text)?),
            "end" => Event::End,
            _ => return Err(serde::de::Error::custom(format!("unknown kind {kind:?}"))),
        };
        Ok(Self { log, seq, time, event })
    }
}
