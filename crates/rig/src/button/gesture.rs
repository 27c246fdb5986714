//! Turns the level of a button's contact, or the lines that a panel sends, into gestures.

use std::time::Duration;

use method::Moment;

pub(super) const CTS_POLL_INTERVAL: Duration = Duration::from_millis(20);
/// Presses that follow each other within this time count as one press.
const PRESS_MERGE_WINDOW: Duration = Duration::from_millis(300);
const HOLD_DURATION: Duration = Duration::from_secs(3);
const MAX_LINE_LENGTH: usize = 64;

/// What the technician did with the button.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Gesture {
    /// The button was pressed. This is reported as soon as the button goes down.
    Press,
    /// The button has stayed down for three seconds. This is reported after the press.
    Hold,
}

/// A filter for the CTS line of a serial port. A level is accepted when two consecutive readings
/// agree on it.
pub(super) struct CtsDebouncer {
    settled: bool,
    last: bool,
}

impl CtsDebouncer {
    pub(super) fn new(level: bool) -> Self {
        Self { settled: level, last: level }
    }

    /// Takes a reading, and returns the new level if the accepted level has changed.
    pub(super) fn detect_edge(&mut self, level: bool) -> Option<bool> {
        let settles = level == self.last && level != self.settled;
        self.last = level;
        settles.then(|| {
            self.settled = level;
            level
        })
    }
}

/// The state that is needed to recognise gestures in successive inputs from the button.
#[derive(Default)]
pub struct GestureDetector {
    /// The part of the next line that the panel has sent so far.
    line: Vec<u8>,
    last_down: Option<Moment>,
    /// The moment at which the current press becomes a hold.
    pub(super) held_at: Option<Moment>,
}

impl GestureDetector {
    pub(super) fn handle_level(&mut self, now: Moment, down: bool) -> Option<Gesture> {
        self.held_at = down.then_some(now + HOLD_DURATION);
        down.then(|| self.press(now)).flatten()
    }

    fn press(&mut self, now: Moment) -> Option<Gesture> {
        let bounces =
            self.last_down.replace(now).is_some_and(|last| now.since(last) < PRESS_MERGE_WINDOW);
        (!bounces).then_some(Gesture::Press)
    }

    pub(super) fn poll_hold(&mut self, now: Moment) -> Option<Gesture> {
        self.held_at.take_if(|due| *due <= now).map(|_| Gesture::Hold)
    }

    /// Takes one byte from a panel, and returns the gestures that it completes. Zero bytes and
    /// non-ASCII bytes are ignored as noise on the line.
    pub fn handle_byte(&mut self, now: Moment, byte: u8) -> Vec<Gesture> {
        if b"\r\n".contains(&byte) {
            let line = std::mem::take(&mut self.line);
            return self.handle_line(now, &line);
        }
        if byte.is_ascii() && byte != 0 && self.line.len() < MAX_LINE_LENGTH {
            self.line.push(byte);
        }
        Vec::new()
    }

    /// Handles one line from a panel, which measures the duration of a hold itself. A `hold`
    /// without a recent `press` before it counts as both gestures.
    fn handle_line(&mut self, now: Moment, line: &[u8]) -> Vec<Gesture> {
        match &line.trim_ascii().to_ascii_lowercase()[..] {
            b"press" => self.press(now).into_iter().collect(),
            b"hold" => {
                match self.last_down.take().is_some_and(|down| now.since(down) < 2 * HOLD_DURATION)
                {
                    true => vec![Gesture::Hold],
                    false => vec![Gesture::Press, Gesture::Hold],
                }
            }
            _ => Vec::new(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Gesture::*;
    use super::*;

    /// Returns the gestures for a series of CTS readings, with one character per reading.
    fn gestures(levels: &str) -> Vec<Gesture> {
        let (mut cts, mut button) =
            (CtsDebouncer::new(levels.starts_with('1')), GestureDetector::default());
        let read = |(level, n): (char, u32)| {
            let now = Moment(0) + n * CTS_POLL_INTERVAL;
            [
                cts.detect_edge(level == '1').and_then(|to| button.handle_level(now, to)),
                button.poll_hold(now),
            ]
        };
        levels.chars().zip(0..).flat_map(read).flatten().collect()
    }

    #[test]
    fn a_bouncing_contact_is_one_press() {
        assert_eq!(gestures("0001010111111011110100000"), [Press]);
        assert_eq!(gestures("00110001100"), [Press]);
        assert_eq!(gestures(&format!("0011{}1100", "0".repeat(15))), [Press, Press]);
    }

    #[test]
    fn a_spike_or_a_button_held_at_start_is_nothing() {
        assert_eq!(gestures("0001000100"), []);
        assert_eq!(gestures(&"1".repeat(500)), []);
    }

    #[test]
    fn three_seconds_are_one_hold_and_less_is_none() {
        let down_for =
            |readings| gestures(&format!("00{}{}", "1".repeat(readings), "0".repeat(200)));
        assert_eq!(down_for(145), [Press]);
        assert_eq!(down_for(155), [Press, Hold]);
        assert_eq!(down_for(1000), [Press, Hold]);
    }

    #[test]
    fn a_panel_may_send_hold_with_or_without_its_press() {
        let mut button = GestureDetector::default();
        assert_eq!(button.handle_line(Moment(0), b" Press"), [Press]);
        assert_eq!(button.handle_line(Moment(3000), b"hold"), [Hold]);
        assert_eq!(button.handle_line(Moment(4000), b"HOLD"), [Press, Hold]);
        assert_eq!(button.handle_line(Moment(5000), b"lamps 1 0 0 ready"), []);
    }
}
