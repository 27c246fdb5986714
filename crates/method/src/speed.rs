use std::fmt;

use serde::{Deserialize, Serialize};

/// A download speed in Mbit/s (10^6 bit/s): finite, and never negative.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(try_from = "f64")]
pub struct Speed(f64);

impl Speed {
    pub const ZERO: Self = Self(0.0);

    /// A petabit a second. The bound keeps every sum of speeds finite.
    const MAX_MBPS: f64 = 1e9;

    pub fn from_mbps(mbps: f64) -> Option<Self> {
        (0.0..=Self::MAX_MBPS).contains(&mbps).then_some(Self(mbps.abs()))
    }

    pub fn mbps(self) -> f64 {
        self.0
    }

    /// The arithmetic mean (§48, §66), or `None` of nothing.
    pub fn mean(speeds: &[Self]) -> Option<Self> {
        let sum: f64 = speeds.iter().map(|speed| speed.0).sum();
        (!speeds.is_empty()).then(|| Self(sum / speeds.len() as f64))
    }
}

impl TryFrom<f64> for Speed {
    type Error = &'static str;

    fn try_from(mbps: f64) -> Result<Self, Self::Error> {
        Self::from_mbps(mbps).ok_or("a speed is a number of Mbit/s, 0 or more")
    }
}

/// Two decimals, rounded down, so that 5.999 never shows as 6.00 beside "not covered".
impl fmt::Display for Speed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Cutting digits is exact, where multiplying by 100 would round first.
        let digits = self.0.to_string();
        let (whole, fraction) = digits.split_once('.').unwrap_or((&digits, ""));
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
    fn nonsense_is_no_speed() {
        for mbps in [-1.0, f64::NAN, f64::INFINITY] {
            assert_eq!(Speed::from_mbps(mbps), None);
        }
    }
}
