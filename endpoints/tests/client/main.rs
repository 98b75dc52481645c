//! The HTTP and SPARQL clients against servers on loopback.

mod fetch;
mod guard;
mod login;
mod probe;
mod select;
mod support;
mod tls;
mod web;
