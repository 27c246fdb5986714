//! The archive's signed word that it holds a journal up to a link.
//!
//! A hash chain cannot show that its tail was cut off. This can: the vehicle journals it, so
//! neither side can later be without those records unnoticed.

use jiff::Timestamp;
use method::VehicleId;
use serde::{Deserialize, Serialize};

use crate::{Error, Span};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Receipt {
    /// A [`Statement`], exactly as it was signed.
    pub statement: String,
    pub signature: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Statement {
    pub format: i64,
    pub time: Timestamp,
    pub vehicle: VehicleId,
    /// The archive holds all of it.
    #[serde(flatten)]
    pub span: Span,
    /// That of the span's last record.
    pub link: String,
    /// Whether the archive also holds other records at places in this span, or after it.
    pub other_history: bool,
}

impl Receipt {
    /// The newest format of a statement.
    pub const FORMAT: i64 = 1;

    /// What it says, without a look at its signature.
    pub fn statement(&self) -> Result<Statement, Error> {
        let unreadable = |error: serde_json::Error| Error::Unreadable {
            what: "a receipt".into(),
            reason: error.to_string(),
        };
        let statement: Statement = serde_json::from_str(&self.statement).map_err(unreadable)?;
        Error::if_newer("receipt", statement.format, Self::FORMAT)?;
        Ok(statement)
    }
}
