//! A pseudo-terminal that stands in for a serial device.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};

use rustix::fs::{Mode, OFlags};
use rustix::pty::{OpenptFlags, openpt, ptsname, unlockpt};
use rustix::termios::{OptionalActions, tcgetattr, tcsetattr};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::net::unix::pipe;

pub(crate) struct Pty {
    master: File,
    /// The slave side, which stays open so that the terminal keeps its settings between readers.
    _slave: OwnedFd,
    pub device: PathBuf,
}

impl Pty {
    pub(crate) fn open() -> io::Result<Self> {
        let master = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC)?;
        unlockpt(&master)?;
        rustix::fs::fcntl_setfl(&master, OFlags::NONBLOCK)?;
        let device = PathBuf::from(ptsname(&master, Vec::new())?.to_string_lossy().as_ref());
        let slave = rustix::fs::open(
            &device,
            OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC,
            Mode::empty(),
        )?;
        let mut settings = tcgetattr(&slave)?;
        settings.make_raw();
        tcsetattr(&slave, OptionalActions::Now, &settings)?;
        Ok(Self { master: master.into(), _slave: slave, device })
    }

    /// Creates a symbolic link that gives the device a stable name, as a udev rule does for a real
    /// device.
    pub(crate) fn create_symlink(&self, name: &Path) -> io::Result<()> {
        let _ = std::fs::remove_file(name);
        std::os::unix::fs::symlink(&self.device, name)
    }

    /// Returns a future that passes each line written to the device to `on_line`.
    pub(crate) fn listen<F: Fn(String)>(
        &self,
        on_line: F,
    ) -> io::Result<impl Future<Output = io::Result<()>> + use<F>> {
        let master = pipe::Receiver::from_file_unchecked(self.master.try_clone()?)?;
        Ok(async move {
            let mut lines = BufReader::new(master).lines();
            while let Some(line) = lines.next_line().await? {
                on_line(line);
            }
            Ok(())
        })
    }

    /// Sends text to the device's reader. As on a real serial line, text that nobody reads is lost.
    pub(crate) fn send(&self, text: &str) {
        let _ = (&self.master).write_all(text.as_bytes());
    }
}
