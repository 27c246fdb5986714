//! Formats tables, counts and times as plain text for a terminal.

mod table;

use std::fmt::Display;

use method::Coverage;
pub use table::Table;

/// Returns a result in words. The results that need attention are in capitals.
pub fn coverage_label(coverage: Coverage) -> &'static str {
    match coverage {
        Coverage::Covered => "covered",
        Coverage::NotCovered => "NOT COVERED",
        Coverage::Incomplete => "INCOMPLETE",
    }
}

/// Formats a number of bytes with one decimal, in MB or, from 1000 MB upwards, in GB.
pub fn format_bytes(bytes: u64) -> String {
    match bytes as f64 / 1e6 {
        megabytes if megabytes < 1000.0 => format!("{megabytes:.1} MB"),
        megabytes => format!("{:.1} GB", megabytes / 1000.0),
    }
}

/// Formats a value, or returns a dash if the value is unknown.
pub fn or_dash(value: Option<impl Display>) -> String {
    value.map_or("-".into(), |value| value.to_string())
}

/// Turns the snake_case name of an enum variant into words, by replacing underscores with spaces.
pub fn snake_case_to_words(name: impl Display) -> String {
    name.to_string().replace('_', " ")
}

/// Formats a time in the Belgian time zone, which both the technician and the campaign's calendar
/// use.
pub fn local_time(time: jiff::Timestamp) -> String {
    method::in_belgium(time).strftime("%Y-%m-%d %H:%M:%S").to_string()
}

/// Formats a number with a noun in the singular or the plural, such as "1 visit" or "2 visits".
pub fn count_with_noun(number: impl Display, noun: &str) -> String {
    let number = number.to_string();
    format!("{number} {noun}{}", if number == "1" { "" } else { "s" })
}
