//! The button that starts a visit: on a serial port, or as a Linux input device.

use std::convert::Infallible;
use std::fmt;
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use evdev::EventSummary;
use method::Moment;
use tokio::io::AsyncReadExt;
use tokio::time::{MissedTickBehavior, interval, sleep};
use tokio_serial::SerialPort;

use crate::{clock, serial};

const BAUD: u32 = 9600;
const CTS_POLL: Duration = Duration::from_millis(20);
/// Presses closer together than this are one press.
const DEBOUNCE: Duration = Duration::from_millis(300);
const REOPEN_PAUSE: Duration = Duration::from_millis(500);
const LONGEST_LINE: usize = 64;

#[derive(Clone, Debug, PartialEq)]
pub enum Source {
    Serial(PathBuf),
    Evdev(PathBuf),
}

#[derive(Debug, PartialEq)]
pub enum Event {
    Connected,
    Lost(String),
    Pressed,
}

impl Source {
    /// Reports presses for ever, and opens the device again when it was unplugged.
    pub async fn watch(self, report: impl Fn(Event)) {
        let mut debounce = Debounce { last: Moment::LONG_AGO };
        loop {
            let press = || {
                if debounce.accepts(clock::now()) {
                    report(Event::Pressed);
                }
            };
            let connected = || report(Event::Connected);
            let Err(error) = match &self {
                Self::Serial(path) => watch_serial(path, connected, press).await,
                Self::Evdev(path) => watch_evdev(path, connected, press).await,
            };
            report(Event::Lost(error.to_string()));
            sleep(REOPEN_PAUSE).await;
        }
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Self::Serial(path) | Self::Evdev(path)) = self;
        path.display().fmt(f)
    }
}

async fn watch_serial(
    path: &Path,
    connected: impl Fn(),
    mut press: impl FnMut(),
) -> io::Result<Infallible> {
    let mut port = serial::open(path, BAUD)?;
    connected();
    // A pseudo-terminal has no modem lines, and sends the word instead.
    let mut cts = port.read_clear_to_send().ok().map(Cts::new);
    let mut poll = interval(CTS_POLL);
    poll.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let mut line = Vec::new();
    loop {
        let byte = tokio::select! {
            byte = port.read_u8() => Some(byte?),
            _ = poll.tick(), if cts.is_some() => None,
        };
        let pressed = match (byte, &mut cts) {
            (Some(b'\r' | b'\n'), _) => {
                std::mem::take(&mut line).trim_ascii().eq_ignore_ascii_case(b"press")
            }
            (Some(byte), _) if byte.is_ascii() && byte != 0 && line.len() < LONGEST_LINE => {
                line.push(byte);
                false
            }
            (None, Some(cts)) => cts.rises(port.read_clear_to_send()?),
            _ => false,
        };
        if pressed {
            press();
        }
    }
}

async fn watch_evdev(
    path: &Path,
    connected: impl Fn(),
    mut press: impl FnMut(),
) -> io::Result<Infallible> {
    const KEY_DOWN: i32 = 1;
    let mut device = evdev::Device::open(path)?;
    // A button that poses as a keyboard must not also type into the console. It works without.
    let _ = device.grab();
    let mut events = device.into_event_stream()?;
    connected();
    loop {
        if let EventSummary::Key(_, _, KEY_DOWN) = events.next_event().await?.destructure() {
            press();
        }
    }
}

/// The CTS line. A level counts once two readings in a row agree on it.
struct Cts {
    settled: bool,
    last: bool,
}

impl Cts {
    fn new(level: bool) -> Self {
        Self { settled: level, last: level }
    }

    fn rises(&mut self, level: bool) -> bool {
        let settles = level == self.last && level != self.settled;
        self.last = level;
        if settles {
            self.settled = level;
        }
        settles && level
    }
}

struct Debounce {
    last: Moment,
}

impl Debounce {
    fn accepts(&mut self, now: Moment) -> bool {
        now.since(std::mem::replace(&mut self.last, now)) >= DEBOUNCE
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn presses(levels: &str) -> usize {
        let mut cts = Cts::new(levels.starts_with('1'));
        levels.chars().filter(|&level| cts.rises(level == '1')).count()
    }

    #[test]
    fn a_bouncing_contact_is_one_press() {
        assert_eq!(presses("0001010111111011110100000"), 1);
        assert_eq!(presses("00110001100"), 2);
    }

    #[test]
    fn a_spike_or_a_button_held_at_start_is_no_press() {
        assert_eq!(presses("0001000100"), 0);
        assert_eq!(presses("1111100000"), 0);
    }

    #[test]
    fn a_burst_of_presses_is_one() {
        let mut debounce = Debounce { last: Moment::LONG_AGO };
        let accepted = [0, 100, 350, 700].map(|ms| debounce.accepts(Moment(ms)));
        assert_eq!(accepted, [true, false, false, true]);
    }
}
