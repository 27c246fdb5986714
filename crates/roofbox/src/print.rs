//! Prints a command's report on stdout, as text or as JSON. All other output goes to stderr.

use std::io::{self, BufWriter, Write};

use anyhow::{Result, bail};
use report::terminal::{end_progress, without_control_characters};
use serde::Serialize;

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
        end_progress();
        let mut out = BufWriter::new(io::stdout().lock());
        let written = match self.json {
            true => serde_json::to_writer_pretty(&mut out, value)
                .map_err(io::Error::from)
                .and_then(|()| writeln!(out)),
            false => write!(out, "{}", without_control_characters(&text())),
        };
        ignore_broken_pipe(written.and_then(|()| out.flush()))
    }
}

/// Turns a failed write to stdout into an error. It is not an error if the reader has closed the
/// pipe, as `head` does.
pub(crate) fn ignore_broken_pipe(written: io::Result<()>) -> Result<()> {
    match written {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => bail!(
            "the output could not be written ({error}). The command's other work is done. \
             Free some space, or send the output elsewhere"
        ),
        _ => Ok(()),
    }
}
