//! Reads a file within a size limit, and decodes text in the encodings that editors and
//! spreadsheets use.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use rustix::fs::{Mode, OFlags};

/// The reason why a file could not be read.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The operating system could not open or read the file.
    #[error("cannot read {}: {reason}", path.display())]
    Unreadable {
        /// The path of the file.
        path: PathBuf,
        /// The error from the operating system.
        reason: io::Error,
    },
    /// The file is larger than the limit.
    #[error("{} is larger than {} MB, the limit for this kind of file: check that it is the right one", path.display(), limit >> 20)]
    TooLarge {
        /// The path of the file.
        path: PathBuf,
        /// The largest accepted size, in bytes.
        limit: u64,
    },
    /// The path does not name a regular file or a pipe that can be used.
    #[error("{} is {what}: name an ordinary file", path.display())]
    Special {
        /// The path that was given.
        path: PathBuf,
        /// A description of what the path names, such as "a folder".
        what: &'static str,
    },
}

/// Opens a regular file of at most `limit` bytes. Unlike a pipe or a device, such a file has an end
/// and can be read twice.
pub fn open(path: &Path, limit: u64) -> Result<File, Error> {
    let metadata = path.metadata().map_err(unreadable_error(path))?;
    let special = |what| Err(Error::Special { path: path.into(), what });
    match metadata.file_type() {
        kind if kind.is_dir() => special("a folder"),
        kind if kind.is_fifo() => special("a pipe"),
        kind if !kind.is_file() => special("a device or a socket"),
        _ if metadata.len() > limit => Err(Error::TooLarge { path: path.into(), limit }),
        _ => File::open(path).map_err(unreadable_error(path)),
    }
}

/// Returns the contents of a file or a pipe. Fails if there are more than `limit` bytes.
pub fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>, Error> {
    let is_pipe = path.metadata().is_ok_and(|metadata| metadata.file_type().is_fifo());
    let file =
        if is_pipe { open_pipe(path).map_err(unreadable_error(path))? } else { open(path, limit)? };
    let mut bytes = Vec::new();
    file.take(limit + 1).read_to_end(&mut bytes).map_err(unreadable_error(path))?;
    match bytes.len() as u64 {
        0 if is_pipe => Err(Error::Special { path: path.into(), what: "an empty pipe" }),
        length if length > limit => Err(Error::TooLarge { path: path.into(), limit }),
        _ => Ok(bytes),
    }
}

/// Opens a pipe without waiting for a writer. A normal `open` could block for ever.
fn open_pipe(path: &Path) -> io::Result<File> {
    let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::CLOEXEC;
    let pipe = rustix::fs::open(path, flags, Mode::empty())?;
    rustix::fs::fcntl_setfl(&pipe, OFlags::empty())?;
    Ok(pipe.into())
}

fn unreadable_error(path: &Path) -> impl FnOnce(io::Error) -> Error {
    |reason| Error::Unreadable { path: path.into(), reason }
}

/// Returns the text of a file of at most `limit` bytes, with every line ending converted to `\n`.
pub fn read(path: &Path, limit: u64) -> Result<String, Error> {
    Ok(decode(&read_bytes(path, limit)?))
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, and converts line endings to `\n`.
///
/// A line that is neither is decoded as Windows-1252. This is decided for each line, so that one
/// pasted line does not corrupt the others.
pub fn decode(bytes: &[u8]) -> String {
    let marked = Encoding::for_bom(bytes).map(|(encoding, _)| encoding);
    let utf16 =
        marked.or_else(|| detect_unmarked_utf16(bytes)).filter(|own| !own.is_ascii_compatible());
    let mut text: String = match (utf16, str::from_utf8(bytes)) {
        (Some(encoding), _) => encoding.decode(bytes).0.into(),
        (None, Ok(text)) => text.into(),
        (None, Err(_)) => {
            let unmarked = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
            unmarked.split_inclusive(|byte| b"\r\n".contains(byte)).map(decode_line).collect()
        }
    };
    for line_end in ["\r\r\n", "\r\n", "\r"] {
        if text.contains(line_end) {
            text = text.replace(line_end, "\n");
        }
    }
    // Concatenated files keep their byte-order marks, and an empty file contributes only its mark.
    if text.contains('\u{feff}') {
        text = text.split_inclusive('\n').map(|line| line.trim_start_matches('\u{feff}')).collect();
    }
    // DOS programs end a file with Ctrl-Z.
    text.truncate(text.trim_end_matches('\u{1a}').len());
    text
}

/// Decodes one line. If it has at least as many valid non-ASCII characters as invalid bytes, it is
/// read as UTF-8 with stray Windows-1252 bytes. Otherwise all of it is read as Windows-1252.
fn decode_line(bytes: &[u8]) -> String {
    let legacy = |bytes| WINDOWS_1252.decode_without_bom_handling(bytes).0;
    let valid_non_ascii =
        bytes.utf8_chunks().flat_map(|chunk| chunk.valid().chars()).filter(|c| !c.is_ascii());
    let invalid = bytes.utf8_chunks().flat_map(|chunk| chunk.invalid());
    match valid_non_ascii.count() >= invalid.count() {
        true => bytes
            .utf8_chunks()
            .flat_map(|own| [own.valid().into(), legacy(own.invalid())])
            .collect(),
        false => legacy(bytes).into(),
    }
}

/// Returns `text` without the invisible characters that get copied from web pages and word
/// processors.
pub fn strip_invisible(text: &str) -> Cow<'_, str> {
    let is_invisible = |c| matches!(c, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}');
    match !text.is_ascii() && text.contains(is_invisible) {
        true => text.replace(is_invisible, "").into(),
        false => text.into(),
    }
}

/// Detects UTF-16 without a byte-order mark. In UTF-16, nearly every second byte of Latin text is
/// zero.
fn detect_unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let (pairs, _) = bytes[..bytes.len().min(512)].as_chunks::<2>();
    let mostly_zero = |side: usize| {
        let latin = pairs.iter().filter(|pair| pair[side] == 0 && pair[1 - side] != 0);
        4 * latin.count() > 3 * pairs.len()
    };
    [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|&(side, _)| mostly_zero(side)).map(|(_, e)| e)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_and_line_end_gives_the_same_text() {
        let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| -> Vec<u8> {
            text.encode_utf16().flat_map(bytes).collect()
        };
        for bytes in [
            "Liège\n1\n".into(),
            "\u{feff}Liège\r\n1\r\n".into(),
            b"Li\xe8ge\r1\r\x1a".to_vec(),
            utf16("\u{feff}Liège\r\n1\r\n", u16::to_le_bytes),
            utf16("\u{feff}Liège\n1\n", u16::to_be_bytes),
            utf16("Liège\n1\n", u16::to_le_bytes),
        ] {
            assert_eq!(decode(&bytes), "Liège\n1\n", "{bytes:?}");
        }
        let joined = ["\u{feff}Liège\n\u{feff}Liège\n".as_bytes(), b"Li\xe8ge\n"].concat();
        assert_eq!(decode(&joined), "Liège\n".repeat(3));
        assert_eq!(decode("\u{feff}\u{feff}a\r\n\u{feff}\u{feff}b".as_bytes()), "a\nb");
        assert_eq!(decode(&["Liège".as_bytes(), b"\xff"].concat()), "Liègeÿ");
    }
}
