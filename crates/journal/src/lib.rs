//! The evidence: what was observed, raw, beside what was concluded, in an append-only hash chain;
//! and its way to the office, in a signed bundle or by sync.

mod audit;
mod backlog;
mod batch;
pub mod bundle;
pub mod carve;
pub mod damage;
pub mod entry;
mod error;
pub mod extract;
mod key;
mod manifest;
mod random;
mod receipt;
mod record;
pub mod seal;
mod signers;
pub mod store;
pub mod view;
mod visit;
mod writer;

pub use audit::{Audit, Auditor};
pub use backlog::{Backlog, Outstanding, Stretch};
pub use batch::Batch;
pub use error::Error;
pub use key::{Key, PublicKey, Purpose};
pub use manifest::{MOST_RECORDS, Manifest, SealedSpan, Span};
pub use random::random_hex;
pub use record::{GENESIS, Kind, LARGEST_RECORD, Record, too_large};
pub use signers::{Signer, Signers};
pub use store::{Depth, Reader};
pub use visit::Assembler;
pub use visit::{StoredRun, StoredVisit, known_rules};
pub use writer::{Journal, Lock};

/// The journal's name in a state folder and in a bundle.
pub const FILE: &str = "journal.db";
