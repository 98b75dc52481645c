//! Asks SPARQL endpoints as they really are, and never takes a part of an answer for the whole.
//!
//! From the top down: `fetch`, `probe` and `select` decide what to ask and how to recover; `compose` writes the
//! query; `exchange` reads one response and `transport` gets it. What they learn on the way is the `dialect`.

mod attempt;
mod branch;
mod checks;
mod compose;
mod config;
mod dialect;
mod endpoint;
mod error;
mod exchange;
mod fetch;
mod keys;
mod paging;
mod part;
mod probe;
mod receive;
mod results;
mod rewrite;
mod select;
mod text;

mod transport;

pub use branch::{Atomicity, Branch, Chunk, Keys};
pub use config::{EndpointConfig, Limits, QueryMethod};
pub use endpoint::Endpoint;
pub use error::EndpointError;
pub use keys::{can_be_sent, values_clause};
pub use probe::{Count, Probe, ProbeResult, Probed};
pub use select::Batch;

pub use crate::http::Credentials;
