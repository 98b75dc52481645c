//! The prefixes that a file declares.

use super::Opened;
use oxrdfio::{RdfFormat, RdfParser};
use std::path::Path;

/// The names and namespaces at the beginning of a Turtle or TriG file. Anything else has none, and a pipe is left unread.
pub fn declared_prefixes(path: &Path) -> Vec<(String, String)> {
    let opened = path.is_file().then(|| Opened::new(path, std::fs::File::open(path).ok()?).ok());
    let Some(Some(opened)) = opened else { return Vec::new() };
    let mut parser = RdfParser::from_format(RdfFormat::TriG).lenient().for_slice(opened.head());
    parser.by_ref().take(1_000).take_while(Result::is_ok).for_each(drop);
    parser.prefixes().map(|(name, namespace)| (name.to_owned(), namespace.to_owned())).collect()
}
