//! Amendments: recorded changes to a campaign's version of the rules, first day or operators.

use jiff::Timestamp;
use jiff::civil::Date;
use journal::Kind;
use journal::entry::Entry;
use method::{Coverage, Doubt, Operator, OperatorId, PointId, Rules, Speed};
use serde::{Deserialize, Serialize};

/// The parts of a campaign's setup that an amendment can change.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Terms {
    /// The version of the rules.
    pub rules: Rules,
    /// The first day. Earlier visits are left out.
    pub from: Option<Date>,
    /// The operators that are measured.
    pub operators: Vec<OperatorId>,
}

/// A recorded change of a campaign's [`Terms`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Amendment {
    /// When it was recorded.
    pub time: Timestamp,
    /// The name of the person who made it.
    pub by: String,
    /// Why it was made. Every operator will read this.
    pub reason: String,
    /// The terms until then.
    pub before: Terms,
    /// The terms from then on.
    pub after: Terms,
    /// The obligations of the operators that the campaign never had before.
    pub added: Vec<Operator>,
    /// Whether any of those obligations differs from Table 1.
    pub obligations_replaced: bool,
    /// The results that it changed when it was made. Each operator's changes are stored in a
    /// record of their own, so that a package can withhold those of competitors.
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
    /// The result that counted before, if one did.
    pub before: Option<CountingResult>,
    /// The result that counts afterwards, if one does.
    pub after: Option<CountingResult>,
}

/// The result that counts for an operator at a point.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CountingResult {
    /// The id of the visit that gave it.
    pub visit: String,
    /// Whether the point is covered.
    pub result: Coverage,
    /// The mean speed of the two phones.
    pub mbps: Option<Speed>,
    /// The doubts on the result.
    pub doubts: Vec<Doubt>,
}

/// The record that follows an amendment with one operator's changed results.
#[derive(Serialize, Deserialize)]
pub(crate) struct Changes(pub Vec<Change>);

impl Entry for Amendment {
    const KIND: Kind = Kind::Amendment;
}

impl Entry for Changes {
    const KIND: Kind = Kind::Changes;
}
