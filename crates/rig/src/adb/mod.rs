//! A client for the adb server's socket protocol.
//!
//! We use the socket because a disconnected cable shows there as an end of file, whereas the `adb`
//! command exits with status 0. Every call of [`Client`] has a timeout.

mod devices;
mod push;
mod server;
mod shell;

use std::io;
use std::net::Ipv4Addr;
use std::time::Duration;

pub use devices::{Device, State, parse_devices};
pub use server::{Server, ServerState};
pub use shell::{Output, RunningCommand, quote};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

/// The timeout for a request that should be answered immediately.
pub(crate) const TIMEOUT: Duration = Duration::from_secs(4);
/// The time that a newly started adb server may need to find the phones on USB.
pub(crate) const USB_ENUMERATION_TIME: Duration = Duration::from_millis(1500);
/// The time after the start of an adb server within which all phones on USB should have answered
/// it.
pub(crate) const HANDSHAKE_TIME: Duration = Duration::from_secs(5);

/// The reason why a request to the adb server failed.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// No connection to the adb server could be made.
    #[error("the adb server does not answer: {0}")]
    NoServer(io::Error),
    /// The request was refused. The text gives the reason.
    #[error("adb says: {0}")]
    Refused(String),
    /// The connection failed during the request, or the answer did not follow adb's protocol.
    #[error("the connection broke: {0}")]
    Broken(#[from] io::Error),
    /// No answer arrived before the timeout.
    #[error("no answer in time")]
    Timeout,
}

impl From<tokio::time::error::Elapsed> for Error {
    fn from(_: tokio::time::error::Elapsed) -> Self {
        Self::Timeout
    }
}

/// A client for the adb server that listens on a loopback port of this computer.
#[derive(Clone, Copy, Debug)]
pub struct Client {
    port: u16,
}

impl Client {
    /// Creates a client for the adb server on `port`. Each request opens its own connection.
    pub fn new(port: u16) -> Self {
        Self { port }
    }

    /// Returns the devices that the adb server lists, in any state.
    pub async fn devices(self) -> Result<Vec<Device>, Error> {
        Ok(parse_devices(&self.query_server("host:devices-l").await?))
    }

    /// Connects to a phone over TCP. The server answers OKAY even when it fails, so the text of the
    /// answer decides whether the call succeeded.
    pub async fn connect(self, address: &str) -> Result<(), Error> {
        let answer = self.query_server(&format!("host:connect:{address}")).await?;
        let connected = answer.starts_with("connected") || answer.starts_with("already connected");
        if connected { Ok(()) } else { Err(Error::Refused(answer)) }
    }

    /// Disconnects the phone that is connected over TCP at `address` (`HOST:PORT`).
    pub async fn disconnect(self, address: &str) -> Result<(), Error> {
        self.query_server(&format!("host:disconnect:{address}")).await.map(drop)
    }

    /// Drops the connection to a phone on USB, after which the server finds the phone again.
    ///
    /// The server answers OKAY even for a phone that it no longer lists, so the text of the answer
    /// decides whether the call succeeded.
    pub async fn reconnect(self, device: &Device) -> Result<(), Error> {
        let answer =
            self.query_server(&format!("host-transport-id:{}:reconnect", device.transport)).await?;
        if answer.starts_with("reconnecting") { Ok(()) } else { Err(Error::Refused(answer)) }
    }

    /// Asks the phone to reboot. Does not wait until the phone is back.
    pub async fn reboot(self, device: &Device) -> Result<(), Error> {
        let mut stream = self.open_device_service(device, "reboot:").await?;
        // The phone closes the stream when it shuts down. If we closed the stream first, that could
        // cancel the request.
        let _ = timeout(TIMEOUT, stream.read(&mut [0; 256])).await;
        Ok(())
    }

    /// Starts `command` in the phone's shell.
    pub async fn shell(self, device: &Device, command: &str) -> Result<RunningCommand, Error> {
        Ok(RunningCommand::new(
            self.open_device_service(device, &format!("shell,v2,raw:{command}")).await?,
        ))
    }

    /// Runs a short command in the phone's shell, and returns its output when it has ended.
    pub async fn run(self, device: &Device, command: &str) -> Result<Output, Error> {
        let mut shell = self.shell(device, command).await?;
        timeout(TIMEOUT, shell.wait_for_exit()).await??;
        Ok(shell.output)
    }

    /// Opens a stream to `service` on the phone. The phone is selected by its transport id and not
    /// by its serial, because two phones can share a serial and a rebooted phone gets a new id.
    async fn open_device_service(self, device: &Device, service: &str) -> Result<TcpStream, Error> {
        timeout(TIMEOUT, async {
            let mut stream = self.connect_to_server().await?;
            request_service(&mut stream, &format!("host:transport-id:{}", device.transport))
                .await?;
            request_service(&mut stream, service).await?;
            Ok(stream)
        })
        .await?
    }

    async fn query_server(self, service: &str) -> Result<String, Error> {
        timeout(TIMEOUT, async {
            let mut stream = self.connect_to_server().await?;
            request_service(&mut stream, service).await?;
            Ok(read_text(&mut stream).await?)
        })
        .await?
    }

    async fn connect_to_server(self) -> Result<TcpStream, Error> {
        let stream = TcpStream::connect((Ipv4Addr::LOCALHOST, self.port)).await;
        let stream = stream.map_err(Error::NoServer)?;
        stream.set_nodelay(true)?;
        Ok(stream)
    }
}

async fn request_service(stream: &mut TcpStream, service: &str) -> Result<(), Error> {
    // The length has four hexadecimal digits. adb would read a fifth digit as part of the request,
    // and would then run a truncated command.
    let length = u16::try_from(service.len())
        .map_err(|_| Error::Refused("the command is longer than 64 kB".into()))?;
    stream.write_all(format!("{length:04x}{service}").as_bytes()).await?;
    let mut status = [0; 4];
    stream.read_exact(&mut status).await?;
    match &status {
        b"OKAY" => Ok(()),
        b"FAIL" => Err(Error::Refused(read_text(stream).await?)),
        _ => Err(protocol_error().into()),
    }
}

/// Reads a text that is preceded by its length in four hexadecimal digits.
async fn read_text(stream: &mut TcpStream) -> io::Result<String> {
    let mut digits = [0; 4];
    stream.read_exact(&mut digits).await?;
    let length =
        u16::from_str_radix(&String::from_utf8_lossy(&digits), 16).map_err(|_| protocol_error())?;
    let mut text = vec![0; length.into()];
    stream.read_exact(&mut text).await?;
    Ok(String::from_utf8_lossy(&text).into())
}

fn protocol_error() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, "the answer is not adb's")
}
