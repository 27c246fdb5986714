//! Tables, counts and times as plain text, for a terminal.

mod table;

use std::fmt::Display;

use method::Coverage;
pub use table::Table;

pub fn coverage(coverage: Coverage) -> &'static str {
    match coverage {
        Coverage::Covered => "covered",
        Coverage::NotCovered => "NOT COVERED",
        Coverage::Incomplete => "INCOMPLETE",
    }
}

pub fn megabytes(bytes: u64) -> String {
    match bytes as f64 / 1e6 {
        megabytes if megabytes < 1000.0 => format!("{megabytes:.1} MB"),
        megabytes => format!("{:.1} GB", megabytes / 1000.0),
    }
}

/// A value, or a dash where it is unknown.
pub fn or_dash(value: Option<impl Display>) -> String {
    value.map_or("-".into(), |value| value.to_string())
}

/// An enum's name as words.
pub fn words(name: impl Display) -> String {
    name.to_string().replace('_', " ")
}

/// In Belgium's time, which the technician and the calendar of a campaign go by.
pub fn local_time(time: jiff::Timestamp) -> String {
    method::in_belgium(time).strftime("%Y-%m-%d %H:%M:%S").to_string()
}

/// As in "1 visit" and "2 visits".
pub fn count(number: impl Display, noun: &str) -> String {
    let number = number.to_string();
    format!("{number} {noun}{}", if number == "1" { "" } else { "s" })
}
