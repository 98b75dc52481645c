//! The memory that documents take while they are read and held.

use super::DocumentError;
use crate::memory::{DOCUMENTS, Memory, Reservation};
use oxrdf::{GraphNameRef, Quad, QuadRef};
use parking_lot::Mutex;
use sluff_planner::terms::text_bytes;
use std::sync::Arc;

/// About how much memory parsed quads take.
pub(super) fn bytes_of(quads: &[Quad]) -> usize {
    quads.iter().map(Quad::as_ref).map(bytes_of_quad).sum()
}

pub(super) fn bytes_of_quad(quad: QuadRef<'_>) -> usize {
    let graph = if let GraphNameRef::NamedNode(name) = quad.graph_name { name.as_str().len() } else { 0 };
    let texts: usize = [quad.subject.into(), quad.predicate.into(), quad.object].into_iter().map(text_bytes).sum();
    size_of::<Quad>() + texts + graph
}

/// A reservation that a reader and its document share. It fails the reading once the limit is passed.
#[derive(Debug)]
pub(super) struct Lease {
    memory: Arc<Memory>,
    reservation: Mutex<Reservation>,
}

impl Lease {
    pub fn on(memory: &Arc<Memory>) -> Self {
        Self { memory: Arc::clone(memory), reservation: Mutex::new(memory.reserve(DOCUMENTS)) }
    }

    /// An empty one on the same account.
    pub fn another(&self) -> Self {
        Self::on(&self.memory)
    }

    pub fn bytes(&self) -> usize {
        self.reservation.lock().bytes()
    }

    pub fn available(&self) -> usize {
        self.memory.available()
    }

    pub fn grow(&self, bytes: usize) -> Result<(), DocumentError> {
        self.reservation.lock().grow(bytes);
        self.check()
    }

    pub fn resize(&self, bytes: usize) -> Result<(), DocumentError> {
        self.reservation.lock().resize(bytes);
        self.check()
    }

    /// Charges what outlives the lease. If that passes the limit, the next growth fails.
    pub fn keep(&self, bytes: usize) {
        self.memory.charge(DOCUMENTS, bytes);
    }

    fn check(&self) -> Result<(), DocumentError> {
        match self.memory.is_exceeded() {
            true => Err(DocumentError::Failed("it does not fit in the limit on memory (--max-memory)".to_owned())),
            false => Ok(()),
        }
    }
}
