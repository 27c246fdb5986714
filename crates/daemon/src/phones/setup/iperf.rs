//! Provides the iperf3 that is installed on the phones. It is either the user's own file, or is
//! built from Debian's packages.

use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::{fs, io};

use anyhow::{Context, Result, bail};
use files::UsageError;
use parsers::identity::InstalledIperf;
use report::terminal;
use sha2::{Digest, Sha256};

use super::Setup;
use crate::phones::found::FoundPhone;

const BUILD_SCRIPT: &str = include_str!("../../../../../scripts/phone-iperf3");
/// The subfolder of the state folder that holds the built iperf3. The build script uses the same
/// default.
const BUILD_FOLDER: &str = "phone-iperf3";
/// The size limit for iperf3 and its companion files together. Debian's files are 7 MB.
const MAX_BYTES: u64 = 64 << 20;

pub(super) struct IperfProgram {
    pub path: PathBuf,
    pub bytes: Vec<u8>,
    /// The names and contents of the files in the `.d` folder next to the program, sorted by name.
    pub companions: Vec<(String, Vec<u8>)>,
    /// The SHA-256 of the program followed by its companion files. The phone calculates its hash in
    /// the same way.
    pub sha256: String,
}

impl IperfProgram {
    pub(super) fn read(path: &Path) -> Result<Self> {
        let path = if path.is_dir() { path.join("iperf3") } else { path.into() };
        let mut room = MAX_BYTES;
        let mut read = |file: &Path| match files::text::read_bytes(file, room) {
            Ok(bytes) => {
                room -= bytes.len() as u64;
                Ok(bytes)
            }
            Err(files::text::Error::TooLarge { .. }) => Err(UsageError(format!(
                "{} with its files is larger than {} MB: check that it is iperf3",
                path.display(),
                MAX_BYTES >> 20
            ))),
            Err(error) => {
                Err(UsageError(format!("{error}. Name the phones' iperf3 with --iperf3 FILE")))
            }
        };
        let bytes = read(&path)?;
        let folder = PathBuf::from(InstalledIperf::support_folder(&path.to_string_lossy()));
        let mut companions = Vec::new();
        for name in sorted_file_names(&folder)? {
            let bytes = read(&folder.join(&name))?;
            companions.push((name, bytes));
        }
        let mut hash = Sha256::new_with_prefix(&bytes);
        companions.iter().for_each(|(_, bytes)| hash.update(bytes));
        Ok(Self { path, bytes, companions, sha256: format!("{:x}", hash.finalize()) })
    }

    /// Returns whether the file is a script or needs `libiperf.so`, and has no companion files. The
    /// code that really measures is then elsewhere, and the journalled hash does not cover it.
    fn is_wrapper_only(&self) -> bool {
        let links = self.bytes.windows(11).any(|window| window == b"libiperf.so");
        self.companions.is_empty() && (links || self.bytes.starts_with(b"#!"))
    }
}

/// Returns the names of the files in `folder` as the phone's shell expands `*`: sorted, and without
/// hidden files.
fn sorted_file_names(folder: &Path) -> Result<Vec<String>> {
    let entries = match fs::read_dir(folder) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
        entries => entries.with_context(|| format!("cannot read {}", folder.display()))?,
    };
    let mut names = Vec::new();
    for entry in entries {
        let path = entry?.path();
        match path.file_name().and_then(|name| name.to_str()) {
            Some(name) if name.starts_with('.') => {}
            Some(name) if name.is_ascii() && path.is_file() => names.push(name.to_owned()),
            _ => bail!(UsageError(format!(
                "only files with ASCII names can be installed with iperf3: remove {}",
                path.display()
            ))),
        }
    }
    names.sort();
    Ok(names)
}

impl Setup<'_> {
    /// Chooses the iperf3 to install, and builds it if the user wants that. If none is chosen, each
    /// phone keeps the iperf3 that it has.
    pub(super) async fn choose_iperf3(&mut self, phones: &[FoundPhone]) -> Result<()> {
        let folder = self.draft.state_dir.join(BUILD_FOLDER);
        let is_built = || folder.join("iperf3").exists();
        let lacks = |found: &FoundPhone| {
            found.device.as_ref().is_some_and(|device| !device.iperf3.is_usable())
        };
        let question =
            "The phones need iperf3. Build it now from Debian's packages, over the network?";
        if self.options.build_iperf3 {
            build(&folder).await?;
        } else if self.program.is_none()
            && !is_built()
            && phones.iter().any(lacks)
            && self.terminal.confirm(question, true).await == Some(true)
            && let Err(error) = build(&folder).await
        {
            terminal::note(format_args!("{error:#}"));
        }
        if self.program.is_none() && is_built() {
            self.program = Some(IperfProgram::read(&folder)?);
        }
        if let Some(front) = self.program.as_ref().filter(|program| program.is_wrapper_only()) {
            terminal::note(format_args!(
                "WARNING: {0} needs other files, which the journalled hash will not cover. Put them in {0}.d.",
                front.path.display()
            ));
        }
        Ok(())
    }
}

async fn build(folder: &Path) -> Result<()> {
    let mut shell = tokio::process::Command::new("sh");
    shell.args(["-c", BUILD_SCRIPT, "roofbox-phone-iperf3"]).arg(folder);
    let status = shell.stdin(Stdio::null()).stdout(io::stderr()).status().await;
    if !status.context("cannot start sh")?.success() {
        bail!("iperf3 was not built: fix the error above, or supply your own with --iperf3 FILE");
    }
    Ok(())
}
