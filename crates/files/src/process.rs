//! Child processes that do not outlive us.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use tokio::process::Command;

/// Where `program` is installed. Daemons such as gpsd live outside an ordinary user's PATH.
pub fn find(program: &str) -> Option<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let folders = std::env::split_paths(&path).chain(["/usr/sbin", "/sbin"].map(PathBuf::from));
    folders.map(|folder| folder.join(program)).find(|candidate| candidate.is_file())
}

/// A command whose process ends when its handle is dropped, and also when we are killed outright.
///
/// The kernel ties it to the calling thread, so spawn it from one that lasts.
pub fn child_command(program: &Path) -> Command {
    let mut command = match find("setpriv") {
        Some(setpriv) => {
            let mut command = Command::new(setpriv);
            command.args([OsStr::new("--pdeathsig"), OsStr::new("KILL"), program.as_os_str()]);
            command
        }
        None => Command::new(program),
    };
    // Its own process group: Ctrl-C is for us, and we end our children in good order.
    command.stdin(Stdio::null()).kill_on_drop(true).process_group(0);
    command
}
