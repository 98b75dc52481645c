//! Why a command gave no answer, and the exit status that says so.

use std::fmt::{self, Display};
use std::process::ExitCode;

use console::{measure_text_width, style};
use sluff::QueryError;

use crate::terminal::{printable, printable_lines};

/// Characters of a long line that are shown on each side of a syntax error.
const EXCERPT_RADIUS: usize = 50;

#[derive(Debug)]
pub enum Failure {
    /// The command line or the query is wrong.
    Usage(String),
    /// The command was understood and could not be carried out.
    Error(String),
}

impl Failure {
    pub fn usage(message: impl Display) -> Self {
        Self::Usage(message.to_string())
    }

    pub fn error(message: impl Display) -> Self {
        Self::Error(message.to_string())
    }

    pub fn exit_code(&self) -> ExitCode {
        ExitCode::from(match self {
            Self::Error(_) => 1,
            Self::Usage(_) => 2,
        })
    }
}

impl Display for Failure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Self::Usage(message) | Self::Error(message)) = self;
        write!(formatter, "{} {}", style("error:").for_stderr().red().bold(), printable_lines(message))
    }
}

/// The message of `error`, and for a syntax error the line of `text` with a mark under the place.
pub fn with_excerpt(error: &QueryError, text: &str) -> String {
    let QueryError::Syntax { line, column, .. } = *error else { return error.to_string() };
    let characters: Vec<char> =
        text.lines().nth(line.saturating_sub(1)).unwrap_or("").replace('\t', " ").chars().collect();
    let place = column.saturating_sub(1).min(characters.len());
    let (start, end) = (place.saturating_sub(EXCERPT_RADIUS), characters.len().min(place + EXCERPT_RADIUS));
    let before = String::from_iter((start > 0).then_some(&'…').into_iter().chain(&characters[start..place]));
    let after = String::from_iter(characters[place..end].iter().chain((end < characters.len()).then_some(&'…')));
    let (before, after) = (printable(&before), printable(&after));
    let margin = " ".repeat(line.to_string().len());
    format!("{error}\n {line} | {before}{after}\n {margin} | {}^", " ".repeat(measure_text_width(&before)))
}
