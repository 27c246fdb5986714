//! Two lamps and a buzzer. Every signal has a rhythm of its own, so none depends on colour, and
//! none is a lamp that just stays on, which is how a dead computer leaves it.

use std::path::PathBuf;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{MissedTickBehavior, interval};

const BEAT: Duration = Duration::from_millis(125);
/// After this many beats the lamps are set again, for a panel that was plugged in since.
const REFRESH: usize = 8;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, strum::Display, strum::VariantArray)]
#[strum(serialize_all = "snake_case")]
pub enum Signal {
    #[default]
    Starting,
    Drive,
    StopHere,
    Ready,
    Measuring,
    Done,
    Stay,
    Blocked,
    /// Only GPS blocks the start.
    NoGps,
    /// A press started nothing.
    Refused,
    StickBusy,
    StickMayBePulled,
}

impl Signal {
    /// The green lamp's beats and the red one's, which repeat, and the buzzer's, which sound once.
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

    fn at(self, beat: usize) -> LampState {
        let [green, red, buzzer] = self.pattern().map(str::as_bytes);
        let [green, red] = [green, red].map(|beats| beats[beat % beats.len()] == b'#');
        LampState { signal: self, green, red, buzzer: buzzer.get(beat) == Some(&b'#') }
    }
}

/// What is on at one moment.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct LampState {
    pub signal: Signal,
    pub green: bool,
    pub red: bool,
    pub buzzer: bool,
}

/// Plays each signal from its first beat, until there are no more.
pub async fn play(mut signal: watch::Receiver<Signal>, lit: watch::Sender<LampState>) {
    let (mut beats, mut beat) = (interval(BEAT), 0);
    beats.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        let now = signal.borrow_and_update().at(beat);
        lit.send_if_modified(|was| std::mem::replace(was, now) != now || beat % REFRESH == 0);
        tokio::select! {
            _ = beats.tick() => beat += 1,
            changed = signal.changed() => match changed {
                Ok(()) => (beat, ()) = (0, beats.reset()),
                Err(_) => return,
            },
        }
    }
}

/// Folders in `/sys/class/leds`.
#[derive(Clone, Debug, Default)]
pub struct Leds {
    pub green: Option<PathBuf>,
    pub red: Option<PathBuf>,
    pub buzzer: Option<PathBuf>,
}

impl Leds {
    pub fn are_there(&self) -> bool {
        self.green.is_some() || self.red.is_some() || self.buzzer.is_some()
    }

    /// Follows `lit` for ever, and reports each time that what is wrong with them changes.
    pub async fn follow(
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

    /// Sets all that it can, and says why any could not be.
    pub async fn set(&self, lit: LampState) -> Option<String> {
        let mut trouble = None;
        for (led, on) in
            [(&self.green, lit.green), (&self.red, lit.red), (&self.buzzer, lit.buzzer)]
        {
            let Some(led) = led else { continue };
            // The kernel holds a brightness to the LED's own highest.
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
            (0..48).map(|beat| signal.at(beat)).map(|lit| (lit.green, lit.red)).collect()
        };
        let films: BTreeSet<_> = Signal::VARIANTS.iter().map(film).collect();
        assert_eq!(films.len(), Signal::VARIANTS.len());
        assert!(films.iter().all(|film| film.iter().any(|frame| *frame != film[0])));
    }

    #[test]
    fn the_buzzer_sounds_once() {
        assert!(Signal::Done.at(0).buzzer);
        assert!((6..100).all(|beat| !Signal::Done.at(beat).buzzer));
    }
}
