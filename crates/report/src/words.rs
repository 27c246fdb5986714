//! The three languages, and how each writes numbers and dates.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::LazyLock;

use jiff::Timestamp;
use jiff::civil::Date;
use method::{Speed, in_belgium};

type Table = BTreeMap<String, BTreeMap<String, [String; 3]>>;

static WORDS: LazyLock<Table> =
    LazyLock::new(|| toml::from_str(include_str!("words.toml")).expect("a test reads words.toml"));

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::EnumString, strum::VariantArray,
)]
#[strum(serialize_all = "lowercase", ascii_case_insensitive)]
pub enum Language {
    Nl,
    Fr,
    En,
}

impl Language {
    /// The first of ours that an `Accept-Language` header names, or else English.
    pub fn accepted(header: &str) -> Self {
        header
            .split(',')
            .find_map(|choice| choice.trim().get(..2)?.parse().ok())
            .unwrap_or(Self::En)
    }

    pub(crate) fn say(self, group: &str, key: impl Display) -> &'static str {
        let key = key.to_string();
        let found = WORDS.get(group).and_then(|texts| texts.get(&key));
        &found.unwrap_or_else(|| panic!("words.toml lacks {group}.{key}"))[self as usize]
    }

    /// With each `{name}` filled in. A value is never searched for further names.
    pub(crate) fn fill(
        self,
        group: &str,
        key: impl Display,
        values: &[(&str, &dyn Display)],
    ) -> String {
        let mut pieces = self.say(group, key).split('{');
        let start = pieces.next().unwrap_or_default().to_owned();
        pieces.filter_map(|piece| piece.split_once('}')).fold(start, |text, (name, rest)| {
            let (_, value) = values
                .iter()
                .find(|(own, _)| *own == name)
                .unwrap_or_else(|| panic!("no value for {name}"));
            format!("{text}{value}{rest}")
        })
    }

    /// A number that was written with a decimal point.
    pub(crate) fn decimal(self, number: impl Display) -> String {
        number.to_string().replace('.', if self == Self::En { "." } else { "," })
    }

    pub(crate) fn whole(self, number: u64) -> String {
        let digits = number.to_string();
        let groups: Vec<_> =
            digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
        groups.join([".", "\u{202f}", ","][self as usize])
    }

    /// With two decimals, as Table 2 has them.
    pub(crate) fn percent(self, share: f64) -> String {
        self.percent_to(2, share)
    }

    pub(crate) fn percent_to(self, decimals: usize, share: f64) -> String {
        self.decimal(format_args!("{:.decimals$}", 100.0 * share))
            + if self == Self::Fr { "\u{a0}%" } else { "%" }
    }

    pub(crate) fn speed(self, speed: Option<Speed>) -> String {
        speed.map_or("–".into(), |speed| self.decimal(speed))
    }

    pub(crate) fn date(self, date: Date) -> String {
        date.strftime(if self == Self::En { "%-d %B %Y" } else { "%d/%m/%Y" }).to_string()
    }

    pub(crate) fn time(self, time: Timestamp) -> String {
        let local = in_belgium(time);
        format!("{}, {}", self.date(local.date()), local.strftime("%H:%M"))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use strum::VariantArray;

    use super::*;

    #[test]
    fn every_text_has_the_same_names_in_all_three_languages() {
        let names = |text: &String| -> BTreeSet<String> {
            text.split('{')
                .skip(1)
                .filter_map(|rest| Some(rest.split_once('}')?.0.into()))
                .collect()
        };
        for texts in WORDS.values().flat_map(BTreeMap::values) {
            assert!(
                texts.iter().all(|text| !text.is_empty() && names(text) == names(&texts[0])),
                "{texts:?}"
            );
        }
    }

    #[test]
    fn every_cause_doubt_and_reason_to_leave_out_is_translated() {
        fn all(variants: &[impl Display]) -> BTreeSet<String> {
            variants.iter().map(ToString::to_string).collect()
        }
        let groups = [
            ("cause", all(method::Cause::VARIANTS)),
            ("doubt", all(method::Doubt::VARIANTS)),
            ("left_out", all(campaign::LeftOut::VARIANTS)),
        ];
        for (group, expected) in groups {
            assert_eq!(WORDS[group].keys().cloned().collect::<BTreeSet<_>>(), expected);
        }
    }
}
