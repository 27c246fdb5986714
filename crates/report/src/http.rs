//! Serving pages to browsers, within limits.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::{Extension, Router};
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use socket2::SockRef;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio::time::sleep;

/// A browser keeps up to six open.
const MAX_CONNECTIONS: usize = 64;
const MAX_HEADERS_BYTES: usize = 16 * 1024;
/// For a request to arrive, and for a browser to take what it is sent.
pub const TIMEOUT: Duration = Duration::from_secs(20);

/// Never ends, and may be cancelled. Each request carries the address at which it arrived.
pub async fn serve(listener: TcpListener, routes: Router) {
    let connections = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    while let Ok(permit) = connections.clone().acquire_owned().await {
        let accepted = listener.accept().await.and_then(|(stream, _)| {
            stream.set_nodelay(true)?;
            SockRef::from(&stream).set_tcp_user_timeout(Some(TIMEOUT))?;
            Ok((stream.local_addr()?, stream))
        });
        let Ok((reached_at, stream)) = accepted else {
            sleep(Duration::from_millis(100)).await;
            continue;
        };
        let service =
            TowerToHyperService::new(routes.clone().layer(Extension::<SocketAddr>(reached_at)));
        tokio::spawn(async move {
            let mut http = http1::Builder::new();
            http.timer(TokioTimer::new())
                .header_read_timeout(TIMEOUT)
                .max_buf_size(MAX_HEADERS_BYTES);
            let _ = http.serve_connection(TokioIo::new(stream), service).await;
            drop(permit);
        });
    }
}
