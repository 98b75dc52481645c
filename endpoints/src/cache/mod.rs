//! Statistics and dialects kept on disk.
