//! Checks the state of a server port without running a test, because a very small test can break
//! later ones.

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

/// The state of one port of the test server, as [`probe`] finds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub enum PortState {
    /// iperf3 is ready for a test.
    Free,
    /// iperf3 is running another test.
    Busy,
    /// The connection was refused, so nothing listens on the port.
    Refused,
    /// The port accepts the connection, but does not answer as iperf3 does.
    Frozen,
    /// The connection timed out, or failed for another reason than a refusal.
    Unreachable,
}

/// Performs the first step of iperf3's handshake, disconnects, and returns the port's state.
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
        // A busy iperf3 either denies access, or resets the connection because it closes it with
        // the cookie unread. A normal end of file is neither of those.
        Ok(Err(error)) if error.kind() == ErrorKind::UnexpectedEof => PortState::Frozen,
        Ok(Ok(ACCESS_DENIED) | Err(_)) => PortState::Busy,
        Ok(Ok(_)) | Err(_) => PortState::Frozen,
    }
}
