//! Reads the operators and their obligations, from Table 1 of the decision or from a file that
//! replaces it.

use std::path::Path;

use files::UsageError;
use files::toml_file::TomlSource;
use method::{ObligationStep, Operator, OperatorId, Plmn, PopulationShare, Speed};
use serde::Deserialize;
use toml::Spanned;

/// The maximum number of operators in a file of obligations.
pub const MAX_OPERATORS: usize = 50;
const MAX_SHARES: usize = 100;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    operator: Vec<OperatorEntry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct OperatorEntry {
    id: Spanned<OperatorId>,
    name: Spanned<String>,
    mbps: Spanned<Speed>,
    codes: Spanned<Vec<Plmn>>,
    #[serde(default)]
    shares: Vec<Spanned<ShareEntry>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ShareEntry {
    /// The first day on which the share applies, as a TOML date or as a date in quotes.
    from: toml::Value,
    percent: f64,
}

/// The operators with their obligations, and whether those differ from Table 1.
pub struct Obligations {
    /// Every operator that the obligations list.
    pub operators: Vec<Operator>,
    /// Whether the obligations differ from Table 1.
    pub replaced: bool,
}

impl Obligations {
    /// Reads the obligations from the file at `path`, or the built-in Table 1 if `path` is `None`.
    pub fn read(path: Option<&Path>) -> Result<Self, UsageError> {
        let operators = read(path)?;
        Ok(Self { replaced: operators != read(None)?, operators })
    }

    /// Returns the operator with this id.
    pub fn find(&self, id: &OperatorId) -> Option<&Operator> {
        self.operators.iter().find(|operator| operator.id == *id)
    }
}

/// Reads the operators from the file at `path`, or from the built-in Table 1 if `path` is `None`.
pub fn read(path: Option<&Path>) -> Result<Vec<Operator>, UsageError> {
    let source = match path {
        Some(path) => TomlSource::read(path, "Check the path of the obligations.")?,
        None => TomlSource {
            path: "obligations.toml".into(),
            text: include_str!("../obligations.toml").into(),
        },
    };
    let mut operators: Vec<Operator> = Vec::new();
    let entries = source.parse::<File>()?.operator;
    source.require_at_most(
        MAX_OPERATORS,
        "operators",
        entries.iter().map(|entry| entry.id.span()),
    )?;
    for OperatorEntry { id, name, mbps, codes, shares } in entries {
        source.require_at_most(MAX_SHARES, "shares", shares.iter().map(Spanned::span))?;
        if operators.iter().any(|earlier| earlier.id == *id.get_ref()) {
            return Err(source.error_at(id.span(), "this operator is listed twice: remove one"));
        }
        // A table of results may give an operator's id or its name, so both must be unique.
        let is_taken = |word: &str| {
            let words = operators.iter().flat_map(|other| [other.id.as_str(), &other.name]);
            words.map(str::to_lowercase).any(|other| other == word.trim().to_lowercase())
        };
        let name = source.require(
            name,
            |name| !name.trim().is_empty() && !is_taken(name) && !is_taken(id.get_ref().as_str()),
            "give it a name and an id that no other operator has as its name or id",
        )?;
        if *mbps.get_ref() == Speed::ZERO {
            return Err(source.error_at(mbps.span(), "give the minimum speed in Mbit/s, above 0"));
        }
        let codes = self::require_network_codes(&source, codes)?;
        let mut steps: Vec<ObligationStep> = Vec::new();
        for share in &shares {
            let step = parse_step(share.get_ref())
                .map_err(|words| source.error_at(share.span(), words))?;
            if steps.iter().any(|earlier| earlier.from == step.from) {
                return Err(
                    source.error_at(share.span(), "two shares start on this day: remove one")
                );
            }
            steps.push(step);
        }
        operators.push(Operator {
            id: id.into_inner(),
            name: name.trim().into(),
            mbps: mbps.into_inner(),
            codes,
            steps,
        });
    }
    Ok(operators)
}

/// Returns an operator's network codes from a TOML file. Fails if the list is empty.
pub fn require_network_codes(
    source: &TomlSource,
    codes: Spanned<Vec<Plmn>>,
) -> Result<Vec<Plmn>, UsageError> {
    source.require(
        codes,
        |codes| !codes.is_empty(),
        "give at least one network code, as in [\"206-01\"]",
    )
}

fn parse_step(entry: &ShareEntry) -> Result<ObligationStep, &'static str> {
    let date = entry.from.as_str().map_or_else(
        || entry.from.as_datetime().map(ToString::to_string),
        |text| Some(text.into()),
    );
    let from = date
        .and_then(|date| files::table::parse_date(&date).ok())
        .ok_or("write `from` as year-month-day, as in 2028-09-01")?;
    // No obligation is 1% or less, so such a number is probably a fraction, such as 0.998, written
    // in place of a percentage.
    let share = PopulationShare::from_percent(entry.percent).filter(|_| entry.percent > 1.0);
    Ok(ObligationStep {
        from,
        share: share.ok_or("write `percent` as a number above 1 and up to 100, as in 99.8")?,
    })
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;

    #[test]
    fn the_built_in_obligations_are_table_1() {
        let operators = super::read(None).unwrap();
        let days = [
            date(2023, 8, 31),
            date(2023, 9, 1),
            date(2025, 9, 1),
            date(2028, 9, 1),
            date(2030, 9, 1),
        ];
        let table: Vec<_> = operators
            .iter()
            .map(|operator| {
                let shares =
                    days.map(|day| operator.share_on(day).map_or(0.0, |share| share.fraction()));
                (operator.id.as_str(), operator.mbps.mbps(), shares)
            })
            .collect();
        let existing = [0.0, 0.7, 0.995, 0.998, 0.998];
        let expected = [
            ("proximus", 6.0, existing),
            ("orange", 6.0, existing),
            ("telenet", 5.0, existing),
            ("citymesh", 3.0, [0.0, 0.0, 0.3, 0.7, 0.998]),
        ];
        assert_eq!(table, expected);
    }
}
