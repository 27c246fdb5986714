//! Copies a file to a phone through adb's `sync:` service.

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

use super::{Client, Device, Error, TIMEOUT, protocol_error};

/// The size of the largest data packet that a phone accepts.
const MAX_CHUNK_BYTES: usize = 64 * 1024;
/// The phone's limit for the length of a path together with its mode.
const MAX_TARGET_LENGTH: usize = 1024;
const REGULAR_FILE: u32 = 0o100_000;

impl Client {
    /// Writes `bytes` to `path` on the phone, and creates the parent folders.
    ///
    /// Android gives all users the permissions that `mode` gives the owner, so do not use this for
    /// secrets.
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
        let mut stream = self.open_device_service(device, "sync:").await?;
        let sent = send_file(&mut stream, &target, bytes).await;
        if matches!(sent, Err(Error::Timeout)) {
            return sent;
        }
        // A phone that refuses the file may close the connection before it has received all of it,
        // and its answer then gives the reason. The phone answers only after all data in transit
        // has arrived, so the timeout is longer.
        timeout(4 * TIMEOUT, read_answer(&mut stream)).await??;
        let _ = write_packet(&mut stream, b"QUIT", 0, &[]).await;
        sent
    }
}

async fn send_file(stream: &mut TcpStream, target: &str, bytes: &[u8]) -> Result<(), Error> {
    write_packet(stream, b"SEND", target.len() as u32, target.as_bytes()).await?;
    for piece in bytes.chunks(MAX_CHUNK_BYTES) {
        write_packet(stream, b"DATA", piece.len() as u32, piece).await?;
    }
    let modified = u32::try_from(jiff::Timestamp::now().as_second()).unwrap_or_default();
    write_packet(stream, b"DONE", modified, &[]).await
}

async fn write_packet(
    stream: &mut TcpStream,
    id: &[u8; 4],
    word: u32,
    data: &[u8],
) -> Result<(), Error> {
    Ok(timeout(TIMEOUT, stream.write_all(&[id, &word.to_le_bytes(), data].concat())).await??)
}

async fn read_answer(stream: &mut TcpStream) -> Result<(), Error> {
    let mut id = [0; 4];
    stream.read_exact(&mut id).await?;
    let length = stream.read_u32_le().await? as usize;
    match &id {
        b"OKAY" => Ok(()),
        b"FAIL" if length <= MAX_CHUNK_BYTES => {
            let mut words = vec![0; length];
            stream.read_exact(&mut words).await?;
            Err(Error::Refused(String::from_utf8_lossy(&words).into()))
        }
        _ => Err(protocol_error().into()),
    }
}
