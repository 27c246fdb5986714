//! The evidence: what was observed, raw, beside what was concluded, in an append-only hash chain;
//! and its way to the office, in a signed bundle or by sync.

mod backlog;
mod batch;
pub mod carve;
pub mod copy;
pub mod damage;
mod damaged_folder;
pub mod entry;
mod error;
mod random;
mod receipt;
mod record;
mod span;
pub mod store;
pub mod view;
mod visit;
mod writer;

pub use backlog::{Backlog, Outstanding, Stretch};
pub use batch::Batch;
pub use damaged_folder::salvaged;
pub use error::Error;
pub use random::{random_bytes, random_hex};
pub use receipt::Statement;
pub use record::{GENESIS, Kind, Record};
pub use span::{LinkedSpan, Span};
pub use store::{Depth, Reader};
pub use visit::{StoredRun, StoredVisit, VisitAssembler, known_rules};
pub use writer::{Journal, Lock};

/// The journal's name in a state folder and in a bundle.
pub const FILE: &str = "journal.db";
/// Twice the most that a run's output may be.
pub const MAX_RECORD_BYTES: usize = 2 * parsers::iperf::MAX_OUTPUT_BYTES;
