//! Files as people save them, and writes that survive a power cut.

pub mod durable;
pub mod geojson;
pub mod process;
pub mod sheet;
pub mod table;
pub mod text;
pub mod toml_file;
pub mod zipped;

/// The user must correct an argument or a settings file. The text says what is wrong, where, and
/// how to correct it. A command that fails with this error exits with status 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct UsageError(pub String);
