//! The button.

use std::io;
use std::path::PathBuf;

use crate::pty::Pty;

pub(crate) struct Panel {
    name: PathBuf,
    pty: Option<Pty>,
}

impl Panel {
    pub(crate) fn new(name: PathBuf) -> io::Result<Self> {
        let mut panel = Self { name, pty: None };
        panel.plug(true)?;
        Ok(panel)
    }

    pub(crate) fn plug(&mut self, plugged: bool) -> io::Result<()> {
        if !plugged {
            let _ = std::fs::remove_file(&self.name);
            self.pty = None;
        } else if self.pty.is_none() {
            self.pty.insert(Pty::open()?).link(&self.name)?;
        }
        Ok(())
    }

    pub(crate) fn press(&self) {
        self.pty.iter().for_each(|pty| pty.send("press\r\n"));
    }
}
