//! The memory that documents take while they are read and held.

use super::DocumentError;
use oxrdf::{GraphNameRef, Quad, QuadRef};
use sluff_planner::terms::text_bytes;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The memory that a [`Reader`](super::Reader) shares with the rest of a query.
pub trait Account: Send + Sync {
    /// Counts `bytes`, even where that passes the limit. The error then says so.
    fn charge(&self, bytes: usize) -> Result<(), String>;

    /// Gives back bytes that were charged.
    fn release(&self, bytes: usize);

    /// The bytes that are left.
    fn available(&self) -> usize;
}

/// About how much memory parsed quads take.
pub(super) fn bytes_of(quads: &[Quad]) -> usize {
    quads.iter().map(Quad::as_ref).map(bytes_of_quad).sum()
}

pub(super) fn bytes_of_quad(quad: QuadRef<'_>) -> usize {
    let graph = if let GraphNameRef::NamedNode(name) = quad.graph_name { name.as_str().len() } else { 0 };
    let texts: usize = [quad.subject.into(), quad.predicate.into(), quad.object].into_iter().map(text_bytes).sum();
    size_of::<Quad>() + texts + graph
}

/// Bytes that count until it is dropped.
#[derive(Default)]
pub(super) struct Lease {
    account: Option<Arc<dyn Account>>,
    bytes: AtomicUsize,
}

impl Lease {
    pub fn on(account: Arc<dyn Account>) -> Self {
        Self { account: Some(account), bytes: AtomicUsize::new(0) }
    }

    /// An empty one on the same account.
    pub fn another(&self) -> Self {
        self.account.clone().map_or_else(Self::default, Self::on)
    }

    pub fn bytes(&self) -> usize {
        self.bytes.load(Ordering::Relaxed)
    }

    pub fn available(&self) -> usize {
        self.account.as_ref().map_or(usize::MAX, |account| account.available())
    }

    pub fn grow(&self, bytes: usize) -> Result<(), DocumentError> {
        self.bytes.fetch_add(bytes, Ordering::Relaxed);
        self.account.as_ref().map_or(Ok(()), |account| account.charge(bytes)).map_err(DocumentError::Failed)
    }

    pub fn resize(&self, bytes: usize) -> Result<(), DocumentError> {
        self.clear();
        self.grow(bytes)
    }

    /// Charges what outlives the lease. If that passes the limit, the next growth fails.
    pub fn keep(&self, bytes: usize) {
        self.account.iter().for_each(|account| drop(account.charge(bytes)));
    }

    fn clear(&self) {
        let bytes = self.bytes.swap(0, Ordering::Relaxed);
        self.account.iter().for_each(|account| account.release(bytes));
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.clear();
    }
}

impl fmt::Debug for Lease {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Lease").field(&self.bytes).finish()
    }
}
