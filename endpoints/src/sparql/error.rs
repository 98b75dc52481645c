use crate::http::{HttpError, StatusCode};

/// Why an endpoint did not give a whole answer. Texts from the server are short, printable and free of credentials.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EndpointError {
    /// No response came.
    #[error(transparent)]
    Http(#[from] HttpError),
    /// The server answers no query: it is not there, is down or wants credentials.
    #[error("HTTP {status}{}", after_colon(message))]
    Unavailable {
        /// The response's status.
        status: StatusCode,
        /// The start of its body.
        message: String,
    },
    /// The server rejected this query or failed on it.
    #[error("the query was refused with HTTP {status}{}", after_colon(message))]
    Refused {
        /// The response's status.
        status: StatusCode,
        /// The start of its body.
        message: String,
    },
    /// The server turns away clients that do not say who runs them.
    #[error("HTTP 403 Forbidden{}; it wants a way to reach whoever runs Sluff (--contact)", after_colon(.0))]
    NeedsContact(String),
    /// The query names graphs, and the store holds triples only.
    #[error("the store has no named graphs")]
    NoNamedGraphs,
    /// The request is longer than the server takes.
    #[error("the query is longer than the server accepts")]
    TooLong,
    /// The server gave up on the query, before or while answering.
    #[error("the server gave up and cut the result{}", after_colon(.0))]
    GaveUp(String),
    /// The results stop short of their end, or go on with something else.
    #[error("the response was cut off{}", after_colon(.0))]
    Broken(String),
    /// The server sends no more than this many rows, and the rest could not be had.
    #[error("the result was cut at {0} rows")]
    Capped(usize),
    /// The pages of a cut result do not fit together.
    #[error("the result was cut, and its pages overlap or change between requests")]
    UnstablePages,
    /// A result with blank nodes took several responses, whose labels cannot be matched.
    #[error("the result was cut, and its blank nodes cannot be matched across responses")]
    BlankNodesApart,
    /// The request would have to name a term that no query can.
    #[error(transparent)]
    Unwritable(#[from] sluff_planner::Unwritable),
    /// The response is something else than the results that were asked for.
    #[error("the response is not a SPARQL result{}", after_colon(.0))]
    NotResults(String),
    /// The address has never answered a query, and gives a page or a document in place of results.
    #[error("this is no endpoint, as the response is not a SPARQL result{}", after_colon(.0))]
    NoEndpoint(String),
}

impl EndpointError {
    /// Whether the endpoint answered, but with what was or may have been only a part of the result.
    pub fn is_cut(&self) -> bool {
        matches!(
            self,
            Self::GaveUp(_)
                | Self::Broken(_)
                | Self::Capped(_)
                | Self::UnstablePages
                | Self::BlankNodesApart
                | Self::Http(HttpError::TooLarge(_))
        )
    }

    /// Whether the query's requests or memory ran out, which is no fault of the endpoint.
    pub fn is_budget_exhausted(&self) -> bool {
        matches!(self, Self::Http(HttpError::BudgetExhausted | HttpError::OutOfMemory))
    }

    /// Whether asking for less, or in other words, cannot help.
    pub fn is_final(&self) -> bool {
        matches!(
            self,
            Self::Http(_)
                | Self::Unavailable { .. }
                | Self::NeedsContact(_)
                | Self::Unwritable(_)
                | Self::NotResults(_)
                | Self::NoEndpoint(_)
                | Self::BlankNodesApart
        )
    }

    /// Whether the very same request may succeed next time.
    pub(super) fn may_be_passing(&self) -> bool {
        match self {
            Self::Broken(_) => true,
            Self::Refused { status, message } => {
                *status == StatusCode::INTERNAL_SERVER_ERROR && !message.starts_with("Virtuoso") && !self.blames_size()
            }
            _ => false,
        }
    }

    /// Whether the server says that the query has too many of something.
    pub(super) fn blames_size(&self) -> bool {
        const SIGNS: [&str; 10] = [
            "too many",
            "too large",
            "too long",
            "too big",
            "exceeds the max",
            "exceeded",
            "at most",
            "more than",
            "stack overflow",
            "nesting",
        ];
        let Self::Refused { message, .. } = self else { return false };
        let message = message.to_ascii_lowercase();
        SIGNS.iter().any(|sign| message.contains(sign))
    }
}

fn after_colon(text: &str) -> String {
    if text.is_empty() { String::new() } else { format!(": {text}") }
}
