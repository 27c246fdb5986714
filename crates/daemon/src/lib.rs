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
mod console_link;
mod console_view;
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
mod recent_activity;
mod refusal;
pub mod settings;
pub mod status;
pub mod stick;
mod supervisor;
mod sync_task;
pub mod text;

use devices::Devices;
use health::Health;
pub use journal_state::JournalState;
use journal_writer::batch;
use main_loop::Daemon;
pub use notice::Notice;
use notice::Part;
use phone_worker::Role;
pub use refusal::Refusal;

/// As it is journalled.
const PROGRAM: &str = concat!("roofbox ", env!("CARGO_PKG_VERSION"));

/// Runs the daemon and its console until `stop` completes. It calls `on_ready` once it takes requests.
pub async fn run(
    settings: settings::Settings,
    on_ready: impl FnOnce(),
    stop: impl Future<Output = ()>,
) -> anyhow::Result<()> {
    let (console_link, daemon_link) = console_link::ConsoleLink::new();
    let daemon = Daemon::start(settings.clone(), console_link).await?;
    console::start(settings, daemon_link, daemon.supervisor.clone())?;
    on_ready();
    Ok(daemon.run(stop).await?)
}

/// In Belgium.
pub fn today() -> jiff::civil::Date {
    method::in_belgium(jiff::Timestamp::now()).date()
}
