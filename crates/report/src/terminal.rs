//! Warnings and progress on stderr.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::Mutex;

const CLEAR_LINE: &str = "\r\x1b[K";
static PROGRESS: Mutex<String> = Mutex::new(String::new());

/// A line of progress or a warning.
pub fn note(line: impl Display) {
    let line = without_control_characters(&line.to_string());
    let _ = match io::stderr().is_terminal() {
        true => write!(
            io::stderr(),
            "{CLEAR_LINE}{line}\n{}",
            PROGRESS.lock().as_deref().map_or("", |line| line)
        ),
        false => writeln!(io::stderr(), "{line}"),
    };
}

/// Keeps a line below the notes until the next one replaces it. Only on a terminal.
pub fn progress(line: impl Display) {
    if let (true, Ok(mut progress)) = (io::stderr().is_terminal(), PROGRESS.lock()) {
        *progress = without_control_characters(&line.to_string());
        let _ = write!(io::stderr(), "{CLEAR_LINE}{progress}");
    }
}

/// Text from phones, files and people must not steer the terminal.
pub fn without_control_characters(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', "\u{fffd}")
}
