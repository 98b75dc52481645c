//! Gathers the axioms that the sources hold.

use super::pattern::molecule;
use crate::access::Access;
use crate::access::Relation;
use crate::terms::Id;
use oxrdf::vocab::rdf;
use oxrdf::{NamedNodeRef, Triple};
use rustc_hash::FxHashSet;
use sluff_planner::reasoning::{Place, Regime, vocabulary};
use std::sync::Arc;

/// With no more cells than this in all lists, fetching them whole costs less than a round of requests for each step.
const FEW_CELLS: f64 = 5_000.0;

/// The requests for axioms, under way. A source that has none costs its part of one probe.
pub(super) struct Gathering {
    regime: Regime,
    /// Triples with the predicate of an axiom, and properties with a characteristic. `None` if the sources are not trusted.
    relations: Option<[Arc<Relation>; 2]>,
}

impl Gathering {
    pub(super) fn start(access: &Access, regime: Regime) -> Self {
        let predicates = vocabulary::axiom_predicates().chain([vocabulary::IMPORTS]).map(Into::into).collect();
        let types = vocabulary::axiom_types().map(Into::into).collect();
        let patterns = [
            [Place::Wanted, Place::OneOf(predicates), Place::Wanted],
            [Place::Wanted, Place::Constant(rdf::TYPE.into()), Place::OneOf(types)],
        ];
        let relations = (!access.context.query.reasoning.is_ontology_only)
            .then(|| patterns.map(|places| access.relation(&molecule(&places))));
        relations.iter().flatten().for_each(|relation| _ = relation.demand_all());
        Self { regime, relations }
    }

    pub(super) async fn finish(self, access: &Access) -> Vec<Triple> {
        let Some([axioms, characteristics]) = self.relations else { return Vec::new() };
        for relation in [&axioms, &characteristics] {
            relation.answered(relation.demand_all()).await;
        }
        let mut triples: Vec<[Id; 3]> = axioms.lock().matches().rows().map(|row| [row[0], row[1], row[2]]).collect();
        let at = |position: usize, predicates: &mut dyn Iterator<Item = NamedNodeRef<'_>>| -> FxHashSet<Id> {
            let predicates: Vec<_> = predicates.map(|predicate| access.context.terms.intern(predicate)).collect();
            triples.iter().filter(|triple| predicates.contains(&triple[1])).map(|triple| triple[position]).collect()
        };
        let lists = at(2, &mut vocabulary::list_predicates(self.regime));
        let mut expressions = at(0, &mut vocabulary::expression_predicates(self.regime));
        expressions.retain(|class| class.is_blank());
        let (cells, memberships) = futures::join!(follow_lists(access, lists), members(access, expressions));
        triples.extend(cells.into_iter().chain(memberships).chain(edges(access, rdf::TYPE, &characteristics)));

        let dictionary = access.context.terms.read();
        let triple = |ids: [Id; 3]| {
            let [subject, predicate, object] = ids.map(|id| dictionary.owned(id));
            Triple::from_terms(subject?, predicate?, object?).ok()
        };
        triples.into_iter().filter_map(triple).collect()
    }
}

/// The cells of the lists that begin at `nodes`.
async fn follow_lists(access: &Access, mut nodes: FxHashSet<Id>) -> Vec<[Id; 3]> {
    if nodes.is_empty() {
        return Vec::new();
    }
    let relations = [rdf::FIRST, rdf::REST].map(|predicate| relation_of(access, predicate));
    access.await_statistics(&relations).await;
    if relations[1].statistics(false).total() <= FEW_CELLS {
        relations.iter().for_each(|relation| _ = relation.demand_all());
    }
    let mut next: Vec<_> = nodes.iter().copied().collect();
    while !next.is_empty() {
        let tickets = relations.each_ref().map(|relation| relation.demand_keys(0, next.iter().copied()));
        for (relation, ticket) in relations.iter().zip(tickets) {
            relation.answered(ticket).await;
        }
        let mut rests = relations[1].lock();
        let (matches, _, index) = rests.indexed(&[0]);
        let successors = |node: &Id| index.find(&[*node], &[0]).map(|row| matches.row(row)[1]);
        next = next.iter().flat_map(successors).filter(|node| nodes.insert(*node)).collect();
    }
    let cells = edges(access, rdf::FIRST, &relations[0]).into_iter().chain(edges(access, rdf::REST, &relations[1]));
    cells.filter(|cell| nodes.contains(&cell[0])).collect()
}

/// The stated members of classes that are blank nodes, which no later request could name.
async fn members(access: &Access, classes: FxHashSet<Id>) -> Vec<[Id; 3]> {
    if classes.is_empty() {
        return Vec::new();
    }
    let relation = relation_of(access, rdf::TYPE);
    relation.answered(relation.demand_keys(1, classes.iter().copied())).await;
    let mut memberships = edges(access, rdf::TYPE, &relation);
    memberships.retain(|triple| classes.contains(&triple[2]));
    memberships
}

pub(super) fn relation_of(access: &Access, predicate: NamedNodeRef<'_>) -> Arc<Relation> {
    access.relation(&molecule(&[Place::Wanted, Place::Constant(predicate.into()), Place::Wanted]))
}

fn edges(access: &Access, predicate: NamedNodeRef<'_>, relation: &Relation) -> Vec<[Id; 3]> {
    let predicate = access.context.terms.intern(predicate);
    relation.lock().matches().rows().map(|row| [row[0], predicate, row[1]]).collect()
}
