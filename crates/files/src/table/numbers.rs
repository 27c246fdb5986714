//! Numbers with a decimal point or comma, and with or without marks between thousands.

/// Whether `1.234` is more or less than 2 cannot be told from that cell. Its column often tells.
#[derive(Clone, Copy, Debug, Default)]
pub struct Numbers {
    /// For the point and for the comma: whether some cell has it as a decimal mark for certain.
    is_decimal: [bool; 2],
    /// Whether some cell is a number without any mark.
    has_bare: bool,
}

const MARKS: [char; 2] = ['.', ','];

impl Numbers {
    pub(super) fn of<'a>(cells: impl Iterator<Item = &'a str>) -> Self {
        let mut numbers = Self::default();
        for cell in cells.map(compact).filter(|cell| !cell.is_empty()) {
            match cell.rfind(MARKS).map(|at| usize::from(cell[at..].starts_with(','))) {
                None => numbers.has_bare = true,
                Some(mark) => numbers.is_decimal[mark] |= !is_grouped(&cell, MARKS[mark]),
            }
        }
        numbers
    }

    /// A measured value, in which a lone mark is the decimal one unless the column uses the other.
    pub fn decimal(self, cell: &str) -> Result<f64, String> {
        let text = compact(cell);
        match ambiguous_mark(&text) {
            Some(mark) if self.is_decimal[1 - mark] && !self.is_decimal[mark] => Err(format!(
                "{cell:?} could be thousands or decimals, since other rows use \"{}\": write them all alike",
                MARKS[1 - mark]
            )),
            _ => parse(&text).ok_or_else(|| format!("{cell:?} is not a number")),
        }
    }

    /// A count, in which a lone mark before three digits parts thousands unless the column has decimals.
    pub fn whole(self, cell: &str) -> Result<u64, String> {
        let text = compact(cell);
        let thousands =
            |&mark: &usize| !self.is_decimal[mark] && (self.has_bare || !text.ends_with("000"));
        let text = ambiguous_mark(&text)
            .filter(thousands)
            .map_or(text.clone(), |mark| text.replace(MARKS[mark], ""));
        match parse(&text) {
            Some(number) if number < 0.0 => Err(format!("{cell:?} is negative")),
            Some(number) if number.fract() == 0.0 && number < 1e15 => Ok(number as u64),
            _ => Err(format!("{cell:?} is not a whole number")),
        }
    }
}

/// Without the spaces or apostrophes between thousands.
fn compact(cell: &str) -> String {
    let text =
        cell.replace('\u{2212}', "-").replace(['\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'], " ");
    let whole_part = text.split(MARKS).next().unwrap_or_default();
    if is_grouped(whole_part, ' ') { text.replace(' ', "") } else { text }
}

/// Whether `mark` parts the digits of `text` into thousands.
fn is_grouped(text: &str, mark: char) -> bool {
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    text.trim_start_matches('-').split_once(mark).is_some_and(|(first, rest)| {
        (1..=3).contains(&first.len())
            && digits(first)
            && !first.starts_with('0')
            && rest.split(mark).all(|group| group.len() == 3 && digits(group))
    })
}

fn ambiguous_mark(text: &str) -> Option<usize> {
    (0..2).find(|&mark| text.matches(MARKS).count() == 1 && is_grouped(text, MARKS[mark]))
}

/// The last mark is the decimal one, unless it occurs more than once.
fn parse(text: &str) -> Option<f64> {
    let plain = match text.rfind(MARKS).map(|at| text.split_at(at)) {
        None => text.into(),
        Some(_)
            if text.matches(MARKS).count() > 1
                && MARKS.iter().any(|&mark| is_grouped(text, mark)) =>
        {
            text.replace(MARKS, "")
        }
        Some((whole, fraction)) => {
            let other = if fraction.starts_with('.') { ',' } else { '.' };
            let whole =
                if is_grouped(whole, other) { whole.replace(other, "") } else { whole.into() };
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
            let numbers = Numbers::of(column.into_iter());
            assert_eq!(column.map(|cell| numbers.whole(cell)), [Ok(2489), Ok(761)], "{column:?}");
        }
        for cell in ["-3", "12.5", "", "many", "NaN", "1 2"] {
            assert!(Numbers::of([cell].into_iter()).whole(cell).is_err(), "{cell}");
        }
    }

    #[test]
    fn a_measured_value_is_never_guessed() {
        let read = |column: [&str; 2]| Numbers::of(column.into_iter()).decimal(column[0]).ok();
        assert_eq!(read(["5,999", "6,1"]), Some(5.999));
        assert_eq!(read(["5.999", "12"]), Some(5.999));
        assert_eq!(read(["1,234.5", "6.1"]), Some(1234.5));
        assert_eq!(read(["1,234", "6.1"]), None);
        assert_eq!(read(["6.1.2", "6.1"]), None);
    }
}
