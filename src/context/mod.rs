//! What all stages of one query share: its terms and memory, its journal and its stops. It knows of no source.

mod evidence;
mod journal;
mod stop;

pub(crate) use evidence::{Known, Origin, Record};
pub(crate) use journal::{Entries, Journal};
pub(crate) use stop::{LAST_ROWS, Stopper};

use crate::compute::Environment;
use crate::terms::{Memory, Terms};
use crate::{Event, Query, QueryError};
use oxrdf::Term;
use rustc_hash::FxHashSet;
use sluff_planner::logical::Program;
use sluff_planner::molecule::Molecule;
use sluff_planner::slots::Slot;
use std::sync::Arc;
use tokio::sync::mpsc;

pub(crate) struct Context {
    pub(crate) query: Query,
    pub(crate) program: Arc<Program>,
    pub(crate) terms: Terms,
    pub(crate) environment: Environment,
    pub(crate) journal: Journal,
    pub(crate) stopper: Stopper,
    pub(crate) keyed_molecules: FxHashSet<Arc<Molecule>>,
    monotonic_molecules: FxHashSet<Arc<Molecule>>,
}

impl Context {
    pub(crate) fn new(query: &Query, events: Option<mpsc::UnboundedSender<Event>>) -> Result<Arc<Self>, QueryError> {
        let program = query.program()?;
        let limit = query.memory_limit;
        let memory = query.outer_memory.as_ref().map_or_else(|| Memory::new(limit), |outer| outer.part(limit));
        let terms = Terms::new(memory, query.has_provenance);
        Ok(Arc::new(Self {
            query: query.clone(),
            environment: Environment::new(&program, query.functions.clone()),
            journal: Journal::new(query.max_requests, &terms.memory, events),
            stopper: Stopper::default(),
            keyed_molecules: program.keyed_molecules(),
            monotonic_molecules: program.monotonic_molecules(),
            terms,
            program,
        }))
    }

    /// The values that the query's variables are given from outside.
    pub(crate) fn bindings(&self) -> impl Iterator<Item = (Slot, &Term)> {
        let slot = |name| self.program.outermost.iter().find(|(variable, _)| variable == name).map(|(_, slot)| *slot);
        self.query.bindings.iter().filter_map(move |(name, term)| Some((slot(name)?, term)))
    }
}
