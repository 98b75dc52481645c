//! The host protocol and its client.
