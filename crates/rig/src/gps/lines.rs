//! Reads lines from a device that may also send noise.

use std::io;

use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, BufReader};

/// A line longer than this is returned in pieces. gpsd's longest report is about 10 kB.
const MAX_LENGTH: usize = 64 * 1024;

pub(super) struct Lines<R> {
    reader: BufReader<R>,
    line: Vec<u8>,
}

impl<R: AsyncRead + Unpin> Lines<R> {
    pub(super) fn new(reader: R) -> Self {
        Self { reader: BufReader::new(reader), line: Vec::new() }
    }

    /// Returns the next line. The end of the stream is an error. May be cancelled.
    pub(super) async fn next(&mut self) -> io::Result<Vec<u8>> {
        let room = MAX_LENGTH.saturating_sub(self.line.len()).max(1);
        match (&mut self.reader).take(room as u64).read_until(b'\n', &mut self.line).await? {
            0 => Err(io::Error::new(io::ErrorKind::UnexpectedEof, "the connection closed")),
            _ => Ok(std::mem::take(&mut self.line)),
        }
    }
}
