//! Reads the button. It is either a Linux input device, or is on a serial port that can also drive
//! the lamps.

mod gesture;

use std::convert::Infallible;
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fmt, io};

use evdev::EventSummary;
use gesture::{CTS_POLL_INTERVAL, CtsDebouncer};
pub use gesture::{Gesture, GestureDetector};
use tokio::io::AsyncReadExt;
use tokio::sync::watch;
use tokio::time::{MissedTickBehavior, interval, sleep};
use tokio_serial::{SerialPort, SerialStream};

use crate::lamps::LampState;
use crate::{clock, serial};

const BAUD: u32 = 9600;
const REOPEN_PAUSE: Duration = Duration::from_millis(500);

/// The device to which the button is connected.
#[derive(Clone, Debug, PartialEq)]
pub enum Source {
    /// A serial port, with a contact on its CTS line or with a panel that sends lines of text.
    Serial {
        /// The path of the serial device.
        path: PathBuf,
        /// Whether DTR and RTS drive the lamps. This is off by default, because DTR resets many
        /// microcontrollers.
        modem_lines: bool,
    },
    /// The path of a Linux input device. Any key of that device counts as the button.
    Evdev(PathBuf),
}

/// An event that [`Source::watch`] reports.
#[derive(Debug, PartialEq)]
pub enum Event {
    /// The device was opened.
    Connected,
    /// The device could not be opened or read. The text gives the reason.
    Lost(String),
    /// The button was pressed or held.
    Gesture(Gesture),
}

impl Source {
    /// Reports the button's events until it is cancelled, and reopens the device after it was
    /// unplugged. On a serial port it also sends `lamps` to the panel.
    pub async fn watch(self, mut lamps: watch::Receiver<LampState>, report: impl Fn(Event)) {
        loop {
            let Err(error) = match &self {
                Self::Serial { path, modem_lines } => {
                    watch_serial(path, *modem_lines, &mut lamps, &report).await
                }
                Self::Evdev(path) => watch_evdev(path, &report).await,
            };
            report(Event::Lost(error.to_string()));
            sleep(REOPEN_PAUSE).await;
        }
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Self::Serial { path, .. } | Self::Evdev(path)) = self;
        path.display().fmt(f)
    }
}

async fn watch_serial(
    path: &Path,
    modem_lines: bool,
    lamps: &mut watch::Receiver<LampState>,
    report: impl Fn(Event),
) -> io::Result<Infallible> {
    enum Input {
        Byte(u8),
        Poll,
        Lamps,
    }
    let mut port = serial::open(path, BAUD)?;
    report(Event::Connected);
    // A pseudo-terminal has no modem lines, so its gestures arrive only as text.
    let mut cts = port.read_clear_to_send().ok().map(CtsDebouncer::new);
    let modem_lines = modem_lines && cts.is_some();
    let mut poll = interval(CTS_POLL_INTERVAL);
    poll.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let mut button = GestureDetector::default();
    lamps.mark_changed();
    loop {
        let input = tokio::select! {
            byte = port.read_u8() => Input::Byte(byte?),
            _ = poll.tick(), if cts.is_some() => Input::Poll,
            Ok(()) = lamps.changed() => Input::Lamps,
        };
        let (now, mut gestures) = (clock::now(), Vec::new());
        match (input, &mut cts) {
            (Input::Byte(byte), _) => gestures = button.handle_byte(now, byte),
            (Input::Poll, Some(cts)) => {
                gestures.extend(
                    cts.detect_edge(port.read_clear_to_send()?)
                        .and_then(|to| button.handle_level(now, to)),
                );
                gestures.extend(button.poll_hold(now));
            }
            (Input::Lamps, _) => write_lamp_state(&mut port, *lamps.borrow(), modem_lines)?,
            (Input::Poll, None) => {}
        }
        gestures.into_iter().for_each(|gesture| report(Event::Gesture(gesture)));
    }
}

fn write_lamp_state(port: &mut SerialStream, lit: LampState, modem_lines: bool) -> io::Result<()> {
    let [green, red, buzzer] = [lit.green, lit.red, lit.buzzer].map(u8::from);
    // The write does not wait, so that a panel that reads nothing cannot block its button. If a
    // line is lost, the next one repeats the complete state.
    let _ = port.try_write(format!("lamps {green} {red} {buzzer} {}\n", lit.signal).as_bytes());
    if modem_lines {
        port.write_data_terminal_ready(lit.green)?;
        port.write_request_to_send(lit.red)?;
    }
    Ok(())
}

async fn watch_evdev(path: &Path, report: impl Fn(Event)) -> io::Result<Infallible> {
    let mut device = evdev::Device::open(path)?;
    // A button that acts as a keyboard must not also type into the console. The button still works
    // if the grab fails.
    let _ = device.grab();
    let mut events = device.into_event_stream()?;
    report(Event::Connected);
    let mut button = GestureDetector::default();
    loop {
        let event = tokio::select! {
            biased;
            event = events.next_event() => Some(event?.destructure()),
            () = clock::sleep_until(button.held_at) => None,
        };
        let gesture = match event {
            // The value 2 means that a key auto-repeats, which we ignore.
            Some(EventSummary::Key(_, _, level @ (0 | 1))) => {
                button.handle_level(clock::now(), level == 1)
            }
            Some(_) => None,
            None => button.poll_hold(clock::now()),
        };
        gesture.into_iter().for_each(|gesture| report(Event::Gesture(gesture)));
    }
}
