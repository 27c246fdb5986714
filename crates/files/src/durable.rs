//! Writes that are on the disk when they return.

use std::fs::{DirBuilder, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt, fchown};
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

/// Makes a new file that appears whole or not at all. One that is already there is an error.
pub fn create_file(path: &Path, contents: &[u8], mode: u32) -> io::Result<()> {
    let folder = parent(path);
    let mut file = tempfile::Builder::new()
        .prefix(".partial-")
        .permissions(Permissions::from_mode(mode))
        .tempfile_in(folder)?;
    file.write_all(contents)?;
    // What root makes in a service's folder must stay readable for the service.
    if rustix::process::geteuid().is_root() {
        let owner = folder.metadata()?;
        let _ = fchown(file.as_file(), Some(owner.uid()), Some(owner.gid()));
    }
    file.as_file().sync_all()?;
    file.persist_noclobber(path)?;
    sync_folder(folder)
}
