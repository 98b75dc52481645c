//! Reasoning across sources.

mod options;

pub use options::{Reasoning, Regime};

use crate::gather::Relation;
use crate::run::Run;
use sluff_planner::molecule::Molecule;
use std::sync::Arc;

/// The reasoning of one query.
pub(crate) struct Reasoner;

impl Reasoner {
    /// Gathers the schema, before the operators start.
    pub(crate) async fn prepare(_run: &Arc<Run>) -> Self {
        Self
    }

    /// The stated and entailed matches of a molecule of one pattern.
    pub(crate) fn relation(&self, run: &Run, molecule: &Arc<Molecule>) -> Arc<Relation> {
        run.gather.relation(molecule)
    }
}

/// Meets the demands on the reasoner's relations, for as long as the query runs.
pub(crate) async fn serve(_run: &Arc<Run>) {}
