//! Schemas and the rewriting of patterns under them.
