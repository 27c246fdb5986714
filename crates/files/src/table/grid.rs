//! The rows of text cells that are read from a file, and the limits on their size.

use std::error::Error;

use super::Row;
use crate::text;

/// The limit on the size of a file and of its text. Statbel's population table is 3 MB as text, in
/// 20,000 rows of 10 columns.
pub(super) const MAX_BYTES: u64 = 64 << 20;
const MAX_ROWS: usize = 1_000_000;
const MAX_COLUMNS: usize = 1000;
const MAX_CELLS: usize = 10_000_000;

pub(super) type Failure = Box<dyn Error>;
/// A test for the wanted header. If the grid has that header, the test returns the number of cells
/// that a row needs to include every required column.
pub(super) type HeaderMatcher<'a> = &'a dyn Fn(&Grid) -> Option<usize>;

/// The non-empty rows of one sheet or text file.
#[derive(Default)]
pub(super) struct Grid {
    /// The name of the sheet, or of the file within a zip archive.
    pub part: Option<String>,
    /// The separator of a text file, or `None` for a sheet.
    pub separator: Option<u8>,
    pub rows: Vec<Row>,
    pub widest: usize,
}

/// The amounts that count towards the limits, summed over all sheets and files within one file.
#[derive(Clone, Copy, Default)]
pub(super) struct LimitUsage {
    rows: usize,
    cells: usize,
    text: u64,
    pub unpacked: u64,
}

impl Grid {
    pub(super) fn new(part: Option<String>, separator: Option<u8>) -> Self {
        Self { part, separator, ..Self::default() }
    }

    /// Adds a cell. Cells must be added row by row. Empty cells are skipped, because Excel can save
    /// a million rows of them.
    pub(super) fn add_cell(
        &mut self,
        (number, column): (usize, usize),
        cell: &str,
        usage: &mut LimitUsage,
    ) -> Result<(), Failure> {
        let cell = visible_text(cell);
        if cell.is_empty() {
            return Ok(());
        }
        // Each row is later padded to the width of the header, so the full rectangle counts towards
        // the limit.
        let before = self.rows.len() * self.widest;
        if self.rows.last().is_none_or(|row| row.number != number) {
            self.rows.push(Row { number, cells: Vec::new(), written: 0 });
            usage.rows += 1;
        }
        self.widest = self.widest.max(column + 1);
        usage.cells += self.rows.len() * self.widest - before;
        usage.text += cell.len() as u64;
        let past = match () {
            _ if column >= MAX_COLUMNS => Some(format!("{MAX_COLUMNS} columns")),
            _ if usage.rows > MAX_ROWS => Some(format!("{MAX_ROWS} rows")),
            _ if usage.cells > MAX_CELLS => Some(format!("{MAX_CELLS} cells")),
            _ if usage.text > MAX_BYTES => Some(format!("{} MB of text", MAX_BYTES >> 20)),
            _ => None,
        };
        if let Some(limit) = past {
            let remedy = "save only the rows and columns that are needed";
            return Err(format!("at row {number} it exceeds the limit of {limit}: {remedy}").into());
        }
        if let Some(Row { cells, .. }) = self.rows.last_mut() {
            cells.resize(cells.len().max(column + 1), String::new());
            cells[column] = cell;
        }
        Ok(())
    }
}

/// Returns the visible text of a cell. It removes padding, and the quotes or the apostrophe that
/// people add to stop a spreadsheet from converting the text.
fn visible_text(cell: &str) -> String {
    let cell = text::strip_invisible(cell);
    let cell = cell.trim();
    let quoted = cell
        .strip_prefix('=')
        .unwrap_or(cell)
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'));
    let is_guarded = |rest: &&str| {
        rest.starts_with(['=', '+', '-', '@'])
            || (rest.starts_with(|c: char| c.is_ascii_digit()) && !rest.contains('\''))
    };
    let guarded = cell.strip_prefix('\'').filter(is_guarded);
    quoted.filter(|inner| !inner.contains('"')).or(guarded).unwrap_or(cell).trim().into()
}
