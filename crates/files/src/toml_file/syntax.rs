//! Suggests a remedy for a line that is not valid TOML, based on common typing and editor mistakes.

/// Returns the parser's `message`, followed by the most likely remedy for `line`.
pub(super) fn explain(message: &str, line: &str) -> String {
    if message.contains("recurs") {
        return "it is nested more than 80 levels deep, the limit: check that this is the right file"
            .into();
    }
    let (_, value) = line.split_once('=').unzip();
    let value = value.map(|value| value.split('#').next().unwrap_or_default().trim());
    let has_between_digits = |marks: &[u8]| {
        value.unwrap_or_default().as_bytes().windows(3).any(|three| {
            three[0].is_ascii_digit() && marks.contains(&three[1]) && three[2].is_ascii_digit()
        })
    };
    let is_odd_space = |c: char| !c.is_ascii() && c.is_whitespace();
    let remedy = match value {
        _ if message.contains("duplicate") => "keep one",
        _ if line.contains(['“', '”', '„', '‘', '’', '«', '»']) => {
            "type straight quotes (\") instead of the curly ones that a word processor made"
        }
        _ if line.contains(is_odd_space) || crate::text::strip_invisible(line) != line => {
            "the line holds a non-breaking space or an invisible character, so type it again"
        }
        None if line.trim_start().starts_with(['[', ']', '{']) => "check its brackets and commas",
        None => "write `key = value`, or put # before a comment",
        Some(value) if value.contains('\\') => "write / in a path, or put it in 'single quotes'",
        Some(value) if ["true", "false", "yes", "no"].contains(&value.to_lowercase().as_str()) => {
            "write true or false, in lower case"
        }
        _ if has_between_digits(b"/") => "write a date as year-month-day, as in 2028-09-01",
        Some(value) if has_between_digits(b",") && !value.starts_with('[') => {
            "write a decimal point, as in 99.8, and a list between [ and ]"
        }
        _ => "put text between quotes, and a list between [ and ] with commas",
    };
    format!("{}: {remedy}", message.trim())
}
