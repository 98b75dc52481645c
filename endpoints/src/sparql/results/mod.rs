//! Reads results as their bytes arrive.
//!
//! `sparesults` rejects what real servers send: Virtuoso's blank node labels, QLever's `meta` key, IRIs with spaces.
//! These readers take all that, and are strict about the one thing that matters here: that the document ends.

mod json;
#[cfg(test)]
mod tests;
mod xml;

use std::borrow::Cow;
use std::fmt::Write;

use oxrdf::{BlankNode, Literal, NamedNode, NamedNodeRef, Term};

use sluff_planner::terms;

use super::product::Product;
use crate::http::ERROR_BODY_BYTES;

const LONGEST_ROW_BYTES: usize = 128 << 20;
const TRIPLE_TERM: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("urn:sluff:triple-term");
const STABLE_LABEL_PREFIX: &str = "nodeID-";

/// The bound variables of one solution.
pub(super) type Cells<'a> = Vec<(Cow<'a, str>, Term)>;

/// What a document holds beside its rows.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Outline {
    pub variables: Vec<String>,
    pub boolean: Option<bool>,
    /// The product whose extra keys it has.
    pub product: Option<Product>,
    has_rows: bool,
}

/// Why a document is not whole, with the text from that point on.
#[derive(Debug, PartialEq)]
pub(super) enum Flaw {
    NotResults(String),
    Broken(String),
}

enum Stop {
    NeedsMore,
    Malformed,
}

enum Format {
    Json(json::State),
    Xml(xml::State),
}

#[derive(Default)]
pub(super) struct Decoder {
    unread: Vec<u8>,
    /// A huge row is parsed again only when its bytes have doubled.
    retry_at: usize,
    format: Option<Format>,
    outline: Outline,
    is_malformed: bool,
}

impl Decoder {
    /// Takes the next bytes. Returns false once it has no use for more.
    pub fn push(&mut self, bytes: &[u8], on_row: &mut impl FnMut(Cells<'_>)) -> bool {
        self.unread.extend_from_slice(bytes);
        if !self.is_malformed && self.unread.len() >= self.retry_at {
            self.parse(on_row);
        }
        // The text after a flaw tells its cause.
        self.unread.len() < if self.is_malformed { ERROR_BODY_BYTES } else { LONGEST_ROW_BYTES }
    }

    /// The memory that the row in hand takes, where that is more than a piece of any response does.
    pub fn bytes(&self) -> usize {
        if self.retry_at > 0 { self.unread.capacity() } else { 0 }
    }

    pub fn finish(mut self, on_row: &mut impl FnMut(Cells<'_>)) -> Result<Outline, Flaw> {
        if !self.is_malformed {
            self.parse(on_row);
        }
        let is_closed = match &self.format {
            Some(Format::Json(state)) => state.is_closed(),
            Some(Format::Xml(state)) => state.is_closed(),
            None => false,
        };
        let rest =
            String::from_utf8_lossy(self.unread[..self.unread.len().min(ERROR_BODY_BYTES)].trim_ascii()).into_owned();
        let has_results = self.outline.has_rows || self.outline.boolean.is_some();
        match (is_closed, has_results) {
            (true, true) if rest.is_empty() => Ok(self.outline),
            (true, false) => Err(Flaw::NotResults(rest)),
            (false, false) if self.is_malformed && self.outline.variables.is_empty() => Err(Flaw::NotResults(rest)),
            _ => Err(Flaw::Broken(rest)),
        }
    }

    fn parse(&mut self, on_row: &mut impl FnMut(Cells<'_>)) {
        let mut input = self.unread.as_slice();
        if self.format.is_none() {
            // The first byte is surer than the media type.
            input = input.strip_prefix("\u{feff}".as_bytes()).unwrap_or(input).trim_ascii_start();
            self.format = match input {
                [b'{', ..] => Some(Format::Json(json::State::default())),
                [b'<', ..] => Some(Format::Xml(xml::State::default())),
                [] | [0xef] | [0xef, 0xbb] => return,
                _ => None,
            };
        }
        let stop = match &mut self.format {
            Some(Format::Json(state)) => state.read(&mut input, &mut self.outline, on_row),
            Some(Format::Xml(state)) => state.read(&mut input, &mut self.outline, on_row),
            None => Stop::Malformed,
        };
        self.is_malformed = matches!(stop, Stop::Malformed);
        let left = input.len();
        self.unread.drain(..self.unread.len() - left);
        self.retry_at = if left > 64 << 10 { 2 * left } else { 0 };
    }
}

/// A triple term. One that cannot be made gets a stand-in, so that its row is counted and the others are read.
fn triple_term(parts: Vec<Term>) -> Term {
    let text: String = parts.iter().map(|part| format!("{part} ")).collect();
    let parts = <[Term; 3]>::try_from(parts).ok().filter(|parts| !parts.iter().any(is_unread_triple_term));
    parts
        .and_then(terms::triple_term)
        .unwrap_or_else(|| Literal::new_typed_literal(text.replace(['"', '\\'], "'"), TRIPLE_TERM).into())
}

/// Whether a term of a result stands in for an RDF 1.2 triple term. Its row must be left out, and the answer is short.
pub fn is_unread_triple_term(term: &Term) -> bool {
    matches!(term, Term::Literal(literal) if literal.datatype() == TRIPLE_TERM)
}

fn literal(value: String, language: Option<&str>, direction: Option<&str>, datatype: Option<&str>) -> Term {
    match (language.filter(|language| !language.is_empty()), datatype) {
        (Some(language), _) => {
            let tag = direction.map_or_else(|| language.to_owned(), |direction| format!("{language}--{direction}"));
            terms::tagged(value, &tag.to_ascii_lowercase())
        }
        (None, Some(datatype)) => Literal::new_typed_literal(value, NamedNode::new_unchecked(datatype)),
        (None, None) => Literal::new_simple_literal(value),
    }
    .into()
}

/// A node with a valid label, which differs whenever the server's labels do.
fn blank_node(label: &str) -> Term {
    // Virtuoso's labels are its internal identifiers, which it counts from 10,000.
    if let Some(number) = label.strip_prefix("nodeID://b").and_then(|number| number.parse::<u64>().ok())
        && number >= 10_000
    {
        return BlankNode::new_unchecked(format!("{STABLE_LABEL_PREFIX}{number}")).into();
    }
    let mut valid = String::with_capacity(label.len());
    for byte in label.bytes() {
        if byte.is_ascii_alphanumeric() {
            valid.push(byte.into());
        } else {
            let _ = write!(valid, "_{byte:02x}");
        }
    }
    BlankNode::new_unchecked(if valid.is_empty() { "_".into() } else { valid }).into()
}

/// Whether the node keeps this label in other responses.
pub(super) fn is_stable(node: oxrdf::BlankNodeRef<'_>) -> bool {
    node.as_str().starts_with(STABLE_LABEL_PREFIX)
}
