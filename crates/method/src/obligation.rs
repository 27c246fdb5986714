//! What an operator must reach (Table 1). The figures are data that the caller supplies.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::{OperatorId, Plmn, Speed};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Operator {
    pub id: OperatorId,
    pub name: String,
    /// The least download speed that counts as coverage.
    pub mbps: Speed,
    /// The networks and SIM cards that count as this operator's.
    pub codes: Vec<Plmn>,
    pub steps: Vec<Step>,
}

/// A share of the population that must be covered from a date on.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Step {
    pub from: Date,
    pub share: Share,
}

impl Operator {
    /// The share in force on `day`, if any is.
    pub fn share_on(&self, day: Date) -> Option<Share> {
        let in_force = self.steps.iter().filter(|step| step.from <= day);
        in_force.max_by_key(|step| step.from).map(|step| step.share)
    }
}

/// A share of the population in millionths, so that 995 of 1,000 meets 99.5% exactly.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Share(pub(crate) u32);

impl Share {
    pub(crate) const WHOLE: u32 = 1_000_000;

    pub fn from_percent(percent: f64) -> Option<Self> {
        (percent > 0.0 && percent <= 100.0)
            .then(|| Self((percent / 100.0 * f64::from(Self::WHOLE)).round() as u32))
    }

    pub fn fraction(self) -> f64 {
        f64::from(self.0) / f64::from(Self::WHOLE)
    }
}
