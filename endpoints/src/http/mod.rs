//! Polite, metered and guarded HTTP.
