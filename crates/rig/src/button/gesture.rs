//! From a contact's ups and downs, or a panel's words, to gestures.

use std::time::Duration;

use method::Moment;

pub(super) const CTS_POLL: Duration = Duration::from_millis(20);
/// Presses closer together than this are one press.
const DEBOUNCE: Duration = Duration::from_millis(300);
const HOLD: Duration = Duration::from_secs(3);
const MAX_LINE_LENGTH: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Gesture {
    /// As soon as the button is down.
    Press,
    /// That press has lasted.
    Hold,
}

/// The CTS line. A level counts once two readings in a row agree on it.
pub(super) struct Cts {
    settled: bool,
    last: bool,
}

impl Cts {
    pub(super) fn new(level: bool) -> Self {
        Self { settled: level, last: level }
    }

    /// The new level, if it has changed.
    pub(super) fn edge(&mut self, level: bool) -> Option<bool> {
        let settles = level == self.last && level != self.settled;
        self.last = level;
        settles.then(|| {
            self.settled = level;
            level
        })
    }
}

/// What is remembered of the button between one input and the next.
#[derive(Default)]
pub struct Button {
    /// What the panel has sent of its next line.
    line: Vec<u8>,
    last_down: Option<Moment>,
    /// When the press under way becomes a hold.
    pub(super) held_at: Option<Moment>,
}

impl Button {
    pub(super) fn set(&mut self, now: Moment, down: bool) -> Option<Gesture> {
        self.held_at = down.then_some(now + HOLD);
        down.then(|| self.press(now)).flatten()
    }

    fn press(&mut self, now: Moment) -> Option<Gesture> {
        let bounces = self.last_down.replace(now).is_some_and(|last| now.since(last) < DEBOUNCE);
        (!bounces).then_some(Gesture::Press)
    }

    pub(super) fn hold(&mut self, now: Moment) -> Option<Gesture> {
        self.held_at.take_if(|due| *due <= now).map(|_| Gesture::Hold)
    }

    /// Takes a byte from a panel. Zeros and bytes beyond ASCII are noise on its wire.
    pub fn hear(&mut self, now: Moment, byte: u8) -> Vec<Gesture> {
        if b"\r\n".contains(&byte) {
            let line = std::mem::take(&mut self.line);
            return self.handle_line(now, &line);
        }
        if byte.is_ascii() && byte != 0 && self.line.len() < MAX_LINE_LENGTH {
            self.line.push(byte);
        }
        Vec::new()
    }

    /// A panel times a hold by itself. A `hold` that follows no `press` is both.
    fn handle_line(&mut self, now: Moment, line: &[u8]) -> Vec<Gesture> {
        match &line.trim_ascii().to_ascii_lowercase()[..] {
            b"press" => self.press(now).into_iter().collect(),
            b"hold" => match self.last_down.take().is_some_and(|down| now.since(down) < 2 * HOLD) {
                true => vec![Gesture::Hold],
                false => vec![Gesture::Press, Gesture::Hold],
            },
            _ => Vec::new(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Gesture::*;
    use super::*;

    /// Each level is one reading of CTS.
    fn gestures(levels: &str) -> Vec<Gesture> {
        let (mut cts, mut button) = (Cts::new(levels.starts_with('1')), Button::default());
        let read = |(level, n): (char, u32)| {
            let now = Moment(0) + n * CTS_POLL;
            [cts.edge(level == '1').and_then(|to| button.set(now, to)), button.hold(now)]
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
        let mut button = Button::default();
        assert_eq!(button.handle_line(Moment(0), b" Press"), [Press]);
        assert_eq!(button.handle_line(Moment(3000), b"hold"), [Hold]);
        assert_eq!(button.handle_line(Moment(4000), b"HOLD"), [Press, Hold]);
        assert_eq!(button.handle_line(Moment(5000), b"lamps 1 0 0 ready"), []);
    }
}
