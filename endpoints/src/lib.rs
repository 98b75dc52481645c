//! All of Sluff that touches a source.
//!
//! This crate is a part of [`sluff`](https://docs.rs/sluff) and changes with it. Depend on that one.

pub mod cache;
pub mod cooperation;
pub mod directory;
pub mod documents;
pub mod files;
pub mod http;
pub mod memory;
pub mod process;
pub mod sightings;
pub mod sparql;
pub mod store;
