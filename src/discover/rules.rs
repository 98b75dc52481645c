//! Which IRIs of a triple are links, and how promising they are.

use super::Reachability;
use super::patterns::Patterns;
use crate::access::Access;
use oxrdf::vocab::rdfs;
use oxrdf::{NamedNode, NamedNodeRef, Quad, Term, TermRef, TripleRef};
use sluff_planner::molecule::{Molecule, Position};
use std::sync::Arc;

/// The predicates whose objects are followed whatever the query is.
pub(super) const LINKING: [NamedNodeRef<'_>; 8] =
    [rdfs::SEE_ALSO, SAME_AS, CONTAINS, STORAGE, TYPE_INDEXES[0], TYPE_INDEXES[1], INSTANCES[0], INSTANCES[1]];
/// From a Solid profile to its pod, to its type indexes, and from those to where the instances of a class are.
const STORAGE: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("http://www.w3.org/ns/pim/space#storage");
const TYPE_INDEXES: [NamedNodeRef<'_>; 2] = [
    NamedNodeRef::new_unchecked("http://www.w3.org/ns/solid/terms#publicTypeIndex"),
    NamedNodeRef::new_unchecked("http://www.w3.org/ns/solid/terms#privateTypeIndex"),
];
const INSTANCES: [NamedNodeRef<'_>; 2] = [
    NamedNodeRef::new_unchecked("http://www.w3.org/ns/solid/terms#instance"),
    NamedNodeRef::new_unchecked("http://www.w3.org/ns/solid/terms#instanceContainer"),
];
const FOR_CLASS: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("http://www.w3.org/ns/solid/terms#forClass");
const SAME_AS: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("http://www.w3.org/2002/07/owl#sameAs");
const CONTAINS: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("http://www.w3.org/ns/ldp#contains");

/// Nearly every document uses these, and looking them up tells nothing about its subject.
const BUILT_IN_VOCABULARIES: [&str; 5] = [
    "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "http://www.w3.org/2000/01/rdf-schema#",
    "http://www.w3.org/2001/XMLSchema#",
    "http://www.w3.org/2002/07/owl#",
    "http://www.w3.org/ns/ldp#",
];

/// How likely a link is to add rows. A link's rank is its depth plus this, so none waits for ever.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Promise {
    /// A match of a pattern with a fixed subject or object names it, and another pattern asks for its properties.
    Awaited = 0,
    /// Some match names it, and another pattern asks for its properties.
    Needed = 1,
    /// Its publisher says that there is more.
    Recommended = 2,
    Matched = 3,
    Mentioned = 6,
}

pub(super) struct Rules {
    reachability: Reachability,
    /// Under reasoning, a triple that matches nothing may entail one that does.
    follows_all_nodes: bool,
    /// Each pattern, with the promise of its subject and its object.
    patterns: Vec<(Arc<Molecule>, [Promise; 2])>,
}

impl Rules {
    pub fn new(access: &Access, reachability: Reachability, patterns: &Patterns<'_>) -> Self {
        let ranked = patterns.all.iter().filter(|pattern| !pattern.is_description()).map(|pattern| {
            let promise = |position: &Position| {
                let is_other_subject = |slot| {
                    patterns.all.iter().any(|other| !std::ptr::eq(other, pattern) && other.subject_slot() == Some(slot))
                };
                match pattern.slot(position).filter(|slot| is_other_subject(*slot)) {
                    Some(_) if pattern.atom.molecule.is_anchored() => Promise::Awaited,
                    Some(_) => Promise::Needed,
                    None => Promise::Matched,
                }
            };
            (Arc::clone(&pattern.atom.molecule), [&pattern.triple.subject, &pattern.triple.object].map(promise))
        });
        Self { reachability, follows_all_nodes: access.context.query.reasoning.is_on(), patterns: ranked.collect() }
    }

    /// The predicates of the triples that give links though they match nothing, or `None` if any may.
    pub fn linking_predicates(&self) -> Option<Vec<NamedNode>> {
        (self.reachability != Reachability::All && !self.follows_all_nodes).then(|| LINKING.map(Into::into).into())
    }

    /// Where a type index has the instances of the query's classes.
    pub fn registered<'t>(&self, quads: &'t [Quad]) -> Vec<(NamedNodeRef<'t>, Promise)> {
        let is_wanted = |class: &Term| {
            let mut patterns = self.patterns.iter().flat_map(|(molecule, _)| &molecule.patterns);
            patterns.any(|pattern| pattern.object.constant() == Some(class)) && self.reachability != Reachability::None
        };
        let entries: Vec<_> = quads
            .iter()
            .filter(|quad| quad.predicate == FOR_CLASS && is_wanted(&quad.object))
            .map(|quad| &quad.subject)
            .collect();
        let places = quads
            .iter()
            .filter(|quad| entries.contains(&&quad.subject) && INSTANCES.contains(&quad.predicate.as_ref()));
        places
            .filter_map(|quad| {
                if let Term::NamedNode(place) = &quad.object { Some((place.as_ref(), Promise::Awaited)) } else { None }
            })
            .collect()
    }

    pub fn links<'t>(&self, triple: TripleRef<'t>) -> impl Iterator<Item = (NamedNodeRef<'t>, Promise)> + use<'t> {
        let terms = [triple.subject.into(), triple.predicate.into(), triple.object];
        let mut promises = match self.reachability {
            Reachability::All => [Some(Promise::Mentioned); 3],
            _ if self.follows_all_nodes => [Some(Promise::Mentioned), None, Some(Promise::Mentioned)],
            _ => [None; 3],
        };
        let mut raise = |place: usize, promise| promises[place] = promises[place].into_iter().chain([promise]).min();
        match triple.predicate {
            predicate if TYPE_INDEXES.contains(&predicate) => raise(2, Promise::Awaited),
            STORAGE => raise(2, Promise::Mentioned),
            predicate if INSTANCES.contains(&predicate) => raise(2, Promise::Matched),
            predicate if LINKING.contains(&predicate) => raise(2, Promise::Recommended),
            _ => {}
        }
        if triple.predicate == SAME_AS {
            raise(0, Promise::Recommended);
        }
        for (_, [subject, object]) in self.patterns.iter().filter(|(molecule, _)| matches(molecule, terms)) {
            raise(0, *subject);
            raise(2, *object);
        }
        let follows = self.reachability != Reachability::None;
        terms.into_iter().zip(promises).filter(move |_| follows).filter_map(|(term, promise)| match term {
            TermRef::NamedNode(iri) => Some((iri, promise?)),
            _ => None,
        })
    }
}

/// Whether a triple matches, in whichever graph.
fn matches(molecule: &Molecule, triple: [TermRef<'_>; 3]) -> bool {
    molecule.patterns.iter().any(|pattern| {
        let places = || pattern.positions().zip(triple);
        places().all(|(position, term)| position.constant().is_none_or(|constant| constant.as_ref() == term))
            && places().all(|(position, term)| {
                let mut domains =
                    molecule.domains.iter().filter(|(variable, _)| position.variable() == Some(*variable));
                places().all(|(other, value)| other != position || value == term)
                    && domains.all(|(_, iris)| iris.iter().any(|iri| TermRef::from(iri) == term))
            })
    })
}

pub(super) fn is_built_in(iri: &str) -> bool {
    BUILT_IN_VOCABULARIES.iter().any(|namespace| iri.starts_with(namespace))
}
