//! Download speeds, and their exact comparison with a required speed (§66).

use std::fmt;

use serde::{Deserialize, Serialize};

/// A download speed in Mbit/s (10^6 bit/s). It is always finite and never negative.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(try_from = "f64")]
pub struct Speed(f64);

impl Speed {
    /// A speed of 0 Mbit/s.
    pub const ZERO: Self = Self(0.0);

    /// The highest accepted speed, one petabit per second. This bound keeps every sum of speeds
    /// finite.
    const MAX_MBPS: f64 = 1e9;

    /// Returns the speed, or `None` if `mbps` is negative, not a number or above 10^9.
    pub fn from_mbps(mbps: f64) -> Option<Self> {
        (0.0..=Self::MAX_MBPS).contains(&mbps).then_some(Self(mbps.abs()))
    }

    /// Returns the speed in Mbit/s, without rounding.
    pub fn mbps(self) -> f64 {
        self.0
    }

    /// Returns the arithmetic mean (§48, §66), or `None` if `speeds` is empty.
    pub fn mean(speeds: &[Self]) -> Option<Self> {
        let sum: f64 = speeds.iter().map(|speed| speed.0).sum();
        (!speeds.is_empty()).then(|| Self(sum / speeds.len() as f64))
    }

    /// Returns whether the mean of `pair` is at least this speed (§66).
    ///
    /// The comparison uses the decimal digits. A mean that equals the required speed on paper can
    /// therefore never fall below it through a floating-point rounding error.
    pub fn is_reached_by(self, pair: [Self; 2]) -> bool {
        // Rounding errors are far smaller than this margin, and the digits take long to compute.
        let margin = pair[0].0 + pair[1].0 - 2.0 * self.0;
        if margin.abs() > 1e-3 {
            return margin > 0.0;
        }
        let exact = |speed: Self| {
            let (whole, fraction) = speed.digits();
            format!("{whole}{fraction:0<25.25}").parse::<u128>().unwrap_or_default()
        };
        exact(pair[0]) + exact(pair[1]) >= 2 * exact(self)
    }

    /// Returns the digits before and after the decimal point, in the shortest form that represents
    /// the value.
    fn digits(self) -> (String, String) {
        let text = self.0.to_string();
        let (whole, fraction) = text.split_once('.').unwrap_or((&text, ""));
        (whole.into(), fraction.into())
    }
}

impl TryFrom<f64> for Speed {
    type Error = &'static str;

    fn try_from(mbps: f64) -> Result<Self, Self::Error> {
        Self::from_mbps(mbps).ok_or("a speed must be a number of Mbit/s, 0 or more")
    }
}

/// Prints two decimals, rounded down, so that 5.999 never appears as 6.00 beside "not covered".
impl fmt::Display for Speed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Truncating the digits is exact, whereas multiplying by 100 would round first.
        let (whole, fraction) = self.digits();
        f.pad(&format!("{whole}.{fraction:0<2.2}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn printed_speeds_are_rounded_down() {
        let just_under_six = 6f64.next_down();
        for (mbps, text) in [
            (5.999, "5.99"),
            (just_under_six, "5.99"),
            (6.0, "6.00"),
            (4.35, "4.35"),
            (0.5, "0.50"),
        ] {
            assert_eq!(Speed(mbps).to_string(), text);
        }
    }

    #[test]
    fn a_mean_that_equals_the_speed_on_paper_reaches_it() {
        for cents in 0..=1200 {
            let pair =
                |total: i32| [cents, total - cents].map(|cents| Speed(f64::from(cents) / 100.0));
            assert!(
                Speed(6.0).is_reached_by(pair(1200)) && !Speed(6.01).is_reached_by(pair(1201)),
                "{cents}"
            );
        }
    }

    #[test]
    fn nonsense_is_no_speed() {
        for mbps in [-1.0, f64::NAN, f64::INFINITY] {
            assert_eq!(Speed::from_mbps(mbps), None);
        }
    }
}
