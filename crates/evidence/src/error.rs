//! The reasons why evidence cannot be written or does not pass its checks.

use std::io;
use std::path::PathBuf;

use jiff::civil::Date;

/// An error in writing or checking keys, bundles and packages.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// A journal or a file could not be used.
    #[error(transparent)]
    Journal(journal::Error),
    /// A text file could not be read.
    #[error(transparent)]
    Text(files::text::Error),
    /// The path does not exist, or is neither a bundle nor a package.
    #[error(
        "there is no such bundle: name a folder that `roofbox export` or `roofbox report` wrote, or its zip"
    )]
    NoBundle,
    /// The state folder has no journal yet.
    #[error("there is no journal in {} yet, so there is nothing to export", .0.display())]
    NoJournal(PathBuf),
    /// The journal has no records, or none for the requested day.
    #[error("the journal has no records{}: `roofbox visits` shows which days it has", .0.map(|day| format!(" of {day}")).unwrap_or_default())]
    NothingToExport(Option<Date>),
    /// A private key file cannot be parsed.
    #[error("{} is not a usable key ({reason}). Restore it, or move it away and have the office enrol the new one", path.display())]
    BadKey {
        /// The path of the key file.
        path: PathBuf,
        /// The parser's error.
        reason: ssh_key::Error,
    },
    /// A key could not sign, or could not be written.
    #[error("the key cannot be used: {0}")]
    Signing(ssh_key::Error),
    /// A file of trusted keys has an invalid line, or holds no key.
    #[error("{}{problem}", path.display())]
    BadSigners {
        /// The path of the file.
        path: PathBuf,
        /// What is wrong, as text that follows directly after the path.
        problem: String,
    },
    /// The signature does not match the list of hashes.
    #[error("the signature is not valid: SHA256SUMS or SHA256SUMS.sig has changed")]
    BadSignature,
    /// The signature is valid, but its key may not sign under that name.
    #[error("it is signed with {fingerprint}, which is not among {among} for {signer}")]
    UntrustedSigner {
        /// The fingerprint of the key that made the signature.
        fingerprint: String,
        /// A description of the list of keys that does not allow it.
        among: &'static str,
        /// The name under which the key signed, such as a vehicle id.
        signer: String,
    },
    /// A line in the list of hashes is not valid.
    #[error("SHA256SUMS, line {line}: {problem}")]
    BadHashList {
        /// The line number, counted from 1.
        line: usize,
        /// What is wrong with the line.
        problem: &'static str,
    },
    /// Files were added, removed or changed, or exceed a limit. The text names them.
    #[error("{0}")]
    BadFiles(String),
    /// The manifest is malformed.
    #[error("the manifest cannot be read: {0}")]
    BadManifest(String),
    /// The evidence has more than [`MAX_RECORDS`](crate::MAX_RECORDS) records.
    #[error(
        "it holds more than {} records, which is the limit: export one day at a time with --day",
        crate::MAX_RECORDS
    )]
    TooManyRecords,
    /// The journal in a bundle is not intact.
    #[error("journal.db: {0}")]
    BrokenJournal(Box<Self>),
    /// A folder that was just written differs when it is read from the disk.
    #[error("reading it back from the disk gave other data than was written: {0}")]
    ReadBackFailed(Box<Self>),
    /// The evidence is intact, but a result or a table does not follow from its raw data.
    #[error("{0}")]
    Inconsistent(String),
}

impl Error {
    /// Returns whether a newer roofbox wrote the data, so that upgrading is the remedy.
    pub fn is_newer(&self) -> bool {
        matches!(self, Self::Journal(error) if error.is_newer())
    }

    /// Turns an error about intact evidence into [`Self::Inconsistent`]. An error that only means
    /// that a newer roofbox wrote the data stays as it is.
    pub(crate) fn into_inconsistency(self) -> Self {
        if self.is_newer() { self } else { Self::Inconsistent(self.to_string()) }
    }

    /// Returns a function for `map_err` that adds `path` to an I/O error.
    pub(crate) fn io_at(path: impl Into<PathBuf>) -> impl FnOnce(io::Error) -> Self {
        |reason| journal::Error::io_at(path)(reason).into()
    }
}

/// Lets `?` convert every error that `journal::Error` can be converted from.
impl<E: Into<journal::Error>> From<E> for Error {
    fn from(error: E) -> Self {
        Self::Journal(error.into())
    }
}
