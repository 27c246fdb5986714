//! From a file to rows of text, within limits.

use std::error::Error;

use super::Row;
use crate::text;

/// Statbel's population is 3 MB as text, in 20,000 rows of 10 columns.
pub(super) const MAX_BYTES: u64 = 64 << 20;
const MAX_ROWS: usize = 1_000_000;
const MAX_COLUMNS: usize = 1000;
const MAX_CELLS: usize = 10_000_000;

pub(super) type Failure = Box<dyn Error>;
/// For a grid that has the header: how many cells a row needs to reach every required column.
pub(super) type HeaderTest<'a> = &'a dyn Fn(&Grid) -> Option<usize>;

/// The rows that are not empty.
#[derive(Default)]
pub(super) struct Grid {
    /// The sheet, or the file in a zip.
    pub part: Option<String>,
    /// `None` for a sheet.
    pub separator: Option<u8>,
    pub rows: Vec<Row>,
    pub widest: usize,
}

/// What all the sheets and files in one file have taken of the limits.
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

    /// Cells come row by row. Empty ones take no room of their own: Excel can save a million rows
    /// of them.
    pub(super) fn put(
        &mut self,
        (number, column): (usize, usize),
        cell: &str,
        usage: &mut LimitUsage,
    ) -> Result<(), Failure> {
        let cell = tidy(cell);
        if cell.is_empty() {
            return Ok(());
        }
        // Each row is filled out to the header's width later on, so the whole rectangle counts.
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
            return Err(format!("at row {number} it passes the limit of {limit}: {remedy}").into());
        }
        if let Some(Row { cells, .. }) = self.rows.last_mut() {
            cells.resize(cells.len().max(column + 1), String::new());
            cells[column] = cell;
        }
        Ok(())
    }
}

/// As it looks: without padding, and without the tricks that keep a spreadsheet from mangling text.
fn tidy(cell: &str) -> String {
    let cell = text::visible(cell);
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
