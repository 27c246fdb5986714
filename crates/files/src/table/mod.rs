//! Reads tables in the forms in which people save them.
//!
//! A table can be delimited text in any common encoding, an Excel workbook, or either of these in a
//! zip archive. It may have a title above the header, empty rows, and columns in any order. The
//! letter case of the headings does not matter.

mod container;
mod date;
mod delimited;
mod grid;
mod layout;
mod numbers;
mod workbook;

use std::fmt::Display;
use std::path::Path;

pub use date::{DateFormat, parse_date};
use grid::Grid;
pub use numbers::NumberFormat;

/// The number of non-empty rows, from the top, that are searched for the header.
const HEADER_SEARCH_ROWS: usize = 50;

/// The error for a table that cannot be used. Its text names the file, the row if there is one, and
/// the remedy.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

/// The headings that are accepted for one column. The first is the preferred name.
pub type ColumnNames = &'static [&'static str];

/// A table that has been read from a file, with all its cells as text.
pub struct Table {
    /// The name of the file and of the sheet in it, for error messages.
    name: String,
    separator: Option<u8>,
    /// The cells of the header row, from left to right.
    pub headings: Vec<String>,
    /// The rows of data below the header, in the order of the file.
    pub rows: Vec<Row>,
}

/// One non-empty row of a [`Table`].
pub struct Row {
    /// The row's number as an editor or a spreadsheet shows it, starting at 1.
    pub number: usize,
    /// The trimmed text of the cells, one for each heading.
    pub cells: Vec<String>,
    /// The number of cells on the line in a text file, including empty cells at its end.
    written: usize,
}

impl Table {
    /// Reads the table whose header has all the `required` columns. Fails if the file contains no
    /// such table, or several different ones.
    pub fn read(path: &Path, required: &[ColumnNames]) -> Result<Self, Error> {
        let refuse = |why: &dyn Display| Error(format!("{}: {why}", path.display()));
        // This closure returns the index of the header row, and the number of its cells up to the
        // last required column.
        let header = |grid: &Grid| {
            grid.rows.iter().take(HEADER_SEARCH_ROWS).enumerate().find_map(|(at, row)| {
                let find = |names| row.cells.iter().position(|cell| heading_matches(cell, names));
                let last =
                    required.iter().try_fold(0, |last, names| Some(find(names)?.max(last)))?;
                Some((at, last + 1))
            })
        };
        let bytes =
            crate::text::read_bytes(path, grid::MAX_BYTES).map_err(|why| Error(why.to_string()))?;
        let grids =
            container::read(&bytes, &|grid| Some(header(grid)?.1)).map_err(|why| refuse(&why))?;

        let mut tables = Vec::new();
        for (at, grid) in grids.into_iter().filter_map(|grid| Some((header(&grid)?.0, grid))) {
            tables.push(Self::from_grid(path, grid, at, required)?);
        }
        tables.dedup_by(|a, b| {
            let same_rows =
                a.rows.iter().map(|row| &row.cells).eq(b.rows.iter().map(|row| &row.cells));
            a.headings == b.headings && same_rows
        });
        if let [first, second, ..] = &tables[..] {
            return Err(Error(format!(
                "both {} and {} have the required columns: save the one that you mean as a file of its own",
                first.name, second.name
            )));
        }
        let wanted = required.iter().map(|names| names.join(" or ")).collect::<Vec<_>>().join("; ");
        tables.pop().ok_or_else(|| {
            refuse(&format!(
                "none of its first {HEADER_SEARCH_ROWS} rows has the headings that are needed: {wanted}. Put them above the columns, each in a cell of its own"
            ))
        })
    }

    fn from_grid(
        path: &Path,
        grid: Grid,
        at: usize,
        required: &[ColumnNames],
    ) -> Result<Self, Error> {
        let Grid { part, separator, mut rows, .. } = grid;
        let name = part.map_or_else(
            || path.display().to_string(),
            |part| format!("{} ({part})", path.display()),
        );
        let below = rows.split_off(at + 1);
        let mut table =
            Self { name, separator, headings: rows[at].cells.clone(), rows: Vec::new() };
        required.iter().try_for_each(|names| table.column(names).map(drop))?;
        table.fill_data_rows(&rows[..at], &rows[at], below, required)?;
        Ok(table)
    }

    /// Returns the index of the column that has one of `names`, or `None` if there is no such
    /// column. Earlier names take precedence. Fails if two columns have the matching name.
    pub fn column(&self, names: ColumnNames) -> Result<Option<usize>, Error> {
        for name in names {
            let found: Vec<_> = (0..self.headings.len())
                .filter(|&index| heading_matches(&self.headings[index], &[name]))
                .collect();
            match found[..] {
                [] => {}
                [index] => return Ok(Some(index)),
                _ => {
                    return Err(Error(format!(
                        "{}: two columns are called {name}: rename or remove one",
                        self.name
                    )));
                }
            }
        }
        Ok(None)
    }

    /// Returns the index of a column that was required in [`Table::read`].
    ///
    /// # Panics
    ///
    /// Panics if the table has no such column, or more than one.
    pub fn required_column(&self, names: ColumnNames) -> usize {
        self.column(names).ok().flatten().expect("the column was required when the table was read")
    }

    /// Returns the notation of the numbers in these columns, for parsing their cells.
    pub fn number_format(&self, columns: &[usize]) -> NumberFormat {
        NumberFormat::infer(
            self.rows
                .iter()
                .flat_map(|row| columns.iter().map(|&column| row.cells[column].as_str())),
            self.separator,
        )
    }

    /// Returns the notation of the dates in this column, for parsing its cells.
    pub fn date_format(&self, column: usize) -> DateFormat {
        DateFormat::infer(self.rows.iter().map(|row| row.cells[column].as_str()))
    }

    /// Returns an error with the message `words`, prefixed by the file and the number of `row`.
    pub fn row_error(&self, row: &Row, words: impl Display) -> Error {
        Error(format!("{}, row {}: {words}", self.name, row.number))
    }

    /// Returns an error about the table as a whole, with the message `words` prefixed by the file.
    pub fn table_error(&self, words: impl Display) -> Error {
        Error(format!("{}: {words}", self.name))
    }
}

/// Returns whether `heading` matches one of `names`. Only letters and digits are compared, and
/// letter case is ignored.
pub fn heading_matches(heading: &str, names: &[&str]) -> bool {
    fn lowercase_alphanumeric(text: &str) -> impl Iterator<Item = char> {
        text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase)
    }
    names.iter().any(|name| lowercase_alphanumeric(name).eq(lowercase_alphanumeric(heading)))
}
