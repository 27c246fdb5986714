//! Starts child processes that end when roofbox ends.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use tokio::process::Command;

/// Returns the path at which `program` is installed. The search includes `/usr/sbin` and `/sbin`,
/// because daemons such as gpsd are not on an ordinary user's `PATH`.
pub fn find(program: &str) -> Option<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let folders = std::env::split_paths(&path).chain(["/usr/sbin", "/sbin"].map(PathBuf::from));
    folders.map(|folder| folder.join(program)).find(|candidate| candidate.is_file())
}

/// Returns a command whose process is killed when its handle is dropped. If `setpriv` is installed,
/// the process is also killed when roofbox itself is killed.
///
/// The kernel ties the child to the thread that spawns it, so spawn it from a long-lived thread.
pub fn child_command(program: &Path) -> Command {
    let mut command = match find("setpriv") {
        Some(setpriv) => {
            let mut command = Command::new(setpriv);
            command.args([OsStr::new("--pdeathsig"), OsStr::new("KILL"), program.as_os_str()]);
            command
        }
        None => Command::new(program),
    };
    // The child gets its own process group, so that Ctrl-C reaches only roofbox, which then stops
    // its children in an orderly way.
    command.stdin(Stdio::null()).kill_on_drop(true).process_group(0);
    command
}
