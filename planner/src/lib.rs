//! Planning for Sluff, with no I/O.
