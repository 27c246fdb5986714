//! Signs a receipt, and checks a receipt's signature.

use jiff::Timestamp;
use journal::entry::Receipt;
use journal::{ReceiptStatement, Span};
use method::VehicleId;

use crate::{Error, PublicKey, SignaturePurpose, SigningKey};

/// Creates a receipt with the current time, and signs it with the archive's `key`. The other
/// arguments are the fields of its [`ReceiptStatement`].
pub fn sign(
    key: &SigningKey,
    vehicle: VehicleId,
    span: Span,
    link: String,
    other_history: bool,
) -> Result<Receipt, Error> {
    let statement = ReceiptStatement {
        format: Receipt::FORMAT,
        time: Timestamp::now(),
        vehicle,
        span,
        link,
        other_history,
    };
    let statement = serde_json::to_string(&statement).expect("a statement has only text for keys");
    Ok(Receipt { signature: key.sign(SignaturePurpose::Receipt, statement.as_bytes())?, statement })
}

/// Returns the key that signed `receipt`, or `None` if the signature is not valid.
pub fn verified_signer(receipt: &Receipt) -> Option<PublicKey> {
    PublicKey::verify_signature(
        SignaturePurpose::Receipt,
        receipt.statement.as_bytes(),
        receipt.signature.as_bytes(),
    )
}
