//! A plain-text table with aligned columns.

use std::fmt;

/// A table whose columns are aligned when it is displayed. A heading that starts with `>` aligns
/// its column to the right.
pub struct Table {
    to_the_right: Vec<bool>,
    rows: Vec<Vec<String>>,
}

impl Table {
    /// Creates a table with one column for each heading. If all the headings are empty, the table
    /// has no heading row.
    pub fn new(headings: &[&str]) -> Self {
        let row: Vec<String> =
            headings.iter().map(|heading| heading.trim_start_matches('>').into()).collect();
        Self {
            to_the_right: headings.iter().map(|heading| heading.starts_with('>')).collect(),
            rows: Vec::from_iter(row.iter().any(|heading| !heading.is_empty()).then_some(row)),
        }
    }

    /// Adds a row. Line breaks in a cell are replaced with spaces.
    pub fn row(&mut self, cells: impl IntoIterator<Item = impl ToString>) {
        self.rows.push(cells.into_iter().map(|cell| cell.to_string().replace('\n', " ")).collect());
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = |column: usize| {
            self.rows
                .iter()
                .filter_map(|row| row.get(column))
                .map(|cell| cell.chars().count())
                .max()
        };
        let widths: Vec<_> =
            (0..self.to_the_right.len()).map(|column| width(column).unwrap_or(0)).collect();
        for row in &self.rows {
            let cells =
                row.iter().zip(&widths).zip(&self.to_the_right).map(|((cell, &width), right)| {
                    match right {
                        true => format!("{cell:>width$}"),
                        false => format!("{cell:<width$}"),
                    }
                });
            writeln!(f, "{}", cells.collect::<Vec<_>>().join("  ").trim_end())?;
        }
        Ok(())
    }
}
