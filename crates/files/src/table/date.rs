//! Parses dates as they are written in Belgium and by software from other countries.

use jiff::civil::Date;
use jiff::{Timestamp, tz};

/// The names of the months in English, Dutch and French. An abbreviation is listed only if it is
/// not a prefix of a full name.
const MONTHS: [&str; 12] = [
    "january januari janvier",
    "february februari février fevrier",
    "march maart mrt mars",
    "april avril",
    "may mei mai",
    "june juni juin",
    "july juli juillet",
    "august augustus août aout",
    "september septembre",
    "october oktober octobre",
    "november novembre",
    "december décembre decembre",
];

/// Parses a date that has only one possible meaning. A time of day after the date is ignored.
pub fn parse_date(text: &str) -> Result<Date, String> {
    DateFormat::default().parse(text)
}

/// The order of day and month in a column of dates.
///
/// The cell `05/01/2027` alone does not show whether it is in January or in May, but other cells in
/// its column often do.
#[derive(Clone, Copy, Debug, Default)]
pub struct DateFormat {
    /// Whether any cell certainly has its month first, and whether any cell certainly has its day
    /// first.
    is_used: [bool; 2],
}

impl DateFormat {
    pub(super) fn infer<'a>(cells: impl Iterator<Item = &'a str>) -> Self {
        let mut dates = Self::default();
        for cell in cells.filter(|cell| !cell.contains(char::is_alphabetic)) {
            match parse_in_both_orders(cell) {
                Some([Some(_), None]) => dates.is_used[0] = true,
                Some([None, Some(_)]) => dates.is_used[1] = true,
                _ => {}
            }
        }
        dates
    }

    /// Parses a date, using the column's order of day and month if the text allows both. The error
    /// is a message for the user.
    pub fn parse(self, text: &str) -> Result<Date, String> {
        let date = match (parse_in_both_orders(text).unwrap_or_default(), self.is_used) {
            ([one, other], _) if one == other || one.is_none() || other.is_none() => one.or(other),
            ([date, _], [true, false]) | ([_, date], [false, true]) => date,
            _ => None,
        };
        date.filter(|&date| is_that_day_in_belgium(text, date)).ok_or_else(|| {
            format!(
                "{text:?} is not a date, or is ambiguous: write it as year-month-day, as in 2026-12-21"
            )
        })
    }
}

/// Returns the date read with the month first, and the date read with the day first. If the text
/// starts with a year, both are read as year-month-day.
fn parse_in_both_orders(text: &str) -> Option<[Option<Date>; 2]> {
    let text = text.to_lowercase();
    let before_time = text.split_once(':').map_or(text.as_str(), |(day_and_hour, _)| {
        day_and_hour.trim_end_matches(|c: char| c.is_ascii_digit()).trim_end_matches('t')
    });
    let parts: Vec<_> = before_time
        .split(|c: char| c.is_whitespace() || "-/.,".contains(c))
        .filter(|part| !part.is_empty())
        .collect();
    let (year, first, second, year_leads) = match parts[..] {
        [digits] if digits.len() == 8 => {
            (digits.get(..4)?, digits.get(4..6)?, digits.get(6..)?, true)
        }
        [year, month, day] if is_year(year) => (year, month, day, true),
        [first, second, year] => (year, first, second, false),
        _ => return None,
    };
    let year = Some(year).filter(|year| is_year(year))?.parse().ok()?;
    let read = |month: &str, day: &str| {
        let month = month.parse().ok().or_else(|| month_named(month))?;
        Date::new(year, month, day.parse().ok()?).ok()
    };
    Some([read(first, second), if year_leads { read(first, second) } else { read(second, first) }])
}

fn is_year(part: &str) -> bool {
    part.len() == 4 && part.parse().is_ok_and(|year: i16| year >= 1900)
}

fn month_named(word: &str) -> Option<i8> {
    let fits = |names: &str| word.len() >= 3 && names.split(' ').any(|name| name.starts_with(word));
    let mut months = (1..).zip(MONTHS).filter(|(_, names)| fits(names));
    months.next().filter(|_| months.next().is_none()).map(|(month, _)| month)
}

/// Returns whether `text`, if it is a time stamp, falls on `date` in Belgium. Software can write
/// the midnight at the start of the 22nd as `2026-12-21T23:00:00Z`.
fn is_that_day_in_belgium(text: &str, date: Date) -> bool {
    let Ok(instant) = text.parse::<Timestamp>() else { return true };
    // The offset of summer time is used all year. In winter this can only reject too many time
    // stamps, by placing them on the next day.
    tz::offset(2).to_datetime(instant).date() == date
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_date_is_read_in_any_spelling_that_has_one_meaning() {
        let spellings = "2027-02-21|2027/2/21|20270221|21/02/2027|21.2.2027|2/21/2027|21-Feb-2027|\
            21 februari 2027|21 FÉVR. 2027|February 21, 2027|2027-02-21T09:30:00Z|21/02/2027 0:00|\
            2027-02-21 00:00:00+01:00|2/21/2027 12:00:00 AM";
        for text in spellings.split('|') {
            assert_eq!(super::parse_date(text), Ok(jiff::civil::date(2027, 2, 21)), "{text}");
        }
        let doubtful = "01/02/2027|21/02/27|21-Feb-27|2027-21-02|30/02/2027|46439|3 jui 2027|\
            21022027|2027-02-21T23:00:00Z|2027-02-21 or later|";
        for text in doubtful.split('|') {
            assert!(super::parse_date(text).is_err(), "{text}");
        }
    }
}
