//! Planning for Sluff, with no I/O.

pub mod reasoning;
