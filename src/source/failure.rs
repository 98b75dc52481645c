//! Why a source did not give all that it was asked for.

use super::SourceId;
use crate::context::{Context, Journal};
use sluff_endpoints::documents::DocumentError;
use sluff_endpoints::sparql::EndpointError;
use std::fmt::Display;

#[derive(Clone, Debug, thiserror::Error)]
#[error("{problem}")]
pub(crate) struct Failure {
    pub(crate) kind: FailureKind,
    problem: String,
    /// Whether the answer to a query was that of a server which takes none.
    pub(super) suggests_document: bool,
    /// Whether the request was refused for its length.
    pub(crate) is_too_long: bool,
    /// Whether it is of no use to send another.
    pub(super) is_no_endpoint: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FailureKind {
    /// It gave a part of the answer.
    Cut,
    /// It began, and found the request too costly.
    GaveUp,
    /// It will not take this request.
    Refused,
    /// No request gets through.
    Unreachable,
    /// The query may send no more requests, which is no fault of the source.
    OutOfRequests,
    Other,
}

impl Failure {
    pub(crate) fn new(kind: FailureKind, problem: impl Display) -> Self {
        Self { kind, problem: problem.to_string(), suggests_document: false, is_too_long: false, is_no_endpoint: false }
    }

    pub(crate) fn other(problem: impl Display) -> Self {
        Self::new(FailureKind::Other, problem)
    }

    pub(super) fn of_document(context: &Context, error: DocumentError) -> Self {
        Self::new(
            if context.journal.budget.is_exhausted() { FailureKind::OutOfRequests } else { FailureKind::Other },
            error,
        )
    }

    pub(super) fn of_page_limit(pages: u64) -> Self {
        Self::other(format!("it has more than the limit of {pages} pages (--max-pages)"))
    }

    /// The same, with `context` before its words.
    pub(super) fn during(self, context: &str) -> Self {
        Self { problem: format!("{context}: {}", self.problem), ..self }
    }

    /// Whether the source has the rows and left some out. It is still worth asking for others.
    pub(crate) fn is_cut(&self) -> bool {
        matches!(self.kind, FailureKind::Cut | FailureKind::GaveUp)
    }

    /// Makes the answer incomplete. Running out of requests is the stopper's to report.
    pub(crate) fn report(&self, source: SourceId, journal: &Journal) {
        if self.kind != FailureKind::OutOfRequests {
            journal.source_failed(source, self);
        }
    }
}

impl From<EndpointError> for Failure {
    fn from(error: EndpointError) -> Self {
        let kind = match error {
            _ if error.is_budget_exhausted() => FailureKind::OutOfRequests,
            EndpointError::GaveUp(_) => FailureKind::GaveUp,
            _ if error.is_cut() => FailureKind::Cut,
            EndpointError::Http(_) => FailureKind::Unreachable,
            EndpointError::Refused { .. } | EndpointError::TooLong => FailureKind::Refused,
            _ => FailureKind::Other,
        };
        let suggests_document = match &error {
            EndpointError::NotResults(_) | EndpointError::NoEndpoint(_) => true,
            EndpointError::Unavailable { status, .. } | EndpointError::Refused { status, .. } => {
                matches!(status.as_u16(), 400 | 404..=406 | 415 | 501)
            }
            _ => false,
        };
        let is_no_endpoint = matches!(error, EndpointError::NoEndpoint(_));
        let is_too_long = error == EndpointError::TooLong;
        Self { suggests_document, is_no_endpoint, is_too_long, ..Self::new(kind, error) }
    }
}
