use std::error::Error;
use std::time::Duration;

/// Why a request got no whole response. No message holds a credential or the text of a query.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum HttpError {
    /// A proxy, certificate, contact or header that the user gave is not usable.
    #[error("{0}")]
    Configuration(String),
    /// The address guard refused the address.
    #[error("{address} was not contacted: {reason}")]
    Forbidden {
        /// The origin that was asked for.
        address: String,
        /// The rule that it broke.
        reason: &'static str,
    },
    /// The query has sent as many requests as it may.
    #[error("the limit on requests was reached")]
    BudgetExhausted,
    /// The query holds as much memory as it may.
    #[error("the limit on memory was reached")]
    OutOfMemory,
    /// The origin has spent this long on requests of the query that it gave up on.
    #[error("the server timed out on several requests, and was left alone after {} s of its time", .0.as_secs())]
    OutOfServerTime(Duration),
    /// No connection could be made.
    #[error("cannot connect: {0}")]
    Connect(String),
    /// The origin has failed repeatedly and is being left alone.
    #[error("not contacted again after repeated failures: {0}")]
    Unavailable(String),
    /// The origin asked for a longer pause than is worth waiting for.
    #[error("throttled: the server asks for a pause of {} s", .0.as_secs())]
    Throttled(Duration),
    /// The server sent nothing for this long.
    #[error("timed out: the server was silent for {0:?}")]
    Stalled(Duration),
    /// The connection failed before the response was whole.
    #[error("the response broke off: {0}")]
    Broken(String),
    /// The decompressed body is longer than this many bytes.
    #[error("the response is larger than the limit of {0} bytes")]
    TooLarge(u64),
    /// The redirects did not end.
    #[error("too many redirects")]
    TooManyRedirects,
}

impl HttpError {
    pub(super) fn from_transport(error: reqwest::Error) -> Self {
        let error = error.without_url();
        let mut cause: &dyn Error = &error;
        while let Some(source) = cause.source() {
            cause = source;
        }
        match cause.downcast_ref::<Self>() {
            Some(refusal) => refusal.clone(),
            None if error.is_connect() && cause.to_string().contains("InvalidContentType") => {
                Self::Connect("the server does not speak TLS; try http://".to_owned())
            }
            None if error.is_connect() => Self::Connect(printable_excerpt(&cause.to_string())),
            None => Self::Broken(printable_excerpt(&cause.to_string())),
        }
    }
}

/// The start of a remote text as one line that is safe to print on a terminal.
pub fn printable_excerpt(text: &str) -> String {
    const LENGTH: usize = 240;
    let is_gap =
        |c: char| c.is_whitespace() || c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let mut characters =
        text.split(is_gap).filter(|word| !word.is_empty()).flat_map(|word| " ".chars().chain(word.chars())).skip(1);
    let mut excerpt: String = characters.by_ref().take(LENGTH).collect();
    if characters.next().is_some() {
        excerpt.push('…');
    }
    excerpt
}
