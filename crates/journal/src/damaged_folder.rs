//! Where damaged journals are kept in the state folder.

use std::fs;
use std::path::{Path, PathBuf};

pub(crate) const DAMAGED_FOLDER: &str = "damaged";
pub(crate) const SALVAGED_FILE: &str = "salvaged.db";

/// Returns the file that holds all the records salvaged from damaged journals, if there is one. The
/// folder of each damaged journal has a copy of this file.
pub fn find_salvaged_file(state_dir: &Path) -> Option<PathBuf> {
    damaged_journal_folders(state_dir)
        .into_iter()
        .map(|folder| folder.join(SALVAGED_FILE))
        .find(|file| file.exists())
}

/// Returns the folder of each damaged journal, oldest first.
pub(crate) fn damaged_journal_folders(state_dir: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(state_dir.join(DAMAGED_FOLDER)).into_iter().flatten().flatten();
    let mut folders: Vec<_> =
        entries.map(|entry| entry.path()).filter(|folder| folder.is_dir()).collect();
    folders.sort();
    folders
}
