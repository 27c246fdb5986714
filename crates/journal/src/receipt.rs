//! Receipts: the archive's signed confirmation that it holds a journal up to a given record.
//!
//! A hash chain alone cannot show that its last records were removed, but a receipt can. The
//! vehicle stores the receipt in its journal, so neither side can later lose those records
//! unnoticed.

use jiff::Timestamp;
use method::VehicleId;
use serde::{Deserialize, Serialize};

use crate::{Error, Span};

/// A [`ReceiptStatement`] with the archive's signature.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Receipt {
    /// The JSON text of the [`ReceiptStatement`], exactly as it was signed.
    pub statement: String,
    /// The archive's signature of that text, in OpenSSH's format.
    pub signature: String,
}

/// The contents of a receipt: which records of a vehicle the archive holds.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ReceiptStatement {
    /// The version of this statement's format.
    pub format: i64,
    /// The time at which the archive signed the statement.
    pub time: Timestamp,
    /// The vehicle whose records are confirmed.
    pub vehicle: VehicleId,
    /// The range of records that is confirmed. The archive holds every record in it.
    #[serde(flatten)]
    pub span: Span,
    /// The link of the last record in the span.
    pub link: String,
    /// Whether the archive also holds a different history of this journal: other records with a
    /// `seq` in this span, or records beyond those that the vehicle holds.
    pub other_history: bool,
}

impl Receipt {
    /// The newest version of the statement's format.
    pub const FORMAT: i64 = 1;

    /// Parses the statement. It does not check the signature.
    pub fn parse_statement(&self) -> Result<ReceiptStatement, Error> {
        let unreadable = |error: serde_json::Error| Error::Unreadable {
            what: "a receipt".into(),
            reason: error.to_string(),
        };
        let statement: ReceiptStatement =
            serde_json::from_str(&self.statement).map_err(unreadable)?;
        Error::check_format_version("receipt", statement.format, Self::FORMAT)?;
        Ok(statement)
    }
}
