//! Starts and supervises roofbox's own adb server. It listens on a private port, keeps its key
//! between starts, and does not scan for emulators or for devices on the network.

use std::fs::File;
use std::os::unix::fs::{MetadataExt, fchown, lchown};
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;

use files::process;
use method::Moment;
use tokio::process::Child;
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::{sleep, timeout};

use super::{Client, Device, Error, HANDSHAKE_TIME, USB_ENUMERATION_TIME};
use crate::clock;

const CHECK_INTERVAL: Duration = Duration::from_secs(1);
const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// The time that the adb server may take to start. The first start generates a key, which is slow
/// on a small computer.
const START_TIMEOUT: Duration = Duration::from_secs(20);

/// The state of the supervised adb server.
#[derive(Clone, Debug, PartialEq)]
pub enum ServerState {
    /// The server is starting or restarting.
    Starting,
    /// The server answers requests.
    Up {
        /// The moment at which the server first answered. It changes with every restart.
        since: Moment,
    },
    /// The server is not available. The text gives the reason and the remedy.
    Down(String),
}

/// A handle to the background task that keeps the adb server running.
#[derive(Clone, Debug)]
pub struct Server {
    /// A client for this server.
    pub client: Client,
    /// The current state of the server, which can be watched for changes.
    pub state: watch::Receiver<ServerState>,
    instructions: mpsc::UnboundedSender<Instruction>,
}

#[derive(Debug)]
enum Instruction {
    Restart,
    Stop(oneshot::Sender<()>),
}

impl Server {
    /// Starts the server, with its key and its log in `home`. If an adb server already answers on
    /// the port, we use it but never stop it, because we did not start it.
    pub fn start(port: u16, home: &Path) -> Self {
        let (instructions, inbox) = mpsc::unbounded_channel();
        let (announce, state) = watch::channel(ServerState::Starting);
        let client = Client::new(port);
        let supervisor = Supervisor { client, home: home.into(), child: None, announce };
        tokio::spawn(supervisor.run(inbox));
        Self { client, state, instructions }
    }

    /// Returns the moment since which the server has been up, or the reason why it is down. If the
    /// server is still starting, this waits for up to 20 s.
    pub async fn up_since(&self) -> Result<Moment, String> {
        let mut state = self.state.clone();
        let _ = timeout(START_TIMEOUT, state.wait_for(|now| *now != ServerState::Starting)).await;
        match &*state.borrow() {
            ServerState::Up { since } => Ok(*since),
            ServerState::Starting => Err("the adb server is still starting".into()),
            ServerState::Down(why) => Err(why.clone()),
        }
    }

    /// Waits until the phones have had time to connect, so that the server's list of devices can be
    /// considered complete.
    pub async fn wait_for_devices(&self) -> Result<(), String> {
        let since = self.up_since().await?;
        clock::sleep_until(Some(since + USB_ENUMERATION_TIME)).await;
        while clock::now().since(since) < HANDSHAKE_TIME
            && self
                .client
                .devices()
                .await
                .is_ok_and(|all| all.iter().any(Device::may_be_connecting))
        {
            sleep(POLL_INTERVAL).await;
        }
        Ok(())
    }

    /// Restarts the server and waits until it is up. This breaks the connection to every phone.
    pub async fn restart(&self) -> Result<(), String> {
        let mut state = self.state.clone();
        state.mark_unchanged();
        let _ = self.instructions.send(Instruction::Restart);
        let _ = timeout(START_TIMEOUT, state.changed()).await;
        self.up_since().await.map(drop)
    }

    /// Completes when the task that keeps the server running has ended, because it was stopped or
    /// because it panicked.
    pub async fn task_ended(&self) {
        self.instructions.closed().await;
    }

    /// Stops the supervising task, kills the adb server if we started it, and waits for both.
    pub async fn stop(&self) {
        let (done, stopped) = oneshot::channel();
        let _ = self.instructions.send(Instruction::Stop(done));
        let _ = stopped.await;
    }
}

struct Supervisor {
    client: Client,
    home: PathBuf,
    child: Option<Child>,
    announce: watch::Sender<ServerState>,
}

impl Supervisor {
    async fn run(mut self, mut inbox: mpsc::UnboundedReceiver<Instruction>) {
        let stop = loop {
            let instruction = tokio::select! {
                instruction = inbox.recv() => instruction,
                () = self.run_until_failure() => continue,
            };
            match instruction {
                Some(Instruction::Restart) => self.kill_server().await,
                stop => break stop,
            }
        };
        self.kill_server().await;
        self.announce.send_replace(ServerState::Down("the adb server was stopped".into()));
        if let Some(Instruction::Stop(done)) = stop {
            let _ = done.send(());
        }
    }

    /// Starts the server, and returns when it has died or frozen, or has failed to start. May be
    /// cancelled.
    async fn run_until_failure(&mut self) {
        match self.ensure_server_running().await {
            Ok(()) => {
                self.announce.send_replace(ServerState::Up { since: clock::now() });
                self.wait_until_unresponsive().await;
                tracing::warn!("the adb server is gone; starting it again");
                self.kill_server().await;
            }
            Err(why) => {
                self.child = None;
                self.announce.send_replace(ServerState::Down(why));
                sleep(CHECK_INTERVAL).await;
            }
        }
    }

    async fn wait_until_unresponsive(&mut self) {
        let client = self.client;
        let answers = async {
            // We ask twice, because one slow answer on a busy computer must not interrupt a run.
            while client.devices().await.is_ok() || client.devices().await.is_ok() {
                sleep(CHECK_INTERVAL).await;
            }
        };
        match &mut self.child {
            Some(child) => tokio::select! { _ = child.wait() => {}, () = answers => {} },
            None => answers.await,
        }
    }

    async fn ensure_server_running(&mut self) -> Result<(), String> {
        let (client, port) = (self.client, self.client.port);
        match client.devices().await {
            Ok(_) => return Ok(()),
            Err(Error::NoServer(_)) => {}
            Err(_) => {
                return Err(format!(
                    "another program holds port {port}: set `[adb] port` to a free one"
                ));
            }
        }
        let log = self.home.join("server.log");
        let child = self.spawn(&log).map_err(|error| format!("adb cannot be started: {error}"))?;
        let child = self.child.insert(child);
        let answers = timeout(START_TIMEOUT, async {
            while client.devices().await.is_err() {
                sleep(POLL_INTERVAL).await;
            }
        });
        let up =
            tokio::select! { answered = answers => answered.is_ok(), _ = child.wait() => false };
        up.then_some(()).ok_or_else(|| format!("adb did not start: read {}", log.display()))
    }

    fn spawn(&self, log: &Path) -> std::io::Result<Child> {
        let missing = || std::io::Error::other("it is not installed; run `apt install adb`");
        let adb = process::find("adb").ok_or_else(missing)?;
        std::fs::create_dir_all(&self.home)?;
        let _ = std::fs::remove_file(log);
        // adb must start even when the disk is full, so the log is optional.
        let log = File::create_new(log).ok();
        let mut command = process::child_command(&adb);
        // Under sudo, adb would generate a key that the service cannot read, and the phones would
        // then authorise that key.
        if let Some((user, group)) = self.service_user() {
            lchown(&self.home, Some(user), Some(group))?;
            if let Some(log) = &log {
                fchown(log, Some(user), Some(group))?;
            }
            command.uid(user).gid(group);
        }
        command
            .args(["-P", &self.client.port.to_string(), "nodaemon", "server"])
            .env("HOME", &self.home)
            .envs([("ADB_MDNS", "0"), ("ADB_EMU", "0"), ("ADB_LOCAL_TRANSPORT_MAX_PORT", "0")])
            .env_remove("ADB_SERVER_SOCKET")
            .env_remove("ANDROID_SDK_HOME")
            .env_remove("ANDROID_USER_HOME")
            .stdout(Stdio::null())
            .stderr(log.map_or_else(Stdio::null, Stdio::from))
            .spawn()
    }

    /// Returns the user id and group id of the state folder, if this process runs as root and
    /// another user owns that folder.
    fn service_user(&self) -> Option<(u32, u32)> {
        let state = self.home.parent()?.metadata().ok()?;
        (rustix::process::geteuid().is_root() && state.uid() != 0)
            .then_some((state.uid(), state.gid()))
    }

    async fn kill_server(&mut self) {
        self.announce.send_replace(ServerState::Starting);
        if let Some(mut child) = self.child.take() {
            let _ = child.kill().await;
        }
    }
}
