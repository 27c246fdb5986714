//! Stores and reads the test server's logs.
//!
//! The archive keeps the log lines as a set, so neither the order of imports nor an overlap between
//! files changes the result.

use std::io::Read;
use std::path::Path;

use method::{Period, ServedTest, ServerLog};
use serde::Serialize;

use super::Archive;
use super::server_line::{Event, Line, LogFile, LoggedTest, ServerStart, is_intact};
use crate::Error;
use crate::scan::Scanner;

/// The maximum size of a log file. The file of one day is about 2 MB.
const MAX_FILE_BYTES: u64 = 64 << 20;

/// The result of importing one file of the test server's log.
#[derive(Debug, Serialize)]
pub struct ImportedLog {
    /// The number of intact lines in the file.
    pub lines: usize,
    /// The number of those lines that the archive did not have before.
    pub new_lines: u64,
    /// The line numbers of the lines that were damaged or cut off. These lines are not stored.
    pub damaged: Vec<usize>,
}

/// All the test server's logs in the archive.
#[derive(Debug, Default)]
pub struct ServerLogs {
    /// The logs, sorted by id.
    pub all: Vec<ServerLog>,
    /// Warnings about missing or conflicting lines, for someone to investigate.
    pub warnings: Vec<String>,
}

impl Archive {
    /// Stores the intact lines of the log file at `path`. It stores either all of them or none.
    pub async fn import_server_log(&mut self, path: &Path) -> Result<ImportedLog, Error> {
        let mut start = Vec::new();
        let file = files::text::open(path, u64::MAX).map_err(evidence::Error::Text)?;
        file.take(512).read_to_end(&mut start).map_err(journal::Error::io_at(path))?;
        if let Some(kind) = container_kind(&start) {
            return Err(Error::OtherKindOfFile(kind));
        }
        let text = files::text::read(path, MAX_FILE_BYTES).map_err(evidence::Error::Text)?;
        let LogFile { lines, damaged } = LogFile::parse(&text)?;
        let rows: Vec<_> = lines.iter().map(|(line, text)| (&line.log, line.seq, text)).collect();
        let query = sqlx::query(
            "INSERT OR IGNORE INTO server_lines SELECT value ->> 0, value ->> 1, value ->> 2 FROM json_each(?)",
        );
        let done = query.bind(serde_json::json!(rows).to_string()).execute(&mut self.db).await?;
        Ok(ImportedLog { lines: rows.len(), new_lines: done.rows_affected(), damaged })
    }

    /// Starts reading all stored server logs at once, and returns a future for them. It fails if a
    /// stored line does not match its checksum.
    pub fn server_logs(&self) -> impl Future<Output = Result<ServerLogs, Error>> + use<> {
        self.scan(|scanner| {
            let mut all = ServerLogs::default();
            for log in scanner.for_each_value(("server_lines", "log"), read_log)? {
                all.all.extend(log.all);
                all.warnings.extend(log.warnings);
            }
            Ok(all)
        })
    }
}

fn read_log(scanner: &Scanner, id: &str) -> Result<ServerLogs, Error> {
    let (mut log, mut lines) = (ServerLogs::default(), Vec::new());
    scanner.for_each_row(
        ("SELECT line FROM server_lines WHERE log = ? ORDER BY seq, line", [id]),
        |row| Ok(parse_stored_line(row.get_ref(0)?.as_str()?)),
        |line| line.map(|line| lines.push(line)),
    )?;
    log.add(&lines);
    Ok(log)
}

/// Recognises, from its first bytes, a file that may hold the lines of a log without being one.
fn container_kind(start: &[u8]) -> Option<&'static str> {
    const SIGNATURES: [(usize, &[u8], &str); 4] = [
        (0, b"SQLite format 3\0", "an SQLite database, such as an archive or a journal"),
        (0, b"\x37\x7f\x06", "the write-ahead log of an SQLite database"),
        (0, b"\x1f\x8b", "a gzip file"),
        (257, b"ustar", "a tar file"),
    ];
    let has = |&(at, bytes, _): &(usize, &[u8], _)| {
        start.get(at..).is_some_and(|rest| rest.starts_with(bytes))
    };
    SIGNATURES.into_iter().find(has).map(|(.., kind)| kind)
}

fn parse_stored_line(text: &str) -> Result<Line, Error> {
    if !is_intact(text) {
        return Err(Error::ServerLogChanged);
    }
    Line::parse(text)
}

impl ServerLogs {
    /// Adds one log. `lines` must be all the lines of that log, in order.
    pub fn add(&mut self, lines: &[Line]) {
        let Some(Line { log: id, .. }) = lines.first() else { return };
        let mut warn = |problem: String| self.warnings.push(format!("Server log {id} {problem}."));
        let places = || lines.chunk_by(|a, b| a.seq == b.seq);
        if let Some(place) = places().find(|place| place.len() > 1) {
            let seq = place[0].seq;
            warn(format!(
                "has two versions of line {seq}. Both are kept, but lines with two versions are not used as evidence"
            ));
        }
        let undisputed = || places().filter(|place| place.len() == 1).flatten();
        let heading = undisputed().find_map(|line| match &line.event {
            Event::Server(start) => Some(&**start),
            _ => None,
        });
        let Some(&ServerStart { started: until, down_since, ref machine }) = heading else {
            return warn(
                "does not say which server wrote it: import one of its files that still has its first line"
                    .into(),
            );
        };
        let mut log = ServerLog {
            id: id.clone(),
            machine: machine.clone(),
            outages: down_since.map(|from| Period { from, until }).into_iter().collect(),
            tests: Vec::new(),
            heartbeats: Vec::new(),
        };
        let (mut due, mut complete, mut gaps) = (1, true, Vec::new());
        for Line { seq, time, event, .. } in undisputed() {
            if u64::from(*seq) != due {
                complete = false;
                gaps.push(*time);
            }
            due = u64::from(*seq) + 1;
            match event {
                Event::Heartbeat(metrics) => {
                    log.add_heartbeat(
                        *time,
                        metrics.clone(),
                        std::mem::replace(&mut complete, true),
                    );
                }
                Event::Test(LoggedTest { port, cookie }) => {
                    log.tests.push(ServedTest { time: *time, port: *port, cookie: cookie.clone() });
                }
                Event::Server(_) | Event::End => {}
            }
        }
        if let Some(first) = gaps.first() {
            warn(format!(
                "lacks lines before {first:.0} (number of gaps: {}), and is not used as evidence for those periods. Import all its files again",
                gaps.len()
            ));
        }
        log.heartbeats.shrink_to_fit();
        self.all.push(log);
    }
}
