//! The memory that documents take while they are read and held.

use super::DocumentError;
use crate::memory::{DOCUMENTS, Memory, Reservation, bytes_of_quad};
use oxrdf::Quad;
use parking_lot::Mutex;
use std::sync::Arc;

/// About how much memory parsed quads take.
pub(super) fn bytes_of(quads: &[Quad]) -> usize {
    quads.iter().map(Quad::as_ref).map(bytes_of_quad).sum()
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
