//! A SPARQL endpoint that also speaks the [host protocol](crate::cooperation).

pub mod protocol;
