//! Lets spareval evaluate queries over a store.

use super::MemoryStore;
use super::index::{DEFAULT_GRAPH, Matches};
use oxrdf::Term;
use spareval::{InternalQuad, QueryableDataset};
use std::convert::Infallible;
use std::rc::Rc;

/// A term during the evaluation of a query over a [`MemoryStore`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct StoreTerm(Representation);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Representation {
    Stored(u32),
    /// A constant of the query or a computed value that the store does not hold.
    Foreign(Rc<Term>),
}

impl StoreTerm {
    fn stored(id: u32) -> Self {
        Self(Representation::Stored(id))
    }
}

/// `None` if the position is bound to a term that nothing can match.
fn position(term: Option<&StoreTerm>) -> Option<Option<u32>> {
    match term {
        None => Some(None),
        Some(StoreTerm(Representation::Stored(id))) => Some(Some(*id)),
        Some(StoreTerm(Representation::Foreign(_))) => None,
    }
}

impl<'a> QueryableDataset<'a> for &'a MemoryStore {
    type InternalTerm = StoreTerm;
    type Error = Infallible;

    fn internal_quads_for_pattern(
        &self,
        subject: Option<&StoreTerm>,
        predicate: Option<&StoreTerm>,
        object: Option<&StoreTerm>,
        graph_name: Option<Option<&StoreTerm>>,
    ) -> impl Iterator<Item = Result<InternalQuad<StoreTerm>, Infallible>> + use<'a> {
        let store: &'a MemoryStore = self;
        let find = || -> Option<Matches<'a>> {
            let (subject, predicate, object) = (position(subject)?, position(predicate)?, position(object)?);
            Some(match graph_name {
                Some(None) => store.default_graph.matches([subject, predicate, object, None]),
                named => store.named_graphs.matches([subject, predicate, object, position(named.flatten())?]),
            })
        };
        find().unwrap_or_default().map(|[subject, predicate, object, graph]| {
            Ok(InternalQuad {
                subject: StoreTerm::stored(subject),
                predicate: StoreTerm::stored(predicate),
                object: StoreTerm::stored(object),
                graph_name: (graph != DEFAULT_GRAPH).then(|| StoreTerm::stored(graph)),
            })
        })
    }

    fn internal_named_graphs(&self) -> impl Iterator<Item = Result<StoreTerm, Infallible>> + use<'a> {
        let store: &'a MemoryStore = self;
        store.graph_names.iter().map(|&id| Ok(StoreTerm::stored(id)))
    }

    fn internalize_term(&self, term: Term) -> Result<StoreTerm, Infallible> {
        Ok(StoreTerm(match self.dictionary.id(term.as_ref()) {
            Some(id) => Representation::Stored(id.0),
            None => Representation::Foreign(Rc::new(term)),
        }))
    }

    fn externalize_term(&self, term: StoreTerm) -> Result<Term, Infallible> {
        Ok(match term.0 {
            Representation::Stored(id) => self.term(id).into_owned(),
            Representation::Foreign(term) => Rc::unwrap_or_clone(term),
        })
    }
}
