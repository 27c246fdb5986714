//! What commands print: one report on stdout, as text or as JSON, and everything else on stderr.

pub(crate) mod status;
pub(crate) mod visit;

use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::sync::Mutex;

use anyhow::{Result, bail};
use serde::Serialize;

const CLEAR_LINE: &str = "\r\x1b[K";
static PASSING: Mutex<String> = Mutex::new(String::new());

#[derive(Clone, Copy)]
pub(crate) struct Printer {
    json: bool,
}

impl Printer {
    pub(crate) fn new(json: bool) -> Self {
        Self { json }
    }

    /// Writes a command's report to stdout: `value` as JSON, or else the result of `text`.
    pub(crate) fn report(
        self,
        value: &impl Serialize,
        text: impl FnOnce() -> String,
    ) -> Result<()> {
        passing("");
        let mut out = BufWriter::new(io::stdout().lock());
        let written = match self.json {
            true => serde_json::to_writer_pretty(&mut out, value)
                .map_err(io::Error::from)
                .and_then(|()| writeln!(out)),
            false => write!(out, "{}", harmless(&text())),
        };
        check_stdout(written.and_then(|()| out.flush()))
    }
}

/// Turns a failed write to stdout into an error. A reader that has stopped reading, as `head`
/// does, is no failure.
pub(crate) fn check_stdout(written: io::Result<()>) -> Result<()> {
    match written {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => bail!(
            "the output could not be written ({error}). The command's other work is done. \
             Free some space, or send the output elsewhere"
        ),
        _ => Ok(()),
    }
}

/// A line of progress or a warning.
pub(crate) fn note(line: impl Display) {
    let line = harmless(&line.to_string());
    let _ = match io::stderr().is_terminal() {
        true => write!(
            io::stderr(),
            "{CLEAR_LINE}{line}\n{}",
            PASSING.lock().as_deref().map_or("", |line| line)
        ),
        false => writeln!(io::stderr(), "{line}"),
    };
}

/// Keeps a line below the notes until the next one replaces it. Only on a terminal.
pub(crate) fn passing(line: impl Display) {
    if let (true, Ok(mut passing)) = (io::stderr().is_terminal(), PASSING.lock()) {
        *passing = harmless(&line.to_string());
        let _ = write!(io::stderr(), "{CLEAR_LINE}{passing}");
    }
}

/// Text from phones, files and people must not steer the terminal.
fn harmless(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', "\u{fffd}")
}
