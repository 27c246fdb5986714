//! Writes a signed folder so that it appears either complete or not at all.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use files::durable;
use rustix::fs::Advice;

use super::{
    ALLOWED_SIGNERS, SIGNATURE_FILE, SUMS_FILE, SignedFolder, UNFINISHED_PREFIX, hash_file, sha256,
};
use crate::{Error, SignaturePurpose, SigningKey};

/// A signed folder that is being written under a hidden name. If the writer is dropped before it
/// has finished, the folder is removed.
pub struct FolderWriter {
    folder: tempfile::TempDir,
    /// The lock on the folder. It tells other exports that the folder is in use, and was not left
    /// behind by a power cut.
    _lock: File,
    sums: BTreeMap<String, String>,
}

impl FolderWriter {
    /// Creates a hidden, empty folder in `parent`. It also removes the unfinished folders that
    /// interrupted exports have left there.
    pub fn new(parent: &Path) -> Result<Self, Error> {
        let create = || {
            durable::create_folder(parent, 0o755)?;
            // The parent is locked first. Otherwise another export could mistake the new folder for
            // a leftover before that folder is locked.
            let parent_lock = File::open(parent)?;
            let _ = parent_lock.try_lock().inspect(|()| remove_leftovers(parent));
            let folder = tempfile::Builder::new().prefix(UNFINISHED_PREFIX).tempdir_in(parent)?;
            let lock = File::open(folder.path())?;
            let _ = lock.try_lock();
            Ok(Self { folder, _lock: lock, sums: BTreeMap::new() })
        };
        create().map_err(Error::io_at(parent))
    }

    /// Returns the path that the file `name` has while the folder is being written.
    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Writes the file `name`, creates its parent folders if needed, and adds it to the list of
    /// hashes.
    pub fn write(&mut self, name: &str, contents: &[u8]) -> Result<(), Error> {
        let path = self.path(name);
        fs::create_dir_all(durable::parent(&path))
            .and_then(|()| fs::write(&path, contents))
            .map_err(Error::io_at(path))?;
        self.sums.insert(name.into(), sha256(contents));
        Ok(())
    }

    /// Does the same as [`Self::write`] for contents that `fill` writes piece by piece.
    pub fn write_with(
        &mut self,
        name: &str,
        fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<(), Error> {
        let path = self.path(name);
        let write = || {
            fs::create_dir_all(durable::parent(&path))?;
            let mut file = BufWriter::new(File::create(&path)?);
            fill(&mut file).and_then(|()| file.flush())
        };
        write().map_err(Error::io_at(&path))?;
        self.add_written_file(name)
    }

    /// Adds a file that the caller has written at [`FolderWriter::path`] to the list of hashes.
    pub fn add_written_file(&mut self, name: &str) -> Result<(), Error> {
        self.sums.insert(name.into(), hash_file(&self.path(name))?);
        Ok(())
    }

    /// Signs the folder as `signer`, syncs it to disk, and verifies it by reading it back. Only
    /// then does it rename the folder to `name`, with a number added if that name is taken. Returns
    /// the final path.
    pub fn finish(mut self, key: &SigningKey, signer: &str, name: &str) -> Result<PathBuf, Error> {
        self.write(
            ALLOWED_SIGNERS,
            format!("{signer} namespaces=\"roofbox\" {}\n", key.public()).as_bytes(),
        )?;
        let sums: String =
            self.sums.iter().map(|(name, hash)| format!("{hash}  {name}\n")).collect();
        self.write(
            SIGNATURE_FILE,
            key.sign(SignaturePurpose::Bundle, sums.as_bytes())?.as_bytes(),
        )?;
        self.write(SUMS_FILE, sums.as_bytes())?;

        let folders: BTreeSet<_> =
            self.sums.keys().flat_map(|name| Path::new(name).ancestors()).collect();
        // `Advice::DontNeed` starts writing a file to disk, and drops pages that are already
        // written from the cache. The first pass starts all writes, and the second waits for them.
        // Reading back then reads from the disk and not from the cache.
        for wait in [false, true] {
            for path in folders.iter().rev().map(|name| self.folder.path().join(name)) {
                let flush = |file: File| {
                    let synced = if wait { file.sync_all() } else { Ok(()) };
                    synced.map(|()| _ = rustix::fs::fadvise(&file, 0, None, Advice::DontNeed))
                };
                File::open(&path).and_then(flush).map_err(Error::io_at(path))?;
            }
        }
        SignedFolder::open(self.folder.path()).map_err(|why| Error::ReadBackFailed(why.into()))?;

        let parent = durable::parent(self.folder.path()).to_owned();
        let names =
            (1..).map(|n| parent.join(if n == 1 { name.into() } else { format!("{name}-{n}") }));
        let target =
            names.into_iter().find(|path| path.symlink_metadata().is_err()).unwrap_or_default();
        fs::rename(self.folder.path(), &target)
            .and_then(|()| durable::sync_folder(&parent))
            .map_err(Error::io_at(&target))?;
        self.folder.disable_cleanup(true);
        Ok(target)
    }
}

fn remove_leftovers(parent: &Path) {
    for entry in fs::read_dir(parent).into_iter().flatten().flatten() {
        let ours = entry.file_name().to_string_lossy().starts_with(UNFINISHED_PREFIX)
            && entry.file_type().is_ok_and(|kind| kind.is_dir());
        if ours && File::open(entry.path()).is_ok_and(|folder| folder.try_lock().is_ok()) {
            let _ = fs::remove_dir_all(entry.path());
        }
    }
}
