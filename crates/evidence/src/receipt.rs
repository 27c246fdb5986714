//! Signing a receipt, and checking its signature.

use jiff::Timestamp;
use journal::entry::Receipt;
use journal::{Span, Statement};
use method::VehicleId;

use crate::{Error, Key, PublicKey, Purpose};

pub fn sign(
    key: &Key,
    vehicle: VehicleId,
    span: Span,
    link: String,
    other_history: bool,
) -> Result<Receipt, Error> {
    let statement = Statement {
        format: Receipt::FORMAT,
        time: Timestamp::now(),
        vehicle,
        span,
        link,
        other_history,
    };
    let statement = serde_json::to_string(&statement).expect("a statement has only text for keys");
    Ok(Receipt { signature: key.sign(Purpose::Receipt, statement.as_bytes())?, statement })
}

/// The key that signed it, if the signature is sound.
pub fn signer(receipt: &Receipt) -> Option<PublicKey> {
    PublicKey::that_signed(
        Purpose::Receipt,
        receipt.statement.as_bytes(),
        receipt.signature.as_bytes(),
    )
}
