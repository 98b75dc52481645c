//! The server of a cooperating host.
