//! Maps, charts and documents: single HTML files that need no network, and print well.

mod map;
mod page;
mod plan_map;

pub use plan_map::plan_map;
