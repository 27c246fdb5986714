//! The journal: what was observed, raw, beside what was concluded, in an append-only hash chain.

mod batch;
pub mod entry;
mod error;
mod record;
mod store;
pub mod view;
mod visit;
mod writer;

pub use batch::Batch;
pub use error::Error;
pub use record::{Kind, Record};
pub use store::{ALL, Depth, Reader};
pub use visit::{Assembler, StoredRun, StoredVisit};
pub use writer::{Journal, Lock};

/// The journal's name in a state folder and in a bundle.
pub const FILE: &str = "journal.db";
