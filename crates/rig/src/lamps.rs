//! Shows the rig's state on two lamps and a buzzer.
//!
//! Every signal has its own rhythm, so no signal depends on colour. No signal is a steady light,
//! because a crashed computer can leave a lamp on.

use std::path::PathBuf;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{MissedTickBehavior, interval};

const BEAT: Duration = Duration::from_millis(125);
/// The number of beats after which the lamps are set again even if nothing changed, in case a panel
/// was plugged in since.
const REFRESH_BEATS: usize = 8;

/// A state of the rig that the lamps and the buzzer can show.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, strum::Display, strum::VariantArray)]
#[strum(serialize_all = "snake_case")]
pub enum Signal {
    /// The daemon is starting.
    #[default]
    Starting,
    /// The technician should drive to the next point.
    Drive,
    /// The van is near the stop, and the technician should park.
    StopHere,
    /// A visit can start.
    Ready,
    /// A visit is in progress.
    Measuring,
    /// The visit is done, or no point is left.
    Done,
    /// A result is missing, so the van should stay at this point.
    Stay,
    /// A fault prevents a visit from starting.
    Blocked,
    /// Only GPS prevents a visit from starting.
    NoGps,
    /// A press did not start a visit, or the export to a USB stick failed.
    Refused,
    /// A bundle is being written to a USB stick.
    StickBusy,
    /// The export has finished, and the USB stick may be removed.
    StickMayBePulled,
}

impl Signal {
    /// Returns the patterns of the green lamp, the red lamp and the buzzer. Each character is one
    /// beat of 125 ms, and `#` means on. The lamps' patterns repeat, and the buzzer's plays once.
    pub fn pattern(self) -> [&'static str; 3] {
        match self {
            Self::Starting => ["#######.", "#######.", ""],
            Self::Drive => ["#.......................", ".", ""],
            Self::StopHere => ["#.", ".", "#"],
            Self::Ready => ["#######################.", ".", ""],
            Self::Measuring => [".", "#######################.", "#"],
            Self::Done => ["##..##..........", ".", "##..##"],
            Self::Stay => ["####....", "....####", "############"],
            Self::Blocked => [".", "#.", ""],
            Self::NoGps => [".", "########........", ""],
            Self::Refused => ["#.", "#.", "#.#.#"],
            Self::StickBusy => ["########........", "########........", ""],
            Self::StickMayBePulled => ["##..##..........", "##..##..........", "##..##"],
        }
    }

    fn state_at_beat(self, beat: usize) -> LampState {
        let [green, red, buzzer] = self.pattern().map(str::as_bytes);
        let [green, red] = [green, red].map(|beats| beats[beat % beats.len()] == b'#');
        LampState { signal: self, green, red, buzzer: buzzer.get(beat) == Some(&b'#') }
    }
}

/// The state of the lamps and the buzzer during one beat.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct LampState {
    /// The signal that is being shown.
    pub signal: Signal,
    /// Whether the green lamp is on.
    pub green: bool,
    /// Whether the red lamp is on.
    pub red: bool,
    /// Whether the buzzer sounds.
    pub buzzer: bool,
}

/// Plays the current signal, and sends the lamp states to `lit`. Each new signal starts at its
/// first beat. Returns when the sender of `signal` is dropped.
pub async fn play(mut signal: watch::Receiver<Signal>, lit: watch::Sender<LampState>) {
    let (mut beats, mut beat) = (interval(BEAT), 0);
    beats.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        let now = signal.borrow_and_update().state_at_beat(beat);
        lit.send_if_modified(|was| std::mem::replace(was, now) != now || beat % REFRESH_BEATS == 0);
        tokio::select! {
            _ = beats.tick() => beat += 1,
            changed = signal.changed() => match changed {
                Ok(()) => (beat, ()) = (0, beats.reset()),
                Err(_) => return,
            },
        }
    }
}

/// Lamps and a buzzer that Linux exposes as LEDs, each as a folder in `/sys/class/leds`.
#[derive(Clone, Debug, Default)]
pub struct Leds {
    /// The folder of the green lamp, if there is one.
    pub green: Option<PathBuf>,
    /// The folder of the red lamp, if there is one.
    pub red: Option<PathBuf>,
    /// The folder of the buzzer, if there is one.
    pub buzzer: Option<PathBuf>,
}

impl Leds {
    /// Returns whether at least one LED is configured.
    pub fn any_configured(&self) -> bool {
        self.green.is_some() || self.red.is_some() || self.buzzer.is_some()
    }

    /// Copies `lit` to the LEDs until its sender is dropped. Calls `report` whenever the error
    /// changes, with `None` when the LEDs work again.
    pub async fn mirror_lamp_state(
        self,
        mut lit: watch::Receiver<LampState>,
        report: impl Fn(Option<String>),
    ) {
        let mut trouble = None;
        while lit.changed().await.is_ok() {
            let now = *lit.borrow();
            let found = self.set(now).await;
            if std::mem::replace(&mut trouble, found) != trouble {
                report(trouble.clone());
            }
        }
    }

    /// Sets every LED that can be set. Returns the first error, or `None` if there was none.
    pub async fn set(&self, lit: LampState) -> Option<String> {
        let mut trouble = None;
        for (led, on) in
            [(&self.green, lit.green), (&self.red, lit.red), (&self.buzzer, lit.buzzer)]
        {
            let Some(led) = led else { continue };
            // The kernel limits the brightness to the LED's own maximum.
            let written = tokio::fs::write(led.join("brightness"), if on { "255" } else { "0" });
            trouble =
                trouble.or(written.await.err().map(|why| format!("{}: {why}", led.display())));
        }
        trouble
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use strum::VariantArray;

    use super::*;

    #[test]
    fn no_two_signals_look_alike_and_none_stands_still() {
        let film = |signal: &Signal| -> Vec<_> {
            (0..48).map(|beat| signal.state_at_beat(beat)).map(|lit| (lit.green, lit.red)).collect()
        };
        let films: BTreeSet<_> = Signal::VARIANTS.iter().map(film).collect();
        assert_eq!(films.len(), Signal::VARIANTS.len());
        assert!(films.iter().all(|film| film.iter().any(|frame| *frame != film[0])));
    }

    #[test]
    fn the_buzzer_sounds_once() {
        assert!(Signal::Done.state_at_beat(0).buzzer);
        assert!((6..100).all(|beat| !Signal::Done.state_at_beat(beat).buzzer));
    }
}
