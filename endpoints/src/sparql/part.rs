//! Branches cut into parts that can be packed into requests, and cut again when a request fails.

use oxrdf::{Term, Variable};
use spargebra::algebra::GraphPattern;

use super::Branch;
use super::dialect::{Dialect, Syntax};
use super::keys::{KeyBlock, Matching, has_two_spellings};

/// Oxigraph starts a join from `VALUES` only up to this size, and beyond it scans the block for every match.
const KEYS_PER_PART: usize = 1_000;
const PARTS_PER_REQUEST: usize = 48;

/// A branch's pattern taken apart: `SELECT DISTINCT columns { body } LIMIT limit`.
pub(super) struct Shape<'a> {
    pub index: usize,
    pub branch: &'a Branch,
    pub body: &'a GraphPattern,
    pub limit: Option<usize>,
    /// Whether it is one for [`Endpoint::evaluate`](super::Endpoint::evaluate).
    pub is_subquery: bool,
    /// Whether its literals are asked for in both their spellings, which one triple may both match.
    pub respells: bool,
}

impl<'a> Shape<'a> {
    pub fn new(index: usize, branch: &'a Branch) -> Self {
        let (mut body, mut limit) = (&branch.pattern, None);
        if let (GraphPattern::Slice { inner, start: 0, length }, None) = (body, &branch.keys) {
            if let GraphPattern::Distinct { inner } = &**inner
                && let GraphPattern::Project { inner, .. } = &**inner
                && !matches!(**inner, GraphPattern::OrderBy { .. })
            {
                (body, limit) = (inner, *length);
            } else if branch.columns.is_empty() {
                (body, limit) = (inner, *length);
            }
        }
        let limit = if branch.columns.is_empty() { Some(limit.unwrap_or(1).min(1)) } else { limit };
        Self { index, branch, body, limit, is_subquery: false, respells: true }
    }

    pub fn parts(&self) -> Vec<Part<'_>> {
        let part = |keys| Part { shape: self, keys, is_filtered: true };
        let Some(keys) = &self.branch.keys else { return vec![part(None)] };
        let mut blocks = [Matching::Verbatim, Matching::ByPosition, Matching::ByText]
            .map(|matching| KeyBlock { matching, terms: Vec::new() });
        for term in keys.terms.iter().filter(|term| !term.is_blank_node()) {
            blocks[Matching::of(term) as usize].terms.push(term);
        }
        blocks.into_iter().filter(|block| !block.terms.is_empty()).map(|block| part(Some(block))).collect()
    }
}

/// Whether a conjunction has a triple pattern in a named graph.
pub(super) fn names_graph(pattern: &GraphPattern) -> bool {
    match pattern {
        GraphPattern::Graph { .. } => true,
        GraphPattern::Join { left, right } => names_graph(left) || names_graph(right),
        GraphPattern::Filter { inner, .. } => names_graph(inner),
        _ => false,
    }
}

/// Whether a pattern has filters that may be left out.
fn has_filter(pattern: &GraphPattern) -> bool {
    match pattern {
        GraphPattern::Filter { .. } => true,
        GraphPattern::Join { left, right } => has_filter(left) || has_filter(right),
        _ => false,
    }
}

/// A branch, or a branch for some of its keys.
#[derive(Clone)]
pub(super) struct Part<'a> {
    pub shape: &'a Shape<'a>,
    pub keys: Option<KeyBlock<'a>>,
    /// Whether the filters are sent.
    pub is_filtered: bool,
}

impl<'a> Part<'a> {
    pub fn key_count(&self) -> usize {
        self.keys.as_ref().map_or(0, |keys| keys.terms.len())
    }

    /// The entries that its keys take in a query, where a string has two spellings.
    fn weight(&self) -> usize {
        self.key_count()
            + self.keys.as_ref().map_or(0, |keys| keys.terms.iter().filter(|term| has_two_spellings(term)).count())
    }

    pub fn key_variable(&self) -> Option<&'a Variable> {
        self.shape.branch.keys.as_ref().map(|keys| &keys.variable)
    }

    pub fn sends_filters(&self) -> bool {
        self.is_filtered && has_filter(self.shape.body)
    }

    /// The same part in blocks of at most `size` keys.
    pub fn in_blocks(&self, size: usize) -> Vec<Self> {
        let Some(keys) = &self.keys else { return vec![self.clone()] };
        let even_size = keys.terms.len().div_ceil(keys.terms.len().div_ceil(size.max(1)).max(1));
        let block = |terms: &[&'a Term]| Self {
            keys: Some(KeyBlock { matching: keys.matching, terms: terms.to_vec() }),
            ..*self
        };
        keys.terms.chunks(even_size.max(1)).map(block).collect()
    }
}

pub(super) fn weight(parts: &[Part<'_>]) -> usize {
    parts.iter().map(Part::weight).sum()
}

/// Packs parts into as few requests as the dialect allows.
pub(super) fn pack<'a>(parts: &[Part<'a>], dialect: &Dialect) -> Vec<Vec<Part<'a>>> {
    let is_basic = dialect.syntax == Syntax::Basic;
    let most_keys = dialect.keys_per_request();
    let mut requests: Vec<(Vec<Part<'a>>, usize)> = Vec::new();
    let mut alone = Vec::new();
    for part in parts {
        let size = match part.keys.as_ref().map(|keys| keys.matching) {
            Some(Matching::ByPosition) if is_basic => 1,
            Some(Matching::ByText) => most_keys.min(50),
            _ => most_keys.min(KEYS_PER_PART) / if part.weight() > part.key_count() { 2 } else { 1 },
        };
        for block in part.in_blocks(size) {
            // With no subquery or BIND, a limit is the whole query's, and a part with no column cannot be told apart.
            let needs_tag = block.keys.as_ref().is_some_and(|keys| keys.matching == Matching::ByPosition);
            if is_basic && (block.shape.limit.is_some() || needs_tag) {
                alone.push(vec![block]);
                continue;
            }
            let weight = block.weight();
            match requests
                .iter_mut()
                .find(|(parts, keys)| parts.len() < PARTS_PER_REQUEST && keys + weight <= most_keys)
            {
                Some((parts, keys)) => {
                    parts.push(block);
                    *keys += weight;
                }
                None => requests.push((vec![block], weight)),
            }
        }
    }
    requests.into_iter().map(|(parts, _)| parts).chain(alone).collect()
}

/// Divides a request into about `pieces` smaller ones, or gives `None` if it is one part with at most one key.
pub(super) fn divide<'a>(parts: &[Part<'a>], pieces: usize) -> Option<Vec<Vec<Part<'a>>>> {
    match parts {
        [part] if part.key_count() <= 1 => None,
        [part] => {
            Some(part.in_blocks(part.key_count().div_ceil(pieces)).into_iter().map(|block| vec![block]).collect())
        }
        _ => Some(parts.chunks(parts.len().div_ceil(pieces)).map(<[_]>::to_vec).collect()),
    }
}
