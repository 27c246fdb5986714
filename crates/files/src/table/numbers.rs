//! Parses numbers with a decimal point or a decimal comma, with or without thousands separators.

/// The use of points and commas in a column of numbers.
///
/// The cell `1.234` alone does not show whether its point is a decimal mark or a thousands
/// separator, but other cells in its column often do.
#[derive(Clone, Copy, Debug, Default)]
pub struct NumberFormat {
    /// For the point and for the comma, whether any cell certainly uses it as a decimal mark.
    is_decimal: [bool; 2],
    /// For the point and for the comma, whether any cell has it before three digits that are not
    /// all zero.
    has_digits: [bool; 2],
    /// The largest number that is written without a point or a comma.
    largest_bare: Option<u64>,
    /// The index in `POINT_AND_COMMA` of the thousands separator in the countries that use the file's cell
    /// separator.
    likely_thousands_mark: Option<usize>,
}

const POINT_AND_COMMA: [char; 2] = ['.', ','];

impl NumberFormat {
    pub(super) fn infer<'a>(cells: impl Iterator<Item = &'a str>, separator: Option<u8>) -> Self {
        let likely_thousands_mark = b";,".iter().position(|&own| Some(own) == separator);
        let mut numbers = Self { likely_thousands_mark, ..Self::default() };
        for cell in cells.map(without_separators).filter(|cell| !cell.is_empty()) {
            match cell.rfind(POINT_AND_COMMA).map(|at| usize::from(cell[at..].starts_with(','))) {
                None => numbers.largest_bare = numbers.largest_bare.max(cell.parse().ok()),
                Some(mark) if is_grouped_in_thousands(&cell, POINT_AND_COMMA[mark]) => {
                    numbers.has_digits[mark] |= !cell.ends_with("000")
                }
                Some(mark) => numbers.is_decimal[mark] = true,
            }
        }
        numbers
    }

    /// Parses a measured value. A single point or comma is read as the decimal mark. If the column
    /// suggests that it could be a thousands separator, the cell is rejected. The error is a
    /// message for the user.
    pub fn parse_decimal(self, cell: &str) -> Result<f64, String> {
        let text = without_separators(cell);
        let has_hundreds = self.largest_bare >= Some(100);
        match ambiguous_mark(&text).filter(|&mark| !self.is_decimal[mark]) {
            Some(mark) if self.is_decimal[1 - mark] => Err(format!(
                "{cell:?} could be thousands or decimals, since other rows use \"{}\": use the same decimal mark in every row",
                POINT_AND_COMMA[1 - mark]
            )),
            Some(mark) if self.likely_thousands_mark == Some(mark) && has_hundreds => {
                Err(ambiguous_number_message(cell))
            }
            _ => parse(&text).ok_or_else(|| format!("{cell:?} is not a number")),
        }
    }

    /// Parses a count. A single point or comma before three digits is read as a thousands
    /// separator, unless the column uses it as a decimal mark. If the column does not settle this,
    /// the cell is rejected. The error is a message for the user.
    pub fn parse_integer(self, cell: &str) -> Result<u64, String> {
        let mut text = without_separators(cell);
        if let Some(mark) = ambiguous_mark(&text) {
            let has_bare = self.largest_bare.is_some();
            let for_thousands = has_bare || self.has_digits[mark] || self.is_decimal[1 - mark];
            match (for_thousands, self.is_decimal[mark]) {
                (true, false) => text = text.replace(POINT_AND_COMMA[mark], ""),
                (false, true) => {}
                _ => return Err(ambiguous_number_message(cell)),
            }
        }
        match parse(&text) {
            Some(number) if number < 0.0 => Err(format!("{cell:?} is negative")),
            Some(number) if number.fract() == 0.0 && number < 1e15 => Ok(number as u64),
            _ => Err(format!("{cell:?} is not a whole number")),
        }
    }
}

fn ambiguous_number_message(cell: &str) -> String {
    format!("{cell:?} could be thousands or decimals: save it without thousands separators")
}

/// Returns the cell without the spaces or apostrophes that separate thousands.
fn without_separators(cell: &str) -> String {
    let text =
        cell.replace('\u{2212}', "-").replace(['\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'], " ");
    let whole_part = text.split(POINT_AND_COMMA).next().unwrap_or_default();
    if is_grouped_in_thousands(whole_part, ' ') { text.replace(' ', "") } else { text }
}

/// Returns whether `mark` divides the digits of `text` into groups of thousands.
fn is_grouped_in_thousands(text: &str, mark: char) -> bool {
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    text.trim_start_matches('-').split_once(mark).is_some_and(|(first, rest)| {
        (1..=3).contains(&first.len())
            && digits(first)
            && !first.starts_with('0')
            && rest.split(mark).all(|group| group.len() == 3 && digits(group))
    })
}

fn ambiguous_mark(text: &str) -> Option<usize> {
    (0..2).find(|&mark| {
        text.matches(POINT_AND_COMMA).count() == 1
            && is_grouped_in_thousands(text, POINT_AND_COMMA[mark])
    })
}

/// Parses a number. The last point or comma is the decimal mark, unless it occurs more than once.
fn parse(text: &str) -> Option<f64> {
    let plain = match text.rfind(POINT_AND_COMMA).map(|at| text.split_at(at)) {
        None => text.into(),
        Some(_)
            if text.matches(POINT_AND_COMMA).count() > 1
                && POINT_AND_COMMA.iter().any(|&mark| is_grouped_in_thousands(text, mark)) =>
        {
            text.replace(POINT_AND_COMMA, "")
        }
        Some((whole, fraction)) => {
            let other = if fraction.starts_with('.') { ',' } else { '.' };
            let whole = if is_grouped_in_thousands(whole, other) {
                whole.replace(other, "")
            } else {
                whole.into()
            };
            format!("{whole}.{}", &fraction[1..])
        }
    };
    plain.parse().ok().filter(|number: &f64| number.is_finite())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_read_however_their_thousands_are_written() {
        for column in [
            ["2489", "761"],
            ["2.489", "761"],
            ["2,489", "761"],
            ["2\u{a0}489", "761"],
            ["2489.000", "761.000"],
            ["2.489,00", "761,00"],
        ] {
            let numbers = NumberFormat::infer(column.into_iter(), None);
            assert_eq!(
                column.map(|cell| numbers.parse_integer(cell)),
                [Ok(2489), Ok(761)],
                "{column:?}"
            );
        }
        assert_eq!(
            NumberFormat::infer(["2.000", "1.761"].into_iter(), None).parse_integer("2.000"),
            Ok(2000)
        );
        assert!(
            NumberFormat::infer(["2.000", "5", "7.0"].into_iter(), None)
                .parse_integer("2.000")
                .is_err()
        );
        for cell in ["-3", "12.5", "", "many", "NaN", "1 2", "2.000"] {
            assert!(
                NumberFormat::infer([cell].into_iter(), None).parse_integer(cell).is_err(),
                "{cell}"
            );
        }
    }

    #[test]
    fn a_measured_value_is_never_guessed() {
        let read = |column: [&str; 2]| {
            NumberFormat::infer(column.into_iter(), Some(b',')).parse_decimal(column[0]).ok()
        };
        assert_eq!(read(["5,999", "6,1"]), Some(5.999));
        assert_eq!(read(["5.999", "12"]), Some(5.999));
        assert_eq!(read(["1,234.5", "6.1"]), Some(1234.5));
        assert_eq!(read(["1,234", "6.1"]), None);
        assert_eq!(read(["1,234", "850"]), None);
        assert_eq!(read(["5.999", "850"]), Some(5.999));
        assert_eq!(read(["6.1.2", "6.1"]), None);
    }
}
