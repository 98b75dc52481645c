//! Numbers for the terms of a schema.

use super::vocabulary::{IRIS, abbreviation};
use oxrdf::{NamedNode, Term, TermRef};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Symbol(pub u32);

impl Symbol {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Debug)]
enum Meaning {
    Term(Term),
    /// A class or property with no name, and words for it. It links rules, and no variable ever stands for it.
    Private(String),
}

#[derive(Clone, Debug)]
pub(super) struct Symbols {
    meanings: Vec<Meaning>,
    numbers: FxHashMap<Term, Symbol>,
}

impl Symbols {
    /// The vocabulary, under its fixed symbols.
    pub fn new() -> Self {
        let mut symbols = Self { meanings: Vec::new(), numbers: FxHashMap::default() };
        for iri in IRIS {
            symbols.intern(NamedNode::new_unchecked(*iri).into());
        }
        symbols
    }

    pub fn len(&self) -> usize {
        self.meanings.len()
    }

    pub fn intern(&mut self, term: Term) -> Symbol {
        *self.numbers.entry(term).or_insert_with_key(|term| {
            self.meanings.push(Meaning::Term(term.clone()));
            Symbol(self.meanings.len() as u32 - 1)
        })
    }

    pub fn add_private(&mut self, description: String) -> Symbol {
        self.meanings.push(Meaning::Private(description));
        Symbol(self.meanings.len() as u32 - 1)
    }

    pub fn find(&self, term: &Term) -> Option<Symbol> {
        self.numbers.get(term).copied()
    }

    pub fn term(&self, symbol: Symbol) -> Option<&Term> {
        match self.meanings.get(symbol.index())? {
            Meaning::Term(term) => Some(term),
            Meaning::Private(_) => None,
        }
    }

    pub fn is_private(&self, symbol: Symbol) -> bool {
        matches!(self.meanings.get(symbol.index()), Some(Meaning::Private(_)))
    }

    pub fn is_blank(&self, symbol: Symbol) -> bool {
        self.term(symbol).is_some_and(Term::is_blank_node)
    }

    pub fn is_literal(&self, symbol: Symbol) -> bool {
        self.term(symbol).is_some_and(Term::is_literal)
    }

    pub fn describe(&self, symbol: Symbol) -> String {
        match &self.meanings[symbol.index()] {
            Meaning::Term(term) => describe_term(term.as_ref()),
            Meaning::Private(description) => description.clone(),
        }
    }
}

pub(super) fn describe_term(term: TermRef<'_>) -> String {
    match abbreviation(term) {
        Some((prefix, name)) => format!("{prefix}:{name}"),
        None if term.is_blank_node() => "[]".to_owned(),
        None => term.to_string(),
    }
}
