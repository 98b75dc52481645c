//! Keeps tables under unguessable names, for a limited time and within a limit on memory.

use super::protocol::{Refusal, internal};
use super::table::Table;
use axum::http::StatusCode;
use parking_lot::Mutex;
use sluff_endpoints::cooperation::{TableName, ViewName};
use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

pub(super) struct Shelf {
    /// By the hash of their name, so the name itself is stored nowhere.
    tables: Mutex<HashMap<ViewName, (Arc<Table>, Instant)>>,
    memory: Arc<Memory>,
    lifetime: Duration,
}

struct Memory {
    used: AtomicUsize,
    limit: usize,
}

impl Shelf {
    pub fn new(limit: usize, lifetime: Duration) -> Self {
        Self { tables: Mutex::default(), memory: Arc::new(Memory { used: AtomicUsize::new(0), limit }), lifetime }
    }

    pub fn reservation(&self) -> Reservation {
        Reservation { memory: self.memory.clone(), bytes: 0 }
    }

    pub fn used(&self) -> usize {
        self.memory.used.load(Relaxed)
    }

    pub fn put(&self, table: Table) -> Result<TableName, Refusal> {
        let name = TableName(secret()?);
        self.tables.lock().insert(name.view(), (Arc::new(table), Instant::now()));
        Ok(name)
    }

    /// A table for its mediator, whose use keeps it alive.
    pub fn get(&self, name: TableName) -> Result<Arc<Table>, Refusal> {
        let mut tables = self.tables.lock();
        let (table, last_used) = tables.get_mut(&name.view()).ok_or_else(gone)?;
        *last_used = Instant::now();
        Ok(table.clone())
    }

    /// A table for a peer.
    pub fn view(&self, view: ViewName) -> Result<Arc<Table>, Refusal> {
        self.tables.lock().get(&view).map(|(table, _)| table.clone()).ok_or_else(gone)
    }

    pub fn remove(&self, name: TableName) -> bool {
        self.tables.lock().remove(&name.view()).is_some()
    }

    pub fn expire(&self) {
        self.tables.lock().retain(|_, (_, last_used)| last_used.elapsed() < self.lifetime);
    }
}

fn gone() -> Refusal {
    Refusal::new(StatusCode::GONE, "the table has expired, or never was here")
}

pub(super) fn secret() -> Result<u128, Refusal> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).map_err(internal)?;
    Ok(u128::from_be_bytes(bytes))
}

/// A share of the memory for tables, given back when dropped.
pub(super) struct Reservation {
    memory: Arc<Memory>,
    bytes: usize,
}

impl Reservation {
    pub fn grow_to(&mut self, bytes: usize) -> Result<(), Refusal> {
        if bytes <= self.bytes {
            return Ok(());
        }
        // In steps, as this is called for every row.
        let more = (bytes - self.bytes).next_multiple_of(4_096);
        let within_limit = |used: usize| used.checked_add(more).filter(|total| *total <= self.memory.limit);
        self.memory
            .used
            .fetch_update(Relaxed, Relaxed, within_limit)
            .map_err(|_| Refusal::new(StatusCode::INSUFFICIENT_STORAGE, "this host's memory for tables is used up"))?;
        self.bytes += more;
        Ok(())
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.memory.used.fetch_sub(self.bytes, Relaxed);
    }
}
