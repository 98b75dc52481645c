//! All integration tests, in one binary. `cargo test --test main faults::` runs one area.

#[cfg(all(feature = "cli", unix))]
mod cli;
mod conformance;
mod cooperation;
mod discovery;
mod engine;
mod faults;
mod reasoning;
mod support;
