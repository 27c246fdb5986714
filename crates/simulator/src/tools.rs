//! Finds and signals the real programs that the simulator runs, and picks free ports for them.

use std::io;
use std::net::{Ipv4Addr, TcpStream};
use std::path::PathBuf;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering};

use rustix::process::{Pid, Signal, kill_process};
use tokio::process::Command;

pub(crate) fn find_program(program: &str) -> io::Result<PathBuf> {
    let missing =
        || format!("the simulator needs {program}: run `make setup`, or install it with apt");
    files::process::find(program).ok_or_else(|| io::Error::new(io::ErrorKind::NotFound, missing()))
}

pub(crate) fn command(program: &str) -> io::Result<Command> {
    Ok(files::process::child_command(&find_program(program)?))
}

/// Sends a signal to a child process. Does nothing if `id` is `None`, which means that the child
/// has been reaped.
pub(crate) fn send_signal(id: Option<u32>, signal: Signal) {
    if let Some(pid) = id.and_then(|id| Pid::from_raw(id.try_into().ok()?)) {
        let _ = kill_process(pid, signal);
    }
}

/// Returns a free loopback port that this process has not returned before. The port is below the
/// kernel's range for outgoing connections, so it stays free until it is used.
pub fn free_port() -> io::Result<u16> {
    const FIRST_PORT: u32 = 10_000;
    const PORT_COUNT: u32 = 20_000;
    static NEXT: LazyLock<AtomicU32> = LazyLock::new(|| fastrand::u32(..PORT_COUNT).into());
    let mut candidates = (0..PORT_COUNT)
        .map(|_| (FIRST_PORT + NEXT.fetch_add(1, Ordering::Relaxed) % PORT_COUNT) as u16);
    // We test the port by connecting and not by binding, because a child process that another
    // thread is starting would inherit the bound socket.
    let is_free = |&port: &u16| TcpStream::connect((Ipv4Addr::LOCALHOST, port)).is_err();
    candidates.find(is_free).ok_or_else(|| io::Error::other("no port is free"))
}
