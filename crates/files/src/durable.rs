//! Writes that are on the disk when they return.

use std::fs::{DirBuilder, File};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;

/// Creates a folder and those above it. A folder that is already there keeps its mode.
pub fn create_folder(path: &Path, mode: u32) -> io::Result<()> {
    if path.is_dir() {
        return Ok(());
    }
    create_folder(parent(path), 0o755)?;
    DirBuilder::new().recursive(true).mode(mode).create(path)?;
    sync_folder(parent(path))
}

/// Makes the names in a folder last: a new or renamed file is lost without this.
pub fn sync_folder(path: &Path) -> io::Result<()> {
    File::open(path)?.sync_all()
}

/// The folder that holds `path`.
pub fn parent(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
