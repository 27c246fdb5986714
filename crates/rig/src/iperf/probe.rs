//! Asking a server port how it is, without a test: a tiny test can break later ones.

use std::io::ErrorKind;
use std::net::SocketAddr;
use std::time::Duration;

use serde::Serialize;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

const TIMEOUT: Duration = Duration::from_secs(3);
const COOKIE: &[u8; 37] = b"roofboxcheckroofboxcheckroofboxcheck\0";
const PARAM_EXCHANGE: i8 = 9;
const ACCESS_DENIED: i8 = -1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub enum PortState {
    Free,
    Busy,
    Refused,
    /// It takes the connection, but does not answer as iperf3 does.
    Frozen,
    Unreachable,
}

/// Makes the first step of iperf3's handshake, and hangs up.
pub async fn probe(address: SocketAddr) -> PortState {
    let mut stream = match timeout(TIMEOUT, TcpStream::connect(address)).await {
        Ok(Ok(stream)) => stream,
        Ok(Err(error)) if error.kind() == ErrorKind::ConnectionRefused => {
            return PortState::Refused;
        }
        Ok(Err(_)) | Err(_) => return PortState::Unreachable,
    };
    let greeting = async {
        stream.write_all(COOKIE).await?;
        stream.read_i8().await
    };
    match timeout(TIMEOUT, greeting).await {
        Ok(Ok(PARAM_EXCHANGE)) => PortState::Free,
        // A busy iperf3 says so, or resets the connection by leaving the cookie unread.
        Ok(Err(error)) if error.kind() == ErrorKind::UnexpectedEof => PortState::Frozen,
        Ok(Ok(ACCESS_DENIED) | Err(_)) => PortState::Busy,
        Ok(Ok(_)) | Err(_) => PortState::Frozen,
    }
}
