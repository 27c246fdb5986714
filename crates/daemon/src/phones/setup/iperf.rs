//! The iperf3 that goes on the phones: the user's own, or one built from Debian's packages.

use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::{fs, io};

use anyhow::{Context, Result, bail};
use files::UsageError;
use parsers::identity::Iperf;
use report::terminal;
use sha2::{Digest, Sha256};

use super::Setup;
use crate::phones::found::Found;

const BUILDER: &str = include_str!("../../../../../scripts/phone-iperf3");
/// In the state folder. The builder's own default is the same.
const BUILT: &str = "phone-iperf3";
/// For all files together. Debian's are 7 MB.
const MAX_BYTES: u64 = 64 << 20;

pub(super) struct Program {
    pub path: PathBuf,
    pub bytes: Vec<u8>,
    /// The files in the folder beside it, in order of name.
    pub companions: Vec<(String, Vec<u8>)>,
    /// Of all those bytes in a row, as the phone takes it.
    pub sha256: String,
}

impl Program {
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
        let folder = PathBuf::from(Iperf::folder(&path.to_string_lossy()));
        let mut companions = Vec::new();
        for name in names(&folder)? {
            let bytes = read(&folder.join(&name))?;
            companions.push((name, bytes));
        }
        let mut hash = Sha256::new_with_prefix(&bytes);
        companions.iter().for_each(|(_, bytes)| hash.update(bytes));
        Ok(Self { path, bytes, companions, sha256: format!("{:x}", hash.finalize()) })
    }

    /// Whether what really measures lies elsewhere, where the journalled hash does not cover it.
    fn is_wrapper_only(&self) -> bool {
        let links = self.bytes.windows(11).any(|window| window == b"libiperf.so");
        self.companions.is_empty() && (links || self.bytes.starts_with(b"#!"))
    }
}

/// As the phone's shell lists them for `*`.
fn names(folder: &Path) -> Result<Vec<String>> {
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
                "only files with ASCII names can go with iperf3: take {} away",
                path.display()
            ))),
        }
    }
    names.sort();
    Ok(names)
}

impl Setup<'_> {
    /// Without one, a phone keeps the iperf3 that it has.
    pub(super) async fn choose_program(&mut self, phones: &[Found]) -> Result<()> {
        let folder = self.draft.state_dir.join(BUILT);
        let is_built = || folder.join("iperf3").exists();
        let lacks =
            |found: &Found| found.device.as_ref().is_some_and(|device| !device.iperf3.is_usable());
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
            self.program = Some(Program::read(&folder)?);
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
    shell.args(["-c", BUILDER, "roofbox-phone-iperf3"]).arg(folder);
    let status = shell.stdin(Stdio::null()).stdout(io::stderr()).status().await;
    if !status.context("cannot start sh")?.success() {
        bail!("iperf3 was not built: mend the above, or bring your own with --iperf3 FILE");
    }
    Ok(())
}
