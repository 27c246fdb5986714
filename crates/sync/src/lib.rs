//! Sync: a vehicle posts its records to the archive over HTTPS, and gets a signed receipt.
//!
//! A request holds whole visits and stands alone, so sending it twice does no harm, and a break
//! loses at most one request's work. docs/formats.md gives the protocol.

mod client;
mod error;
mod server;
mod tls;
pub mod wire;

pub use client::{Office, Sender, Uplink};
pub use error::Error;
pub use server::Server;
pub use tls::{Certificate, Pin};
