//! The errors of this crate, and whether they mean that a file is damaged or only newer.

use std::io;
use std::path::PathBuf;

use sqlx::migrate::MigrateError;

// These are SQLite's result codes. The lowest byte of an extended code is its primary code.
const SQLITE_ERROR: i32 = 1;
const BUSY: i32 = 5;
const READ_ONLY: i32 = 8;
const CORRUPT: i32 = 11;
const CANNOT_OPEN: i32 = 14;
const NOT_A_DATABASE: i32 = 26;
const READ_ONLY_ROLLBACK: i32 = 776;

/// An error in reading or writing a journal, or another SQLite file of roofbox.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Another process holds the lock on this state folder.
    #[error("another roofbox already writes the journal in {}: stop it, or choose another `state_dir`", .0.display())]
    Locked(PathBuf),
    /// The journal belongs to another vehicle than the one in the settings.
    #[error(
        "the journal belongs to {found}, not to {expected}: change `[vehicle] id` back, or choose another `state_dir`"
    )]
    OtherVehicle {
        /// The vehicle id in the journal.
        found: String,
        /// The vehicle id in the settings.
        expected: String,
    },
    /// The data has a newer format than this program can read.
    #[error(
        "this is {what} format {found}, and this roofbox reads up to format {known}: install a newer roofbox"
    )]
    Newer {
        /// The kind of data, such as "journal" or "bundle".
        what: &'static str,
        /// The format version of the data.
        found: i64,
        /// The newest format version that this program can read.
        known: i64,
    },
    /// The data was recorded under a version of the rules that this program does not have.
    #[error(
        "this needs rules version {found}, and this roofbox has up to version {}: install a newer roofbox",
        method::Rules::NEWEST
    )]
    NewerRules {
        /// The version of the rules that the data needs.
        found: u32,
    },
    /// The data is intact, but this program does not understand it.
    #[error(
        "{what} is intact, but this roofbox cannot read it ({reason}). A newer version probably wrote it: install a newer roofbox"
    )]
    Unreadable {
        /// A description of the data, such as "a receipt".
        what: String,
        /// The reason why it cannot be read.
        reason: String,
    },
    /// A database file is corrupt, or is not the one that it should be.
    #[error("{0}")]
    Damaged(String),
    /// The SQLite file is not the expected kind of roofbox file. The value names the expected kind.
    #[error("this is not a roofbox {0}")]
    Foreign(&'static str),
    /// A record is larger than [`MAX_RECORD_BYTES`](crate::MAX_RECORD_BYTES).
    #[error("it has a record of more than {} MB, which is the limit", crate::MAX_RECORD_BYTES >> 20)]
    RecordTooLarge,
    /// A visit or a campaign names version 0 of the rules.
    #[error("it names rules version 0, which does not exist")]
    NoSuchRules,
    /// A record is missing, is corrupt, or does not fit the records around it.
    #[error("record {seq} {problem}")]
    Record {
        /// The sequence number of the record.
        seq: i64,
        /// What is wrong, as the rest of a sentence, such as "does not match its link".
        problem: String,
    },
    /// A file or folder could not be read or written.
    #[error("{}: {reason}", path.display())]
    Io {
        /// The path of the file or folder.
        path: PathBuf,
        /// The I/O error.
        reason: io::Error,
    },
    /// SQLite reported an error.
    #[error("SQLite: {}", sqlite_message(.0))]
    Sqlite(sqlx::Error),
}

impl Error {
    /// Returns whether the file itself is damaged, so that trying again cannot help.
    pub fn is_damage(&self) -> bool {
        match self {
            Self::Foreign(_) | Self::Record { .. } | Self::Damaged(_) => true,
            Self::Sqlite(sqlx::Error::ColumnDecode { .. }) => true,
            Self::Sqlite(error) => {
                matches!(sqlite_code(error) & 0xff, SQLITE_ERROR | CORRUPT | NOT_A_DATABASE)
            }
            _ => false,
        }
    }

    /// Returns whether a newer roofbox wrote the data, so that upgrading is the remedy.
    pub fn is_newer(&self) -> bool {
        matches!(self, Self::Newer { .. } | Self::NewerRules { .. } | Self::Unreadable { .. })
    }

    /// Returns whether the file holds an interrupted write, which a read-only connection cannot
    /// roll back.
    pub(crate) fn needs_rollback(&self) -> bool {
        matches!(self, Self::Sqlite(error) if sqlite_code(error) == READ_ONLY_ROLLBACK)
    }

    /// Fails with [`Self::Newer`] if the format number `found` is higher than `known`. `what` names
    /// the kind of data for the message.
    pub fn check_format_version(what: &'static str, found: i64, known: i64) -> Result<(), Self> {
        if found > known { Err(Self::Newer { what, found, known }) } else { Ok(()) }
    }

    /// Returns a function for `map_err` that adds `path` to an I/O error.
    pub fn io_at(path: impl Into<PathBuf>) -> impl FnOnce(io::Error) -> Self {
        |reason| Self::Io { path: path.into(), reason }
    }
}

impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        Self::Sqlite(error)
    }
}

impl From<MigrateError> for Error {
    fn from(error: MigrateError) -> Self {
        match error {
            MigrateError::Execute(error) | MigrateError::ExecuteMigration(error, _) => {
                Self::Sqlite(error)
            }
            // Migrations are numbered from 1, and sqlx names the first one that this program does
            // not have.
            MigrateError::VersionMissing(found) => {
                Self::Newer { what: "database", found, known: found.saturating_sub(1) }
            }
            other => Self::Sqlite(other.into()),
        }
    }
}

/// Returns SQLite's extended result code, or 0 if the error does not come from SQLite itself.
fn sqlite_code(error: &sqlx::Error) -> i32 {
    error.as_database_error().and_then(|error| error.code()?.parse().ok()).unwrap_or(0)
}

fn sqlite_message(error: &sqlx::Error) -> String {
    let Some(own) = error.as_database_error() else { return error.to_string() };
    let remedy = match sqlite_code(error) & 0xff {
        BUSY => ": another program is writing it. Let that finish, or close it",
        READ_ONLY | CANNOT_OPEN => {
            ": the file and its folder must be writable. Run this as their owner, or on a copy"
        }
        _ => "",
    };
    format!("{}{remedy}", own.message())
}
