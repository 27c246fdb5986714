//! Whether the vehicle stood still (§63). The thresholds are ours.

use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::position::median;
use crate::{Moment, Position};

const CREEPING_MPS: f64 = 0.5;
const DRIVING_MPS: f64 = 1.0;
const WANDER_M: f64 = 15.0;
const TIME_TO_PARK: Duration = Duration::from_secs(120);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fix {
    /// When it arrived.
    pub at: Moment,
    /// The receiver's time stamp in milliseconds from some midnight. Not every report has a date.
    pub stamp: i64,
    pub time: Option<Timestamp>,
    #[serde(flatten)]
    pub position: Position,
    /// Speed over ground in m/s.
    pub speed: Option<f64>,
}

impl Fix {
    /// How long a fix stays fresh, and the longest gap that still proves a standstill.
    pub const MAX_AGE: Duration = Duration::from_secs(3);

    pub fn is_fresh(&self, now: Moment) -> bool {
        now.since(self.at) <= Self::MAX_AGE
    }

    /// Whether a vehicle that has lost GPS since is taken to be there still: it has had time to park.
    pub fn shows_current_place(&self, now: Moment) -> bool {
        now.since(self.at) <= TIME_TO_PARK
    }

    fn is_driving(&self) -> bool {
        self.speed.is_some_and(|speed| speed > DRIVING_MPS)
    }
}

/// Ordered from best to worst.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, strum::Display,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Standstill {
    Still,
    Unproven,
    Moved,
}

/// Fixes in order, merged by time stamp.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Track(Vec<Fix>);

impl Track {
    /// Adds a fix. One that repeats the last time stamp only completes that fix.
    pub fn push(&mut self, fix: Fix) {
        match self.0.last_mut() {
            Some(last) if last.stamp == fix.stamp => {
                last.speed = fix.speed.or(last.speed);
                last.time = fix.time.or(last.time);
            }
            _ => self.0.push(fix),
        }
    }

    pub fn fixes(&self) -> &[Fix] {
        &self.0
    }

    /// Forgets the fixes that have expired.
    pub fn keep_fresh(&mut self, now: Moment) {
        self.0.retain(|fix| fix.is_fresh(now));
    }

    pub fn position(&self) -> Option<Position> {
        Position::median(self.0.iter().map(|fix| fix.position))
    }

    /// Judges the fixes from the first to the last.
    pub fn standstill(&self) -> Standstill {
        if self.is_creeping() || self.has_driven_off() {
            return Standstill::Moved;
        }
        let Some(centre) = self.position() else { return Standstill::Unproven };
        let together = self.0.iter().all(|fix| fix.position.metres_to(centre) <= WANDER_M);
        let gap = |pair: &[Fix]| Duration::from_millis(pair[1].stamp.abs_diff(pair[0].stamp));
        let unbroken = self.0.windows(2).all(|pair| gap(pair) <= Fix::MAX_AGE);
        if together && unbroken { Standstill::Still } else { Standstill::Unproven }
    }

    /// Judges a span of time, in which silence at either end is a gap too.
    pub fn standstill_between(&self, start: Moment, end: Moment) -> Standstill {
        let from_the_start = self.0.first().is_some_and(|fix| fix.at.since(start) <= Fix::MAX_AGE);
        let to_the_end = self.0.last().is_some_and(|fix| fix.is_fresh(end));
        match self.standstill() {
            // A run that is void at once has one fix, and one noisy fix is no median.
            Standstill::Moved if self.0.len() < 3 => Standstill::Unproven,
            Standstill::Still if !(from_the_start && to_the_end) => Standstill::Unproven,
            judged => judged,
        }
    }

    /// Whether these, the fresh fixes, forbid a start.
    pub fn is_moving(&self) -> bool {
        self.is_creeping() || self.0.last().is_some_and(Fix::is_driving)
    }

    /// The half of `moved` that later fixes cannot undo, so that it can stop a run under way.
    pub fn has_driven_off(&self) -> bool {
        let far_from_another = |(index, fix): (usize, &Fix)| {
            self.0[index..].iter().any(|other| fix.position.metres_to(other.position) > WANDER_M)
        };
        self.0.windows(3).any(|three| three.iter().all(Fix::is_driving))
            && self.0.iter().enumerate().any(far_from_another)
    }

    fn is_creeping(&self) -> bool {
        median(self.0.iter().filter_map(|fix| fix.speed).collect())
            .is_some_and(|speed| speed > CREEPING_MPS)
    }
}

impl FromIterator<Fix> for Track {
    fn from_iter<I: IntoIterator<Item = Fix>>(fixes: I) -> Self {
        let mut track = Self::default();
        fixes.into_iter().for_each(|fix| track.push(fix));
        track
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fix(second: i64, metres_north: f64, speed: f64) -> Fix {
        let position = Position { lat: 50.84 + metres_north / 111_195.0, lon: 4.35 };
        let stamp = second * 1000;
        Fix { at: Moment(stamp), stamp, time: None, position, speed: Some(speed) }
    }

    fn parked(seconds: impl Iterator<Item = i64>) -> Track {
        seconds.map(|second| fix(second, 0.0, 0.0)).collect()
    }

    #[test]
    fn a_gap_of_three_seconds_is_still_and_one_of_four_is_unproven() {
        assert_eq!(parked([0, 1, 4, 5].into_iter()).standstill(), Standstill::Still);
        assert_eq!(parked([0, 1, 5, 6].into_iter()).standstill(), Standstill::Unproven);
    }

    #[test]
    fn a_fix_lost_before_the_run_ends_proves_nothing() {
        let track = parked(0..20);
        assert_eq!(track.standstill_between(Moment(0), Moment(21_000)), Standstill::Still);
        assert_eq!(track.standstill_between(Moment(0), Moment(30_000)), Standstill::Unproven);
    }

    #[test]
    fn driving_off_takes_both_speed_and_distance() {
        for (metres, speed, expected) in [
            (16.0, 1.1, Standstill::Moved),
            (14.0, 1.1, Standstill::Still),
            (16.0, 1.0, Standstill::Unproven),
        ] {
            let mut track = parked(0..27);
            (27..30).for_each(|second| track.push(fix(second, metres, speed)));
            assert_eq!(track.standstill(), expected, "{metres} m at {speed} m/s");
        }
    }

    #[test]
    fn creeping_is_moving() {
        let track: Track = (0..10).map(|second| fix(second, 0.0, 0.6)).collect();
        assert_eq!(track.standstill(), Standstill::Moved);
    }

    #[test]
    fn a_repeated_time_stamp_is_one_fix() {
        let track: Track = [fix(0, 0.0, 0.0), fix(0, 0.0, 0.1)].into_iter().collect();
        assert_eq!(track.fixes(), [fix(0, 0.0, 0.1)]);
    }
}
