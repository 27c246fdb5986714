//! Unbroken stretches of a journal.

use serde::{Deserialize, Serialize};

/// An unbroken stretch of one journal.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Span {
    pub journal: String,
    pub first: i64,
    pub last: i64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LinkedSpan {
    #[serde(flatten)]
    pub span: Span,
    /// That of its last record, which vouches for all before it.
    pub link: String,
    /// Whether it is what could be read of a damaged journal.
    pub salvaged: bool,
}
