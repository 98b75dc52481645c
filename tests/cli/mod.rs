//! The `sluff` binary, run as its users run it.

mod blocking;
mod cache;
mod commands;
mod federation_file;
mod formats;
mod mcp;
mod process;
mod protocol;
mod query;
mod serve;
mod serve_access;
