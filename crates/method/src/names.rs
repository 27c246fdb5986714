//! Names that are checked once, where they enter.

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

#[derive(Debug, thiserror::Error)]
#[error("{given:?} is not {expected}")]
pub struct InvalidName {
    given: String,
    expected: &'static str,
}

/// Defines a string type whose every value has passed `$check`, which may also tidy it.
/// Two are equal where `$order` says so.
macro_rules! name {
    ($(#[$doc:meta])* $name:ident, $check:expr, $expected:literal $(, $order:expr)?) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Eq, Serialize, Deserialize)]
        #[serde(try_from = "String")]
        pub struct $name(String);

        impl Ord for $name {
            fn cmp(&self, other: &Self) -> Ordering {
                [$($order,)? str::cmp][0](&self.0, &other.0)
            }
        }

        impl PartialOrd for $name {
            fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
                Some(self.cmp(other))
            }
        }

        impl PartialEq for $name {
            fn eq(&self, other: &Self) -> bool {
                self.cmp(other).is_eq()
            }
        }

        impl $name {
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl FromStr for $name {
            type Err = InvalidName;

            fn from_str(text: &str) -> Result<Self, InvalidName> {
                $check(text.trim())
                    .map(Self)
                    .ok_or_else(|| InvalidName { given: text.into(), expected: $expected })
            }
        }

        impl TryFrom<String> for $name {
            type Error = InvalidName;

            fn try_from(text: String) -> Result<Self, InvalidName> {
                text.parse()
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&self.0)
            }
        }
    };
}

name!(
    /// An operator's id in the obligations, in lower case.
    OperatorId,
    |text: &str| word(&text.to_ascii_lowercase()),
    "an operator's id: use up to 40 letters and digits, with '-', '_' or '.' only between them, as in \"proximus\""
);

name!(
    /// What the technician calls a phone.
    PhoneName,
    |text| line(text, 40),
    "a phone's name: use 1 to 40 characters on one line, as in \"P1\""
);

name!(
    /// A vehicle's id. It names files and signs bundles, so it is a plain word.
    VehicleId,
    word,
    "a vehicle's id: use up to 40 letters and digits, with '-', '_' or '.' only between them, as in \"van-1\""
);

name!(
    /// A point's id in its plan. It keeps its spelling, but `0042` is `42` and `A1` is `a1`.
    PointId,
    |text| line(text, 200),
    "a point's id: use 1 to 200 characters on one line, as in \"0042\"",
    compare_ignoring_zeros_and_case
);

/// A spreadsheet makes 42 of 0042, and a typist a1 of A1. Numbers sort as numbers.
fn compare_ignoring_zeros_and_case(a: &str, b: &str) -> Ordering {
    let [a, b] =
        [a, b].map(|id| id.trim_start_matches('0').bytes().map(|b| b.to_ascii_lowercase()));
    a.len().cmp(&b.len()).then_with(|| a.cmp(b))
}

name!(
    /// A mobile network's code, written as `206-01`.
    Plmn,
    network_code,
    "a network code: write country and network, as in \"206-01\""
);

fn word(text: &str) -> Option<String> {
    let plain = text.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c));
    let is_end = |c: char| c.is_ascii_alphanumeric();
    (plain && text.len() <= 40 && text.starts_with(is_end) && text.ends_with(is_end))
        .then(|| text.into())
}

fn line(text: &str, longest: usize) -> Option<String> {
    ((1..=longest).contains(&text.chars().count()) && !text.contains(char::is_control))
        .then(|| text.into())
}

fn network_code(text: &str) -> Option<String> {
    let (country, network) = text.split_once(['-', ' ']).or_else(|| text.split_at_checked(3))?;
    let digits = country.bytes().chain(network.bytes()).all(|byte| byte.is_ascii_digit());
    (digits && country.len() == 3 && country != "000" && (2..=3).contains(&network.len()))
        .then(|| format!("{country}-{network}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn network_codes_read_with_or_without_their_dash() {
        for (text, code) in [("20601", "206-01"), ("206-01", "206-01"), ("310260", "310-260")] {
            assert_eq!(text.parse::<Plmn>().unwrap().as_str(), code);
        }
        for text in ["", "206", "206-1", "00000", "20a01", "null", "2147483647"] {
            assert!(text.parse::<Plmn>().is_err(), "{text}");
        }
    }

    #[test]
    fn a_vehicle_id_cannot_be_a_path_or_an_option() {
        for text in ["../van", "-rf", "van 1", "van-1.", ".", ""] {
            assert!(text.parse::<VehicleId>().is_err(), "{text}");
        }
    }
}
