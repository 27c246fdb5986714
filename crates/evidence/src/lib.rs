//! Signs journal records for transport, and verifies them when they arrive.
//!
//! Verification has two parts. The records must match their hashes and the signature, and every
//! recorded result must follow from the raw captures.
//!
//! - [`SigningKey`] and [`PublicKey`] make and check signatures. [`Signers`] lists the trusted keys.
//! - A [`Manifest`] lists the records that a vehicle signs, and an [`Auditor`] checks them.
//! - The [`signed_folder`] module writes and checks a folder with a signed list of file hashes.
//! - The [`bundle`] module exports a vehicle's records to such a folder, and verifies one.
//! - The [`receipt`] module signs and checks the archive's receipts.
//!
//! This crate builds on `journal` for the records, and on `method` to derive results again. A
//! vehicle uses it to export, `archive` and `sync` use it to verify what they receive, and
//! `campaign` uses it to sign the packages for operators.

mod audit;
pub mod bundle;
mod error;
mod key;
mod manifest;
pub mod receipt;
pub mod signed_folder;
mod signers;

pub use audit::{AuditSummary, Auditor};
pub use error::Error;
pub use key::{PublicKey, SignaturePurpose, SigningKey};
pub use manifest::Manifest;
pub use signers::{Signer, Signers};

/// The maximum number of records in a bundle, a package or a sync request. A campaign has about
/// 60,000 records.
pub const MAX_RECORDS: i64 = 2_000_000;
