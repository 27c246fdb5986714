//! Recognises the kind of file that holds a table: text, a workbook, or a zip of either.

use std::io::Cursor;

use super::grid::{Failure, Fits, Grid, MAX_BYTES, Taken};
use super::{delimited, workbook};
use crate::{text, zipped};

/// As a workbook, Statbel's population unpacks to 12 MB.
const MAX_UNPACKED_BYTES: u64 = 128 << 20;

/// Every grid in the file.
pub(super) fn read(bytes: &[u8], fits: Fits<'_>) -> Result<Vec<Grid>, Failure> {
    let mut taken = Taken::default();
    if !zipped::is_zip(bytes) || workbook::is_one(bytes)? {
        return read_one(bytes, fits, &mut taken);
    }
    let (folder, mut grids) = (tempfile::tempdir()?, Vec::new());
    let kinds = ["txt", "csv", "tsv", "xlsx"];
    for file in zipped::unpack(Cursor::new(bytes), &kinds, folder.path(), MAX_BYTES)? {
        let name = file.file_name().unwrap_or_default().to_string_lossy();
        let inner = read_one(&text::read_bytes(&file, MAX_BYTES)?, fits, &mut taken)?;
        grids
            .extend(inner.into_iter().map(|grid| Grid { part: Some(name.clone().into()), ..grid }));
    }
    Ok(grids)
}

fn read_one(bytes: &[u8], fits: Fits<'_>, taken: &mut Taken) -> Result<Vec<Grid>, Failure> {
    if zipped::is_zip(bytes) && workbook::is_one(bytes)? {
        taken.unpacked += zipped::weigh(bytes, MAX_UNPACKED_BYTES - taken.unpacked)?;
        return match taken.unpacked > MAX_UNPACKED_BYTES {
            true => Err(zipped::too_large(MAX_UNPACKED_BYTES).into()),
            false => workbook::read(bytes, taken),
        };
    }
    match bytes {
        [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            Err("this is an old or a protected Excel file: save it as .xlsx or .csv".into())
        }
        [0x1f, 0x8b, ..] => Err("it is packed with gzip: unpack it, or give it as a zip".into()),
        _ => Ok(delimited::read(&text::decode(bytes), fits, taken)?.into_iter().collect()),
    }
}
