//! Keeps finished documents on disk until all of them are ready. Those of a large campaign would take
//! too much memory.

use std::fs::File;
use std::io::{Read, Seek, Write};

use anyhow::{Context, Result};

/// A document in a temporary file. The file has no name, so nothing is left if roofbox is stopped.
pub(crate) struct SpooledFile {
    /// The name that the document will have.
    pub name: String,
    file: File,
}

impl SpooledFile {
    pub(crate) fn new(name: String, contents: &[u8]) -> Result<Self> {
        let file = tempfile::tempfile()
            .and_then(|mut file| file.write_all(contents).map(|()| file))
            .context("cannot write a temporary file: set TMPDIR to a folder with free space")?;
        Ok(Self { name, file })
    }

    pub(crate) fn read(&self) -> Result<Vec<u8>> {
        let (mut file, mut contents) = (&self.file, Vec::new());
        file.rewind().and_then(|()| file.read_to_end(&mut contents))?;
        Ok(contents)
    }
}
