use std::io;
use std::path::PathBuf;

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
    #[error("this is not a roofbox {0}")]
    Foreign(&'static str),
    /// Evidence that does not hold, or input past a limit. The words say which.
    #[error("{0}")]
    Refused(String),
    #[error("the office was not reached, or refused: {0}")]
    Office(String),
    #[error("record {seq} {problem}")]
    Record { seq: i64, problem: String },
    #[error("{}: {reason}", path.display())]
    Io { path: PathBuf, reason: io::Error },
    #[error("SQLite: {}", sqlite_words(.0))]
    Sqlite(sqlx::Error),
}

impl Error {
    /// Whether the file itself is at fault, so that trying again cannot help.
    pub fn is_damage(&self) -> bool {
        const GENERIC: i32 = 1;
        const CORRUPT: i32 = 11;
        const NOT_A_DATABASE: i32 = 26;
        match self {
            Self::Foreign(_) | Self::Record { .. } | Self::Refused(_) => true,
            Self::Sqlite(sqlx::Error::Database(error)) => {
                let code = error.code().and_then(|code| code.parse::<i32>().ok());
                matches!(code.map(|code| code & 0xff), Some(GENERIC | CORRUPT | NOT_A_DATABASE))
            }
            Self::Sqlite(error) => matches!(error, sqlx::Error::ColumnDecode { .. }),
            _ => false,
        }
    }

    /// For `map_err`: an I/O error at `path`.
    pub(crate) fn at(path: impl Into<PathBuf>) -> impl FnOnce(io::Error) -> Self {
        |reason| Self::Io { path: path.into(), reason }
    }
}

impl From<files::text::Error> for Error {
    fn from(error: files::text::Error) -> Self {
        Self::Refused(error.to_string())
    }
}

impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        Self::Sqlite(error)
    }
}

impl From<sqlx::migrate::MigrateError> for Error {
    fn from(error: sqlx::migrate::MigrateError) -> Self {
        use sqlx::migrate::MigrateError::{Execute, ExecuteMigration};
        match error {
            Execute(error) | ExecuteMigration(error, _) => Self::Sqlite(error),
            other => Self::Sqlite(other.into()),
        }
    }
}

fn sqlite_words(error: &sqlx::Error) -> String {
    error.as_database_error().map_or_else(|| error.to_string(), |error| error.message().into())
}
