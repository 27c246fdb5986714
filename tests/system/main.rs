//! Whole-system tests: the built program, with the real adb, iperf3, gpsd and SQLite.
#![allow(clippy::unwrap_used, reason = "in a test, a failure should panic")]

mod android;
mod archive;
mod browser;
mod bundle;
mod campaign;
mod daemon;
mod damage;
mod demo;
mod desk;
mod disk;
mod documents;
mod draw;
mod faults;
mod forgery;
mod formats;
mod gps;
mod health;
mod iperf;
mod journal;
mod manual;
mod office;
mod osm;
mod power;
mod program;
mod review_page;
mod roads;
mod route;
mod sectors;
mod settings;
mod shaped;
mod statbel;
mod stick;
mod sync;
mod van;
mod verdict;
