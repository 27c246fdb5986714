//! Recovers records directly from the pages of a damaged journal file ("file carving").
//!
//! It does not use SQLite, because SQLite rejects a whole file for one bad header. Every record is
//! checked against its own hashes, so corrupt data is never taken for a record.
//!
//! The file layout is described at <https://www.sqlite.org/fileformat2.html>.

use std::collections::BTreeMap;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use crate::store::{PAGE_SIZE, wal_path};
use crate::{MAX_RECORD_BYTES, Record};

const TABLE_LEAF: u8 = 13;
const WAL_HEADER_BYTES: u64 = 32;
const FRAME_HEADER_BYTES: u64 = 24;

/// The location at which a record was found, so that it can be read again later.
#[derive(Clone, Copy)]
pub struct RecordLocation {
    with_log: bool,
    page: u32,
    cell: usize,
}

/// Reads records from the raw pages of a journal file and of its write-ahead log.
pub struct Carver {
    file: Option<File>,
    log: Option<File>,
    /// For each page number, the offset of that page's newest committed copy in the write-ahead
    /// log.
    logged: BTreeMap<u32, u64>,
}

impl Carver {
    /// Opens the file `journal` and its write-ahead log. A file that cannot be opened is treated as
    /// empty.
    pub fn new(journal: &Path) -> Self {
        let log = File::open(wal_path(journal)).ok();
        let logged = log.as_ref().map(committed_page_offsets).unwrap_or_default();
        Self { file: File::open(journal).ok(), log, logged }
    }

    /// Scans all pages, and returns the location of every intact record by its journal id and
    /// `seq`.
    pub fn scan(&self) -> BTreeMap<(String, i64), RecordLocation> {
        let length =
            self.file.as_ref().and_then(|file| file.metadata().ok()).map_or(0, |file| file.len());
        let in_file = (2..=(length / PAGE_SIZE as u64) as u32).map(|page| (false, page));
        let mut found = BTreeMap::new();
        for (with_log, page) in in_file.chain(self.logged.keys().map(|&page| (true, page))) {
            let Some(image) = self.page(page, with_log).filter(|image| image[0] == TABLE_LEAF)
            else {
                continue;
            };
            for cell in 0..usize::from(u16::from_be_bytes([image[3], image[4]])).min(PAGE_SIZE / 2)
            {
                let place = RecordLocation { with_log, page, cell };
                found.extend(self.read(place).map(|record| ((record.journal, record.seq), place)));
            }
        }
        found
    }

    /// Reads the record at a location. Returns `None` if there is no intact record.
    pub fn read(&self, RecordLocation { with_log, page, cell }: RecordLocation) -> Option<Record> {
        let image = self.page(page, with_log)?;
        let offset = u16::from_be_bytes(*image.get(8 + 2 * cell..)?.first_chunk()?);
        let mut rest = image.get(offset.into()..)?;
        let size =
            usize::try_from(varint(&mut rest)?).ok().filter(|&size| size <= MAX_RECORD_BYTES)?;
        let seq = varint(&mut rest)?.try_into().ok()?;

        let (here, rest) = rest.split_at_checked(payload_bytes_on_leaf(size))?;
        let (mut payload, mut next) = (here.to_vec(), rest.first_chunk().copied());
        while payload.len() < size {
            let overflow = self.page(u32::from_be_bytes(next?), with_log)?;
            next = overflow.first_chunk().copied();
            payload.extend(overflow[4..].iter().take(size - payload.len()));
        }
        decode_record(seq, &payload).filter(|record| record.check(None).is_ok())
    }

    fn page(&self, number: u32, with_log: bool) -> Option<Vec<u8>> {
        let (file, offset) = match self.logged.get(&number).filter(|_| with_log) {
            Some(&offset) => (self.log.as_ref()?, offset),
            None => (self.file.as_ref()?, u64::from(number.checked_sub(1)?) * PAGE_SIZE as u64),
        };
        let mut image = vec![0; PAGE_SIZE];
        file.read_exact_at(&mut image, offset).ok().map(|()| image)
    }
}

/// Returns the offset of each page's newest committed copy in a write-ahead log. A frame is
/// committed if it has the same salt as the first frame, and is not after the last commit.
fn committed_page_offsets(log: &File) -> BTreeMap<u32, u64> {
    let (mut committed, mut pending, mut salt) = (BTreeMap::new(), BTreeMap::new(), None);
    let mut header = [0; FRAME_HEADER_BYTES as usize];
    let mut offset = WAL_HEADER_BYTES;
    while log.read_exact_at(&mut header, offset).is_ok() {
        let (words, _) = header.as_chunks::<4>();
        if *salt.get_or_insert([words[2], words[3]]) == [words[2], words[3]] {
            pending.insert(u32::from_be_bytes(words[0]), offset + FRAME_HEADER_BYTES);
            if words[1] != [0; 4] {
                committed.append(&mut pending);
            }
        }
        offset += FRAME_HEADER_BYTES + PAGE_SIZE as u64;
    }
    committed
}

/// Returns how many bytes of a payload are stored on the leaf page itself. The rest is on overflow
/// pages.
fn payload_bytes_on_leaf(size: usize) -> usize {
    let (most, least) = (PAGE_SIZE - 35, (PAGE_SIZE - 12) * 32 / 255 - 23);
    if size <= most {
        return size;
    }
    Some(least + (size - least) % (PAGE_SIZE - 4)).filter(|&local| local <= most).unwrap_or(least)
}

fn varint(bytes: &mut &[u8]) -> Option<u64> {
    let mut value = 0;
    // SQLite's varints have up to nine bytes, but no number in a journal needs the ninth.
    for _ in 0..8 {
        let byte = *bytes.split_off_first()?;
        value = value << 7 | u64::from(byte & 0x7f);
        if byte < 0x80 {
            return Some(value);
        }
    }
    None
}

fn decode_record(seq: i64, payload: &[u8]) -> Option<Record> {
    let mut header = payload;
    let header_size = usize::try_from(varint(&mut header)?).ok()?;
    let mut data = payload.get(header_size..)?;
    let mut column = || {
        let kind = varint(&mut header)?;
        let size = match kind {
            0 | 8 | 9 => 0,
            1..=4 => kind,
            5 | 6 => 2 * kind - 4,
            _ => kind.checked_sub(12)? / 2,
        };
        Some((kind, data.split_off(..usize::try_from(size).ok()?)?))
    };
    let columns: Vec<_> = (0..13).map(|_| column()).collect::<Option<_>>()?;
    let text = |index: usize| {
        String::from_utf8(columns[index].1.into()).ok().filter(|_| columns[index].0 != 0)
    };
    let (kind, digits) = columns[5];
    Some(Record {
        seq,
        journal: text(1)?,
        vehicle: text(2)?,
        kind: text(3)?.parse().ok()?,
        time: text(4)?.parse().ok()?,
        moment: digits
            .iter()
            .take(8)
            .fold(i64::from(kind == 9), |value, &byte| value << 8 | i64::from(byte)),
        visit: text(6),
        operator: text(7),
        previous: text(8)?,
        digest: text(9)?,
        link: text(10)?,
        salt: text(11)?,
        body: Some(columns[12].1.into()),
    })
}
