//! Turns the output of the watch's loops into the text that the journal stores.

use std::fmt::Write;

use method::Rules;

use super::{CLOCK, INTERFACE, MAX_READINGS, RADIO, READING, SOCKET};
use crate::android;

/// The line that the phone prints before the radio's part of a reading.
pub const RADIO_MARK: &str = "roofbox-radio";
/// The start of the line that ends a reading. The phone's uptime follows it.
pub const END_MARK: &str = "roofbox-end";
/// The most output of one reading that is kept for filtering. A real reading has 200 kB.
const MAX_READING_BYTES: usize = 2 << 20;
/// No reading is added to a text of this size, so that its record stays far below the journal's limit.
const MAX_STORED_BYTES: usize = 1 << 20;
/// The states `ESTABLISHED` and `CLOSE_WAIT` in `/proc/net/tcp`. A socket that was reset is not listed.
const OPEN_STATES: [&str; 2] = ["01", "08"];

/// Collects the readings of one watch. It keeps only the lines that are parsed, and of those only
/// the ones that changed.
#[derive(Default)]
pub struct Recorder {
    /// The server's port as `/proc/net/tcp` writes it.
    port: String,
    /// The output of the reading that has not ended yet.
    pending: Vec<u8>,
    /// The position in `pending` at which its last line begins.
    line_start: usize,
    /// The interface of the last known route. Its counter is still read after the route is lost.
    interface: String,
    radio_lines: Vec<String>,
    lines: Vec<String>,
    readings: usize,
    text: String,
}

impl Recorder {
    /// Creates a recorder for a download from the server's `port`.
    pub fn new(port: u16) -> Self {
        Self { port: format!(":{port:04X}"), ..Self::default() }
    }

    /// Takes the next piece of the reading loop's output.
    pub fn add_output(&mut self, output: &[u8]) {
        for piece in output.split_inclusive(|&byte| byte == b'\n') {
            self.pending.extend(piece);
            let ends_line = piece.ends_with(b"\n");
            if ends_line && self.pending[self.line_start..].starts_with(END_MARK.as_bytes()) {
                let pending = std::mem::take(&mut self.pending);
                let (output, end) = pending.split_at(self.line_start);
                let uptime = String::from_utf8_lossy(&end[END_MARK.len()..]);
                self.add_reading(&String::from_utf8_lossy(output), uptime.trim());
            } else if self.pending.len() > MAX_READING_BYTES {
                self.pending.truncate(self.line_start);
            }
            if ends_line {
                self.line_start = self.pending.len();
            }
        }
    }

    /// Returns the text to store. `clock` is the output of the loop that prints the phone's uptime.
    pub fn finish(self, clock: &str) -> String {
        let whole_lines = clock.split_inclusive('\n').filter(|line| line.ends_with('\n'));
        let ticks = whole_lines.map(str::trim).filter(|tick| super::parse_uptime(tick).is_some());
        format!("{CLOCK} {}\n{}", ticks.collect::<Vec<_>>().join(" "), self.text)
    }

    fn add_reading(&mut self, output: &str, uptime: &str) {
        self.readings += 1;
        let is_full = self.readings > MAX_READINGS || self.text.len() > MAX_STORED_BYTES;
        if is_full || super::parse_uptime(uptime).is_none() {
            return;
        }
        let (output, radio) =
            output.split_once(RADIO_MARK).map_or((output, None), |(a, b)| (a, Some(b)));
        if let Some(radio) = radio {
            let lines =
                android::relevant_lines(radio).lines().map(String::from).collect::<Vec<_>>();
            if lines != self.radio_lines {
                write_part(&mut self.text, RADIO, &lines, &self.radio_lines);
                self.radio_lines = lines;
            }
        }

        let kept = android::relevant_lines(output);
        if let Some(name) = android::read(&kept, Rules::NEWEST).route.and_then(|own| own.interface)
        {
            // On an IPv6-only network, the route names a translation interface above the real one.
            self.interface = format!("{}:", name.trim_start_matches("v4-"));
        }
        let mut lines: Vec<_> = kept.lines().map(String::from).collect();
        lines.extend(output.lines().filter_map(|line| self.socket_excerpt(line)));
        lines.extend(output.lines().find_map(|line| self.counter_excerpt(line)));
        write_part(&mut self.text, &format!("{READING} {uptime}"), &lines, &self.lines);
        self.lines = lines;
    }

    /// Returns the remote address and the state, if the line is an open connection to the server's
    /// port. The phone's other connections are never stored.
    fn socket_excerpt(&self, line: &str) -> Option<String> {
        let mut fields = line.split_whitespace().skip(2);
        let (remote, state) = (fields.next()?, fields.next()?);
        (remote.ends_with(&self.port) && OPEN_STATES.contains(&state))
            .then(|| format!("{SOCKET}{remote} {state}"))
    }

    /// Returns the bytes and packets received, if the line has the counters of the mobile interface.
    fn counter_excerpt(&self, line: &str) -> Option<String> {
        let counters = line.trim_start().strip_prefix(&self.interface)?;
        let received: Vec<_> = counters.split_whitespace().take(2).collect();
        (!self.interface.is_empty())
            .then(|| format!("{INTERFACE}{} {}", self.interface, received.join(" ")))
    }
}

/// Writes a heading and its lines, with `=N` for N lines that are the same as in `previous`.
fn write_part(text: &mut String, heading: &str, lines: &[String], previous: &[String]) {
    let _ = writeln!(text, "{heading}");
    let marked: Vec<_> =
        lines.iter().enumerate().map(|(at, line)| (previous.get(at) == Some(line), line)).collect();
    for group in marked.chunk_by(|a, b| a.0 && b.0) {
        let _ = match group[0] {
            (true, _) => writeln!(text, "={}", group.len()),
            (false, line) => writeln!(text, "{line}"),
        };
    }
}
