//! A command in a phone's shell, over adb's shell protocol v2.

use std::io;

use parsers::iperf::MAX_OUTPUT_BYTES;
use tokio::io::AsyncReadExt;
use tokio::net::TcpStream;

const STDOUT: u8 = 1;
const STDERR: u8 = 2;
const EXIT: u8 = 3;
/// A byte for the kind of packet, and four for its length.
const HEADER: usize = 5;

#[derive(Debug, Default, PartialEq)]
pub struct Output {
    pub stdout: Vec<u8>,
    pub stderr: Vec<u8>,
    /// `None` until the command has ended.
    pub status: Option<u8>,
}

impl Output {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.stdout).into()
    }

    /// The last line on stderr, for a message.
    pub(crate) fn last_error(&self) -> String {
        let words = String::from_utf8_lossy(&self.stderr);
        format!("{:.200}", words.trim().lines().last().unwrap_or("it says nothing"))
    }

    /// Takes the whole packets out of `unread`, up to the one with the exit status.
    pub fn unpack(&mut self, unread: &mut Vec<u8>) {
        let mut rest = unread.as_slice();
        while self.status.is_none()
            && let Some((&[kind, a, b, c, d], after)) = rest.split_first_chunk::<HEADER>()
            && let Some((data, after)) =
                after.split_at_checked(u32::from_le_bytes([a, b, c, d]) as usize)
        {
            match kind {
                STDOUT => self.stdout.extend(data),
                STDERR => self.stderr.extend(data),
                EXIT => self.status = data.first().copied(),
                _ => {}
            }
            rest = after;
        }
        unread.drain(..unread.len() - rest.len());
    }
}

/// Dropping it hangs up, which sends the command SIGHUP.
#[derive(Debug)]
pub struct Shell {
    stream: TcpStream,
    unread: Vec<u8>,
    /// What has arrived so far.
    pub output: Output,
}

impl Shell {
    pub(super) fn new(stream: TcpStream) -> Self {
        Self { stream, unread: Vec::new(), output: Output::default() }
    }

    /// Collects output until the command ends, and returns its status. The caller sets the
    /// deadline. May be cancelled and called again.
    pub async fn finish(&mut self) -> io::Result<u8> {
        loop {
            self.output.unpack(&mut self.unread);
            if let Some(status) = self.output.status {
                return Ok(status);
            }
            if self.unread.len() + self.output.stdout.len() + self.output.stderr.len()
                > MAX_OUTPUT_BYTES
            {
                return Err(io::Error::other("the command prints without end"));
            }
            self.unread.reserve(16 * 1024);
            if self.stream.read_buf(&mut self.unread).await? == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
        }
    }
}

/// `text` as one word of a shell command, whatever is in it.
pub fn quote(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}
