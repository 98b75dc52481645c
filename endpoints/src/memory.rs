//! The account of a query's memory. Every buffer that grows with the data is charged to it, in the name of its holder.

use oxrdf::{Term, TermRef};
use parking_lot::Mutex;
use sluff_planner::terms::text_bytes;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use tokio_util::sync::CancellationToken;
use url::Url;

/// What is kept only to save later queries work may bring an account up to this fraction of its limit.
const SPARE_FRACTION: usize = 8;

/// The holder of all that is read as a document.
pub const DOCUMENTS: &str = "documents and their triples";

/// An account with a limit. The default has none.
#[derive(Debug)]
pub struct Memory {
    used: AtomicUsize,
    limit: usize,
    exceeded: CancellationToken,
    /// Whose charge passed the limit.
    culprit: Mutex<Option<&'static str>>,
    /// The account that this one is a part of.
    whole: Option<Arc<Memory>>,
}

impl Default for Memory {
    fn default() -> Self {
        Self::new(usize::MAX)
    }
}

impl Memory {
    /// An account of `limit` bytes.
    pub fn new(limit: usize) -> Self {
        let (used, exceeded, culprit) = Default::default();
        Self { used, limit, exceeded, culprit, whole: None }
    }

    /// An account for work that can be given up by itself. Its charges count here too, until it is dropped.
    pub fn part(self: &Arc<Self>, limit: usize) -> Self {
        let (used, culprit) = Default::default();
        Self { used, limit, exceeded: self.exceeded.child_token(), culprit, whole: Some(Arc::clone(self)) }
    }

    /// Counts `bytes` for as long as the account lasts.
    pub fn charge(&self, holder: &'static str, bytes: usize) {
        if self.used.fetch_add(bytes, Ordering::Relaxed).saturating_add(bytes) > self.limit && bytes > 0 {
            self.exceed(holder);
        }
        self.whole.iter().for_each(|whole| whole.charge(holder, bytes));
    }

    /// Counts `bytes` if there is room to spare, and tells whether there was.
    pub fn charge_if_spare(&self, bytes: usize) -> bool {
        let is_spare = self.used.load(Ordering::Relaxed).saturating_add(bytes) <= self.limit / SPARE_FRACTION;
        if is_spare {
            self.charge("the cache", bytes);
        }
        is_spare
    }

    /// An empty reservation.
    pub fn reserve(self: &Arc<Self>, holder: &'static str) -> Reservation {
        Reservation { memory: Arc::clone(self), holder, bytes: 0 }
    }

    /// Records that `holder` needs more than is left.
    pub fn exceed(&self, holder: &'static str) {
        self.culprit.lock().get_or_insert(holder);
        self.exceeded.cancel();
    }

    /// The bytes that are left.
    pub fn available(&self) -> usize {
        self.limit.saturating_sub(self.used.load(Ordering::Relaxed))
    }

    /// Whether the limit has ever been passed.
    pub fn is_exceeded(&self) -> bool {
        self.exceeded.is_cancelled()
    }

    /// Waits until the limit is passed.
    pub async fn exceeded(&self) {
        self.exceeded.cancelled().await;
    }

    /// The holder that passed the limit.
    pub fn culprit(&self) -> Option<&'static str> {
        *self.culprit.lock()
    }

    fn release(&self, bytes: usize) {
        self.used.fetch_sub(bytes, Ordering::Relaxed);
        self.whole.iter().for_each(|whole| whole.release(bytes));
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        self.whole.iter().for_each(|whole| whole.release(self.used.load(Ordering::Relaxed)));
    }
}

/// Memory that counts until this is dropped.
#[derive(Debug)]
pub struct Reservation {
    memory: Arc<Memory>,
    holder: &'static str,
    bytes: usize,
}

impl Reservation {
    /// The bytes that it counts.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Has it count `bytes` in all.
    pub fn resize(&mut self, bytes: usize) {
        match std::mem::replace(&mut self.bytes, bytes) {
            before if before < bytes => self.memory.charge(self.holder, bytes - before),
            before => self.memory.release(before - bytes),
        }
    }

    /// Has it count `bytes` more.
    pub fn grow(&mut self, bytes: usize) {
        self.resize(self.bytes.saturating_add(bytes));
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.resize(0);
    }
}

/// About the memory that a row of terms takes.
pub fn row_bytes<'a>(terms: impl IntoIterator<Item = &'a Term>) -> usize {
    let annotation = |term: &Term| match term.as_ref() {
        TermRef::Literal(literal) => literal.language().unwrap_or(literal.datatype().as_str()).len(),
        _ => 0,
    };
    let bytes = |term: &Term| size_of::<Term>() + 16 + text_bytes(term.as_ref()) + annotation(term);
    40 + terms.into_iter().map(bytes).sum::<usize>()
}

/// About the memory that a parsed quad takes.
pub(crate) fn bytes_of_quad(quad: oxrdf::QuadRef<'_>) -> usize {
    let graph = if let oxrdf::GraphNameRef::NamedNode(name) = quad.graph_name { name.as_str().len() } else { 0 };
    let texts: usize = [quad.subject.into(), quad.predicate.into(), quad.object]
        .into_iter()
        .map(sluff_planner::terms::text_bytes)
        .sum();
    size_of::<oxrdf::Quad>() + texts + graph
}

/// What it takes to have a URL wait in a queue, and to know afterwards that it was read.
pub fn bytes_of_link(url: &Url) -> usize {
    2 * (size_of::<Url>() + url.as_str().len())
}

#[cfg(test)]
#[test]
fn a_part_fails_by_itself_and_gives_its_memory_back() {
    let whole = Arc::new(Memory::new(100));
    let part = Arc::new(whole.part(40));
    let mut reservation = part.reserve("rows");
    reservation.grow(30);
    part.charge("terms", 20);
    assert_eq!((part.culprit(), whole.is_exceeded(), whole.available()), (Some("terms"), false, 50));
    drop((reservation, part));
    assert_eq!(whole.available(), 100);
    whole.charge("keys", 101);
    assert!(whole.culprit() == Some("keys") && whole.part(40).is_exceeded());
}
