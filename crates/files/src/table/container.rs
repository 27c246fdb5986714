//! Recognises the kind of file that holds a table: text, a workbook, or a zip of either.

use std::io::Cursor;

use super::grid::{Failure, Grid, HeaderMatcher, LimitUsage, MAX_BYTES};
use super::{delimited, workbook};
use crate::{text, zipped};

/// The limit on the unpacked size of workbooks. Statbel's population workbook unpacks to 12 MB.
const MAX_UNPACKED_BYTES: u64 = 128 << 20;

/// Returns a grid for each sheet in the file, and for each text file that has the wanted header.
pub(super) fn read(bytes: &[u8], fits: HeaderMatcher<'_>) -> Result<Vec<Grid>, Failure> {
    let mut usage = LimitUsage::default();
    if !zipped::is_zip(bytes) || workbook::is_workbook(bytes)? {
        return read_workbook_or_text(bytes, fits, &mut usage);
    }
    let (folder, mut grids) = (tempfile::tempdir()?, Vec::new());
    let kinds = ["txt", "csv", "tsv", "xlsx"];
    for file in zipped::unpack(Cursor::new(bytes), &kinds, folder.path(), MAX_BYTES)? {
        let name = file.file_name().unwrap_or_default().to_string_lossy();
        let inner = read_workbook_or_text(&text::read_bytes(&file, MAX_BYTES)?, fits, &mut usage)?;
        grids
            .extend(inner.into_iter().map(|grid| Grid { part: Some(name.clone().into()), ..grid }));
    }
    Ok(grids)
}

fn read_workbook_or_text(
    bytes: &[u8],
    fits: HeaderMatcher<'_>,
    usage: &mut LimitUsage,
) -> Result<Vec<Grid>, Failure> {
    if zipped::is_zip(bytes) && workbook::is_workbook(bytes)? {
        usage.unpacked += zipped::unpacked_size(bytes, MAX_UNPACKED_BYTES - usage.unpacked)?;
        return match usage.unpacked > MAX_UNPACKED_BYTES {
            true => Err(zipped::too_large_error(MAX_UNPACKED_BYTES).into()),
            false => workbook::read(bytes, usage),
        };
    }
    match bytes {
        [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            Err("this is an old or a protected Excel file: save it as .xlsx or .csv".into())
        }
        [0x1f, 0x8b, ..] => Err("it is packed with gzip: unpack it, or give it as a zip".into()),
        _ => Ok(delimited::read(&text::decode(bytes), fits, usage)?.into_iter().collect()),
    }
}
