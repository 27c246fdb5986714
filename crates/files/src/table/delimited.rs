//! Reads delimited text, such as CSV, and detects its separator.

use std::io::Read;

use super::HEADER_SEARCH_ROWS;
use super::grid::{Failure, Grid, HeaderMatcher, LimitUsage};

pub(super) const SEPARATORS: [u8; 4] = *b",;\t|";
const MAX_ROW_LENGTH: u64 = 1 << 20;

/// Splits `text` with the first separator that gives a grid which passes `fits`. Returns `None` if
/// no separator does.
pub(super) fn read(
    text: &str,
    fits: HeaderMatcher<'_>,
    usage: &mut LimitUsage,
) -> Result<Option<Grid>, Failure> {
    let mut failure = None;
    // Each separator is also tried without quoting. A stray quote in a line above the header would
    // otherwise make the header row part of that line's cell.
    for (quoting, separator) in [true, false].into_iter().flat_map(|q| SEPARATORS.map(|s| (q, s))) {
        let needed =
            match parse_grid(text, separator, quoting, HEADER_SEARCH_ROWS, &mut usage.clone()) {
                Ok(top) => fits(&top),
                Err(why) => {
                    failure.get_or_insert(why);
                    None
                }
            };
        let Some(needed) = needed else { continue };
        let before = *usage;
        // An unmatched quote below the header would merge the following rows into one cell. If a
        // cell seems to contain a row, the text is split again without quoting.
        let is_row = |line: &str| {
            line.split(char::from(separator)).count() >= needed
                && line.contains(|c: char| c.is_ascii_digit())
        };
        let holds_a_row = |cell: &String| cell.lines().skip(1).any(is_row);
        let has_no_merged_rows =
            |grid: &Grid| !grid.rows.iter().flat_map(|row| &row.cells).any(holds_a_row);
        if quoting
            && text.contains('"')
            && let Some(grid) =
                parse_grid(text, separator, true, usize::MAX, usage).ok().filter(has_no_merged_rows)
        {
            return Ok(Some(grid));
        }
        *usage = before;
        return parse_grid(text, separator, false, usize::MAX, usage).map(Some);
    }
    failure.map_or(Ok(None), Err)
}

fn parse_grid(
    text: &str,
    separator: u8,
    quoting: bool,
    max_rows: usize,
    usage: &mut LimitUsage,
) -> Result<Grid, Failure> {
    let mut builder = csv::ReaderBuilder::new();
    builder.has_headers(false).flexible(true).delimiter(separator).quoting(quoting);
    let mut reader = builder.from_reader(text.as_bytes().take(0));
    let (mut grid, mut record) = (Grid::new(None, Some(separator)), csv::StringRecord::new());
    while grid.rows.len() < max_rows {
        // The reader's position lies before any empty lines that it will skip.
        let at = reader.position();
        let skipped = text[at.byte() as usize..].bytes().take_while(|&byte| byte == b'\n').count();
        let number = at.line() as usize + skipped;
        reader.get_mut().set_limit(MAX_ROW_LENGTH + skipped as u64);
        let found = reader.read_record(&mut record);
        if reader.get_ref().limit() == 0 {
            let remedy = "check that this is the right file";
            let limit = MAX_ROW_LENGTH >> 20;
            return Err(
                format!("row {number} is longer than {limit} MB, the limit: {remedy}").into()
            );
        }
        if !found? {
            break;
        }
        for (column, cell) in record.iter().enumerate().filter(|(_, cell)| !cell.is_empty()) {
            grid.add_cell((number, column), cell, usage)?;
        }
        if let Some(row) = grid.rows.last_mut().filter(|row| row.number == number) {
            row.written = record.len();
        }
    }
    Ok(grid)
}
