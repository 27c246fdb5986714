//! Finds the bundles and server logs in a folder, such as a USB stick.

use std::path::{Path, PathBuf};
use std::{fs, io};

use evidence::signed_folder::SUMS_FILE;

/// The number of folder levels that are searched. `MAX_FOLDERS` limits the total number of folders.
const MAX_DEPTH: usize = 5;
const MAX_FOLDERS: usize = 20_000;

/// The bundles and server logs that a search has found.
#[derive(Default)]
pub struct ImportSources {
    /// The bundles, as folders or zip files, sorted by path.
    pub bundles: Vec<PathBuf>,
    /// The files of the test server's log, sorted by path.
    pub logs: Vec<PathBuf>,
}

/// Searches `top` for bundles and server logs.
///
/// The search follows no symbolic links. It skips hidden folders, such as half-written exports and
/// recycle bins.
///
/// If `top` is itself a file, it may have any name. A zip is taken as a bundle, and any other file
/// as a server log.
pub fn find_bundles_and_logs(top: &Path) -> io::Result<ImportSources> {
    let (mut found, mut open, mut seen) = (ImportSources::default(), vec![(top.to_owned(), 0)], 0);
    if top.is_file() {
        let is_zip = files::zipped::extension(top) == "zip";
        if is_zip { &mut found.bundles } else { &mut found.logs }.push(top.into());
        return Ok(found);
    }
    fs::read_dir(top)?;
    while let Some((folder, depth)) = open.pop() {
        seen += 1;
        if seen > MAX_FOLDERS {
            return Err(io::Error::other(format!(
                "it has more than {MAX_FOLDERS} folders: name the folder that holds the bundles"
            )));
        }
        // Either file marks a bundle, so that a bundle that has lost one of them is refused and not
        // silently skipped.
        if [SUMS_FILE, journal::JOURNAL_FILE]
            .iter()
            .any(|name| folder.join(name).symlink_metadata().is_ok())
        {
            found.bundles.push(folder);
        } else if depth < MAX_DEPTH {
            let entries = fs::read_dir(&folder).into_iter().flatten().flatten();
            let visible = entries
                .filter(|entry| !entry.file_name().to_string_lossy().starts_with(['.', '$']));
            for entry in visible {
                let name = entry.file_name().to_string_lossy().to_lowercase();
                let is_log = name.starts_with("server-") && name.ends_with(".jsonl");
                let is_export = name.starts_with("roofbox-") && name.ends_with(".zip");
                match entry.file_type() {
                    Ok(kind) if kind.is_dir() => open.push((entry.path(), depth + 1)),
                    Ok(kind) if kind.is_file() && is_log => found.logs.push(entry.path()),
                    Ok(kind) if kind.is_file() && is_export => found.bundles.push(entry.path()),
                    _ => {}
                }
            }
        }
    }
    found.bundles.sort();
    found.logs.sort();
    Ok(found)
}
