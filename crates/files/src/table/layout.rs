//! Finds the rows that hold data. Titles, repeated headers and notes are left out, but a row of
//! data is never dropped silently.

use super::delimited::SEPARATORS;
use super::{ColumnNames, Error, Row, Table, heading_matches};

impl Table {
    /// Fills the table with the data rows below the header. Fails if a row of data would be lost,
    /// or if its cells may have shifted to other columns.
    pub(super) fn fill_data_rows(
        &mut self,
        above: &[Row],
        header: &Row,
        mut below: Vec<Row>,
        required: &[ColumnNames],
    ) -> Result<(), Error> {
        let width = self.headings.len();
        let is_header = |row: &Row| {
            row.cells.len() == width
                && row
                    .cells
                    .iter()
                    .zip(&self.headings)
                    .all(|(cell, own)| heading_matches(cell, &[own]))
        };
        // Tables that were pasted together repeat their header.
        below.retain(|row| !is_header(row));
        while width > 1 && below.pop_if(|row| is_note(row, width)).is_some() {}

        // Some programs end every row but the header with a separator.
        let all_end_in_one = below.iter().all(|row| row.written == header.written + 1);
        let may_be_shifted = |row: &Row| {
            let is_half = |cell: &String| cell.bytes().all(|byte| byte.is_ascii_digit());
            let is_number = |pair: &[String]| pair.iter().all(|c| !c.is_empty() && is_half(c));
            self.separator == Some(b',')
                && row.written > header.written
                && !all_end_in_one
                && row.cells.windows(2).any(is_number)
        };
        if let Some(row) = below.iter().find(|row| row.cells.len() > width || may_be_shifted(row)) {
            let words = "it has more cells than the header. Name every column; or if these are decimal commas, save it with semicolons";
            return Err(self.row_error(row, words));
        }

        let columns: Vec<_> = required.iter().map(|names| self.required_column(names)).collect();
        let kinds = |row: &Row| -> Option<Vec<bool>> {
            let cell = |&at: &usize| row.cells.get(at).filter(|cell| !cell.is_empty());
            columns.iter().map(|at| cell(at).map(|cell| is_number(cell))).collect()
        };
        let is_data = |row: &&Row| {
            kinds(row).is_some_and(|own| {
                own.contains(&true) && below.iter().any(|other| kinds(other).as_ref() == Some(&own))
            })
        };
        if let Some(row) = above.iter().find(is_data) {
            let words = format!(
                "it looks like data, but is above the header on row {}: move the header up, or remove the row",
                header.number
            );
            return Err(self.row_error(row, words));
        }

        below.iter_mut().for_each(|row| row.cells.resize(width, String::new()));
        self.rows = below;
        Ok(())
    }
}

/// Returns whether the row is a note: a sentence in a single cell. A row of data that was typed
/// with another separator is not a note.
fn is_note(row: &Row, width: usize) -> bool {
    let [text] = &row.cells[..] else { return false };
    let is_separator = |c: char| SEPARATORS.map(char::from).contains(&c);
    let words: Vec<_> = text.split(|c: char| c.is_whitespace() || is_separator(c)).collect();
    let words = || words.iter().filter(|word| !word.is_empty());
    let numbers = words().filter(|word| is_number(word)).count();
    let is_labelled = words().next().is_some_and(|first| first.ends_with(':'));
    let is_row = text.split(is_separator).count() >= width || 2 * numbers >= words().count();
    text.contains(char::is_whitespace) && (is_labelled || numbers == 0 || !is_row)
}

fn is_number(text: &str) -> bool {
    text.contains(|c: char| c.is_ascii_digit())
        && text.chars().all(|c| c.is_ascii_digit() || c.is_whitespace() || ".,".contains(c))
}
