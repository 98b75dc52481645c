//! The HTTP and SPARQL clients against servers on loopback.

mod fetch;
mod guard;
mod probe;
mod select;
mod support;
mod tls;
mod web;
