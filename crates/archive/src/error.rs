//! Why the archive refused something, or could not be used.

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
    /// A vehicle has the id under which the office stores its own records.
    #[error("\"office\" is the archive's own name: give the vehicle another id")]
    ReservedVehicleId,
    /// The key is already enrolled for this other vehicle.
    #[error("this key is already that of {0}: each vehicle needs its own")]
    KeyInUse(String),
    /// The key may not add records of this vehicle.
    #[error(
        "the key {fingerprint} is not enrolled for {vehicle}: if it is that vehicle's, enrol it with `roofbox archive enrol`"
    )]
    KeyNotEnrolled { fingerprint: String, vehicle: VehicleId },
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
        "someone else has just recorded something: look at the campaign again, and then repeat this"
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
    /// A line of a server log is longer than any that the server writes.
    #[error("line {line} is longer than {limit_kb} kB, the limit: the server would not write it")]
    LogLineTooLong { line: usize, limit_kb: usize },
    /// An intact line of a server log cannot be read.
    #[error("line {line}: {reason}")]
    BadLogLine { line: usize, reason: Box<Self> },
}

/// Lets `?` convert every error that the crate below this one can convert.
impl<E: Into<evidence::Error>> From<E> for Error {
    fn from(error: E) -> Self {
        Self::Evidence(error.into())
    }
}
