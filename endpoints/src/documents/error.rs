use crate::http::{HttpError, StatusCode};

/// Why a URL led to no document.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum DocumentError {
    /// This reader has read it, or is reading it, under another name.
    #[error("it was read already")]
    AlreadyRead,
    /// The caller's filter refused an address on the way.
    #[error("the link filter refuses it")]
    Filtered,
    /// The address guard refused an address on the way.
    #[error("{0}")]
    Forbidden(HttpError),
    /// The publisher does not want it crawled.
    #[error("robots.txt forbids it")]
    Disallowed,
    /// The server shows it only to those who may see it.
    #[error("it needs a login (HTTP {0})")]
    NeedsLogin(StatusCode),
    /// The server has nothing there for us, or nothing that is RDF: a dead link.
    #[error("{0}")]
    Dead(String),
    /// The reader has read as many bytes as it may.
    #[error("the limit on bytes was reached")]
    ByteLimit,
    /// There may well be a document, but it could not be had.
    #[error("{0}")]
    Failed(String),
}

impl DocumentError {
    pub(super) fn no_rdf() -> Self {
        Self::Dead("no RDF".into())
    }

    pub(super) fn from_status(status: StatusCode) -> Self {
        if matches!(status, StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN) {
            return Self::NeedsLogin(status);
        }
        let is_passing = status.is_server_error() || matches!(status.as_u16(), 408 | 425 | 429);
        (if is_passing { Self::Failed } else { Self::Dead })(format!("HTTP {status}"))
    }
}

impl From<HttpError> for DocumentError {
    fn from(error: HttpError) -> Self {
        match error {
            HttpError::Forbidden { .. } => Self::Forbidden(error),
            _ => Self::Failed(error.to_string()),
        }
    }
}
