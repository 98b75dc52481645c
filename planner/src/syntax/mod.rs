//! From a query's text to a [`Program`].

mod diagnose;
mod limits;
mod outline;
mod respell;
mod tokens;
mod write;

pub use write::{expression_text, group_text, select_text};

use crate::algebra::Program;
use crate::compile::compile;
use oxrdf::Variable;
use spargebra::algebra::QueryDataset;
use spargebra::{Query, SparqlParser};

pub(crate) use outline::Outline;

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

/// What comes with a query's text.
#[derive(Clone, Debug, Default)]
pub struct Setting {
    /// The base for relative IRIs.
    pub base_iri: Option<String>,
    /// The variables that will be given values from outside.
    pub pinned: Vec<Variable>,
    /// The graphs that take the place of those after `FROM` and `FROM NAMED`.
    pub dataset: Option<QueryDataset>,
}

/// Parses and compiles a query.
pub fn parse(text: &str, setting: &Setting) -> Result<Program, ParseError> {
    let (parser, outline) = prepare(text, setting.base_iri.as_deref())?;
    with_large_stack(|| {
        let mut query = parse_query(&parser, outline.text)?;
        if let Some(marked) = outline.marked_text() {
            query = parse_query(&parser, &marked)?;
        }
        compile(&query, &outline, setting)
    })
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

/// Runs `work` where deep recursion is safe.
pub fn with_large_stack<T: Send>(work: impl Fn() -> T + Sync) -> T {
    std::thread::scope(|scope| {
        match std::thread::Builder::new().stack_size(LARGE_STACK_BYTES).spawn_scoped(scope, &work) {
            Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            Err(_) => work(),
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn error(text: &str) -> String {
        parse(text, &Default::default()).unwrap_err().to_string()
    }

    #[test]
    fn errors_name_their_cause() {
        assert_eq!(
            error("SELECT * {\n ?s ex:p ?o }"),
            "syntax error at line 2, column 5: the prefix ex: is not declared"
        );
        assert_eq!(error("SELECT * {\n ?s ?p }\nLIMIT 10 OFFSET 3"), "syntax error at line 2, column 8: unexpected }");
        assert_eq!(error("SELECT * WHRE { ?é ?p ?o }"), "syntax error at line 1, column 10: unexpected WHRE");
        assert_eq!(error("ASK { ?é ?p ?o\n"), "syntax error at line 1, column 15: the query ends too early");
        assert!(error("SELECT ?s (COUNT(*) AS ?n) { ?s ?p ?o }").contains("neither in GROUP BY"));
        assert!(error("@prefix : <urn:> . ASK {}").ends_with("write PREFIX, with no dot"));
        assert!(error("ASK {\u{a0}?s ?p ?o }").ends_with("column 6: U+00A0 is not a plain space or quote"));
        assert!(error("ASK { ?s <name> ?o }").ends_with("has no BASE"));
        assert!(error("INSERT DATA { <urn:a> <urn:b> <urn:c> }").contains("update"));
        assert!(error("").starts_with("syntax error"));
    }

    #[test]
    fn deep_queries_are_refused() {
        let nested = format!("ASK {}{}", "{".repeat(100_000), "}".repeat(100_000));
        let negated = format!("ASK {{ FILTER({}true) }}", "!".repeat(1_000_000));
        let sum = format!("ASK {{ FILTER(1{}) }}", " + 1".repeat(5_000));
        let optional = format!("ASK {{ {} }}", "OPTIONAL { ?s ?p ?o } ".repeat(5_000));
        let hidden = format!("ASK {{ FILTER(1<{}>) }}", "(".repeat(1_000_000));
        let doubling = |call: &str| format!("ASK {{ FILTER({}true{}) }}", call.repeat(50), ")".repeat(50));
        for text in
            [nested, negated, sum, optional, hidden, doubling("!("), doubling("! STR("), doubling("regex('a', ")]
        {
            assert!(error(&text).contains("too large"));
        }
    }

    #[test]
    fn long_flat_queries_are_accepted() {
        let union = format!("ASK {{ {{}} {} }}", "UNION { ?s ?p ?o } ".repeat(3_000));
        let choice = format!("ASK {{ ?s ?p ?o FILTER(false {}) }}", "|| ?o = 1 ".repeat(3_000));
        let values = format!("ASK {{ VALUES (?a ?b) {{ {} }} }}", "(<urn:a> -1.5) ".repeat(100_000));
        let replaced = format!("ASK {{ FILTER({}?a{}) }}", "REPLACE(".repeat(10), ", 'a', 'b')".repeat(10));
        for text in [union, choice, values, replaced] {
            assert!(parse(&text, &Default::default()).is_ok());
        }
    }
}
