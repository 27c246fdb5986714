//! Tables as people save them: text in any encoding with any separator, a workbook, or either in a
//! zip; with a title above the header, empty rows, and columns in any order and letter case.

mod grid;
mod numbers;

use std::fmt::Display;
use std::path::Path;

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
    pub headings: Vec<String>,
    pub rows: Vec<Row>,
}

#[derive(Clone, PartialEq)]
pub struct Row {
    /// As an editor or a spreadsheet counts it.
    pub number: usize,
    /// One for each heading, trimmed.
    pub cells: Vec<String>,
}

impl Table {
    /// Finds the sheet and the header that have all the `required` columns.
    pub fn read(path: &Path, required: &[Names]) -> Result<Self, Error> {
        let refuse = |why: &dyn Display| Error(format!("{}: {why}", path.display()));
        let has_all = |cells: &[String]| {
            required.iter().all(|names| cells.iter().any(|cell| is_named(cell, names)))
        };
        let header =
            |grid: &Grid| grid.rows.iter().take(HEADER_WITHIN).position(|row| has_all(&row.cells));
        let grids =
            grid::read(path, &|grid| header(grid).is_some()).map_err(|why| match why
                .is::<crate::text::Error>(
            ) {
                true => Error(why.to_string()),
                false => refuse(&why),
            })?;

        let mut tables = Vec::new();
        for (at, grid) in grids.into_iter().filter_map(|grid| Some((header(&grid)?, grid))) {
            tables.push(Self::below_header(path, grid, at)?);
        }
        tables.dedup_by(|a, b| a.rows == b.rows);
        if let [first, second, ..] = &tables[..] {
            return Err(Error(format!(
                "both {} and {} fit: save the one that you mean as a file of its own",
                first.name, second.name
            )));
        }
        let wanted = required.iter().map(|names| names.join(" or ")).collect::<Vec<_>>().join("; ");
        let table = tables.pop().ok_or_else(|| {
            refuse(&format!(
                "no row has the headings that are needed: {wanted}. Add them above the columns"
            ))
        })?;
        required.iter().try_for_each(|names| table.column(names).map(drop))?;
        Ok(table)
    }

    fn below_header(path: &Path, Grid { part, rows }: Grid, at: usize) -> Result<Self, Error> {
        let mut rows = rows.into_iter().skip(at);
        let mut headings = rows.next().map(|row| row.cells).unwrap_or_default();
        while headings.pop_if(|last| last.is_empty()).is_some() {}
        let name = part.map_or_else(
            || path.display().to_string(),
            |part| format!("{} ({part})", path.display()),
        );
        let mut table = Self { name, headings, rows: Vec::new() };

        let width = table.headings.len();
        for mut row in rows {
            if row.cells.iter().skip(width).any(|cell| !cell.is_empty()) {
                let remedy = "it has more cells than the header. Name every column; or if these are decimal commas, save it with semicolons";
                return Err(table.problem(&row, remedy));
            }
            row.cells.resize(width, String::new());
            // Tables that were pasted together repeat their header.
            if row.cells != table.headings {
                table.rows.push(row);
            }
        }
        // A note below the table is a sentence alone on its row.
        let is_note = |row: &mut Row| matches!(&row.cells[..], [first, rest @ ..] if first.contains(' ') && rest.iter().all(String::is_empty));
        while width > 1 && table.rows.pop_if(is_note).is_some() {}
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
        )
    }

    pub fn problem(&self, row: &Row, words: impl Display) -> Error {
        Error(format!("{}, row {}: {words}", self.name, row.number))
    }

    pub fn problem_overall(&self, words: impl Display) -> Error {
        Error(format!("{}: {words}", self.name))
    }
}

/// Whatever the letter case, and whatever stands between the words.
fn is_named(heading: &str, names: &[&str]) -> bool {
    fn letters(text: &str) -> impl Iterator<Item = char> {
        text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase)
    }
    names.iter().any(|name| letters(name).eq(letters(heading)))
}

/// A date with its year first, or with its day first where it cannot be read the American way.
pub fn date(text: &str) -> Result<jiff::civil::Date, String> {
    let numbers: Option<Vec<i16>> = text
        .split([' ', 'T'])
        .next()
        .and_then(|day| day.split(['-', '/', '.']).map(|part| part.parse().ok()).collect());
    let date = |year, month: i16, day: i16| {
        jiff::civil::Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok()
    };
    let parsed = match numbers.as_deref() {
        Some(&[year @ 1000..=9999, month, day]) => date(year, month, day),
        Some(&[day, month, year @ 1000..=9999]) if day > 12 || day == month => {
            date(year, month, day)
        }
        _ => None,
    };
    parsed.ok_or_else(|| {
        format!(
            "{text:?} is no date, or could be two: write it as year-month-day, as in 2026-12-21"
        )
    })
}
