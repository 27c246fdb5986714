//! Why evidence could not be written, or did not pass its checks.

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
    /// The path leads to nothing, or to something that is neither a bundle nor a package.
    #[error(
        "there is no such bundle: name a folder that `roofbox export` or `roofbox report` wrote, or its zip"
    )]
    NoBundle,
    /// The state folder has no journal yet.
    #[error("there is no journal in {} yet, so nothing to export", .0.display())]
    NoJournal(PathBuf),
    /// The journal has no records, or none of the day that was asked for.
    #[error("the journal has no records{}: see `roofbox visits` for its days", .0.map(|day| format!(" of {day}")).unwrap_or_default())]
    NothingToExport(Option<Date>),
    /// A private key file cannot be parsed.
    #[error("{} is not a usable key ({reason}). Restore it, or move it away and have the office enrol the new one", path.display())]
    BadKey { path: PathBuf, reason: ssh_key::Error },
    /// A key could not sign, or could not be written.
    #[error("the key cannot be used: {0}")]
    Signing(ssh_key::Error),
    /// A file of trusted keys has a wrong line, or holds no key.
    #[error("{}{problem}", path.display())]
    BadSigners { path: PathBuf, problem: String },
    /// The signature does not match the list of hashes.
    #[error("the signature is not sound: SHA256SUMS or SHA256SUMS.sig has changed")]
    BadSignature,
    /// The signature is valid, but its key may not sign under that name.
    #[error("it is signed with {fingerprint}, which is not among {among} for {signer}")]
    UntrustedSigner { fingerprint: String, among: &'static str, signer: String },
    /// A line in the list of hashes is not valid.
    #[error("SHA256SUMS, line {line}: {problem}")]
    BadHashList { line: usize, problem: &'static str },
    /// Files were added, removed or changed, or are beyond a limit. The text names them.
    #[error("{0}")]
    BadFiles(String),
    /// The manifest is malformed.
    #[error("the manifest cannot be read: {0}")]
    BadManifest(String),
    /// The evidence has more than [`MAX_RECORDS`](crate::MOST_RECORDS) records.
    #[error("it holds more than {} records, the limit: export by --day", crate::MAX_RECORDS)]
    TooManyRecords,
    /// The journal in a bundle is not intact.
    #[error("journal.db: {0}")]
    BrokenJournal(Box<Self>),
    /// A folder that was just written differs when it is read from the disk.
    #[error("it does not read back as it was written: {0}")]
    ReadBackFailed(Box<Self>),
    /// The evidence is intact, but a result or a table does not follow from its raw data.
    #[error("{0}")]
    Inconsistent(String),
}

impl Error {
    /// Whether a newer roofbox wrote the data, so that upgrading is the remedy.
    pub fn is_newer(&self) -> bool {
        matches!(self, Self::Journal(error) if error.is_newer())
    }

    /// Turns a fault in intact evidence into [`Self::Inconsistent`], unless the data is only newer.
    pub(crate) fn into_inconsistency(self) -> Self {
        if self.is_newer() { self } else { Self::Inconsistent(self.to_string()) }
    }

    /// Returns a function for `map_err` that adds `path` to an I/O error.
    pub(crate) fn at(path: impl Into<PathBuf>) -> impl FnOnce(io::Error) -> Self {
        |reason| journal::Error::at(path)(reason).into()
    }
}

/// Lets `?` convert every error that the crate below this one can convert.
impl<E: Into<journal::Error>> From<E> for Error {
    fn from(error: E) -> Self {
        Self::Journal(error.into())
    }
}
