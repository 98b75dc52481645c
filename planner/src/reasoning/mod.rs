//! Schemas, and what follows from them.
//!
//! A [`Schema`] turns axioms into rules. [`forward`] applies them to data at hand. Backward, a [`Network`] rewrites one
//! triple pattern into the few [lookups](Lookup) that bear on it, and an [`Evaluation`] says which keys of those to fetch
//! and derives the pattern's matches from what comes back. [`Synonyms`] groups the terms that `owl:sameAs` links.

mod axioms;
mod constraints;
mod evaluation;
mod existentials;
mod explanation;
mod expressions;
pub mod forward;
mod network;
mod representatives;
mod rewrite;
mod rule;
mod schema;
mod symbols;
mod synonyms;
pub mod vocabulary;
mod wiring;

pub use constraints::{Check, Forbidden, Key, KeyPart, combinations};
pub use evaluation::{Cite, Demand, Evaluation, Fact, Id, NONE, Support};
pub(crate) use existentials::Claim;
pub use network::{Branch, Lookup, MAX_ORDERED_DISTANCE, Network, Place, Reach};
pub use representatives::Representatives;
pub use rewrite::TooManyRewritings;
pub use schema::{Schema, Unsupported};
pub use synonyms::Synonyms;

/// What a schema is read for, which decides the axioms that count as applied.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Purpose {
    /// A query has unnamed values for answers, and is checked for violations. A closure has neither.
    pub is_for_queries: bool,
    /// Whether keys make terms equal.
    pub has_identity: bool,
}

/// A set of entailment rules.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Regime {
    /// [RDFS](https://www.w3.org/TR/rdf11-mt/#rdfs-entailment): subclasses, subproperties, domains and ranges.
    Rdfs,
    /// RDFS, and the rules of [OWL 2 RL](https://www.w3.org/TR/owl2-profiles/#OWL_2_RL) that derive facts from the
    /// characteristics of properties and from class expressions.
    Owl,
}
