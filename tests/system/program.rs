//! Running the program, and what tests need from their surroundings.

use std::ffi::OsStr;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;

pub(crate) const ROOFBOX: &str = env!("CARGO_BIN_EXE_roofbox");

/// A path in the repository.
pub(crate) fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

/// A finished command.
pub(crate) struct Ran {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    pub(crate) fn new(Output { status, stdout, stderr }: Output) -> Self {
        let text = |bytes: Vec<u8>| String::from_utf8_lossy(&bytes).into_owned();
        Self { code: status.code(), stdout: text(stdout), stderr: text(stderr) }
    }

    pub(crate) fn of(command: &mut Command) -> Self {
        Self::new(command.stdin(Stdio::null()).output().unwrap())
    }

    #[track_caller]
    pub(crate) fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}\n{}", self.stdout, self.stderr);
        self
    }

    /// Asserts that each phrase is in its output.
    #[track_caller]
    pub(crate) fn says(self, phrases: &[&str]) -> Self {
        for phrase in phrases {
            assert!(
                self.stdout.contains(phrase) || self.stderr.contains(phrase),
                "no {phrase:?} in:\n{}\n{}",
                self.stdout,
                self.stderr
            );
        }
        self
    }

    #[track_caller]
    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.stdout)
            .unwrap_or_else(|error| panic!("{error}:\n{}\n{}", self.stdout, self.stderr))
    }
}

pub(crate) fn roofbox(args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Ran {
    Ran::of(Command::new(ROOFBOX).args(args))
}

/// Runs a shell script in `folder`. It must succeed.
#[track_caller]
pub(crate) fn sh(folder: impl AsRef<Path>, script: &str) -> String {
    let mut shell = Command::new("sh");
    Ran::of(shell.args(["-ec", script]).env("ROOFBOX", ROOFBOX).current_dir(folder)).exits(0).stdout
}

/// The program as a child that does not outlive the test.
pub(crate) fn child_command() -> Command {
    let mut command = Command::new("setpriv");
    command.args(["--pdeathsig", "KILL", ROOFBOX]).stdin(Stdio::null());
    command
}

/// What `roofbox inspect` makes of these bytes.
pub(crate) fn inspect(kind: &str, bytes: impl AsRef<[u8]>) -> Value {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    roofbox(["inspect", kind, "--json", file.path().to_str().unwrap()]).exits(0).json()
}

/// Polls until `condition` gives something. The limit only keeps a broken test from hanging.
#[track_caller]
pub(crate) fn eventually<T>(what: &str, mut condition: impl FnMut() -> Option<T>) -> T {
    let begun = Instant::now();
    loop {
        if let Some(found) = condition() {
            return found;
        }
        assert!(begun.elapsed() < Duration::from_secs(120), "waited in vain for {what}");
        std::thread::sleep(Duration::from_millis(100));
    }
}

/// Whether a test can go on. If not it says so, past the harness's capture; in CI it fails.
fn available(there: bool, what: &str) -> bool {
    if !there {
        assert!(std::env::var_os("CI").is_none(), "CI must have {what}");
        let test = std::thread::current().name().unwrap_or_default().to_owned();
        let _ = writeln!(std::io::stderr(), "SKIPPED {test}: it needs {what}");
    }
    there
}

pub(crate) fn as_root() -> bool {
    available(rustix::process::geteuid().is_root(), "root")
}

/// A folder of other people's sample files, which are kept beside the repository.
pub(crate) fn samples(folder: &str) -> Option<PathBuf> {
    let path = in_repository("../shared/samples").join(folder);
    available(path.is_dir(), "../shared/samples").then_some(path)
}

/// Asserts that `actual` has each field of `expected`.
#[track_caller]
pub(crate) fn assert_has(actual: &Value, expected: &Value, context: &str) {
    match expected {
        Value::Object(fields) => fields
            .iter()
            .for_each(|(key, value)| assert_has(&actual[key], value, &format!("{context}.{key}"))),
        _ => assert_eq!(actual, expected, "{context}"),
    }
}
