//! Text goes in, and observations come out.

pub mod android;
pub mod iperf;
