//! Putting a file on a phone, over adb's `sync:` service.

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

use super::{Client, Device, Error, TIMEOUT, not_adb};

/// The phone refuses a larger piece.
const MAX_PIECE_BYTES: usize = 64 * 1024;
/// The phone's limit for a path together with its mode.
const MAX_TARGET_LENGTH: usize = 1024;
const REGULAR_FILE: u32 = 0o100_000;

impl Client {
    /// Writes `bytes` to `path` on the phone, and makes the folders above it. Android gives
    /// everyone the rights that `mode` gives the owner, so this is no place for a secret.
    pub async fn push(
        self,
        device: &Device,
        bytes: &[u8],
        path: &str,
        mode: u32,
    ) -> Result<(), Error> {
        let target = format!("{path},{}", REGULAR_FILE | mode & 0o777);
        if target.len() > MAX_TARGET_LENGTH {
            return Err(Error::Refused("the path is too long".into()));
        }
        let mut stream = self.open(device, "sync:").await?;
        let sent = send(&mut stream, &target, bytes).await;
        if matches!(sent, Err(Error::Timeout)) {
            return sent;
        }
        // A phone that refuses may hang up before it has taken everything. Its words say why.
        // It answers only once all that is under way has arrived.
        timeout(4 * TIMEOUT, answer(&mut stream)).await??;
        let _ = packet(&mut stream, b"QUIT", 0, &[]).await;
        sent
    }
}

async fn send(stream: &mut TcpStream, target: &str, bytes: &[u8]) -> Result<(), Error> {
    packet(stream, b"SEND", target.len() as u32, target.as_bytes()).await?;
    for piece in bytes.chunks(MAX_PIECE_BYTES) {
        packet(stream, b"DATA", piece.len() as u32, piece).await?;
    }
    let modified = u32::try_from(jiff::Timestamp::now().as_second()).unwrap_or_default();
    packet(stream, b"DONE", modified, &[]).await
}

async fn packet(stream: &mut TcpStream, id: &[u8; 4], word: u32, data: &[u8]) -> Result<(), Error> {
    Ok(timeout(TIMEOUT, stream.write_all(&[id, &word.to_le_bytes(), data].concat())).await??)
}

async fn answer(stream: &mut TcpStream) -> Result<(), Error> {
    let mut id = [0; 4];
    stream.read_exact(&mut id).await?;
    let length = stream.read_u32_le().await? as usize;
    match &id {
        b"OKAY" => Ok(()),
        b"FAIL" if length <= MAX_PIECE_BYTES => {
            let mut words = vec![0; length];
            stream.read_exact(&mut words).await?;
            Err(Error::Refused(String::from_utf8_lossy(&words).into()))
        }
        _ => Err(not_adb().into()),
    }
}
