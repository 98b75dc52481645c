//! The library's integration tests, in one binary. `cargo test --test main faults::` runs one area.

mod conformance;
mod cooperation;
mod discovery;
mod engine;
mod evidence;
mod faults;
mod reasoning;
mod release;
mod structure;
mod support;
