//! Simulates a phone.
//!
//! The phone's shell is the host's `sh`, with a cleared environment and a PATH of three harmless
//! tools. Android's own commands are functions in that shell, so a command that is meant for a
//! phone, especially `reboot`, cannot affect the host. Each phone has its own folder, which takes
//! the place of `/data/local/tmp`.

mod adbd;
mod dumps;
mod sync;
mod wire;

use std::collections::BTreeSet;
use std::fs;
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::PathBuf;
use std::process::Stdio;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use rustix::process::Signal;
use tokio::net::TcpListener;
use tokio::process::Child;
use tokio::sync::{mpsc, watch};
use tokio::time::sleep;

use crate::PhoneFault::{self, *};
use crate::links::Link;
use crate::{PhoneSpec, tools};

const ANDROID_SHELL_PRELUDE: &str = include_str!("android.sh");
const IPERF3_WRAPPER_SCRIPT: &str = include_str!("iperf3.sh");
/// The only folder in which a phone's shell may write.
const SHELL_FOLDER: &str = "/data/local/tmp";
/// The time from the first data of a download until a fault that occurs "during a run".
const MID_RUN_DELAY: Duration = Duration::from_millis(700);
const ABSENCE_DURATION: Duration = Duration::from_millis(1500);

pub(crate) type Faults = BTreeSet<PhoneFault>;

/// The state that all simulated phones share.
pub(crate) struct SharedState {
    pub dump_time: Duration,
    /// Whether the server is stopped. The phones then bypass their relays, because a relay would
    /// accept the connection and hide that nothing listens.
    pub server_gone: AtomicBool,
    /// The channel that is notified in the middle of each run.
    pub mid_run: mpsc::UnboundedSender<()>,
}

pub(crate) struct Phone {
    pub spec: PhoneSpec,
    pub address: SocketAddr,
    faults: watch::Sender<Faults>,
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
        let phone = Arc::new(Self { spec, address, faults, link, home, shared });
        tokio::spawn(adbd::listen(listener, phone.clone()));
        Ok(phone)
    }

    /// Switches a fault on or off, and returns whether it was on before.
    pub(crate) fn set_fault(&self, fault: PhoneFault, on: bool) -> bool {
        let was = self.has_fault(fault);
        self.faults.send_if_modified(
            |faults| if on { faults.insert(fault) } else { faults.remove(&fault) },
        );
        was
    }

    fn has_fault(&self, fault: PhoneFault) -> bool {
        self.faults.borrow().contains(&fault)
    }

    fn spawn_shell(&self, command: &str) -> io::Result<Child> {
        let mut shell = tools::command("sh")?;
        let prelude = if self.has_fault(Bare) { "" } else { ANDROID_SHELL_PRELUDE };
        let command = command.replace(SHELL_FOLDER, ".");
        shell.arg("-c").arg(format!("{prelude}\n{command}")).current_dir(&self.home).env_clear();
        shell.env("PATH", self.home.join("bin")).env("HOME", &self.home).env("TMPDIR", &self.home);
        shell.env("DUMP_SECONDS", self.shared.dump_time.as_secs_f64().to_string());
        shell.envs(dumps::environment(&self.spec, &self.faults.borrow()));
        shell.env("REAL_IPERF3", tools::find_program("iperf3")?);
        shell.env("REAL_MV", tools::find_program("mv")?).env("REAL_RM", tools::find_program("rm")?);
        match &self.link {
            Link::Shaped(holder) => shell
                .env("NSENTER", tools::find_program("nsenter")?)
                .env("NAMESPACE", holder.to_string()),
            Link::Relayed(_) if self.shared.server_gone.load(Ordering::Relaxed) => &mut shell,
            Link::Relayed(relay) => shell.env("RELAY", relay.address.to_string()),
        };
        shell.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()
    }

    /// Applies the changes that the last shell command requested from Android.
    fn apply_requested_changes(self: &Arc<Self>) {
        let file = self.home.join("requests");
        let Ok(requests) = fs::read_to_string(&file) else { return };
        let _ = fs::remove_file(file);
        for request in requests.lines() {
            match request {
                "connectivity airplane-mode enable" => {
                    _ = (self.set_fault(FlightMode, true), self.set_fault(Strayed, false))
                }
                "connectivity airplane-mode disable" => _ = self.set_fault(FlightMode, false),
                "phone data enable" | "data enable" => _ = self.set_fault(DataOff, false),
                "phone data disable" | "data disable" => _ = self.set_fault(DataOff, true),
                "wifi set-wifi-enabled disabled" | "wifi disable" => {
                    _ = self.set_fault(Wifi, false)
                }
                "reboot" => self.reboot(),
                _ => {}
            }
        }
    }

    fn reboot(self: &Arc<Self>) {
        for fault in [SimHung, Frozen, Strayed] {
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

    /// Sets the link's speed for a new download, according to the faults that are on.
    fn reset_link(&self) {
        let Link::Relayed(relay) = &self.link else { return };
        let any = |faults: &[PhoneFault]| faults.iter().any(|&fault| self.has_fault(fault));
        relay.reset(match () {
            _ if any(&[Wifi, Foreign, Strayed]) => 20.0,
            _ if any(&[NoService, NothingThrough, FlightMode, DataOff]) => 0.0,
            _ if any(&[SimAbsent, SimHung, SimLocked]) => 0.0,
            _ if any(&[Capped, Overheated]) => 0.5,
            _ => self.spec.mbps,
        });
    }

    /// Waits for the middle of a download, and then triggers the faults that occur during a run.
    /// `download` is the id of the iperf3 process.
    async fn trigger_mid_run_faults(self: &Arc<Self>, download: Option<u32>) {
        let Link::Relayed(relay) = &self.link else { return };
        relay.wait_for_data().await;
        sleep(MID_RUN_DELAY).await;
        let _ = self.shared.mid_run.send(());
        if self.has_fault(LinkDies) || self.has_fault(LinkFades) {
            relay.set_speed(if self.has_fault(LinkDies) { 0.0 } else { 0.2 });
        }
        if self.set_fault(Strays, false) {
            self.set_fault(Strayed, true);
        }
        if self.set_fault(CablePulled, false) {
            self.disappear_from_adb();
        }
        if self.set_fault(Stalls, false) {
            tools::send_signal(download, Signal::STOP);
            sleep(Duration::from_secs(2)).await;
            tools::send_signal(download, Signal::CONT);
        }
    }
}
