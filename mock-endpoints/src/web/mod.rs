//! A web of linked documents.
