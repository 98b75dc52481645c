//! From SPARQL text to its algebra, and back.

mod diagnose;
mod limits;
mod outline;
mod respell;
mod standardize;
mod term;
mod tokens;
mod write;

pub use term::{TYPED_STRING, Unwritable, has_text, is_writable, term_text};
pub use tokens::Typed;
pub use write::{ask_text, expression_text, group_text, select_text};

use spargebra::{Query, SparqlParser};

pub(crate) use outline::Outline;
pub(crate) use standardize::{LABEL_ENDPOINT, LABEL_LANGUAGE, LABEL_SERVICE, SERVICE_PARAMETER, Standard, guess_form};
pub use standardize::{Leniency, Prefix};

/// Address space only: a query touches as much of it as it nests.
const LARGE_STACK_BYTES: usize = 512 << 20;

/// Why a text is not a query that Sluff can run.
#[derive(Debug, thiserror::Error)]
pub enum ParseError {
    /// The text is not SPARQL.
    #[error("syntax error at line {line}, column {column}: {message}")]
    Syntax {
        /// Counted from 1.
        line: usize,
        /// Counted from 1, in characters.
        column: usize,
        /// What was expected there.
        message: String,
    },
    /// The text is an update.
    #[error("this is a SPARQL update, and Sluff only reads: use SELECT, ASK, CONSTRUCT or DESCRIBE")]
    Update,
    /// The query uses an extension that the parser knows.
    #[error("{0} is not part of SPARQL 1.1")]
    Unsupported(&'static str),
    /// The query passes a limit.
    #[error("the query is too large: it has more than {limit} {what}")]
    TooLarge {
        /// What there is too much of.
        what: &'static str,
        /// The most that is accepted.
        limit: usize,
    },
    /// The base is not an absolute IRI.
    #[error("the base IRI is not valid: {0}")]
    Base(String),
}

impl ParseError {
    /// A syntax error at a byte of `text`.
    fn at(text: &str, offset: usize, message: String) -> Self {
        let before = (0..=offset.min(text.len())).rev().find_map(|end| text.get(..end)).unwrap_or_default();
        let line_start = before.rfind('\n').map_or(0, |newline| newline + 1);
        Self::Syntax {
            line: 1 + before.matches('\n').count(),
            column: 1 + before[line_start..].chars().count(),
            message,
        }
    }

    pub(crate) fn check(count: usize, limit: usize, what: &'static str) -> Result<(), Self> {
        if count > limit { Err(Self::TooLarge { what, limit }) } else { Ok(()) }
    }
}

/// Like [`parse_syntax`], with each `SERVICE` clause marked so that the outline finds its text.
pub(crate) fn parse_outlined<'a>(text: &'a str, base_iri: Option<&str>) -> Result<(Query, Outline<'a>), ParseError> {
    let (parser, outline) = prepare(text, base_iri)?;
    let mut query = parse_query(&parser, outline.text)?;
    if let Some(marked) = outline.marked_text() {
        query = parse_query(&parser, &marked)?;
    }
    Ok((query, outline))
}

/// Parses a query within the limits on size and nesting. Call it, and drop the query, [with a large stack](with_large_stack).
pub fn parse_syntax(text: &str, base_iri: Option<&str>) -> Result<Query, ParseError> {
    let (parser, outline) = prepare(text, base_iri)?;
    parse_query(&parser, outline.text)
}

fn prepare<'a>(text: &'a str, base_iri: Option<&str>) -> Result<(SparqlParser, Outline<'a>), ParseError> {
    limits::check(text)?;
    let mut parser = SparqlParser::new();
    if let Some(base_iri) = base_iri {
        parser = parser.with_base_iri(base_iri).map_err(|error| ParseError::Base(error.to_string()))?;
    }
    Ok((parser, Outline::new(text.strip_prefix('\u{feff}').unwrap_or(text), base_iri)))
}

fn parse_query(parser: &SparqlParser, text: &str) -> Result<Query, ParseError> {
    parser.clone().parse_query(&respell::respelled(text)).map_err(|error| {
        let is_update = parser.clone().parse_update(text).is_ok_and(|update| !update.operations.is_empty());
        if is_update { ParseError::Update } else { diagnose::diagnose(parser, text, &error) }
    })
}

/// A thread on which deep recursion is safe.
pub fn thread_with_large_stack() -> std::thread::Builder {
    std::thread::Builder::new().stack_size(LARGE_STACK_BYTES)
}

/// Runs `work` where deep recursion is safe.
pub fn with_large_stack<T: Send>(work: impl Fn() -> T + Sync) -> T {
    std::thread::scope(|scope| match thread_with_large_stack().spawn_scoped(scope, &work) {
        Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        Err(_) => work(),
    })
}
