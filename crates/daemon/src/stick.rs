//! Handles a USB stick with the label ROOFBOX when it is plugged in.

use std::fs::DirEntry;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, anyhow, bail};
use evidence::bundle::ExportSummary;
use jiff::Timestamp;
use journal::entry::{self, WorkListSource};
use report::text::count_with_noun;
use rustix::io::Errno;
use rustix::mount::{MountFlags, UnmountFlags, mount, unmount};

use crate::control::{DaemonCall, Reply, Request};
use crate::export::export;
use crate::settings::Settings;
use crate::status::{StickExport, StickState, WorkListResult};

const LABEL: &str = "ROOFBOX";
const FILE_SYSTEMS: [&str; 3] = ["vfat", "exfat", "ext4"];

/// Mounts the stick, loads its work list, exports the journal to it and unmounts it. Returns the
/// export, and a message for the technician.
pub async fn run(device: &Path, settings: &Settings) -> Result<(ExportSummary, String)> {
    if read_file_system_tag(device, "LABEL")? != LABEL {
        bail!("{} is not labelled {LABEL}, and is left alone", device.display());
    }
    report_state(settings, StickState::Writing, "Exporting to the stick. Leave it in.", None).await;
    match mount_and_export(device, settings).await {
        Ok((exported, list)) => {
            let mut message = format!(
                "The stick has {}, and may be pulled.",
                count_with_noun(exported.visits, "visit")
            );
            match &list {
                Some(WorkListResult::Points(points)) => {
                    message +=
                        &format!(" It brought a work list of {}.", count_with_noun(points, "point"))
                }
                Some(WorkListResult::Error(why)) => {
                    message += &format!(" Its work list was NOT taken: {why}")
                }
                None => {}
            }
            report_state(settings, StickState::MayBePulled, &message, list).await;
            Ok((exported, message))
        }
        Err(error) => {
            report_state(
                settings,
                StickState::Failed,
                &format!("The export to the stick failed: {error:#}"),
                None,
            )
            .await;
            Err(error)
        }
    }
}

async fn mount_and_export(
    device: &Path,
    settings: &Settings,
) -> Result<(ExportSummary, Option<WorkListResult>)> {
    let kind = read_file_system_tag(device, "TYPE")?;
    if !FILE_SYSTEMS.contains(&kind.as_str()) {
        bail!(
            "the stick is formatted as {kind}: format it as FAT32 or exFAT, with the label {LABEL}"
        );
    }
    // The folder must not be removed recursively when it is dropped, because the stick could still
    // be mounted on it.
    let folder = tempfile::Builder::new().prefix("roofbox-stick-").tempdir()?.keep();
    let exported = async {
        // These flags ensure that no file on the stick can be executed or can lead outside it.
        let flags =
            MountFlags::NOEXEC | MountFlags::NOSUID | MountFlags::NODEV | MountFlags::NOSYMFOLLOW;
        mount(device, &folder, kind.as_str(), flags, None).map_err(|error| match error {
            Errno::ACCESS | Errno::ROFS => {
                anyhow!("the stick is read-only: check its lock switch, or use another stick")
            }
            Errno::PERM => anyhow!("only root may mount a stick: run this with sudo"),
            other => {
                anyhow!("the stick cannot be mounted ({other}): plug it in again, or reformat it")
            }
        })?;
        let list = load_work_list(&folder, settings).await;
        let exported = export(settings, &folder, None).await;
        let unmounted = unmount(&folder, UnmountFlags::empty())
            .inspect_err(|_| _ = unmount(&folder, UnmountFlags::DETACH));
        let exported = exported?;
        unmounted.context("the stick could not be unmounted: plug it in again")?;
        Ok((
            ExportSummary { bundle: exported.bundle.strip_prefix(&folder)?.into(), ..exported },
            list,
        ))
    }
    .await;
    let _ = std::fs::remove_dir(&folder);
    exported
}

/// Loads the work list from the stick's top folder. The list is a CSV or XLSX file that is named
/// after the vehicle. Returns `None` if there is no new list.
async fn load_work_list(top: &Path, settings: &Settings) -> Option<WorkListResult> {
    let is_ours = |entry: &DirEntry| {
        let name = entry.file_name().to_string_lossy().to_lowercase();
        let ending = name.strip_prefix(&settings.vehicle.as_str().to_lowercase());
        matches!(ending, Some(".csv" | ".xlsx")) && entry.file_type().is_ok_and(|is| is.is_file())
    };
    let found: Vec<_> = top.read_dir().ok()?.flatten().filter(is_ours).collect();
    let take = async {
        let [file] = &found[..] else {
            bail!("the stick has two work lists for this vehicle: remove the older one")
        };
        let list = plan::work::read(&file.path())?;
        let points = list.tasks.len();
        let request =
            Request::Load(entry::WorkList { list: Some(list), via: WorkListSource::Stick });
        let reply = DaemonCall::request_one_reply(&settings.state_dir, &request).await?;
        Ok(matches!(reply, Reply::Loaded(true)).then_some(WorkListResult::Points(points)))
    };
    found.first()?;
    take.await.unwrap_or_else(|why| {
        Some(WorkListResult::Error(format!("{why:#}").replace(&format!("{}/", top.display()), "")))
    })
}

/// Reads a file system tag, such as the label, from the device itself and not from blkid's cache.
fn read_file_system_tag(device: &Path, tag: &str) -> Result<String> {
    std::fs::File::open(device).with_context(|| format!("cannot read {}", device.display()))?;
    let blkid =
        files::process::find("blkid").context("blkid is missing: run `apt install util-linux`")?;
    let output = Command::new(blkid)
        .args(["--probe", "--output", "value", "--match-tag", tag, "--"])
        .arg(device)
        .output()?;
    Ok(String::from_utf8_lossy(&output.stdout).trim().into())
}

/// Reports the export's state to the daemon, which shows it to the technician. Errors are ignored,
/// because the export does not need the daemon.
async fn report_state(
    settings: &Settings,
    state: StickState,
    message: &str,
    work_list: Option<WorkListResult>,
) {
    let stick = StickExport { state, message: message.into(), work_list, time: Timestamp::now() };
    let _ = DaemonCall::send_request(&settings.state_dir, &Request::Stick(stick)).await;
}
