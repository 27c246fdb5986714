//! The daemon in the vehicle.
//!
//! `devices` turns the hardware into events. `daemon` hands those to the visit's state machine,
//! carries out its actions and has the `keeper` journal them. `control` is how commands reach it,
//! and `screen` how the console does. `cab` is what the technician is told.

mod attendant;
pub(crate) mod cab;
pub(crate) mod control;
mod courier;
mod daemon;
mod devices;
pub(crate) mod diary;
mod health;
mod keeper;
mod memory;
mod notice;
mod refusal;
pub(crate) mod screen;
pub(crate) mod status;
pub(crate) mod supervisor;
mod underway;

pub(crate) use daemon::Daemon;
pub(crate) use devices::{Devices, Role};
pub(crate) use health::Health;
pub(crate) use keeper::batch;
pub(crate) use memory::Memory;
pub(crate) use notice::{Notice, Part};
pub(crate) use refusal::Refusal;

/// In Belgium.
pub(crate) fn today() -> jiff::civil::Date {
    method::in_belgium(jiff::Timestamp::now()).date()
}
