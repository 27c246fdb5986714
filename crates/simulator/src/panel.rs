//! Simulates the serial panel: it sends button presses, and records the daemon's lamp commands.

use std::io;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use tokio::task::JoinSet;

use crate::pty::Pty;

/// The number of lines that are kept. This is enough for any test, and limits the memory of a demo
/// that is left running.
const MAX_LINES: usize = 10_000;

/// The lines that the daemon has sent to the panel, each with its time of arrival.
#[derive(Clone, Debug, Default)]
pub struct LampCommandLog(Arc<Mutex<Vec<(Instant, String)>>>);

impl LampCommandLog {
    /// Returns the lines that arrived after `since`, oldest first.
    pub fn since(&self, since: Instant) -> Vec<(Instant, String)> {
        let lines = self.0.lock().map(|lines| lines.clone()).unwrap_or_default();
        lines.into_iter().filter(|(at, _)| *at > since).collect()
    }

    fn add(&self, line: String) {
        if let Ok(mut lines) = self.0.lock() {
            let excess = lines.len().saturating_sub(MAX_LINES);
            lines.drain(..excess);
            lines.push((Instant::now(), line));
        }
    }
}

pub(crate) struct Panel {
    name: PathBuf,
    lamps: LampCommandLog,
    /// The pseudo-terminal and the task that reads it, or `None` while the panel is unplugged.
    pty: Option<(Pty, JoinSet<io::Result<()>>)>,
}

impl Panel {
    pub(crate) fn new(name: PathBuf, lamps: LampCommandLog) -> io::Result<Self> {
        let mut panel = Self { name, lamps, pty: None };
        panel.set_plugged(true)?;
        Ok(panel)
    }

    pub(crate) fn set_plugged(&mut self, plugged: bool) -> io::Result<()> {
        if !plugged {
            let _ = std::fs::remove_file(&self.name);
            self.pty = None;
        } else if self.pty.is_none() {
            let (pty, mut reader, lamps) = (Pty::open()?, JoinSet::new(), self.lamps.clone());
            pty.create_symlink(&self.name)?;
            reader.spawn(pty.listen(move |line| lamps.add(line))?);
            self.pty = Some((pty, reader));
        }
        Ok(())
    }

    pub(crate) fn send(&self, word: &str) {
        self.pty.iter().for_each(|(pty, _)| pty.send(&format!("{word}\r\n")));
    }
}
