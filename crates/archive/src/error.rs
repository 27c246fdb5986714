//! The reasons why the archive refuses something or cannot be used.

use std::path::PathBuf;

use method::VehicleId;

/// An error of the office's archive.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Evidence did not pass its checks, or a database or file could not be used.
    #[error(transparent)]
    Evidence(evidence::Error),
    /// A new archive would replace a file.
    #[error("{} is already there, and is left as it is", .0.display())]
    AlreadyExists(PathBuf),
    /// No file exists at the archive's path.
    #[error("there is no archive at {}: name it with --archive FILE, or make one with `roofbox archive init`", .0.display())]
    NotFound(PathBuf),
    /// The folder with the archive's private keys is missing.
    #[error("the archive's signing key is missing: restore the folder {} from a backup. A new key would not help, because vans and operators know only the old one", .0.display())]
    NoKeys(PathBuf),
    /// The copy of the archive failed SQLite's check.
    #[error("the archive is damaged ({0}), so no backup was written: keep the earlier backups")]
    BackupDamaged(String),
    /// Reading the archive's records or logs failed.
    #[error("the archive cannot be read ({0}): check its disk, or restore it from a backup")]
    Scan(rusqlite::Error),
    /// A vehicle has the id under which the office stores its own records.
    #[error("\"office\" is reserved for the archive's own records: give the vehicle another id")]
    ReservedVehicleId,
    /// The key is already enrolled for this other vehicle.
    #[error("this key already belongs to {0}: each vehicle needs its own key")]
    KeyInUse(String),
    /// The key may not add records of this vehicle.
    #[error(
        "the key {fingerprint} is not enrolled for {vehicle}: if the key belongs to that vehicle, enrol it with `roofbox archive enrol`"
    )]
    KeyNotEnrolled {
        /// The fingerprint of the key.
        fingerprint: String,
        /// The vehicle that the records claim to come from.
        vehicle: VehicleId,
    },
    /// A work list was assigned to a vehicle that has no enrolled key.
    #[error(
        "{0} is not enrolled: see `roofbox archive status`, or name the vehicle with --vehicle"
    )]
    VehicleNotEnrolled(VehicleId),
    /// The office's own records do not match their hash chain.
    #[error("the office's chain was tampered with: {0}")]
    OfficeChainBroken(journal::Error),
    /// Someone else added to the office's records after they were read.
    #[error(
        "someone else has just recorded something: check the campaign again, and then repeat this command"
    )]
    ConcurrentWrite,
    /// A stored line of a server log does not match its checksum.
    #[error("a server log in the archive was tampered with")]
    ServerLogChanged,
    /// A file has no intact line of a server log.
    #[error(
        "it has no intact line of a test server's log: copy the server's server-*.jsonl files as they are, unpacked and unedited"
    )]
    NotAServerLog,
    /// A file holds lines of a server log, but is itself something else. The value says what.
    #[error(
        "it is not a test server's log, but {0}: import the server's server-*.jsonl files as they are, unpacked and unedited"
    )]
    OtherKindOfFile(&'static str),
    /// A line of a server log is longer than any that the server writes.
    #[error(
        "line {line} is longer than {limit_kb} kB, which is the limit: the test server never writes such a line"
    )]
    LogLineTooLong {
        /// The line number, counted from 1.
        line: usize,
        /// The maximum length of a line, in units of 1024 bytes.
        limit_kb: usize,
    },
    /// An intact line of a server log cannot be read.
    #[error("line {line}: {reason}")]
    BadLogLine {
        /// The line number, counted from 1.
        line: usize,
        /// The reason why the line cannot be read.
        reason: Box<Self>,
    },
}

impl Error {
    /// Returns whether a newer roofbox wrote the data, so that upgrading is the remedy.
    pub fn is_newer(&self) -> bool {
        match self {
            Self::Evidence(error) => error.is_newer(),
            Self::BadLogLine { reason, .. } => reason.is_newer(),
            _ => false,
        }
    }
}

/// Lets `?` convert every error that `evidence::Error` can be converted from.
impl<E: Into<evidence::Error>> From<E> for Error {
    fn from(error: E) -> Self {
        Self::Evidence(error.into())
    }
}
