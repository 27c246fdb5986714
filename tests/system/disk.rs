//! Small file systems for the tests that run as root.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::program::Ran;

/// A mounted file system, which is unmounted when this value is dropped.
pub(crate) struct Disk(PathBuf);

impl Disk {
    pub(crate) fn in_memory(folder: PathBuf, options: &str) -> Self {
        Self::mount(Path::new("tmpfs"), folder, &["-t", "tmpfs", "-o", options])
    }

    /// Mounts an ext4 image. Its commit interval is so long that it commits only when a program
    /// syncs, so a copy of the image never holds half a commit.
    pub(crate) fn of_image(image: &Path, folder: PathBuf) -> Self {
        Self::mount(image, folder, &["-o", "loop,commit=600"])
    }

    fn mount(source: &Path, folder: PathBuf, args: &[&str]) -> Self {
        fs::create_dir_all(&folder).unwrap();
        Ran::of(Command::new("mount").args(args).arg(source).arg(&folder)).exits(0);
        Self(folder)
    }

    pub(crate) fn fill(&self) {
        std::io::copy(
            &mut std::io::repeat(0),
            &mut fs::File::create(self.0.join("filler")).unwrap(),
        )
        .unwrap_err();
    }

    pub(crate) fn free(&self) {
        fs::remove_file(self.0.join("filler")).unwrap();
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        let _ = Command::new("umount").arg("--lazy").arg(&self.0).status();
    }
}
