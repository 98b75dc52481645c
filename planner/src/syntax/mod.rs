//! From a query's text to a [`Program`].

mod outline;
mod tokens;

use crate::algebra::Program;
use crate::compile::compile;
use oxrdf::Variable;
use spargebra::{SparqlParser, SparqlSyntaxError};

pub(crate) use outline::Outline;

/// The longest query, in bytes.
const MAX_BYTES: usize = 16 << 20;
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
    pub(crate) fn check(count: usize, limit: usize, what: &'static str) -> Result<(), Self> {
        if count > limit { Err(Self::TooLarge { what, limit }) } else { Ok(()) }
    }
}

/// Parses and compiles a query. The variables in `pinned` will be given values from outside.
pub fn parse(text: &str, base_iri: Option<&str>, pinned: &[Variable]) -> Result<Program, ParseError> {
    ParseError::check(text.len(), MAX_BYTES, "bytes")?;
    let text = text.strip_prefix('\u{feff}').unwrap_or(text);
    let mut parser = SparqlParser::new();
    if let Some(base_iri) = base_iri {
        parser = parser.with_base_iri(base_iri).map_err(|error| ParseError::Base(error.to_string()))?;
    }
    let outline = Outline::new(text, base_iri)?;
    with_large_stack(|| {
        let mut query = parser.clone().parse_query(text).map_err(|error| {
            let is_update = parser.clone().parse_update(text).is_ok_and(|update| !update.operations.is_empty());
            if is_update { ParseError::Update } else { syntax_error(&error, text) }
        })?;
        if let Some(marked) = outline.marked_text() {
            query = parser.clone().parse_query(&marked).map_err(|error| syntax_error(&error, &marked))?;
        }
        compile(&query, &outline, pinned)
    })
}

/// Runs `work` where deep recursion is safe.
pub fn with_large_stack<T: Send>(work: impl Fn() -> T + Sync) -> T {
    std::thread::scope(|scope| {
        match std::thread::Builder::new().stack_size(LARGE_STACK_BYTES).spawn_scoped(scope, &work) {
            Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            Err(_) => work(),
        }
    })
}

/// The parser gives its position only as text, and lists character classes that help nobody.
fn syntax_error(error: &SparqlSyntaxError, text: &str) -> ParseError {
    let full = error.to_string();
    let located = full.strip_prefix("error at ").and_then(|rest| {
        let (line, rest) = rest.split_once(':')?;
        let (column, expected) = rest.split_once(": expected ")?;
        Some((line.parse::<usize>().ok()?, column.parse::<usize>().ok()?, expected))
    });
    let Some((line, column, expected)) = located else {
        return ParseError::Syntax { line: 1, column: 1, message: full };
    };
    let options = expected.strip_prefix("one of ").unwrap_or(expected).split(", ");
    let options: Vec<_> = options.filter(|option| !option.starts_with(['[', '\'']) && !option.is_empty()).collect();
    let is_explanation = |option: &&&str| option.contains(' ') && option.starts_with(char::is_alphabetic);
    let found = text.lines().nth(line - 1).and_then(|line| line.chars().nth(column - 1));
    let message = match (options.iter().find(is_explanation), options.len()) {
        (Some(explanation), _) => (*explanation).to_owned(),
        (None, 1..=8) => format!("expected {}", options.join(" or ")),
        (None, _) if found.is_none() && text.lines().count() <= line => "the query ends too early".to_owned(),
        (None, _) => "this is not valid SPARQL".to_owned(),
    };
    ParseError::Syntax { line, column, message }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn error(text: &str) -> String {
        parse(text, None, &[]).unwrap_err().to_string()
    }

    #[test]
    fn errors_name_their_cause() {
        assert_eq!(error("SELECT * {\n ?s ex:p ?o }"), "syntax error at line 2, column 9: Prefix not found");
        assert!(error("INSERT DATA { <urn:a> <urn:b> <urn:c> }").contains("update"));
        assert!(error("").starts_with("syntax error"));
    }

    #[test]
    fn deep_queries_are_refused() {
        let nested = format!("ASK {}{}", "{".repeat(100_000), "}".repeat(100_000));
        let negated = format!("ASK {{ FILTER({}true) }}", "!".repeat(1_000_000));
        let sum = format!("ASK {{ FILTER(1{}) }}", " + 1".repeat(5_000));
        let optional = format!("ASK {{ {} }}", "OPTIONAL { ?s ?p ?o } ".repeat(5_000));
        for text in [nested, negated, sum, optional] {
            assert!(error(&text).contains("too large"));
        }
    }

    #[test]
    fn long_flat_queries_are_accepted() {
        let union = format!("ASK {{ {{}} {} }}", "UNION { ?s ?p ?o } ".repeat(3_000));
        let choice = format!("ASK {{ ?s ?p ?o FILTER(false {}) }}", "|| ?o = 1 ".repeat(3_000));
        let values = format!("ASK {{ VALUES (?a ?b) {{ {} }} }}", "(<urn:a> -1.5) ".repeat(100_000));
        for text in [union, choice, values] {
            assert!(parse(&text, None, &[]).is_ok());
        }
    }
}
