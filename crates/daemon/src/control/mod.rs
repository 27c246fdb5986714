//! How commands talk to the daemon: a line of JSON each way, over a socket in the state folder.
//! Only this program speaks it.

mod rate_limiter;

use std::fs::{File, Permissions};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use journal::entry;
use method::{PhoneName, PointId, Run};
pub(crate) use rate_limiter::RateLimiter;
use serde::{Deserialize, Serialize};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader, Lines};
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::{Semaphore, mpsc};
use tokio::time::timeout;

use super::Refusal;
use super::status::{Status, Stick};
use super::supervisor::{Supervisor, Tasks};

const SOCKET: &str = "control.sock";
/// A work list of 10,000 points is 2 MB.
const MAX_REQUEST_LENGTH: u64 = 8 << 20;
const MAX_CONNECTIONS: usize = 32;
pub(crate) const MAX_TEXT_LENGTH: usize = 1000;
const TIMEOUT: Duration = Duration::from_secs(20);

#[derive(Debug, Serialize, Deserialize)]
pub enum Request {
    Status,
    /// Answered with `Started` and all that follows, or with `Refused`.
    Start(Start),
    /// Answered with the rest of the visit under way, or with `Refused`.
    Abort {
        reason: Option<String>,
    },
    /// Answered with `Noted`, and then as the next press of the button is.
    Watch,
    /// Answered in the end with `Synced` or `Failed`.
    Sync,
    /// How the export to a stick is going.
    Stick(Stick),
    /// Answered with `Loaded`.
    Load(entry::WorkList),
    Choose(PointId),
    Skip {
        point: PointId,
        reason: String,
    },
    Note(String),
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Start {
    pub point: Option<PointId>,
    pub declare: Option<String>,
    /// Also with no point near.
    pub anyway: bool,
}

/// A technician's own words for the record.
pub fn words(text: &str) -> Result<String, String> {
    match text.trim() {
        text if (1..=MAX_TEXT_LENGTH).contains(&text.chars().count()) => Ok(text.into()),
        _ => Err(format!("give 1 to {MAX_TEXT_LENGTH} characters")),
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Reply {
    Status(Box<Status>),
    Refused(Refusal),
    Noted,
    /// Whether the work list was new.
    Loaded(bool),
    Started {
        id: String,
        warnings: Vec<String>,
    },
    Turn {
        phone: PhoneName,
        seconds_left: u64,
    },
    /// A run that is on disk.
    Run(Box<Run>),
    /// The visit as it was read back from the journal.
    Finished {
        visit: Box<journal::view::VisitReport>,
        warnings: Vec<String>,
    },
    Synced(journal::Outstanding),
    Failed(String),
}

/// Where replies go. It never blocks, so a stuck client cannot delay a visit.
#[derive(Clone, Debug)]
pub(crate) struct ReplySender(mpsc::UnboundedSender<Reply>);

impl ReplySender {
    /// Returns a caller, and the receiver of its replies.
    pub(super) fn new() -> (Self, mpsc::UnboundedReceiver<Reply>) {
        let (reply_to, replies) = mpsc::unbounded_channel();
        (Self(reply_to), replies)
    }

    pub(super) fn send(&self, reply: &Reply) {
        let _ = self.0.send(reply.clone());
    }

    pub(super) fn is_gone(&self) -> bool {
        self.0.is_closed()
    }
}

/// The daemon's end. The socket's file goes when this is dropped.
pub(super) struct Listener {
    pub calls: mpsc::UnboundedReceiver<(Request, ReplySender)>,
    path: PathBuf,
    _task: Tasks,
}

impl Listener {
    /// Only for the holder of the folder's lock, since it replaces a socket that was left behind.
    pub(super) fn bind(state_dir: &Path, supervisor: &Supervisor) -> io::Result<Self> {
        let path = state_dir.join(SOCKET);
        let _ = std::fs::remove_file(&path);
        let folder = File::open(state_dir)?;
        let listener = UnixListener::bind(short_path(&folder))?;
        std::fs::set_permissions(&path, Permissions::from_mode(0o660))?;
        let (forward, calls) = mpsc::unbounded_channel();
        let mut task = Tasks::new(supervisor);
        task.spawn("the control socket", async move {
            let connections = Arc::new(Semaphore::new(MAX_CONNECTIONS));
            let limiter = Arc::new(RateLimiter::default());
            loop {
                let Ok((mut stream, _)) = listener.accept().await else {
                    tokio::time::sleep(Duration::from_secs(1)).await;
                    continue;
                };
                let Ok(permit) = connections.clone().try_acquire_owned() else {
                    let why = format!(
                        "the daemon serves {MAX_CONNECTIONS} commands at once, the limit: end some"
                    );
                    let _ = write_reply(&mut stream, &Reply::Failed(why)).await;
                    continue;
                };
                let (forward, limiter) = (forward.clone(), limiter.clone());
                tokio::spawn(async move {
                    let _ = answer(stream, &forward, &limiter).await;
                    drop(permit);
                });
            }
        });
        Ok(Self { calls, path, _task: task })
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.path);
    }
}

async fn answer(
    mut stream: UnixStream,
    forward: &mpsc::UnboundedSender<(Request, ReplySender)>,
    limiter: &RateLimiter,
) -> io::Result<()> {
    let mut line = Vec::new();
    let mut limited = BufReader::new((&mut stream).take(MAX_REQUEST_LENGTH));
    timeout(TIMEOUT, limited.read_until(b'\n', &mut line)).await??;
    let request = match admit(line, limiter) {
        Ok(request) => request,
        Err(why) => return write_reply(&mut stream, &Reply::Failed(why)).await,
    };
    let (reply_to, mut replies) = ReplySender::new();
    let _ = forward.send((request, reply_to));
    loop {
        // A command says no more after its request, so anything else means that it has gone.
        let reply =
            tokio::select! { reply = replies.recv() => reply, _ = stream.read_u8() => None };
        let Some(reply) = reply else { return Ok(()) };
        write_reply(&mut stream, &reply).await?;
    }
}

fn admit(line: Vec<u8>, limiter: &RateLimiter) -> Result<Request, String> {
    if line.len() as u64 == MAX_REQUEST_LENGTH {
        let limit = MAX_REQUEST_LENGTH >> 20;
        return Err(format!("the request is larger than {limit} MB, the limit: give fewer points"));
    }
    let request = serde_json::from_slice(&line)
        .map_err(|_| "the daemon does not know this request: restart it, if it is older")?;
    if let Request::Note(text)
    | Request::Skip { reason: text, .. }
    | Request::Abort { reason: Some(text) }
    | Request::Start(Start { declare: Some(text), .. }) = &request
    {
        words(text)?;
    }
    limiter.take(&request, rig::clock::now())?;
    Ok(request)
}

async fn write_reply(stream: &mut UnixStream, reply: &Reply) -> io::Result<()> {
    let line = serde_json::to_string(reply)? + "\n";
    timeout(TIMEOUT, stream.write_all(line.as_bytes())).await?
}

/// A socket's path holds only 107 bytes, so this one goes through the open folder.
fn short_path(folder: &File) -> String {
    format!("/proc/self/fd/{}/{SOCKET}", folder.as_raw_fd())
}

#[derive(Debug, thiserror::Error)]
#[error("the daemon is not running on {}: start it with `roofbox run`", .0.display())]
pub struct NotRunning(PathBuf);

/// A command's end of one request.
pub struct Call(Lines<BufReader<UnixStream>>);

impl Call {
    /// Sends the request, and returns the first reply, unless it is `Failed`, with the call for others.
    pub async fn make(state_dir: &Path, request: &Request) -> Result<(Reply, Self)> {
        let connect = async { UnixStream::connect(short_path(&File::open(state_dir)?)).await };
        let mut stream = match connect.await {
            Err(error)
                if matches!(
                    error.kind(),
                    io::ErrorKind::NotFound | io::ErrorKind::ConnectionRefused
                ) =>
            {
                bail!(NotRunning(state_dir.into()))
            }
            connected => connected.with_context(|| {
                format!(
                    "cannot reach the daemon in {}; run this as its user, or with sudo",
                    state_dir.display()
                )
            })?,
        };
        let line = serde_json::to_string(request)? + "\n";
        let exchange = async {
            // A daemon that refuses stops reading, and says why.
            let _ = stream.write_all(line.as_bytes()).await;
            let mut call = Self(BufReader::new(stream).lines());
            match call.next().await? {
                Reply::Failed(why) => bail!(why),
                first => Ok((first, call)),
            }
        };
        timeout(TIMEOUT, exchange).await.context("the daemon does not answer: restart it")?
    }

    pub async fn next(&mut self) -> Result<Reply> {
        let gone = "the daemon stopped before it answered: see `roofbox visits` for what it stored";
        let line = self.0.next_line().await.ok().flatten().context(gone)?;
        serde_json::from_str(&line).context("the daemon is of another version: restart it")
    }

    /// For a request that has one reply. A refusal is an error.
    pub async fn once(state_dir: &Path, request: &Request) -> Result<Reply> {
        match Self::make(state_dir, request).await?.0 {
            Reply::Refused(refusal) => bail!(refusal.reasons().join(" ")),
            reply => Ok(reply),
        }
    }

    pub async fn status(state_dir: &Path) -> Result<Status> {
        match Self::make(state_dir, &Request::Status).await?.0 {
            Reply::Status(status) => Ok(*status),
            other => bail!("the daemon answered out of turn: {other:?}"),
        }
    }
}
