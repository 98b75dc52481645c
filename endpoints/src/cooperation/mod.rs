//! The host protocol, by which endpoints join their matches among themselves. `docs/host-protocol.md` specifies it.
//!
//! A mediator has hosts keep the matches of molecules as tables of [`Id`]s, tells each to drop the rows whose keys the
//! others lack, and fetches the terms of what is left. This module holds the messages and the [`Client`].

mod client;
mod data_summary;
mod id;
mod keys;
mod message;
mod rows;
#[cfg(test)]
mod tests;
mod wire;

use crate::http::header::{CONTENT_TYPE, HeaderMap};
pub use client::{Client, CooperationError};
pub use data_summary::{DataSummary, PredicateSummary, Summarizer, TermSummary, filtered_id};
pub use id::{Id, TableName, ViewName, spell};
pub use keys::{Filter, FilterShape, KeyForm, KeySet};
pub use message::{Condition, KeySource, Message, Opened, Reduced, Summary};
pub use rows::{Rows, Selection};
pub use wire::{DecodeError, Wire};

/// The response header by which a host lists the versions that it speaks.
pub const HEADER: &str = "sluff-host";
/// The version that this module implements.
pub const VERSION: &str = "1";
/// The media type of messages and replies.
pub const MEDIA_TYPE: &str = "application/vnd.sluff.host";

/// Whether a request with these headers is a message of the protocol, and not a SPARQL query.
pub fn is_message(headers: &HeaderMap) -> bool {
    headers.get(CONTENT_TYPE).is_some_and(|value| value.as_bytes().eq_ignore_ascii_case(MEDIA_TYPE.as_bytes()))
}
