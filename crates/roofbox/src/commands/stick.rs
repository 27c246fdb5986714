//! `stick`: what plugging in a stick labelled ROOFBOX sets off.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, anyhow, bail};
use jiff::Timestamp;
use journal::bundle::Exported;
use rustix::io::Errno;
use rustix::mount::{MountFlags, UnmountFlags, mount, unmount};

use super::export::export;
use crate::print::{Printer, count};
use crate::settings::Settings;
use crate::vehicle::control::{Call, Request};
use crate::vehicle::status::{Stick, StickState};

const LABEL: &str = "ROOFBOX";
const FILE_SYSTEMS: [&str; 3] = ["vfat", "exfat", "ext4"];

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The stick's partition. One with another label is left alone
    device: PathBuf,
}

pub(crate) async fn run(
    Args { device }: Args,
    settings: &Settings,
    printer: Printer,
) -> Result<()> {
    if probe(&device, "LABEL")? != LABEL {
        bail!("{} is not labelled {LABEL}, and is left alone", device.display());
    }
    tell(settings, StickState::Writing, "Exporting to the stick. Leave it in.").await;
    match write(&device, settings).await {
        Ok(exported) => {
            let message =
                format!("The stick has {}, and may be pulled.", count(exported.visits, "visit"));
            tell(settings, StickState::MayBePulled, &message).await;
            printer.report(&exported, || format!("{message}\n"));
            Ok(())
        }
        Err(error) => {
            tell(
                settings,
                StickState::Failed,
                &format!("The export to the stick failed: {error:#}"),
            )
            .await;
            Err(error)
        }
    }
}

async fn write(device: &Path, settings: &Settings) -> Result<Exported> {
    let kind = probe(device, "TYPE")?;
    if !FILE_SYSTEMS.contains(&kind.as_str()) {
        bail!(
            "the stick is formatted as {kind}: format it as FAT32 or exFAT, with the label {LABEL}"
        );
    }
    // Not removed with its contents when dropped: those could be a stick that is still mounted.
    let folder = tempfile::Builder::new().prefix("roofbox-stick-").tempdir()?.keep();
    let exported = async {
        // Nothing on it can be run, or lead anywhere else.
        let flags =
            MountFlags::NOEXEC | MountFlags::NOSUID | MountFlags::NODEV | MountFlags::NOSYMFOLLOW;
        mount(device, &folder, kind.as_str(), flags, None).map_err(|error| match error {
            Errno::ACCESS | Errno::ROFS => {
                anyhow!("the stick is read-only: check its lock switch, or take another")
            }
            Errno::PERM => anyhow!("only root may mount a stick: run this with sudo"),
            other => anyhow!(
                "the stick cannot be mounted ({other}): plug it in again, or format it anew"
            ),
        })?;
        let exported = export(settings, &folder, None).await;
        let unmounted = unmount(&folder, UnmountFlags::empty())
            .inspect_err(|_| _ = unmount(&folder, UnmountFlags::DETACH));
        let exported = exported?;
        unmounted.context("the stick could not be unmounted: plug it in again")?;
        Ok(Exported { bundle: exported.bundle.strip_prefix(&folder)?.into(), ..exported })
    }
    .await;
    let _ = std::fs::remove_dir(&folder);
    exported
}

/// Reads a tag from the device itself, not from a cache.
fn probe(device: &Path, tag: &str) -> Result<String> {
    std::fs::File::open(device).with_context(|| format!("cannot read {}", device.display()))?;
    let blkid =
        rig::process::find("blkid").context("blkid is missing: run `apt install util-linux`")?;
    let output = Command::new(blkid)
        .args(["--probe", "--output", "value", "--match-tag", tag, "--"])
        .arg(device)
        .output()?;
    Ok(String::from_utf8_lossy(&output.stdout).trim().into())
}

/// The daemon shows it to the technician. The export does not need the daemon.
async fn tell(settings: &Settings, state: StickState, message: &str) {
    let stick = Stick { state, message: message.into(), time: Timestamp::now() };
    let _ = Call::make(&settings.state_dir, &Request::Stick(stick)).await;
}
