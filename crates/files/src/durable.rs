//! File operations whose results are on the disk when they return, and so survive a power cut.

use std::fs::{DirBuilder, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt, fchown};
use std::path::Path;

use tempfile::NamedTempFile;

/// Creates a folder with `mode`, and any missing parent folders. A folder that already exists keeps
/// its mode.
pub fn create_folder(path: &Path, mode: u32) -> io::Result<()> {
    if path.is_dir() {
        return Ok(());
    }
    create_folder(parent(path), 0o755)?;
    DirBuilder::new().recursive(true).mode(mode).create(path)?;
    sync_folder(parent(path))
}

/// Flushes a folder's entries to the disk. Without this, a power cut can lose a new or renamed
/// file.
pub fn sync_folder(path: &Path) -> io::Result<()> {
    File::open(path)?.sync_all()
}

/// Returns the folder that contains `path`, or `.` if the path names no folder.
pub fn parent(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Creates a new file atomically, so that it appears either complete or not at all. Fails if the
/// file already exists.
pub fn create_file(path: &Path, contents: &[u8], mode: u32) -> io::Result<()> {
    write_temporary(parent(path), contents, mode)?.persist_noclobber(path)?;
    sync_folder(parent(path))
}

/// Creates or replaces a file atomically, so that it has either its old or its new contents.
pub fn replace_file(path: &Path, contents: &[u8], mode: u32) -> io::Result<()> {
    write_temporary(parent(path), contents, mode)?.persist(path)?;
    sync_folder(parent(path))
}

fn write_temporary(folder: &Path, contents: &[u8], mode: u32) -> io::Result<NamedTempFile> {
    let mut file = tempfile::Builder::new()
        .prefix(".partial-")
        .permissions(Permissions::from_mode(mode))
        .tempfile_in(folder)?;
    file.write_all(contents)?;
    // A file that root creates in a service's folder must remain readable for that service. The
    // error is ignored because some file systems, such as a stick's FAT, have no owners.
    if rustix::process::geteuid().is_root() {
        let owner = folder.metadata()?;
        let _ = fchown(file.as_file(), Some(owner.uid()), Some(owner.gid()));
    }
    file.as_file().sync_all()?;
    Ok(file)
}
