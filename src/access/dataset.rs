//! The graph that the operators see.

use super::{Access, Relation};
use crate::terms::Id;
use futures::future::BoxFuture;
use sluff_planner::molecule::Molecule;
use std::sync::Arc;

/// The merge of the sources as [`Access`] gives it, or that with more on top, as a reasoner gives it.
pub(crate) trait Dataset: Send + Sync {
    /// The matches of a molecule of one pattern.
    fn relation(&self, molecule: &Arc<Molecule>) -> Arc<Relation>;

    /// Whether a thing may have several names, for which rows hold one representative.
    fn has_synonyms(&self) -> bool {
        false
    }

    /// Finds all names of these terms. Those that the query names or a relation holds need no such call.
    fn find_synonyms(&self, _terms: Vec<Id>) -> BoxFuture<'_, ()> {
        Box::pin(std::future::ready(()))
    }

    /// Whether that has been done for a term.
    fn knows_synonyms_of(&self, _term: Id) -> bool {
        true
    }

    fn representative(&self, term: Id) -> Id {
        term
    }

    /// All names of a term, itself included.
    fn synonyms(&self, term: Id) -> Vec<Id> {
        vec![term]
    }
}

impl Dataset for Access {
    fn relation(&self, molecule: &Arc<Molecule>) -> Arc<Relation> {
        self.relation(molecule)
    }
}
