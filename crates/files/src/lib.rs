//! Files as people save them, and writes that survive a power cut.

pub mod durable;
pub mod geojson;
pub mod process;
pub mod sheet;
pub mod table;
pub mod text;
pub mod zipped;
