//! Where damaged journals are kept in the state folder.

use std::fs;
use std::path::{Path, PathBuf};

pub(crate) const FOLDER: &str = "damaged";
pub(crate) const SALVAGED: &str = "salvaged.db";

/// Returns the file that holds all the records salvaged from damaged journals, if there is one. The
/// folder of each damaged journal has a copy of this file.
pub fn salvaged(state_dir: &Path) -> Option<PathBuf> {
    folders(state_dir).into_iter().map(|folder| folder.join(SALVAGED)).find(|file| file.exists())
}

/// Returns the folder of each damaged journal, oldest first.
pub(crate) fn folders(state_dir: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(state_dir.join(FOLDER)).into_iter().flatten().flatten();
    let mut folders: Vec<_> =
        entries.map(|entry| entry.path()).filter(|folder| folder.is_dir()).collect();
    folders.sort();
    folders
}
