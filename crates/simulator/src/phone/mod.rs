//! Simulates a phone.
//!
//! The phone's shell is the host's `sh`, with a cleared environment and a PATH of three harmless
//! tools. Android's own commands are functions in that shell, so a command that is meant for a
//! phone, especially `reboot`, cannot affect the host. Each phone has its own folder, which takes
//! the place of `/data/local/tmp`.

mod adbd;
mod download;
mod dumps;
mod sync;
mod wire;

use std::collections::BTreeSet;
use std::net::{Ipv4Addr, SocketAddr};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::PathBuf;
use std::process::Stdio;
use std::sync::atomic::{AtomicBool, AtomicU16, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use std::{fs, io};

use tokio::net::TcpListener;
use tokio::process::Child;
use tokio::sync::{mpsc, watch};
use tokio::time::sleep;

use crate::PhoneFault::{self, *};
use crate::fault::Faults;
use crate::links::Link;
use crate::{PhoneSpec, tools};

const ANDROID_SHELL_PRELUDE: &str = concat!(include_str!("android.sh"), include_str!("calls.sh"));
const IPERF3_WRAPPER_SCRIPT: &str = include_str!("iperf3.sh");
/// The only folder in which a phone's shell may write.
const SHELL_FOLDER: &str = "/data/local/tmp";
const ABSENCE_DURATION: Duration = Duration::from_millis(1500);

/// A moment in a download at which a fault of the rig can begin or end.
#[derive(Clone, Debug)]
pub(crate) enum Cue {
    Begins,
    /// The download of the phone with this name is well under way.
    MidRun(String),
}

/// The state that all simulated phones share.
pub(crate) struct SharedState {
    pub dump_time: Duration,
    /// Whether the server is stopped. The phones then bypass their relays, because a relay would
    /// accept the connection and hide that nothing listens.
    pub server_gone: AtomicBool,
    /// The channel that is told how far each download has come.
    pub cues: mpsc::UnboundedSender<Cue>,
    /// The iperf3 that the phones run.
    pub iperf3: PathBuf,
}

pub(crate) struct Phone {
    pub spec: PhoneSpec,
    pub address: SocketAddr,
    faults: watch::Sender<Faults>,
    handovers: AtomicU16,
    /// The process ids of the shells that are running.
    shells: Mutex<BTreeSet<u32>>,
    link: Link,
    home: PathBuf,
    shared: Arc<SharedState>,
}

impl Phone {
    pub(crate) async fn start(
        spec: PhoneSpec,
        link: Link,
        home: PathBuf,
        shared: Arc<SharedState>,
    ) -> io::Result<Arc<Self>> {
        fs::create_dir_all(home.join("bin"))?;
        fs::create_dir_all(home.join("settings"))?;
        for tool in ["cat", "sha256sum", "sleep"] {
            symlink(tools::find_program(tool)?, home.join("bin").join(tool))?;
        }
        fs::write(home.join("iperf3"), IPERF3_WRAPPER_SCRIPT)?;
        fs::set_permissions(home.join("iperf3"), fs::Permissions::from_mode(0o755))?;

        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
        let (address, faults) = (listener.local_addr()?, watch::Sender::default());
        let (handovers, shells) = Default::default();
        let phone = Arc::new(Self { spec, address, faults, handovers, shells, link, home, shared });
        phone.write_state()?;
        tokio::spawn(adbd::listen(listener, phone.clone()));
        Ok(phone)
    }

    /// Switches a fault on or off, and returns whether it was on before.
    pub(crate) fn set_fault(&self, fault: PhoneFault, on: bool) -> bool {
        let was = self.has_fault(fault);
        self.faults.send_if_modified(
            |faults| if on { faults.insert(fault) } else { faults.remove(&fault) },
        );
        if was != on {
            // This fails only when the simulation's folder is being removed.
            let _ = self.write_state();
        }
        was
    }

    /// Replaces the file from which the phone's commands take their answers.
    fn write_state(&self) -> io::Result<()> {
        let (cell, new) = (self.handovers.load(Ordering::Relaxed), self.home.join("state.new"));
        fs::write(&new, dumps::render_state(&self.spec, &self.faults.borrow(), cell))?;
        fs::rename(new, self.home.join("state"))
    }

    fn shells(&self) -> MutexGuard<'_, BTreeSet<u32>> {
        self.shells.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn has_router(&self) -> bool {
        matches!(self.link, Link::Shaped(_))
    }

    fn has_fault(&self, fault: PhoneFault) -> bool {
        self.faults.borrow().contains(&fault)
    }

    fn spawn_shell(&self, command: &str) -> io::Result<Child> {
        let mut shell = match &self.link {
            Link::Shaped(link) => link.phone.command("sh")?,
            Link::Relayed(_) => tools::command("sh")?,
        };
        let prelude = if self.has_fault(Bare) { "" } else { ANDROID_SHELL_PRELUDE };
        let command = command.replace(SHELL_FOLDER, ".");
        shell.arg("-c").arg(format!("{prelude}\n{command}")).current_dir(&self.home).env_clear();
        shell.env("PATH", self.home.join("bin")).env("HOME", &self.home).env("TMPDIR", &self.home);
        shell.env("DUMP_SECONDS", self.shared.dump_time.as_secs_f64().to_string());
        shell.env("REAL_IPERF3", &self.shared.iperf3);
        shell.env("REAL_MV", tools::find_program("mv")?).env("REAL_RM", tools::find_program("rm")?);
        if let Link::Relayed(relay) = &self.link
            && !self.shared.server_gone.load(Ordering::Relaxed)
        {
            shell.env("RELAY", relay.address.to_string());
        }
        shell.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()
    }

    /// Applies the changes that the last shell command requested from Android.
    fn apply_requested_changes(self: &Arc<Self>) {
        let file = self.home.join("requests");
        let Ok(requests) = fs::read_to_string(&file) else { return };
        let _ = fs::remove_file(file);
        let roaming_unnoticed = self.home.join("roaming-unnoticed");
        for request in requests.lines() {
            match request {
                "connectivity airplane-mode enable" => {
                    self.set_fault(FlightMode, true);
                    _ = (self.set_fault(Strayed, false), self.set_fault(ModemCrashed, false))
                }
                "connectivity airplane-mode disable" => {
                    self.set_fault(FlightMode, false);
                    if fs::remove_file(&roaming_unnoticed).is_ok() {
                        self.set_fault(NoApn, false);
                    }
                }
                "phone data enable" | "data enable" => _ = self.set_fault(DataOff, false),
                "phone data disable" | "data disable" => _ = self.set_fault(DataOff, true),
                "wifi set-wifi-enabled disabled" | "wifi disable" => {
                    _ = self.set_fault(Wifi, false)
                }
                // Android shows the new setting at once, but gets no data until its radio restarts.
                "roaming enable" if self.has_fault(RoamingOff) => {
                    let _ = fs::write(&roaming_unnoticed, "");
                    _ = (self.set_fault(NoApn, true), self.set_fault(RoamingOff, false))
                }
                "reboot" => self.reboot(),
                _ => {}
            }
        }
    }

    fn reboot(self: &Arc<Self>) {
        for fault in [SimHung, Frozen, Strayed, ModemCrashed] {
            self.set_fault(fault, false);
        }
        self.disappear_from_adb();
    }

    fn disappear_from_adb(self: &Arc<Self>) {
        self.set_fault(Unplugged, true);
        let phone = self.clone();
        tokio::spawn(async move {
            sleep(ABSENCE_DURATION).await;
            phone.set_fault(Unplugged, false);
        });
    }
}
