//! Sluff's answer is that of one store that holds the merge of its sources.

mod answers;
mod deployment;
mod functions;
mod markup;
mod property;
mod provenance;
#[cfg(feature = "rdf-12")]
mod rdf12;
mod schemaorg;
mod servers;
mod services;
mod sib;
mod specification;
mod typed;
mod w3c;
