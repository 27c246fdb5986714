//! A link as a TCP relay with its own loopback address, which paces what goes down to the phone.

use std::io;
use std::net::Ipv4Addr;
use std::os::fd::AsFd;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use socket2::SockRef;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::watch;
use tokio::time::{Instant, sleep_until};

const CHUNK: usize = 4096;
/// How much lost time a busy computer may make up for.
const CATCH_UP: Duration = Duration::from_millis(250);

pub(crate) struct Relay {
    pub address: Ipv4Addr,
    listeners: Vec<TcpListener>,
    /// In Mbit/s; 0 for a dead link.
    speed: watch::Sender<f64>,
    /// When the link is free for the next chunk.
    free_at: Mutex<Option<Instant>>,
    /// Whether test data has flowed since the last [`Relay::reset`].
    flowing: watch::Sender<bool>,
}

impl Relay {
    pub(crate) async fn start(
        address: Ipv4Addr,
        server: Ipv4Addr,
        ports: &[u16],
    ) -> io::Result<Arc<Self>> {
        let mut listeners = Vec::new();
        for &port in ports {
            listeners.push(TcpListener::bind((address, port)).await?);
        }
        let (speed, flowing) = (watch::Sender::new(1.0), watch::Sender::new(false));
        let relay =
            Arc::new(Self { address, listeners, speed, free_at: Mutex::default(), flowing });
        for (index, &port) in ports.iter().enumerate() {
            let relay = relay.clone();
            tokio::spawn(async move {
                while let Ok((phone, _)) = relay.listeners[index].accept().await {
                    // Before the next is accepted: iperf3 takes connections in the order they come.
                    if let Ok(server) = dial(server, port).await {
                        tokio::spawn(relay.clone().carry(phone, server));
                    }
                }
            });
        }
        Ok(relay)
    }

    pub(crate) fn set_speed(&self, mbps: f64) {
        self.listeners.iter().for_each(|listener| deafen(listener, mbps == 0.0));
        self.speed.send_replace(mbps);
    }

    /// For a new download.
    pub(crate) fn reset(&self, mbps: f64) {
        self.set_speed(mbps);
        self.flowing.send_replace(false);
    }

    pub(crate) async fn data_flows(&self) {
        let _ = self.flowing.subscribe().wait_for(|&flowing| flowing).await;
    }

    async fn carry(self: Arc<Self>, mut phone: TcpStream, mut server: TcpStream) {
        let _ = phone.set_nodelay(true);
        let mut speed = self.speed.subscribe();
        let ((mut from_phone, to_phone), (from_server, mut to_server)) =
            (phone.split(), server.split());
        tokio::select! {
            _ = tokio::io::copy(&mut from_phone, &mut to_server) => return,
            _ = self.pace(from_server, to_phone) => return,
            _ = speed.wait_for(|&mbps| mbps == 0.0) => {}
        }
        // Neither end is told: each waits in vain until the link is back.
        deafen(&phone, true);
        let _ = speed.wait_for(|&mbps| mbps > 0.0).await;
    }

    async fn pace(&self, mut from: ReadHalf<'_>, mut to: WriteHalf<'_>) -> io::Result<()> {
        let mut chunk = vec![0; CHUNK];
        loop {
            let length = from.read(&mut chunk).await?;
            if length == 0 {
                return Ok(());
            }
            sleep_until(self.reserve(length)).await;
            to.write_all(&chunk[..length]).await?;
        }
    }

    fn reserve(&self, bytes: usize) -> Instant {
        let now = Instant::now();
        let flowing = bytes == CHUNK && self.flowing.send_replace(true);
        let mut free_at = self.free_at.lock().unwrap_or_else(PoisonError::into_inner);
        let earliest = if flowing { now - CATCH_UP } else { now };
        let seconds = 8.0 * bytes as f64 / (self.speed.borrow().max(0.01) * 1e6);
        let begins = free_at.unwrap_or(now).max(earliest);
        *free_at.insert(begins + Duration::from_secs_f64(seconds))
    }
}

async fn dial(server: Ipv4Addr, port: u16) -> io::Result<TcpStream> {
    let socket = TcpSocket::new_v4()?;
    socket.set_recv_buffer_size(64 * 1024)?;
    socket.set_nodelay(true)?;
    socket.connect((server, port).into()).await
}

/// No packet has a TTL of 255, so a socket that demands it drops them all, unacknowledged.
fn deafen(socket: &impl AsFd, deaf: bool) {
    let _ = SockRef::from(socket).set_min_ttl_v4(if deaf { 255 } else { 0 });
}
