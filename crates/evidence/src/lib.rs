//! Keys, signed bundles, and deriving results again from raw records.

mod audit;
pub mod bundle;
mod error;
mod key;
mod manifest;
pub mod receipt;
pub mod signed_folder;
mod signers;

pub use audit::{Audit, Auditor};
pub use error::Error;
pub use key::{Key, PublicKey, Purpose};
pub use manifest::Manifest;
pub use signers::{Signer, Signers};

/// A campaign has about 60,000.
pub const MAX_RECORDS: i64 = 2_000_000;
