//! Writes CSV tables for Excel and QGIS, with text escaped so that it is never read as a formula.

use std::fmt::Display;

use serde_json::Value;

/// A CSV table that is being written, in UTF-8, with commas as separators and a decimal point.
pub struct CsvSheet(csv::Writer<Vec<u8>>);

/// The content of one cell, escaped so that a spreadsheet does not read it as a formula.
pub struct Cell(String);

impl Cell {
    /// Creates a cell from untrusted text. An apostrophe is inserted wherever a formula could
    /// begin. `None` gives an empty cell.
    pub fn text(text: Option<impl Display>) -> Self {
        let text = text.map(|text| text.to_string()).unwrap_or_default();
        let mut cell = String::with_capacity(text.len());
        // Excel with Belgian settings splits lines at semicolons and ignores the quotes there, so
        // it can start a new cell in the middle of this one.
        let mut may_begin = true;
        for c in text.chars().filter(|&c| c != '\0') {
            if may_begin && "=+-@\t\r".contains(c) {
                cell.push('\'');
            }
            cell.push(c);
            may_begin = ";\t\r\n".contains(c) || (may_begin && " \"".contains(c));
        }
        Self(cell)
    }

    /// Creates a cell from a cell of another table. A number keeps its spelling, and anything else
    /// is treated as text.
    pub fn from_number_or_text(text: &str) -> Self {
        if text.parse::<f64>().is_ok_and(f64::is_finite) {
            Self(text.into())
        } else {
            Self::text(Some(text))
        }
    }

    /// Creates a cell from a JSON number, boolean or string. Any other value gives an empty cell.
    pub fn from_json(value: &Value) -> Self {
        match value {
            Value::Number(number) => Self::number(number.as_f64()),
            Value::Bool(flag) => Self::text(Some(flag)),
            other => Self::text(other.as_str()),
        }
    }

    /// Creates a cell from a number. `None` gives an empty cell.
    pub fn number(number: Option<impl Into<f64>>) -> Self {
        Self(number.map(|number| number.into().to_string()).unwrap_or_default())
    }
}

impl CsvSheet {
    /// Starts a table with a header row of `headings`.
    pub fn new(headings: impl IntoIterator<Item = impl Display>) -> Self {
        let mut sheet = Self(csv::Writer::from_writer(Vec::new()));
        sheet.push_row(headings.into_iter().map(|heading| Cell::text(Some(heading))));
        sheet
    }

    /// Appends a row.
    ///
    /// # Panics
    ///
    /// Panics if the number of cells differs from the number of headings.
    pub fn push_row(&mut self, cells: impl IntoIterator<Item = Cell>) {
        self.0
            .write_record(cells.into_iter().map(|cell| cell.0))
            .expect("a row has a cell for each heading");
    }

    /// Returns the finished file. It starts with a byte-order mark unless it is pure ASCII.
    pub fn into_bytes(self) -> Vec<u8> {
        let mut bytes = self.0.into_inner().expect("writing to memory cannot fail");
        // Excel needs the byte-order mark to read accented letters, but scripts work better without
        // it.
        if !bytes.is_ascii() {
            bytes.splice(..0, "\u{feff}".bytes());
        }
        bytes
    }
}

fn parse_rows(csv: &[u8]) -> impl Iterator<Item = csv::StringRecord> {
    csv::ReaderBuilder::new()
        .has_headers(false)
        .from_reader(csv)
        .into_records()
        .map_while(Result::ok)
}

/// Returns the number of columns in a table that a [`CsvSheet`] wrote.
pub fn column_count(csv: &[u8]) -> usize {
    parse_rows(csv).next().map_or(0, |headings| headings.len())
}

/// Returns a [`CsvSheet`]'s table as it would be with only its first `count` columns.
pub fn first_columns(csv: &[u8], count: usize) -> Vec<u8> {
    let mut sheet = CsvSheet(csv::Writer::from_writer(Vec::new()));
    parse_rows(csv)
        .for_each(|row| sheet.push_row(row.iter().take(count).map(|cell| Cell(cell.into()))));
    sheet.into_bytes()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_without_its_last_column_is_the_table_that_never_had_it() {
        let table = |count| {
            let mut sheet = CsvSheet::new(["a", "b", "é"].iter().take(count));
            sheet.push_row(
                ["=1", "x,\n\"y\"", "z"].iter().take(count).map(|text| Cell::text(Some(text))),
            );
            sheet.into_bytes()
        };
        assert_eq!(column_count(&table(3)), 3);
        assert_eq!([2, 3].map(|count| first_columns(&table(3), count)), [table(2), table(3)]);
    }

    #[test]
    fn text_never_begins_a_formula_and_numbers_stay_numbers() {
        let mut sheet = CsvSheet::new(["a", "é"]);
        sheet.push_row([Cell::text(Some("=1+1")), Cell::number(Some(-88))]);
        sheet.push_row([Cell::text(Some("van-1; @x, \"y\"")), Cell::text(Some(" -2"))]);
        let expected = "\u{feff}a,é\n'=1+1,-88\n\"van-1; '@x, \"\"y\"\"\", '-2\n";
        assert_eq!(String::from_utf8(sheet.into_bytes()).unwrap(), expected);
    }
}
