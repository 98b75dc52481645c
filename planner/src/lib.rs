//! Planning for Sluff, with no I/O.
//!
//! [`parse`] turns a query's text into a [logical] plan, whose basic graph patterns are made of [molecules](molecule). Once
//! there are [statistics], rules rewrite it and the [cost] model chooses a [physical] plan.
//!
//! This crate is a part of [`sluff`](https://docs.rs/sluff) and changes with it. Depend on that one.

pub mod bloom;
mod casts;
mod compile;
pub mod cost;
pub mod entailment;
mod expression;
pub mod logical;
pub mod molecule;
pub mod physical;
mod planning;
pub mod reasoning;
mod rules;
pub mod slots;
mod source;
pub mod statistics;
mod syntax;
pub mod terms;

pub use casts::integer_range;
pub use compile::{Setting, is_address, parse, product_with, unparsed};
pub use expression::{balanced, is_short_number, operands, transformed};
pub use planning::Options;
pub use source::{Product, authority};
pub use syntax::{
    Leniency, ParseError, Prefix, TYPED_STRING, Typed, Unwritable, ask_text, expression_text, group_text, has_text,
    is_writable, parse_syntax, select_text, term_text, thread_with_large_stack, with_large_stack,
};
