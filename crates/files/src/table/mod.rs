//! Tables as people save them: text in any encoding with any separator, a workbook, or either in a
//! zip; with a title above the header, empty rows, and columns in any order and letter case.

mod container;
mod date;
mod delimited;
mod grid;
mod layout;
mod numbers;
mod workbook;

use std::fmt::Display;
use std::path::Path;

pub use date::{Dates, date};
use grid::Grid;
pub use numbers::Numbers;

/// How far down a header is looked for.
const HEADER_WITHIN: usize = 50;

/// With the file, the row and the remedy.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

/// The names that a column may have. The first is its own.
pub type Names = &'static [&'static str];

pub struct Table {
    /// The file, and the sheet in it.
    name: String,
    separator: Option<u8>,
    pub headings: Vec<String>,
    pub rows: Vec<Row>,
}

pub struct Row {
    /// As an editor or a spreadsheet counts it.
    pub number: usize,
    /// One for each heading, trimmed.
    pub cells: Vec<String>,
    /// How many cells a line of text had, with the empty ones at its end.
    written: usize,
}

impl Table {
    /// Finds the sheet and the header that have all the `required` columns.
    pub fn read(path: &Path, required: &[Names]) -> Result<Self, Error> {
        let refuse = |why: &dyn Display| Error(format!("{}: {why}", path.display()));
        // The header's index, and how many of its cells it takes to have all that are required.
        let header = |grid: &Grid| {
            grid.rows.iter().take(HEADER_WITHIN).enumerate().find_map(|(at, row)| {
                let find = |names| row.cells.iter().position(|cell| is_named(cell, names));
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
            tables.push(Self::around_header(path, grid, at, required)?);
        }
        tables.dedup_by(|a, b| {
            let same_rows =
                a.rows.iter().map(|row| &row.cells).eq(b.rows.iter().map(|row| &row.cells));
            a.headings == b.headings && same_rows
        });
        if let [first, second, ..] = &tables[..] {
            return Err(Error(format!(
                "both {} and {} fit: save the one that you mean as a file of its own",
                first.name, second.name
            )));
        }
        let wanted = required.iter().map(|names| names.join(" or ")).collect::<Vec<_>>().join("; ");
        tables.pop().ok_or_else(|| {
            refuse(&format!(
                "none of its first {HEADER_WITHIN} rows has the headings that are needed: {wanted}. Put them above the columns, each in a cell of its own"
            ))
        })
    }

    fn around_header(
        path: &Path,
        grid: Grid,
        at: usize,
        required: &[Names],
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
        table.fill(&rows[..at], &rows[at], below, required)?;
        Ok(table)
    }

    /// The index of the column with the earliest of these names that any has.
    pub fn column(&self, names: Names) -> Result<Option<usize>, Error> {
        for name in names {
            let found: Vec<_> = (0..self.headings.len())
                .filter(|&index| is_named(&self.headings[index], &[name]))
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

    /// The index of a column that [`Table::read`] required.
    pub fn required(&self, names: Names) -> usize {
        self.column(names).ok().flatten().expect("the column was required when the table was read")
    }

    /// How the numbers in these columns are written.
    pub fn numbers(&self, columns: &[usize]) -> Numbers {
        Numbers::of(
            self.rows
                .iter()
                .flat_map(|row| columns.iter().map(|&column| row.cells[column].as_str())),
            self.separator,
        )
    }

    /// How the dates in this column are written.
    pub fn dates(&self, column: usize) -> Dates {
        Dates::of(self.rows.iter().map(|row| row.cells[column].as_str()))
    }

    pub fn problem(&self, row: &Row, words: impl Display) -> Error {
        Error(format!("{}, row {}: {words}", self.name, row.number))
    }

    pub fn problem_overall(&self, words: impl Display) -> Error {
        Error(format!("{}: {words}", self.name))
    }
}

/// Whatever the letter case, and whatever stands between the words.
pub fn is_named(heading: &str, names: &[&str]) -> bool {
    fn letters(text: &str) -> impl Iterator<Item = char> {
        text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase)
    }
    names.iter().any(|name| letters(name).eq(letters(heading)))
}
