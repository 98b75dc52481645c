//! All of Sluff that touches a source.
