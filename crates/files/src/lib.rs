//! Reads files in the many forms in which people save them, and writes files that survive a power
//! cut.
//!
//! - [`table::Table`] reads a table from delimited text, an Excel workbook or a zip archive.
//! - [`toml_file::TomlSource`] reads a settings file, and reports problems with their line and a
//!   remedy.
//! - [`text`] reads a file within a size limit and detects its encoding.
//! - [`sheet::CsvSheet`] and [`geojson`] write tables for Excel and QGIS.
//! - [`durable`] creates files atomically, and [`zipped`] packs and unpacks zip archives.
//! - [`process`] starts child processes that end when roofbox ends.
//!
//! The crate knows nothing about the measurement method and depends on no other roofbox crate.
//! Every crate except `method` and `parsers` uses it. It also defines [`UsageError`], the error for
//! a mistake that the user must correct.

pub mod durable;
pub mod geojson;
pub mod process;
pub mod sheet;
pub mod table;
pub mod text;
pub mod toml_file;
pub mod zipped;

/// The error for an argument or a settings file that the user must correct. The text says what is
/// wrong, where, and how to correct it. A command that fails with this error exits with status 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct UsageError(pub String);
