//! Whole-system tests: the built program, with the real adb, iperf3, gpsd and SQLite.
#![allow(clippy::unwrap_used, reason = "in a test, a failure should panic")]

mod android;
mod daemon;
mod demo;
mod faults;
mod gps;
mod health;
mod iperf;
mod journal;
mod manual;
mod program;
mod settings;
mod shaped;
mod van;
