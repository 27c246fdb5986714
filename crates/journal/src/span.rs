//! Ranges of consecutive records in a journal.

use serde::{Deserialize, Serialize};

/// A range of consecutive records in one journal.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Span {
    /// The random id of the journal.
    pub journal: String,
    /// The `seq` of the first record in the range.
    pub first: i64,
    /// The `seq` of the last record in the range (inclusive).
    pub last: i64,
}

/// A [`Span`] with the link of its last record, as it is listed in a signed manifest.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LinkedSpan {
    /// The range of records.
    #[serde(flatten)]
    pub span: Span,
    /// The link of the last record in the span. Through the hash chain, it covers all earlier
    /// records too.
    pub link: String,
    /// Whether the records were salvaged from a damaged journal.
    pub salvaged: bool,
}
