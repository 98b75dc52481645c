//! Finding sources: in directories, and by following links.

mod options;

pub use options::{Link, Reachability, Traversal};
