//! The devices in the vehicle, and the parsers for what they print.

pub mod adb;
pub mod android;
pub mod button;
pub mod clock;
pub mod gps;
pub mod iperf;
pub mod lamps;
pub mod phone;
mod serial;
pub mod uplink;
pub mod usb;
