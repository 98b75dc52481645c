//! Linked Data documents.
