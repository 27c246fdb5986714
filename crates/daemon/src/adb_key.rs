//! The phones trust the adb key in the state folder. Where root has adb make that key, the
//! service's user must get it, or the service finds every phone unauthorised.

use std::os::unix::fs::{MetadataExt, lchown};
use std::path::Path;
use std::{fs, io};

use anyhow::{Context, Result, anyhow};
use rig::adb;

use crate::settings::Draft;

/// In the state folder: adb's key and its log.
const ADB_HOME: &str = "adb";

/// Does `work` with the adb server that the daemon would use, and then ends it.
pub(crate) async fn with_adb<T>(
    draft: &Draft,
    work: impl AsyncFnOnce(&adb::Server) -> Result<T>,
) -> Result<T> {
    let adb = adb::Server::start(draft.adb_port, &draft.state_dir.join(ADB_HOME));
    let done = async {
        let settled = adb.settle().await;
        // At once: the work may be broken off after a phone has come to trust the key.
        chown_to_owner(&draft.state_dir)?;
        settled.map_err(|why| anyhow!("{why}"))?;
        work(&adb).await
    }
    .await;
    adb.stop().await;
    let chowned = chown_to_owner(&draft.state_dir);
    done.and_then(|done| chowned.map(|()| done))
}

/// As root, gives adb's files to the owner of the state folder.
pub(crate) fn chown_to_owner(state_dir: &Path) -> Result<()> {
    let home = state_dir.join(ADB_HOME);
    if !rustix::process::geteuid().is_root() || !home.exists() {
        return Ok(());
    }
    let given = state_dir.metadata().and_then(|owner| give(&home, owner.uid(), owner.gid()));
    given.with_context(|| {
        format!("{} must belong to the owner of the folder above it: use chown", home.display())
    })
}

/// Follows no link: the folder's owner could have aimed one at anything.
fn give(path: &Path, user: u32, group: u32) -> io::Result<()> {
    let found = path.symlink_metadata()?;
    if found.is_dir() {
        fs::read_dir(path)?.try_for_each(|entry| give(&entry?.path(), user, group))?;
    }
    if found.uid() != user && (found.is_dir() || found.nlink() == 1) {
        lchown(path, Some(user), Some(group))?;
    }
    Ok(())
}
