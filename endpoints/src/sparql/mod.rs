//! Asks SPARQL endpoints as they really are, and never takes a part of an answer for the whole.
//!
//! From the top down: `fetch`, `probe` and `select` decide what to ask and how to recover; `compose` writes the
//! query; `exchange` reads one response and `transport` gets it. What they learn on the way is the `dialect`.

mod attempt;
mod branch;
mod caps;
mod checks;
mod components;
mod compose;
mod config;
mod contact;
mod cut;
mod dialect;
mod endpoint;
mod error;
mod exchange;
mod fetch;
mod keys;
mod long_numbers;
mod paging;
mod part;
mod prefixes;
mod probe;
mod product;
mod receive;
mod repeats;
mod results;
mod rewrite;
mod select;
mod shape;
mod subquery;
mod text;

mod transport;

pub use branch::{Atomicity, Branch, Chunk, Keys};
pub use components::Components;
pub use config::{EndpointConfig, Limits, QueryMethod};
pub use contact::is_named_as_endpoint;
pub use endpoint::Endpoint;
pub use error::EndpointError;
pub use keys::values_clause;
pub use probe::{Probe, ProbeResult, Probed};
pub use product::Product;
pub use repeats::Repeats;
pub use results::is_unread_triple_term;
pub use select::Batch;

pub use crate::http::Credentials;
pub use crate::sightings::Count;

/// Reads results whole and in pieces of `piece` bytes, which must give the same rows.
#[cfg(fuzzing)]
pub fn fuzz_results(bytes: &[u8], piece: usize) {
    let read = |piece: usize| {
        let (mut decoder, mut rows) = (results::Decoder::default(), Vec::new());
        let mut on_row = |cells: results::Cells<'_>| rows.push(format!("{cells:?}"));
        bytes.chunks(piece.max(1)).for_each(|piece| _ = decoder.push(piece, &mut on_row));
        decoder.finish(&mut on_row).ok().map(|outline| (outline, rows))
    };
    assert_eq!(read(bytes.len()), read(piece));
}
