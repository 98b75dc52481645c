//! Directories of endpoints.
