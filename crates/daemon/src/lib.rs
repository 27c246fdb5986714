//! The daemon in the vehicle.
//!
//! `devices` turns the hardware into events. `daemon` hands those to the visit's state machine,
//! carries out its actions and has the `writer` journal them. `control` is how commands reach it,
//! and `console_link` how the console does. `view` is what the technician is told.

mod active_visit;
mod adb_key;
pub mod check;
pub mod client;
pub mod console;
pub mod console_link;
pub mod console_view;
pub mod control;
mod devices;
pub mod export;
mod health;
mod journal_state;
mod journal_writer;
mod main_loop;
mod notice;
mod phone_worker;
pub mod phones;
pub mod recent_activity;
mod refusal;
pub mod settings;
pub mod status;
pub mod stick;
pub mod supervisor;
mod sync_task;
pub mod text;

pub use devices::Devices;
pub use health::Health;
pub use journal_state::JournalState;
pub use journal_writer::batch;
pub use main_loop::Daemon;
pub use notice::{Notice, Part};
pub use phone_worker::Role;
pub use refusal::Refusal;

/// As it is journalled.
const PROGRAM: &str = concat!("roofbox ", env!("CARGO_PKG_VERSION"));

/// In Belgium.
pub fn today() -> jiff::civil::Date {
    method::in_belgium(jiff::Timestamp::now()).date()
}
