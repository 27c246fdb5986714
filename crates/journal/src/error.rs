//! What can go wrong, and whether trying again can help.

use std::io;
use std::path::PathBuf;

use sqlx::migrate::MigrateError;

// SQLite's result codes. An extended one has its primary code in its lowest byte.
const GENERIC: i32 = 1;
const BUSY: i32 = 5;
const READ_ONLY: i32 = 8;
const CORRUPT: i32 = 11;
const CANNOT_OPEN: i32 = 14;
const NOT_A_DATABASE: i32 = 26;
const READ_ONLY_ROLLBACK: i32 = 776;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("another roofbox already writes the journal in {}: stop it, or choose another `state_dir`", .0.display())]
    Locked(PathBuf),
    #[error(
        "the journal is that of {found}, not {expected}: set `[vehicle] id` back, or choose another `state_dir`"
    )]
    OtherVehicle { found: String, expected: String },
    #[error(
        "this is {what} format {found}, and this roofbox reads up to format {known}: install a newer roofbox"
    )]
    Newer { what: &'static str, found: i64, known: i64 },
    /// The data was recorded under a version of the rules that this program does not have.
    #[error(
        "this needs rules version {found}, and this roofbox has up to version {}: install a newer roofbox",
        method::Rules::NEWEST
    )]
    NewerRules { found: u32 },
    /// The data is intact, but this program does not understand it.
    #[error(
        "{what} is intact, but this roofbox cannot read it ({reason}). A newer version probably wrote it: install a newer roofbox"
    )]
    Unreadable { what: String, reason: String },
    /// A database file is corrupt, or is not the one that it should be.
    #[error("{0}")]
    Damaged(String),
    #[error("this is not a roofbox {0}")]
    Foreign(&'static str),
    /// A record is larger than [`MAX_RECORD_BYTES`](crate::LARGEST_RECORD).
    #[error("it has a record of more than {} MB, the limit", crate::MAX_RECORD_BYTES >> 20)]
    RecordTooLarge,
    /// A visit or a campaign names version 0 of the rules.
    #[error("it names rules version 0, which does not exist")]
    NoSuchRules,
    #[error("record {seq} {problem}")]
    Record { seq: i64, problem: String },
    #[error("{}: {reason}", path.display())]
    Io { path: PathBuf, reason: io::Error },
    #[error("SQLite: {}", sqlite_message(.0))]
    Sqlite(sqlx::Error),
}

impl Error {
    /// Whether the file itself is at fault, so that trying again cannot help.
    pub fn is_damage(&self) -> bool {
        match self {
            Self::Foreign(_) | Self::Record { .. } | Self::Damaged(_) => true,
            Self::Sqlite(sqlx::Error::ColumnDecode { .. }) => true,
            Self::Sqlite(error) => matches!(code(error) & 0xff, GENERIC | CORRUPT | NOT_A_DATABASE),
            _ => false,
        }
    }

    /// Whether a newer roofbox wrote the data, so that upgrading is the remedy.
    pub fn is_newer(&self) -> bool {
        matches!(self, Self::Newer { .. } | Self::NewerRules { .. } | Self::Unreadable { .. })
    }

    /// Whether a write was cut off that only a connection which may write can undo.
    pub(crate) fn needs_rollback(&self) -> bool {
        matches!(self, Self::Sqlite(error) if code(error) == READ_ONLY_ROLLBACK)
    }

    /// Refuses a format of `what` that is newer than the one `known`.
    pub fn if_newer(what: &'static str, found: i64, known: i64) -> Result<(), Self> {
        if found > known { Err(Self::Newer { what, found, known }) } else { Ok(()) }
    }

    /// For `map_err`: an I/O error at `path`.
    pub fn at(path: impl Into<PathBuf>) -> impl FnOnce(io::Error) -> Self {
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
            // Migrations are numbered from 1, and the first that we lack is named.
            MigrateError::VersionMissing(found) => {
                Self::Newer { what: "database", found, known: found.saturating_sub(1) }
            }
            other => Self::Sqlite(other.into()),
        }
    }
}

/// SQLite's extended result code, or 0 for an error that is not SQLite's own.
fn code(error: &sqlx::Error) -> i32 {
    error.as_database_error().and_then(|error| error.code()?.parse().ok()).unwrap_or(0)
}

fn sqlite_message(error: &sqlx::Error) -> String {
    let Some(own) = error.as_database_error() else { return error.to_string() };
    let remedy = match code(error) & 0xff {
        BUSY => ": another program is writing it. Let that finish, or close it",
        READ_ONLY | CANNOT_OPEN => {
            ": the file and its folder must be writable. Run this as their owner, or on a copy"
        }
        _ => "",
    };
    format!("{}{remedy}", own.message())
}
