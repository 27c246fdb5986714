//! Simulates a link as a TCP relay with its own loopback address. The relay limits the rate of the
//! data that goes to the phone.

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

const CHUNK_BYTES: usize = 4096;
/// The longest delay that the relay makes up for by sending faster, when the computer was busy.
const MAX_CATCH_UP: Duration = Duration::from_millis(250);

pub(crate) struct Relay {
    pub address: Ipv4Addr,
    listeners: Vec<TcpListener>,
    /// The speed of the link in Mbit/s, or 0 if the link is dead.
    speed: watch::Sender<f64>,
    /// The time at which the link is free for the next chunk.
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
                    // We connect before accepting the next connection, because iperf3 depends on
                    // the order in which connections arrive.
                    if let Ok(server) = dial(server, port).await {
                        tokio::spawn(relay.clone().relay_connection(phone, server));
                    }
                }
            });
        }
        Ok(relay)
    }

    pub(crate) fn set_speed(&self, mbps: f64) {
        self.listeners.iter().for_each(|listener| drop_packets(listener, mbps == 0.0));
        self.speed.send_replace(mbps);
    }

    /// Prepares the relay for a new download at this speed.
    pub(crate) fn reset(&self, mbps: f64) {
        self.set_speed(mbps);
        self.flowing.send_replace(false);
    }

    pub(crate) async fn wait_for_data(&self) {
        let _ = self.flowing.subscribe().wait_for(|&flowing| flowing).await;
    }

    async fn relay_connection(self: Arc<Self>, mut phone: TcpStream, mut server: TcpStream) {
        let _ = phone.set_nodelay(true);
        let mut speed = self.speed.subscribe();
        let ((mut from_phone, to_phone), (from_server, mut to_server)) =
            (phone.split(), server.split());
        tokio::select! {
            _ = tokio::io::copy(&mut from_phone, &mut to_server) => return,
            _ = self.copy_at_link_speed(from_server, to_phone) => return,
            _ = speed.wait_for(|&mbps| mbps == 0.0) => {}
        }
        // The link is dead. Neither end is notified, so both wait until the link is back.
        drop_packets(&phone, true);
        let _ = speed.wait_for(|&mbps| mbps > 0.0).await;
    }

    async fn copy_at_link_speed(
        &self,
        mut from: ReadHalf<'_>,
        mut to: WriteHalf<'_>,
    ) -> io::Result<()> {
        let mut chunk = vec![0; CHUNK_BYTES];
        loop {
            let length = from.read(&mut chunk).await?;
            if length == 0 {
                return Ok(());
            }
            sleep_until(self.reserve_send_time(length)).await;
            to.write_all(&chunk[..length]).await?;
        }
    }

    fn reserve_send_time(&self, bytes: usize) -> Instant {
        let now = Instant::now();
        let flowing = bytes == CHUNK_BYTES && self.flowing.send_replace(true);
        let mut free_at = self.free_at.lock().unwrap_or_else(PoisonError::into_inner);
        let earliest = if flowing { now - MAX_CATCH_UP } else { now };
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

/// Makes a socket drop all incoming packets without acknowledging them, or undoes that. It does so
/// by requiring a TTL of 255, which no packet here has.
fn drop_packets(socket: &impl AsFd, dropping: bool) {
    let _ = SockRef::from(socket).set_min_ttl_v4(if dropping { 255 } else { 0 });
}
