//! Amendments: recorded changes to a campaign's version of the rules, first day or operators.

use jiff::Timestamp;
use jiff::civil::Date;
use journal::Kind;
use journal::entry::Entry;
use method::{Coverage, Doubt, Operator, OperatorId, PointId, Rules, Speed};
use serde::{Deserialize, Serialize};

/// The parts of a campaign's setup that an amendment can change.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AmendableTerms {
    /// The version of the rules.
    pub rules: Rules,
    /// The first day. Earlier visits are left out.
    pub from: Option<Date>,
    /// The operators that are measured.
    pub operators: Vec<OperatorId>,
}

/// A recorded change of a campaign's [`AmendableTerms`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Amendment {
    /// The time at which the amendment was made.
    pub time: Timestamp,
    /// The name of the person who made the amendment.
    pub by: String,
    /// The reason for the amendment. Every operator will read this.
    pub reason: String,
    /// The terms that applied before the amendment.
    pub before: AmendableTerms,
    /// The terms that apply from the amendment onwards.
    pub after: AmendableTerms,
    /// The operators that are new to the campaign, with their obligations.
    pub added: Vec<Operator>,
    /// Whether the added operators come from obligations that replace Table 1.
    pub obligations_replaced: bool,
    /// The results that the amendment changed at the time it was made. Each operator's changes are
    /// stored in a separate record, so that a package can withhold the changes of competitors.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub changed: Vec<Change>,
}

/// One operator's result at one point, before and after an amendment.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Change {
    /// The test point.
    pub point: PointId,
    /// The operator whose result changed.
    pub operator: OperatorId,
    /// The result that counted before the amendment, or `None` if no result counted.
    pub before: Option<CountingResult>,
    /// The result that counts after the amendment, or `None` if no result counts.
    pub after: Option<CountingResult>,
}

/// The result that counts for an operator at a point.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CountingResult {
    /// The id of the visit that produced the result.
    pub visit: String,
    /// Whether the point is covered.
    pub result: Coverage,
    /// The mean speed of the two phones.
    pub mbps: Option<Speed>,
    /// The doubts on the result.
    pub doubts: Vec<Doubt>,
}

/// A record that follows an amendment in the chain, and holds one operator's changed results.
#[derive(Serialize, Deserialize)]
pub(crate) struct Changes(pub Vec<Change>);

impl Entry for Amendment {
    const KIND: Kind = Kind::Amendment;
}

impl Entry for Changes {
    const KIND: Kind = Kind::Changes;
}
