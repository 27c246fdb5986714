//! The journal: a vehicle's append-only, hash-chained record of everything that it measured.
//!
//! The journal is one SQLite file. It stores the raw observations next to the conclusions that were
//! drawn from them, so that anyone can derive the conclusions again.
//!
//! - A [`Record`] is one link of the hash chain. The [`entry`] module defines the record bodies.
//! - [`Journal`] is the only writer. It needs a [`Lock`], and appends one [`Batch`] at a time.
//! - [`Reader`] reads the records, and [`VisitAssembler`] turns them back into a [`StoredVisit`].
//!   The [`view`] module gives the JSON form of a visit.
//! - [`Backlog`] knows which records the office has not confirmed yet.
//! - The [`damage`] module sets a damaged journal aside and salvages its records.
//!
//! This crate builds on `method` for the rules, on `parsers` to read raw output again, and on
//! `files` for durable writes. The daemon writes the journal. `evidence` exports and verifies its
//! records, `sync` sends them to the office, and `archive` stores them there.

mod backlog;
mod batch;
mod call;
pub mod carve;
mod check;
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
mod summary;
mod timeline;
pub mod view;
mod visit;
mod writer;

pub use backlog::{Backlog, HeldSpan, Outstanding};
pub use batch::Batch;
pub use call::StoredCall;
pub use check::StoredCheck;
pub use damaged_folder::find_salvaged_file;
pub use error::Error;
pub use random::{random_bytes, random_hex};
pub use receipt::ReceiptStatement;
pub use record::{GENESIS_LINK, Kind, Record};
pub use span::{LinkedSpan, Span};
pub use store::{ReadDepth, Reader};
pub use summary::RunSummary;
pub use timeline::Timeline;
pub use visit::{StoredRun, StoredVisit, VisitAssembler, rules_by_version};
pub use writer::{Journal, Lock};

/// The file name of the journal, both in a state folder and in a bundle.
pub const JOURNAL_FILE: &str = "journal.db";
/// The maximum size of one record, in bytes. It is twice the limit on iperf3's output.
pub const MAX_RECORD_BYTES: usize = 2 * parsers::iperf::MAX_OUTPUT_BYTES;
