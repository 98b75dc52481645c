//! The `sluff` binary, run as its users run it.

#![cfg(unix)]

#[allow(dead_code, reason = "the library's tests use the rest")]
#[path = "../../tests/cooperation/bed.rs"]
mod bed;
#[allow(dead_code, unused_imports, reason = "the library's tests use the rest")]
#[path = "../../tests/support/mod.rs"]
mod support;

mod blocking;
mod cache;
mod closure;
mod commands;
mod explore;
mod federation_file;
mod formats;
mod host;
mod index;
mod loading;
mod mcp;
mod process;
mod protocol;
mod query;
mod saving;
mod serve;
mod serve_access;
mod syntax;
