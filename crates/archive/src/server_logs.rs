//! The test server's logs. The archive keeps their lines as a set, so neither the order of imports
//! nor an overlap between files changes what they say.

use std::path::Path;

use futures_util::TryStreamExt;
use futures_util::stream::BoxStream;
use method::{Period, ServedTest, ServerLog};
use serde::Serialize;
use tokio::task::spawn_blocking;

use super::Archive;
use super::server_line::{Event, Line, LogFile, Start, Test, is_intact};
use crate::Error;

/// A day's file is about 2 MB.
const MAX_FILE_BYTES: u64 = 64 << 20;
const PAGES_AT_ONCE: usize = 4;

#[derive(Debug, Serialize)]
pub struct ImportedLog {
    pub lines: usize,
    pub new_lines: u64,
    /// The numbers of the file's lines that were damaged or cut off, and are left out.
    pub damaged: Vec<usize>,
}

#[derive(Debug, Default)]
pub struct ServerLogs {
    /// By their ids.
    pub all: Vec<ServerLog>,
    /// What someone should look into.
    pub warnings: Vec<String>,
}

impl Archive {
    /// Stores the file's intact lines, all or none.
    pub async fn import_server_log(&mut self, path: &Path) -> Result<ImportedLog, Error> {
        let text = files::text::read(path, MAX_FILE_BYTES).map_err(evidence::Error::Text)?;
        let LogFile { lines, damaged } = LogFile::parse(&text)?;
        let rows: Vec<_> = lines.iter().map(|(line, text)| (&line.log, line.seq, text)).collect();
        let query = sqlx::query(
            "INSERT OR IGNORE INTO server_lines SELECT value ->> 0, value ->> 1, value ->> 2 FROM json_each(?)",
        );
        let done = query.bind(serde_json::json!(rows).to_string()).execute(&mut self.db).await?;
        Ok(ImportedLog { lines: rows.len(), new_lines: done.rows_affected(), damaged })
    }

    pub async fn server_logs(&mut self) -> Result<ServerLogs, Error> {
        let (mut logs, mut lines) = (ServerLogs::default(), Vec::<Line>::new());
        let read = |page: String| async {
            let parse = move || page.lines().map(stored).collect::<Result<Vec<_>, _>>();
            spawn_blocking(parse)
                .await
                .unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic()))
        };
        let pages = self.server_pages().err_into::<Error>().map_ok(read);
        let mut pages = std::pin::pin!(pages.try_buffered(PAGES_AT_ONCE));
        while let Some(page) = pages.try_next().await? {
            for line in page {
                if lines.last().is_some_and(|last| last.log != line.log) {
                    logs.add(&std::mem::take(&mut lines));
                }
                lines.push(line);
            }
        }
        logs.add(&lines);
        Ok(logs)
    }

    /// Every line in order, many to a row: a month has a quarter of a million.
    pub(crate) fn server_pages(&mut self) -> BoxStream<'_, sqlx::Result<String>> {
        let query = "SELECT group_concat(line || char(10), '' ORDER BY seq, line) FROM server_lines
                     GROUP BY log, seq / 1024 ORDER BY log, seq / 1024";
        sqlx::query_scalar(query).fetch(&mut self.db)
    }
}

fn stored(text: &str) -> Result<Line, Error> {
    if !is_intact(text) {
        return Err(Error::ServerLogChanged);
    }
    Line::parse(text)
}

impl ServerLogs {
    /// From all the lines of one log, in order.
    pub fn add(&mut self, lines: &[Line]) {
        let Some(Line { log: id, .. }) = lines.first() else { return };
        let mut warn = |words: String| self.warnings.push(format!("Server log {id} {words}."));
        let places = || lines.chunk_by(|a, b| a.seq == b.seq);
        if let Some(place) = places().find(|place| place.len() > 1) {
            let seq = place[0].seq;
            warn(format!(
                "has two versions of line {seq}. Both are kept, and no such line is believed"
            ));
        }
        let believed = || places().filter(|place| place.len() == 1).flatten();
        let heading = believed().find_map(|line| match &line.event {
            Event::Server(start) => Some(&**start),
            _ => None,
        });
        let Some(&Start { started: until, down_since, ref machine }) = heading else {
            return warn(
                "does not say which server it is of: import a file of it with its first line"
                    .into(),
            );
        };
        let mut log = ServerLog {
            id: id.clone(),
            machine: machine.clone(),
            outages: down_since.map(|from| Period { from, until }).into_iter().collect(),
            tests: Vec::new(),
            beats: Vec::new(),
        };
        let (mut due, mut whole, mut gaps) = (1, true, Vec::new());
        for Line { seq, time, event, .. } in believed() {
            if u64::from(*seq) != due {
                whole = false;
                gaps.push(*time);
            }
            due = u64::from(*seq) + 1;
            match event {
                Event::Heartbeat(metrics) => {
                    log.add_heartbeat(*time, metrics.clone(), std::mem::replace(&mut whole, true));
                }
                Event::Test(Test { port, cookie }) => {
                    log.tests.push(ServedTest { time: *time, port: *port, cookie: cookie.clone() });
                }
                Event::Server(_) | Event::End => {}
            }
        }
        if let Some(first) = gaps.first() {
            warn(format!(
                "lacks lines before {first:.0} (gaps in all: {}), and proves nothing there. Import all its files again",
                gaps.len()
            ));
        }
        self.all.push(log);
    }
}
