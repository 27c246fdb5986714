//! Reads and writes the messages that an adb server and a device exchange.

use std::io;

use tokio::io::{AsyncRead, AsyncReadExt};

pub(super) const MAX_PAYLOAD_BYTES: u32 = 256 * 1024;

pub(super) struct Message {
    pub command: [u8; 4],
    pub args: [u32; 2],
    pub payload: Vec<u8>,
}

impl Message {
    pub(super) fn new(command: &[u8; 4], args: [u32; 2], payload: impl Into<Vec<u8>>) -> Self {
        Self { command: *command, args, payload: payload.into() }
    }

    pub(super) async fn read(from: &mut (impl AsyncRead + Unpin)) -> io::Result<Self> {
        let mut header = [0; 24];
        from.read_exact(&mut header).await?;
        let (words, _) = header.as_chunks::<4>();
        let word = |index: usize| u32::from_le_bytes(words[index]);
        if word(3) > MAX_PAYLOAD_BYTES {
            return Err(io::ErrorKind::InvalidData.into());
        }
        let mut payload = vec![0; word(3) as usize];
        from.read_exact(&mut payload).await?;
        Ok(Self { command: words[0], args: [word(1), word(2)], payload })
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let command = u32::from_le_bytes(self.command);
        let checksum = self.payload.iter().map(|&byte| u32::from(byte)).sum();
        let header =
            [command, self.args[0], self.args[1], self.payload.len() as u32, checksum, !command];
        [header.map(u32::to_le_bytes).as_flattened(), &self.payload].concat()
    }
}
