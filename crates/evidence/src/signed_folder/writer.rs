//! Writing a signed folder so that it appears whole or not at all.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use files::durable;
use rustix::fs::Advice;

use super::{ALLOWED_SIGNERS, SIGNATURE, SUMS, SignedFolder, hash_file, sha256};
use crate::{Error, Key, Purpose};

const PARTIAL: &str = ".roofbox-partial-";

/// A folder that is being written under a hidden name. Dropped, it is removed.
pub struct FolderWriter {
    folder: tempfile::TempDir,
    /// Tells other exports that this is not left over from a power cut.
    _lock: File,
    sums: BTreeMap<String, String>,
}

impl FolderWriter {
    pub fn new(parent: &Path) -> Result<Self, Error> {
        let create = || {
            durable::create_folder(parent, 0o755)?;
            // Or another export could take this one for a leftover before it is locked.
            let turn = File::open(parent)?;
            let _ = turn.try_lock().inspect(|()| remove_leftovers(parent));
            let folder = tempfile::Builder::new().prefix(PARTIAL).tempdir_in(parent)?;
            let lock = File::open(folder.path())?;
            let _ = lock.try_lock();
            Ok(Self { folder, _lock: lock, sums: BTreeMap::new() })
        };
        create().map_err(Error::at(parent))
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&mut self, name: &str, contents: &[u8]) -> Result<(), Error> {
        let path = self.path(name);
        fs::create_dir_all(durable::parent(&path))
            .and_then(|()| fs::write(&path, contents))
            .map_err(Error::at(path))?;
        self.sums.insert(name.into(), sha256(contents));
        Ok(())
    }

    /// Lists a file that was written at [`FolderWriter::path`].
    pub fn add_written_file(&mut self, name: &str) -> Result<(), Error> {
        self.sums.insert(name.into(), hash_file(&self.path(name))?);
        Ok(())
    }

    /// Signs the folder as `signer`, puts it on the disk, reads it back from there, and only then
    /// gives it `name`, with a number if that is taken.
    pub fn finish(mut self, key: &Key, signer: &str, name: &str) -> Result<PathBuf, Error> {
        self.write(
            ALLOWED_SIGNERS,
            format!("{signer} namespaces=\"roofbox\" {}\n", key.public()).as_bytes(),
        )?;
        let sums: String =
            self.sums.iter().map(|(name, hash)| format!("{hash}  {name}\n")).collect();
        self.write(SIGNATURE, key.sign(Purpose::Bundle, sums.as_bytes())?.as_bytes())?;
        self.write(SUMS, sums.as_bytes())?;

        let folders: BTreeSet<_> =
            self.sums.keys().flat_map(|name| Path::new(name).ancestors()).collect();
        // The advice starts to write a file, and drops it from the cache once it is written. So all
        // are under way before we wait for any, and reading back asks the disk.
        for wait in [false, true] {
            for path in folders.iter().rev().map(|name| self.folder.path().join(name)) {
                let flush = |file: File| {
                    let synced = if wait { file.sync_all() } else { Ok(()) };
                    synced.map(|()| _ = rustix::fs::fadvise(&file, 0, None, Advice::DontNeed))
                };
                File::open(&path).and_then(flush).map_err(Error::at(path))?;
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
            .map_err(Error::at(&target))?;
        self.folder.disable_cleanup(true);
        Ok(target)
    }
}

fn remove_leftovers(parent: &Path) {
    for entry in fs::read_dir(parent).into_iter().flatten().flatten() {
        let ours = entry.file_name().to_string_lossy().starts_with(PARTIAL)
            && entry.file_type().is_ok_and(|kind| kind.is_dir());
        if ours && File::open(entry.path()).is_ok_and(|folder| folder.try_lock().is_ok()) {
            let _ = fs::remove_dir_all(entry.path());
        }
    }
}
