//! Keeps the adb key accessible to the service's user.
//!
//! The phones trust the adb key in the state folder. If root makes adb create that key, the key
//! must be handed over to the service's user. Otherwise the service finds every phone unauthorised.

use std::os::unix::fs::{MetadataExt, lchown};
use std::path::Path;
use std::{fs, io};

use anyhow::{Context, Result, anyhow};
use rig::adb;

use crate::settings::DraftSettings;

/// The subfolder of the state folder that holds adb's key and its log.
const ADB_HOME: &str = "adb";

/// Starts the adb server that the daemon would use, runs `work` with it, and then stops the server.
pub(crate) async fn with_adb<T>(
    draft: &DraftSettings,
    work: impl AsyncFnOnce(&adb::Server) -> Result<T>,
) -> Result<T> {
    let adb = adb::Server::start(draft.adb_port, &draft.state_dir.join(ADB_HOME));
    let done = async {
        let settled = adb.wait_for_devices().await;
        // The key is handed over before the work starts, because the work may be interrupted after
        // a phone has already accepted the key.
        chown_to_owner(&draft.state_dir)?;
        settled.map_err(|why| anyhow!("{why}"))?;
        work(&adb).await
    }
    .await;
    adb.stop().await;
    let chowned = chown_to_owner(&draft.state_dir);
    done.and_then(|done| chowned.map(|()| done))
}

/// Makes the owner of the state folder the owner of adb's files. Does nothing unless it runs as
/// root.
pub(crate) fn chown_to_owner(state_dir: &Path) -> Result<()> {
    let home = state_dir.join(ADB_HOME);
    if !rustix::process::geteuid().is_root() || !home.exists() {
        return Ok(());
    }
    let given = state_dir.metadata().and_then(|owner| chown_tree(&home, owner.uid(), owner.gid()));
    given.with_context(|| {
        format!("{} must belong to the owner of the folder above it: use chown", home.display())
    })
}

/// Changes the owner of `path` and of everything below it. It follows no links, because the
/// folder's owner could have pointed a link at any file.
fn chown_tree(path: &Path, user: u32, group: u32) -> io::Result<()> {
    let found = path.symlink_metadata()?;
    if found.is_dir() {
        fs::read_dir(path)?.try_for_each(|entry| chown_tree(&entry?.path(), user, group))?;
    }
    if found.uid() != user && (found.is_dir() || found.nlink() == 1) {
        lchown(path, Some(user), Some(group))?;
    }
    Ok(())
}
