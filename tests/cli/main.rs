//! The `sluff` binary, run as its users run it.

#![cfg(all(feature = "cli", unix))]

#[path = "../support/mod.rs"]
mod support;

mod blocking;
mod commands;
mod federation_file;
mod formats;
mod mcp;
mod process;
mod protocol;
mod query;
mod serve;
mod serve_access;
