//! Sluff's test bed.
