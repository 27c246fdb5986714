//! Text in whatever encoding an editor or a spreadsheet chose.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot read {}: {reason}", path.display())]
    Unreadable { path: PathBuf, reason: io::Error },
    #[error("{} is larger than {} MB, the limit for this kind of file: check that it is the right one", path.display(), limit >> 20)]
    TooLarge { path: PathBuf, limit: u64 },
}

/// The bytes of a file of at most `limit` bytes.
pub fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(limit + 1).read_to_end(&mut bytes))
        .map_err(|reason| Error::Unreadable { path: path.into(), reason })?;
    match bytes.len() as u64 > limit {
        true => Err(Error::TooLarge { path: path.into(), limit }),
        false => Ok(bytes),
    }
}

/// The text of a file of at most `limit` bytes, with `\n` for every kind of line end.
pub fn read(path: &Path, limit: u64) -> Result<String, Error> {
    Ok(decode(&read_bytes(path, limit)?))
}

/// UTF-8 or UTF-16, with or without a byte-order mark; anything else is taken as Windows-1252.
pub fn decode(bytes: &[u8]) -> String {
    let text = match (Encoding::for_bom(bytes), unmarked_utf16(bytes), str::from_utf8(bytes)) {
        (Some((encoding, _)), ..) | (None, Some(encoding), _) => encoding.decode(bytes).0,
        (None, None, Ok(text)) => text.into(),
        (None, None, Err(_)) => WINDOWS_1252.decode(bytes).0,
    };
    // DOS programs end a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n")
}

/// In UTF-16, nearly every other byte of Latin text is zero.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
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
    }
}
