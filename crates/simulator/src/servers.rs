//! Runs the test server: one real iperf3 process per port, all writing to the same log.

use std::fs::File;
use std::io;
use std::net::Ipv4Addr;
use std::path::PathBuf;
use std::process::Stdio;
use std::time::Duration;

use rustix::process::Signal;
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::{Child, Command};

use crate::tools;

pub(crate) struct Servers {
    address: Ipv4Addr,
    ports: Vec<u16>,
    log: PathBuf,
    /// The id of the process in whose network namespace the servers run, if any.
    namespace: Option<u32>,
    running: Vec<Child>,
    /// The iperf3 clients that simulate other people's tests and keep ports busy.
    other_clients: Vec<Child>,
}

impl Servers {
    pub(crate) fn new(
        address: Ipv4Addr,
        ports: Vec<u16>,
        log: PathBuf,
        namespace: Option<u32>,
    ) -> Self {
        Self { address, ports, log, namespace, running: Vec::new(), other_clients: Vec::new() }
    }

    /// Stops all processes and starts the servers again. Returns when every port is listening.
    pub(crate) async fn restart(&mut self) -> io::Result<()> {
        self.stop().await;
        let log = File::options().create(true).append(true).open(&self.log)?;
        let listening_count = || {
            Ok::<_, io::Error>(
                std::fs::read_to_string(&self.log)?.matches("Server listening").count(),
            )
        };
        let wanted = listening_count()? + self.ports.len();
        for port in &self.ports {
            let mut server = self.iperf3_command()?;
            server.args(["-s", "-V", "-B", &self.address.to_string(), "-p", &port.to_string()]);
            self.running.push(server.stdout(log.try_clone()?).stderr(log.try_clone()?).spawn()?);
        }
        while listening_count()? < wanted {
            if self.running.iter_mut().any(|server| matches!(server.try_wait(), Ok(Some(_)))) {
                return Err(io::Error::other(format!(
                    "iperf3 did not start: {}",
                    std::fs::read_to_string(&self.log)?
                )));
            }
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
        Ok(())
    }

    pub(crate) async fn stop(&mut self) {
        for mut child in self.other_clients.drain(..).chain(self.running.drain(..)) {
            let _ = child.kill().await;
        }
    }

    pub(crate) fn freeze(&self) {
        self.running.iter().for_each(|server| tools::send_signal(server.id(), Signal::STOP));
    }

    /// Keeps every `nth` port busy with a long, slow test.
    pub(crate) async fn occupy_ports(&mut self, nth: usize) -> io::Result<()> {
        for port in self.ports.iter().step_by(nth) {
            let mut client = self.iperf3_command()?;
            client.args(["-c", &self.address.to_string(), "-p", &port.to_string()]);
            client.args(["-t", "86400", "-i", "0", "-b", "1K", "-l", "128"]);
            let mut client = client.stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?;
            if let Some(output) = &mut client.stdout {
                let mut lines = BufReader::new(output).lines();
                while lines.next_line().await?.is_some_and(|line| !line.contains("connected to")) {}
            }
            self.other_clients.push(client);
        }
        Ok(())
    }

    /// Returns a command that runs iperf3 with line-buffered output, so that the shared log shows
    /// the events in their true order.
    fn iperf3_command(&self) -> io::Result<Command> {
        let mut command = tools::command("stdbuf")?;
        command.arg("-oL");
        if let Some(holder) = self.namespace {
            command.arg(tools::find_program("nsenter")?).args(["-n", "-t", &holder.to_string()]);
        }
        command.arg(tools::find_program("iperf3")?);
        Ok(command)
    }
}
