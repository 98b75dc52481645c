//! Terms as ids, and rows of them. Strings are looked up again only to be sent, computed with, or shown.

mod provenance;
mod relabel;
mod table;

pub(crate) use provenance::{Citation, SourceSets};
pub(crate) use relabel::{Tagged, relabel};
pub(crate) use sluff_endpoints::memory::{Memory, Reservation};
pub(crate) use sluff_planner::terms::{Dictionary, Id};
pub(crate) use table::{Chains, RowSet, Table};

use parking_lot::{RwLock, RwLockReadGuard};
use std::sync::Arc;

/// What holds the rows that sources give for a triple pattern, as a message on memory calls it.
pub(crate) const MATCHES: &str = "the matches of a triple pattern (Scan or Lookup)";

/// The terms of one query, and the memory that they and its rows take.
pub(crate) struct Terms {
    dictionary: RwLock<Dictionary>,
    pub(crate) source_sets: SourceSets,
    pub(crate) memory: Arc<Memory>,
}

impl Terms {
    pub(crate) fn new(memory: Memory, has_provenance: bool) -> Self {
        let memory = Arc::new(memory);
        Self { dictionary: RwLock::default(), source_sets: SourceSets::new(has_provenance), memory }
    }

    /// It does not queue behind a writer, so a reader that reads again cannot wait for itself.
    pub(crate) fn read(&self) -> RwLockReadGuard<'_, Dictionary> {
        self.dictionary.read_recursive()
    }

    /// Lets `work` add terms, and counts the memory they take.
    pub(crate) fn write<T>(&self, work: impl FnOnce(&mut Dictionary) -> T) -> T {
        self.write_for("the terms that the query computes or names", work)
    }

    /// The same in the name of `holder`.
    pub(crate) fn write_for<T>(&self, holder: &'static str, work: impl FnOnce(&mut Dictionary) -> T) -> T {
        let mut dictionary = self.dictionary.write();
        let before = dictionary.bytes();
        let result = work(&mut dictionary);
        self.memory.charge(holder, dictionary.bytes() - before);
        result
    }

    pub(crate) fn intern<'a>(&self, term: impl Into<oxrdf::TermRef<'a>>) -> Id {
        self.write(|dictionary| dictionary.intern(term.into()))
    }
}
