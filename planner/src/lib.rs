//! Planning for Sluff, with no I/O.
//!
//! A query's text becomes a tree of [operators](algebra) ([`parse`]). Its basic graph patterns are made of
//! [molecules](molecule), which [`order`] arranges and [`search`] binds to hosts, both from [`statistics`].
//!
//! This crate is a part of [`sluff`](https://docs.rs/sluff) and changes with it. Depend on that one.

pub mod algebra;
pub mod bloom;
mod compile;
pub mod molecule;
pub mod order;
pub mod reasoning;
pub mod search;
pub mod slots;
pub mod statistics;
mod syntax;

pub use compile::{balanced, integer_range, is_address, is_short_number, operands, transformed};
pub use syntax::{
    ParseError, Setting, expression_text, group_text, parse, parse_syntax, select_text, with_large_stack,
};
