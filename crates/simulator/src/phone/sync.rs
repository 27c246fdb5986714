//! Implements the device's side of adb's `sync:` service, only for receiving files. The files are
//! stored in the simulated phone's own folder.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Component, Path, PathBuf};

use super::SHELL_FOLDER;

const MAX_PIECE_BYTES: usize = 64 * 1024;

pub(super) struct SyncSession {
    home: PathBuf,
    unread: Vec<u8>,
    /// The path and the mode of the file that is being received, as `PATH,MODE`.
    target: String,
    contents: Vec<u8>,
}

impl SyncSession {
    pub(super) fn new(home: PathBuf) -> Self {
        Self { home, unread: Vec::new(), target: String::new(), contents: Vec::new() }
    }

    /// Handles the next bytes of the stream. Returns the answer, and whether the stream stays open.
    pub(super) fn handle_bytes(&mut self, bytes: &[u8]) -> (Vec<u8>, bool) {
        self.unread.extend(bytes);
        let mut answer = Vec::new();
        while let Some((id, after)) = self.unread.split_first_chunk::<4>()
            && let Some((&word, after)) = after.split_first_chunk::<4>()
        {
            let length = if id == b"DONE" { 0 } else { u32::from_le_bytes(word) as usize };
            if length > MAX_PIECE_BYTES {
                return (encode_failure("oversize data message"), false);
            }
            let Some(data) = after.get(..length) else { break };
            match id {
                b"SEND" => self.target = String::from_utf8_lossy(data).into(),
                b"DATA" => self.contents.extend(data),
                b"DONE" => match self.store_file() {
                    Ok(()) => answer.extend(b"OKAY\0\0\0\0"),
                    Err(why) => {
                        return (encode_failure(&format!("couldn't create file: {why}")), false);
                    }
                },
                b"QUIT" => return (answer, false),
                _ => return (encode_failure("unknown command"), false),
            }
            self.unread.drain(..8 + length);
        }
        (answer, true)
    }

    fn store_file(&mut self) -> std::io::Result<()> {
        let (path, mode) = self.target.rsplit_once(',').unwrap_or_default();
        let path = Path::new(path);
        let path = path.strip_prefix(SHELL_FOLDER).unwrap_or(path);
        if !path.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir)) {
            return Err(std::io::Error::other("Read-only file system"));
        }
        let path = self.home.join(path);
        fs::create_dir_all(path.parent().unwrap_or(&self.home))?;
        // The real adbd also removes the old file first. Here it also prevents writing through a
        // symbolic link to one of the host's tools.
        let _ = fs::remove_file(&path);
        fs::write(&path, std::mem::take(&mut self.contents))?;
        fs::set_permissions(path, fs::Permissions::from_mode(mode.parse().unwrap_or(0o644) & 0o777))
    }
}

fn encode_failure(words: &str) -> Vec<u8> {
    [b"FAIL", &(words.len() as u32).to_le_bytes(), words.as_bytes()].concat()
}
