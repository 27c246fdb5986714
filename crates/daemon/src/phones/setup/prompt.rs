//! Asks questions at the terminal, if a person is there to answer them.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};

use report::terminal;
use tokio::io::{AsyncBufReadExt, BufReader, Stdin};

/// The terminal's input. It is `None` if nobody is there to answer, and after the input has ended.
pub(super) struct Terminal(Option<BufReader<Stdin>>);

impl Terminal {
    pub(super) fn new(may_ask: bool) -> Self {
        let attended = may_ask && io::stdin().is_terminal() && io::stderr().is_terminal();
        Self(attended.then(|| BufReader::new(tokio::io::stdin())))
    }

    pub(super) fn is_attended(&self) -> bool {
        self.0.is_some()
    }

    /// Repeats the question until `parse` accepts the answer. An empty answer is replaced by
    /// `default`, if there is one. Returns `None` if nobody answers.
    pub(super) async fn ask<T, E: Display>(
        &mut self,
        question: &str,
        default: Option<&str>,
        parse: impl Fn(&str) -> Result<T, E>,
    ) -> Option<T> {
        let shown = default.map(|default| format!(" [{default}]")).unwrap_or_default();
        loop {
            let line = self.prompt_for_line(&format!("{question}{shown}: ")).await?;
            let answer = Some(line.trim()).filter(|answer| !answer.is_empty()).or(default);
            match parse(answer.unwrap_or_default()) {
                Ok(parsed) => return Some(parsed),
                Err(why) => terminal::note(format_args!("  {why}")),
            }
        }
    }

    pub(super) async fn confirm(&mut self, question: &str, default: bool) -> Option<bool> {
        let parse = |answer: &str| match answer.to_lowercase().as_str() {
            "y" | "yes" => Ok(true),
            "n" | "no" => Ok(false),
            _ => Err("type yes or no"),
        };
        self.ask(question, Some(if default { "yes" } else { "no" }), parse).await
    }

    /// Waits until the user has done something and presses Enter. Returns false if the user skips
    /// the step or nobody answers.
    pub(super) async fn wait_for_enter(&mut self) -> bool {
        let parse = |answer: &str| match answer.to_lowercase().as_str() {
            "" => Ok(true),
            "s" | "skip" => Ok(false),
            _ => Err("press Enter alone, or type skip"),
        };
        self.ask("  Then press Enter, or type skip", None, parse).await == Some(true)
    }

    async fn prompt_for_line(&mut self, prompt: &str) -> Option<String> {
        let input = self.0.as_mut()?;
        let _ = write!(io::stderr(), "{}", terminal::without_control_characters(prompt));
        let mut line = Vec::new();
        let length = input.read_until(b'\n', &mut line).await.unwrap_or(0);
        if length == 0 {
            self.0 = None;
            return None;
        }
        Some(String::from_utf8_lossy(&line).into())
    }
}
