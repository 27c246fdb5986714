//! The archive's signed word that it holds a journal up to a link.
//!
//! A hash chain cannot show that its tail was cut off. This can: the vehicle journals it, so
//! neither side can later be without those records unnoticed.

use jiff::Timestamp;
use method::VehicleId;
use serde::{Deserialize, Serialize};

use crate::{Error, Key, PublicKey, Purpose, Span};

const FORMAT: i64 = 1;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Receipt {
    /// A [`Statement`], exactly as it was signed.
    statement: String,
    signature: String,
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
    pub fn sign(
        key: &Key,
        vehicle: VehicleId,
        span: Span,
        link: String,
        other_history: bool,
    ) -> Result<Self, Error> {
        let statement = Statement {
            format: FORMAT,
            time: Timestamp::now(),
            vehicle,
            span,
            link,
            other_history,
        };
        let statement =
            serde_json::to_string(&statement).expect("a statement has only text for keys");
        Ok(Self { signature: key.sign(Purpose::Receipt, statement.as_bytes())?, statement })
    }

    /// What it says, without a look at its signature.
    pub fn statement(&self) -> Result<Statement, Error> {
        let unreadable = |error: serde_json::Error| Error::Unreadable {
            what: "a receipt".into(),
            reason: error.to_string(),
        };
        let statement: Statement = serde_json::from_str(&self.statement).map_err(unreadable)?;
        Error::if_newer("receipt", statement.format, FORMAT)?;
        Ok(statement)
    }

    /// The key that signed it, if the signature is sound.
    pub fn signer(&self) -> Option<PublicKey> {
        PublicKey::that_signed(
            Purpose::Receipt,
            self.statement.as_bytes(),
            self.signature.as_bytes(),
        )
    }
}
