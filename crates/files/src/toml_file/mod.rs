//! Reads TOML files that people write, with error messages that name the line and a remedy.

mod syntax;

use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use toml::Spanned;

use crate::UsageError;

const MAX_BYTES: u64 = 1 << 20;

/// The text of a TOML file, which is kept so that error messages can quote its lines.
pub struct TomlSource {
    /// The path of the file, as error messages show it.
    pub path: PathBuf,
    /// The decoded text of the file. Spans are byte ranges in this text.
    pub text: String,
}

impl TomlSource {
    /// Reads a file of at most 1 MB. If that fails, `remedy` is appended to the error message.
    pub fn read(path: &Path, remedy: &str) -> Result<Self, UsageError> {
        let text = crate::text::read(path, MAX_BYTES)
            .map_err(|error| UsageError(format!("{error}. {remedy}")))?;
        Ok(Self { path: path.into(), text })
    }

    /// Parses the text as a `T`. An error names the line and, where possible, suggests a remedy.
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T, UsageError> {
        let span = |error: &toml::de::Error| error.span().unwrap_or(0..0);
        let document = toml::Deserializer::parse(&self.text).map_err(|error| {
            let words = syntax::explain(error.message(), self.line_text(&span(&error)));
            self.error_at(span(&error), words)
        })?;
        T::deserialize(document)
            .map_err(|error| self.error_at(span(&error), with_remedy(error.message())))
    }

    fn line_text(&self, span: &Range<usize>) -> &str {
        self.text.lines().nth(self.line_number(span) - 1).unwrap_or_default()
    }

    /// Returns an error with the message `words` that names and quotes the line where `span`
    /// starts.
    pub fn error_at(&self, span: Range<usize>, words: impl std::fmt::Display) -> UsageError {
        let number = self.line_number(&span);
        let line = self.line_text(&span).trim();
        UsageError(format!(
            "{}, line {number}: {words}\n  {number} | {line:.100}",
            self.path.display()
        ))
    }

    /// Returns an error for something that is missing from the file, and therefore has no line.
    pub fn error_at_end(&self, words: impl std::fmt::Display) -> UsageError {
        let place = match self.text.lines().count() {
            0 => "which is empty".into(),
            last => format!("after line {last}"),
        };
        UsageError(format!("{}, {place}: {words}", self.path.display()))
    }

    /// Returns the value if it is `valid`, and otherwise an error that shows `remedy` at its line.
    pub fn require<T>(
        &self,
        value: Spanned<T>,
        valid: impl Fn(&T) -> bool,
        remedy: &str,
    ) -> Result<T, UsageError> {
        match valid(value.get_ref()) {
            true => Ok(value.into_inner()),
            false => Err(self.error_at(value.span(), remedy)),
        }
    }

    /// Checks an optional value as [`Self::require`] does. An absent value is accepted.
    pub fn require_if_set<T>(
        &self,
        value: Option<Spanned<T>>,
        valid: impl Fn(&T) -> bool,
        remedy: &str,
    ) -> Result<Option<T>, UsageError> {
        value.map(|value| self.require(value, valid, remedy)).transpose()
    }

    /// Fails if a list has more than `most` items. The error points at the first item over the
    /// limit, and `what` names the items in the plural.
    pub fn require_at_most(
        &self,
        most: usize,
        what: &str,
        mut spans: impl Iterator<Item = Range<usize>>,
    ) -> Result<(), UsageError> {
        let words = format!("there are more than {most} {what}, the limit: remove some");
        spans.nth(most).map_or(Ok(()), |span| Err(self.error_at(span, words)))
    }

    /// Returns the number of the line on which `span` starts, counting from 1.
    pub fn line_number(&self, span: &Range<usize>) -> usize {
        1 + self.text.bytes().take(span.start).filter(|&byte| byte == b'\n').count()
    }

    /// Returns the absolute form of a path that the file contains. A relative path is resolved from
    /// the file's own folder.
    pub fn resolve_path(&self, path: &Path) -> PathBuf {
        let path = crate::durable::parent(&self.path).join(path);
        std::path::absolute(&path).unwrap_or(path)
    }
}

/// Rewrites a serde error message so that it includes a remedy. serde puts names between backticks,
/// and the offending name comes first.
fn with_remedy(message: &str) -> String {
    let mut names = message.split('`').skip(1).step_by(2);
    match (message.split(" `").next(), names.next()) {
        (Some(kind @ ("unknown field" | "unknown variant")), Some(given)) => {
            let what = if kind == "unknown field" { "key" } else { "value" };
            match most_similar_name(given, names) {
                Some(known) => format!("unknown {what} `{given}`: did you mean `{known}`?"),
                None => format!("unknown {what} `{given}`: remove it"),
            }
        }
        (Some("missing field"), Some(key)) => format!("`{key}` is missing: add it"),
        _ if message.starts_with("invalid type: string") && !message.contains("expected a s") => {
            let message = message.replace("u16", "a number").replace("f64", "a number");
            format!("{}: write it without quotes", message.replace("u32", "a number").trim())
        }
        _ => message.trim().replace("expected u16", "expected a whole number from 1 to 65535"),
    }
}

/// Returns the known name that is most similar to `given`, or `None` if `known` is empty.
pub fn most_similar_name<'a>(given: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let likeness = |name: &str| strsim::jaro_winkler(&given.to_lowercase(), name);
    known.max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
}
