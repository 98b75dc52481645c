//! Numbers the distinct terms of a store.

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use oxrdf::{Term, TermRef};
use std::hash::{BuildHasher, RandomState};

/// Holds each term once: the table keeps only positions in `terms`.
#[derive(Clone, Default)]
pub(super) struct Dictionary {
    terms: Vec<Term>,
    positions: HashTable<u32>,
    // Keyed at random, because the terms may come from the web.
    hasher: RandomState,
}

impl Dictionary {
    pub(super) fn insert(&mut self, term: Term) -> u32 {
        let Self { terms, positions, hasher } = self;
        let entry = positions.entry(
            hasher.hash_one(term.as_ref()),
            |&id| terms[id as usize] == term,
            |&id| hasher.hash_one(terms[id as usize].as_ref()),
        );
        match entry {
            Entry::Occupied(entry) => *entry.get(),
            Entry::Vacant(entry) => {
                let id = u32::try_from(terms.len()).expect("four billion terms do not fit in memory");
                entry.insert(id);
                terms.push(term);
                id
            }
        }
    }

    pub(super) fn id(&self, term: TermRef<'_>) -> Option<u32> {
        self.positions.find(self.hasher.hash_one(term), |&id| self.term(id) == term).copied()
    }

    pub(super) fn term(&self, id: u32) -> TermRef<'_> {
        self.terms[id as usize].as_ref()
    }

    pub(super) fn terms(&self) -> impl ExactSizeIterator<Item = TermRef<'_>> {
        self.terms.iter().map(Term::as_ref)
    }
}
