//! Warnings and progress on stderr.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

const REDRAW_INTERVAL: Duration = Duration::from_millis(200);

/// Locks and returns the progress line, which is `None` while none is shown.
fn lock_progress_bar() -> MutexGuard<'static, Option<ProgressBar>> {
    static BAR: Mutex<Option<ProgressBar>> = Mutex::new(None);
    BAR.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Prints a remark or a warning above the progress line.
pub fn note(line: impl Display) {
    let print = || _ = writeln!(io::stderr(), "{}", without_control_characters(&line.to_string()));
    lock_progress_bar().as_ref().map_or_else(print, |bar| bar.suspend(print));
}

/// Shows what a long command is doing, with a spinner. It shows nothing unless stderr is a
/// terminal.
pub fn progress(line: impl Display) {
    show(line, "{spinner} {wide_msg} {elapsed}", (0, 0));
}

/// Does the same as [`progress`], with a bar that shows how many of `total` steps are `done`.
pub fn progress_with_bar(done: usize, total: usize, line: impl Display) {
    show(line, "{bar:24} {pos}/{len} {wide_msg} {elapsed}", (done, total));
}

/// Removes the progress line.
pub fn end_progress() {
    lock_progress_bar().take().inspect(ProgressBar::finish_and_clear);
}

fn show(line: impl Display, template: &str, (done, total): (usize, usize)) {
    if !io::stderr().is_terminal() {
        return;
    }
    let mut shown = lock_progress_bar();
    let bar = shown.get_or_insert_with(ProgressBar::new_spinner);
    bar.set_style(ProgressStyle::with_template(template).expect("both templates are valid"));
    bar.set_length(total as u64);
    bar.set_position(done as u64);
    bar.set_message(without_control_characters(&line.to_string()));
    bar.enable_steady_tick(REDRAW_INTERVAL);
}

/// Replaces every control character except the newline with U+FFFD, so that text from phones, files
/// and people cannot send escape sequences to the terminal.
pub fn without_control_characters(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', "\u{fffd}")
}
