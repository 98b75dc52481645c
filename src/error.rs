//! Errors that leave no answer. What goes wrong while a query runs is in its [`Report`](crate::Report).

use sluff_planner::ParseError;

type BoxedError = Box<dyn std::error::Error + Send + Sync>;

/// Why a [`Federation`](crate::Federation) could not be built.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FederationError {
    /// A file could not be read or understood, or the cache's directory could not be made. The message names it.
    #[error(transparent)]
    File(BoxedError),
    /// An endpoint's address or settings are not valid.
    #[error("endpoint {name}: {message}")]
    #[non_exhaustive]
    Endpoint {
        /// The endpoint, without credentials.
        name: String,
        /// What is wrong.
        message: String,
    },
    /// A directory could not be read. The message names it.
    #[error(transparent)]
    Directory(BoxedError),
    /// The proxy, the certificate authority or the contact cannot be used.
    #[error(transparent)]
    Network(BoxedError),
}

/// Why a [`Query`](crate::Query) cannot run.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum QueryError {
    /// The text is not SPARQL.
    #[error("syntax error at line {line}, column {column}: {message}")]
    #[non_exhaustive]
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
    /// The query uses an extension of SPARQL outside a `SERVICE` clause.
    #[error("{0} is not part of SPARQL 1.1")]
    Unsupported(&'static str),
    /// The query passes a limit on its size or nesting.
    #[error("the query is too large: it has more than {limit} {what}")]
    #[non_exhaustive]
    TooLarge {
        /// What there is too much of.
        what: &'static str,
        /// The most that is accepted.
        limit: usize,
    },
    /// The query calls a function that Sluff does not have, outside a `SERVICE` clause.
    #[error("the function <{0}> is not known; put it inside a SERVICE clause for an endpoint that has it")]
    UnknownFunction(String),
    /// An option of the query has a value that cannot be used.
    #[error("{0}")]
    InvalidOption(String),
    /// The query was started outside a Tokio runtime.
    #[error("a query needs a Tokio runtime; outside one, use sluff::blocking")]
    NoRuntime,
}

impl QueryError {
    pub(crate) fn from_parse_error(error: ParseError) -> Self {
        match error {
            ParseError::Syntax { line, column, message } => Self::Syntax { line, column, message },
            ParseError::Update => Self::Update,
            ParseError::Unsupported(feature) => Self::Unsupported(feature),
            ParseError::TooLarge { what, limit } => Self::TooLarge { what, limit },
            ParseError::Base(_) => Self::InvalidOption(error.to_string()),
        }
    }
}
