use std::hash::BuildHasher;

use oxrdf::{Term, Variable};
use rustc_hash::FxBuildHasher;
use spargebra::algebra::GraphPattern;

/// One set of rows to fetch: `SELECT DISTINCT columns { VALUES key { … } pattern }`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Branch {
    /// What to match. Its filters only save traffic: a server that fails on them is asked without. They must be
    /// ones that no store takes more narrowly than the specification does.
    pub pattern: GraphPattern,
    /// The variables of a row, which every match must bind. With none, one empty row means that there is a match.
    pub columns: Vec<Variable>,
    /// The values wanted of one variable, or `None` for all matches.
    pub keys: Option<Keys>,
}

impl Branch {
    /// What the count of all its rows is filed under.
    pub(super) fn count_key(&self) -> u64 {
        FxBuildHasher.hash_one((&self.pattern, &self.columns))
    }
}

/// The keys of a semi-join.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Keys {
    /// A variable of the pattern, which need not be a column.
    pub variable: Variable,
    /// IRIs and literals. A blank node cannot be sent back, so it matches nothing.
    pub terms: Vec<Term>,
}

/// Whether the blank nodes of a fetch must be comparable with each other.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Atomicity {
    /// Rows may come from any number of responses.
    Splittable,
    /// All blank nodes must share one scope. No row is delivered before all are here.
    OneResponse,
}

/// Some rows of a fetch.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Chunk {
    /// The scope of the blank node labels: unique to an HTTP response, or to an endpoint whose labels are stable.
    pub response: u64,
    /// Each row with the index of its branch.
    pub rows: Vec<(usize, Vec<Term>)>,
}

impl Chunk {
    /// About the memory that it takes.
    pub(super) fn bytes(&self) -> usize {
        self.rows.iter().map(|(_, row)| crate::memory::row_bytes(row)).sum()
    }
}
