//! A client for the adb server's socket, where a dropped cable shows as an end of file. The `adb`
//! command exits 0 on that. Every call here has a deadline.

mod devices;
mod push;
mod server;
mod shell;

use std::io;
use std::net::Ipv4Addr;
use std::time::Duration;

pub use devices::{Device, State, parse_devices};
pub use server::{Server, ServerState};
pub use shell::{Output, Shell, quote};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

/// For anything that should be answered at once.
pub(crate) const TIMEOUT: Duration = Duration::from_secs(4);
/// How long a new server may take to find the phones on USB.
pub(crate) const USB_ENUMERATION_TIME: Duration = Duration::from_millis(1500);
/// How long a new server may take until those phones have all answered it.
pub(crate) const HANDSHAKE_TIME: Duration = Duration::from_secs(5);

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the adb server does not answer: {0}")]
    NoServer(io::Error),
    #[error("adb says: {0}")]
    Refused(String),
    #[error("the connection broke: {0}")]
    Broken(#[from] io::Error),
    #[error("no answer in time")]
    Timeout,
}

impl From<tokio::time::error::Elapsed> for Error {
    fn from(_: tokio::time::error::Elapsed) -> Self {
        Self::Timeout
    }
}

/// The adb server on a port of this computer.
#[derive(Clone, Copy, Debug)]
pub struct Client {
    port: u16,
}

impl Client {
    pub fn new(port: u16) -> Self {
        Self { port }
    }

    pub async fn devices(self) -> Result<Vec<Device>, Error> {
        Ok(parse_devices(&self.ask("host:devices-l").await?))
    }

    /// Connects to a phone over TCP. The server answers OKAY either way, so its words decide.
    pub async fn connect(self, address: &str) -> Result<(), Error> {
        let answer = self.ask(&format!("host:connect:{address}")).await?;
        let connected = answer.starts_with("connected") || answer.starts_with("already connected");
        if connected { Ok(()) } else { Err(Error::Refused(answer)) }
    }

    pub async fn disconnect(self, address: &str) -> Result<(), Error> {
        self.ask(&format!("host:disconnect:{address}")).await.map(drop)
    }

    /// Drops the connection to a phone on USB, which the server then finds again. Here too it
    /// answers OKAY for a phone that it no longer has.
    pub async fn reconnect(self, device: &Device) -> Result<(), Error> {
        let answer = self.ask(&format!("host-transport-id:{}:reconnect", device.transport)).await?;
        if answer.starts_with("reconnecting") { Ok(()) } else { Err(Error::Refused(answer)) }
    }

    pub async fn reboot(self, device: &Device) -> Result<(), Error> {
        let mut stream = self.open(device, "reboot:").await?;
        // The phone closes the stream as it goes down. Hanging up first could cancel the request.
        let _ = timeout(TIMEOUT, stream.read(&mut [0; 256])).await;
        Ok(())
    }

    /// Starts `command` in the phone's shell.
    pub async fn shell(self, device: &Device, command: &str) -> Result<Shell, Error> {
        Ok(Shell::new(self.open(device, &format!("shell,v2,raw:{command}")).await?))
    }

    /// Runs a short command to its end.
    pub async fn run(self, device: &Device, command: &str) -> Result<Output, Error> {
        let mut shell = self.shell(device, command).await?;
        timeout(TIMEOUT, shell.finish()).await??;
        Ok(shell.output)
    }

    /// By transport, not by serial: two phones can share a serial, and a rebooted phone is a new
    /// transport.
    async fn open(self, device: &Device, service: &str) -> Result<TcpStream, Error> {
        timeout(TIMEOUT, async {
            let mut stream = self.dial().await?;
            request(&mut stream, &format!("host:transport-id:{}", device.transport)).await?;
            request(&mut stream, service).await?;
            Ok(stream)
        })
        .await?
    }

    async fn ask(self, service: &str) -> Result<String, Error> {
        timeout(TIMEOUT, async {
            let mut stream = self.dial().await?;
            request(&mut stream, service).await?;
            Ok(read_text(&mut stream).await?)
        })
        .await?
    }

    async fn dial(self) -> Result<TcpStream, Error> {
        let stream = TcpStream::connect((Ipv4Addr::LOCALHOST, self.port)).await;
        let stream = stream.map_err(Error::NoServer)?;
        stream.set_nodelay(true)?;
        Ok(stream)
    }
}

async fn request(stream: &mut TcpStream, service: &str) -> Result<(), Error> {
    // A fifth digit would be read as part of the request, which would then run cut short.
    let length = u16::try_from(service.len())
        .map_err(|_| Error::Refused("the command is longer than 64 kB".into()))?;
    stream.write_all(format!("{length:04x}{service}").as_bytes()).await?;
    let mut status = [0; 4];
    stream.read_exact(&mut status).await?;
    match &status {
        b"OKAY" => Ok(()),
        b"FAIL" => Err(Error::Refused(read_text(stream).await?)),
        _ => Err(not_adb().into()),
    }
}

/// Text behind its length in four hexadecimal digits.
async fn read_text(stream: &mut TcpStream) -> io::Result<String> {
    let mut digits = [0; 4];
    stream.read_exact(&mut digits).await?;
    let length =
        u16::from_str_radix(&String::from_utf8_lossy(&digits), 16).map_err(|_| not_adb())?;
    let mut text = vec![0; length.into()];
    stream.read_exact(&mut text).await?;
    Ok(String::from_utf8_lossy(&text).into())
}

fn not_adb() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, "the answer is not adb's")
}
