//! Terms as ids, and rows of them. Strings are looked up again only to be sent, computed with, or shown.

mod provenance;
mod relabel;
mod table;

pub(crate) use provenance::{Citation, SourceSets};
pub(crate) use relabel::{Tagged, relabel};
pub(crate) use sluff_planner::terms::{Dictionary, Id};
pub(crate) use table::{Chains, RowSet, Table};

use parking_lot::{RwLock, RwLockReadGuard};
use std::sync::atomic::{AtomicUsize, Ordering};
use tokio_util::sync::CancellationToken;

/// The terms of one query, and the memory that they and its rows take.
pub(crate) struct Terms {
    dictionary: RwLock<Dictionary>,
    pub(crate) source_sets: SourceSets,
    pub(crate) memory: Memory,
}

impl Terms {
    pub(crate) fn new(memory_limit: usize, has_provenance: bool) -> Self {
        let memory = Memory { used: AtomicUsize::new(0), limit: memory_limit, exceeded: CancellationToken::new() };
        Self { dictionary: RwLock::default(), source_sets: SourceSets::new(has_provenance), memory }
    }

    /// It does not queue behind a writer, so a reader that reads again cannot wait for itself.
    pub(crate) fn read(&self) -> RwLockReadGuard<'_, Dictionary> {
        self.dictionary.read_recursive()
    }

    /// Lets `work` add terms, and counts the memory they take.
    pub(crate) fn write<T>(&self, work: impl FnOnce(&mut Dictionary) -> T) -> T {
        let mut dictionary = self.dictionary.write();
        let before = dictionary.bytes();
        let result = work(&mut dictionary);
        self.memory.charge(dictionary.bytes() - before);
        result
    }

    pub(crate) fn intern<'a>(&self, term: impl Into<oxrdf::TermRef<'a>>) -> Id {
        self.write(|dictionary| dictionary.intern(term.into()))
    }
}

/// An account of the memory that grows with the data.
pub(crate) struct Memory {
    used: AtomicUsize,
    limit: usize,
    pub(crate) exceeded: CancellationToken,
}

impl Memory {
    /// Counts `bytes` for the rest of the query.
    pub(crate) fn charge(&self, bytes: usize) {
        if self.used.fetch_add(bytes, Ordering::Relaxed).saturating_add(bytes) > self.limit {
            self.exceeded.cancel();
        }
    }

    /// Gives back bytes that were charged.
    pub(crate) fn release(&self, bytes: usize) {
        self.used.fetch_sub(bytes, Ordering::Relaxed);
    }

    /// The bytes that are left.
    pub(crate) fn available(&self) -> usize {
        self.limit.saturating_sub(self.used.load(Ordering::Relaxed))
    }

    pub(crate) fn reserve(&self) -> Reservation<'_> {
        Reservation { memory: self, bytes: 0 }
    }
}

/// Memory that counts until this is dropped.
pub(crate) struct Reservation<'a> {
    memory: &'a Memory,
    bytes: usize,
}

impl Reservation<'_> {
    pub(crate) fn resize(&mut self, bytes: usize) {
        self.memory.used.fetch_sub(std::mem::replace(&mut self.bytes, bytes), Ordering::Relaxed);
        self.memory.charge(bytes);
    }
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        self.resize(0);
    }
}
