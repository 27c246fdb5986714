//! Lists the files in an untrusted folder or zip, with limits on their number and size.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::Error;

const MAX_FILES: usize = 500_000;
const MAX_DEPTH: usize = 4;
/// The maximum size of the journal file. The journal of a whole campaign is 500 MB.
pub(super) const MAX_JOURNAL_BYTES: u64 = 8 << 30;
pub(super) const MAX_FILE_BYTES: u64 = 128 << 20;
const MAX_FOLDER_BYTES: u64 = 16 << 30;

/// The files and folders that operating systems add to USB sticks, in lower case.
const OS_FILES: &[&str] = &[
    ".ds_store",
    "thumbs.db",
    "ehthumbs.db",
    "desktop.ini",
    ".directory",
    ".spotlight-v100",
    ".fseventsd",
    ".trashes",
    ".temporaryitems",
    "system volume information",
    "$recycle.bin",
    "__macosx",
    "lost.dir",
];

fn is_os_file(name: &str) -> bool {
    name.starts_with("._") || OS_FILES.contains(&name.to_lowercase().as_str())
}

/// Unpacks a zip of a folder, or of a folder's contents, and returns where that folder now is.
pub(super) fn unzip(zip: &Path) -> Result<(PathBuf, TempDir), Error> {
    let file = files::text::open(zip, MAX_FOLDER_BYTES).map_err(Error::Text)?;
    let unpack = || {
        let scratch = tempfile::tempdir()?;
        files::zipped::unpack_all(file, scratch.path(), MAX_FILES, MAX_FOLDER_BYTES)?;
        let entries = fs::read_dir(scratch.path())?.flatten();
        let own = entries.filter(|entry| !is_os_file(&entry.file_name().to_string_lossy()));
        let folder = match own.map(|entry| entry.path()).collect::<Vec<_>>().as_slice() {
            [only] if only.is_dir() => only.clone(),
            _ => scratch.path().into(),
        };
        Ok((folder, scratch))
    };
    unpack().map_err(Error::io_at(zip))
}

#[derive(Default)]
pub(super) struct FolderListing {
    pub files: BTreeSet<String>,
    pub ignored: Vec<String>,
    entries: usize,
    bytes: u64,
}

impl FolderListing {
    pub(super) fn walk(&mut self, folder: &Path, prefix: &str, depth: usize) -> Result<(), Error> {
        for entry in fs::read_dir(folder).map_err(Error::io_at(folder))? {
            let entry = entry.map_err(Error::io_at(folder))?;
            let own_name = entry.file_name().to_string_lossy().into_owned();
            let name = format!("{prefix}{own_name}");
            let metadata = entry.metadata().map_err(Error::io_at(entry.path()))?;
            let refuse = |why: String| Err(Error::BadFiles(format!("{name} {why}")));
            let largest =
                if name == journal::JOURNAL_FILE { MAX_JOURNAL_BYTES } else { MAX_FILE_BYTES };
            self.entries += 1;
            if self.entries > MAX_FILES || depth == MAX_DEPTH {
                return refuse(format!(
                    "is past the limit of {MAX_FILES} files in {MAX_DEPTH} levels"
                ));
            } else if !metadata.is_dir() && !metadata.is_file() {
                return refuse(
                    "is a link or a special file, which a bundle may not contain".into(),
                );
            } else if is_os_file(&own_name) {
                self.ignored.push(name);
            } else if metadata.is_dir() {
                self.walk(&entry.path(), &format!("{name}/"), depth + 1)?;
            } else if metadata.len() > largest || self.bytes + metadata.len() > MAX_FOLDER_BYTES {
                return refuse(format!(
                    "is too large: the limits are {} MB for this file, and {} MB for all files together",
                    largest >> 20,
                    MAX_FOLDER_BYTES >> 20
                ));
            } else {
                self.bytes += metadata.len();
                self.files.insert(name);
            }
        }
        Ok(())
    }
}
