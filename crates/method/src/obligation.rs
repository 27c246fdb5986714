//! The coverage obligations of the operators (Table 1). The caller supplies the figures.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::{OperatorId, Plmn, Speed};

/// A mobile operator and its coverage obligation.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Operator {
    /// The id by which settings and records refer to the operator, such as `proximus`.
    pub id: OperatorId,
    /// The name that is shown to people, such as "Orange Belgium".
    pub name: String,
    /// The lowest download speed that counts as coverage.
    pub mbps: Speed,
    /// The codes of the networks and SIM cards that count as this operator's.
    pub codes: Vec<Plmn>,
    /// The required shares of the population, each with its start date, in any order.
    pub steps: Vec<ObligationStep>,
}

/// A share of the population that must be covered from a given date onwards.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct ObligationStep {
    /// The first day on which the share applies.
    pub from: Date,
    /// The share of the population that must be covered.
    pub share: PopulationShare,
}

impl Operator {
    /// The id of the operator whose obligation Digi's SIM cards measure (§38).
    pub const MEASURED_BY_DIGI: &str = "citymesh";

    /// Returns [`Self::MEASURED_BY_DIGI`] for Digi's name, and any other name unchanged.
    pub fn resolve_alias(name: &str) -> &str {
        if name.eq_ignore_ascii_case("digi") { Self::MEASURED_BY_DIGI } else { name }
    }

    /// Returns the share that is in force on `day`, or `None` if no obligation applies yet.
    pub fn share_on(&self, day: Date) -> Option<PopulationShare> {
        let in_force = self.steps.iter().filter(|step| step.from <= day);
        in_force.max_by_key(|step| step.from).map(|step| step.share)
    }
}

/// A share of the population in millionths, so that 995 of 1,000 meets 99.5% exactly.
///
/// It is always above zero and at most the whole population.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "u32")]
pub struct PopulationShare(u32);

impl PopulationShare {
    pub(crate) const WHOLE: u32 = 1_000_000;

    /// Converts a percentage to a share. Returns `None` if it is above 100% or rounds to less than
    /// one millionth.
    pub fn from_percent(percent: f64) -> Option<Self> {
        let millionths = (percent / 100.0 * f64::from(Self::WHOLE)).round() as u32;
        Self::try_from(millionths).ok().filter(|_| percent <= 100.0)
    }

    /// Returns the share as a number between 0 and 1.
    pub fn fraction(self) -> f64 {
        f64::from(self.0) / f64::from(Self::WHOLE)
    }

    pub(crate) fn millionths(self) -> u32 {
        self.0
    }
}

impl TryFrom<u32> for PopulationShare {
    type Error = &'static str;

    fn try_from(millionths: u32) -> Result<Self, Self::Error> {
        (1..=Self::WHOLE)
            .contains(&millionths)
            .then_some(Self(millionths))
            .ok_or("a share must be between 1 and 1,000,000 millionths")
    }
}
