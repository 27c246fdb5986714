//! String types for names and ids, which are validated once, when they are parsed.

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// The error for text that is not a valid name or id. Its message describes the expected form.
#[derive(Debug, thiserror::Error)]
#[error("{given:?} is not {expected}")]
pub struct InvalidName {
    given: String,
    expected: &'static str,
}

/// Defines a string type whose values have all passed `$check`, which may also normalise them.
///
/// The optional `$order` defines both ordering and equality. The default is string comparison.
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
            /// Returns the validated text, in the form in which it is stored and printed.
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
    |text: &str| parse_identifier(&text.to_ascii_lowercase()),
    "an operator's id: use up to 40 letters and digits, with '-', '_' or '.' only between them, as in \"proximus\""
);

name!(
    /// The name by which the technician knows a phone, such as `P1`.
    PhoneName,
    |text| parse_single_line(text, 40),
    "a phone's name: use 1 to 40 characters on one line, as in \"P1\""
);

name!(
    /// A vehicle's id. It is used in file names and as the signer of bundles, so it is limited to
    /// ASCII letters, digits, `-`, `_` and `.`.
    VehicleId,
    parse_identifier,
    "a vehicle's id: use up to 40 letters and digits, with '-', '_' or '.' only between them, as in \"van-1\""
);

name!(
    /// A point's id in its plan. The spelling is kept, but comparisons ignore leading zeros and
    /// letter case: `0042` equals `42`, and `A1` equals `a1`.
    PointId,
    |text| parse_single_line(text, 200),
    "a point's id: use 1 to 200 characters on one line, as in \"0042\"",
    compare_ignoring_zeros_and_case
);

/// Compares two ids without regard to leading zeros and letter case, because a spreadsheet turns
/// 0042 into 42 and a person may type a1 for A1. Numbers sort in numerical order.
fn compare_ignoring_zeros_and_case(a: &str, b: &str) -> Ordering {
    let [a, b] =
        [a, b].map(|id| id.trim_start_matches('0').bytes().map(|b| b.to_ascii_lowercase()));
    a.len().cmp(&b.len()).then_with(|| a.cmp(b))
}

name!(
    /// A mobile network's code (country code and network code), written as `206-01`.
    Plmn,
    parse_network_code,
    "a network code: write the country code and the network code, as in \"206-01\""
);

fn parse_identifier(text: &str) -> Option<String> {
    let plain = text.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c));
    let is_end = |c: char| c.is_ascii_alphanumeric();
    (plain && text.len() <= 40 && text.starts_with(is_end) && text.ends_with(is_end))
        .then(|| text.into())
}

fn parse_single_line(text: &str, longest: usize) -> Option<String> {
    ((1..=longest).contains(&text.chars().count()) && !text.contains(char::is_control))
        .then(|| text.into())
}

fn parse_network_code(text: &str) -> Option<String> {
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
