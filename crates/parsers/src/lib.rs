//! Text goes in, and observations come out.

pub mod android;
pub mod gps;
pub mod identity;
pub mod iperf;
pub mod usb;
