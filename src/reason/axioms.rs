//! Gathers the axioms that the sources hold, in their default graphs and in their named ones.

use super::pattern::{edges, molecule};
use crate::access::{Access, Relation};
use crate::terms::Id;
use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{NamedNodeRef, Term, Triple};
use rustc_hash::FxHashSet;
use sluff_planner::reasoning::{Place, Regime, vocabulary};
use std::sync::Arc;

/// With no more cells than this in all lists, fetching them whole costs less than a round of requests for each step.
const FEW_CELLS: f64 = 5_000.0;

/// A triple, and the sources that state it.
type Stated = ([Id; 3], Id);

/// The requests for axioms, under way. A source that has none costs its part of one probe.
pub(super) struct Gathering {
    regime: Regime,
    /// Empty if the sources are not trusted.
    graphs: Vec<Graphs>,
}

/// The default graph, or all named ones.
struct Graphs {
    are_named: bool,
    /// Triples with the predicate of an axiom, and properties with a characteristic.
    relations: [Arc<Relation>; 2],
}

impl Gathering {
    pub(super) fn start(access: &Access, regime: Regime) -> Self {
        let predicates = vocabulary::axiom_predicates().chain([vocabulary::IMPORTS]).map(Into::into).collect();
        let types = vocabulary::axiom_types().map(Into::into).collect();
        let patterns = [
            [Place::Wanted, Place::OneOf(predicates), Place::Wanted],
            [Place::Wanted, Place::Constant(rdf::TYPE.into()), Place::OneOf(types)],
        ];
        let start = |are_named| {
            let relations = patterns.each_ref().map(|places| access.relation(&molecule(places, are_named)));
            relations.iter().for_each(|relation| _ = relation.demand_all());
            Graphs { are_named, relations }
        };
        let is_trusted = !access.context.query.reasoning.is_ontology_only;
        Self { regime, graphs: [false, true].into_iter().filter(|_| is_trusted).map(start).collect() }
    }

    pub(super) async fn finish(self, access: &Access, ontology: &[Triple]) -> Vec<Triple> {
        let parts = futures::future::join_all(self.graphs.iter().map(|graphs| graphs.read(access, self.regime))).await;
        let mut triples = decode(access, parts.concat());
        let aliases = aliases(ontology.iter().chain(&triples), self.regime);
        for (alias, keyword) in aliases {
            let own = ontology.iter().filter(|triple| alias.as_ref() == triple.predicate.as_ref().into());
            triples.extend(own.map(|triple| Triple { predicate: keyword.into(), ..triple.clone() }));
            let places = [Place::Wanted, Place::Constant(alias), Place::Wanted];
            let relations = self.graphs.iter().map(|graphs| access.relation(&molecule(&places, graphs.are_named)));
            for (ticket, relation) in relations.map(|relation| (relation.demand_all(), relation)).collect::<Vec<_>>() {
                relation.answered(ticket).await;
                triples.extend(decode(access, stated(access, keyword, &relation)));
            }
        }
        triples
    }
}

impl Graphs {
    async fn read(&self, access: &Access, regime: Regime) -> Vec<Stated> {
        let [axioms, characteristics] = &self.relations;
        for relation in [axioms, characteristics] {
            relation.answered(relation.demand_all()).await;
        }
        let mut triples: Vec<Stated> = {
            let state = axioms.lock();
            state
                .matches()
                .rows()
                .zip(state.sources())
                .map(|(row, sources)| ([row[0], row[1], row[2]], *sources))
                .collect()
        };
        triples.extend(stated(access, rdf::TYPE, characteristics));
        // These lists are long, and nothing is made of them.
        let difference = access.context.terms.intern(vocabulary::DIFFERENCE);
        let unread: FxHashSet<_> =
            triples.iter().filter(|(triple, _)| triple[2] == difference).map(|(triple, _)| triple[0]).collect();
        let at = |position: usize, predicates: &mut dyn Iterator<Item = NamedNodeRef<'_>>| -> FxHashSet<Id> {
            let predicates: Vec<_> = predicates.map(|predicate| access.context.terms.intern(predicate)).collect();
            let is_read = |triple: &[Id; 3]| predicates.contains(&triple[1]) && !unread.contains(&triple[0]);
            triples.iter().map(|(triple, _)| *triple).filter(is_read).map(|triple| triple[position]).collect()
        };
        let lists = at(2, &mut vocabulary::list_predicates(regime));
        let mut expressions = at(0, &mut vocabulary::expression_predicates(regime));
        expressions.retain(|class| class.is_blank());
        let (cells, memberships) = futures::join!(self.follow_lists(access, lists), self.members(access, expressions));
        [triples, cells, memberships].concat()
    }

    /// The cells of the lists that begin at `nodes`.
    async fn follow_lists(&self, access: &Access, mut nodes: FxHashSet<Id>) -> Vec<Stated> {
        if nodes.is_empty() {
            return Vec::new();
        }
        let relations = [rdf::FIRST, rdf::REST].map(|predicate| access.relation(&edges(predicate, self.are_named)));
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
        let cells =
            stated(access, rdf::FIRST, &relations[0]).into_iter().chain(stated(access, rdf::REST, &relations[1]));
        cells.filter(|(cell, _)| nodes.contains(&cell[0])).collect()
    }

    /// The stated members of classes that are blank nodes, which no later request could name.
    async fn members(&self, access: &Access, classes: FxHashSet<Id>) -> Vec<Stated> {
        // They would become facts of the default graph.
        if classes.is_empty() || self.are_named {
            return Vec::new();
        }
        let relation = access.relation(&edges(rdf::TYPE, false));
        relation.answered(relation.demand_keys(1, classes.iter().copied())).await;
        let mut memberships = stated(access, rdf::TYPE, &relation);
        memberships.retain(|(triple, _)| classes.contains(&triple[2]));
        memberships
    }
}

/// The properties below those of RDFS, each with that. Wikidata's "subclass of" can be declared one.
fn aliases<'a>(triples: impl Iterator<Item = &'a Triple>, regime: Regime) -> Vec<(Term, NamedNodeRef<'static>)> {
    let mut steps: Vec<(Term, Term)> = Vec::new();
    for triple in triples {
        let is_equivalence = regime == Regime::Owl && triple.predicate == vocabulary::EQUIVALENCE;
        if is_equivalence || triple.predicate == rdfs::SUB_PROPERTY_OF {
            let (low, high) = (Term::from(triple.subject.clone()), triple.object.clone());
            steps.extend(is_equivalence.then(|| (high.clone(), low.clone())).into_iter().chain([(low, high)]));
        }
    }
    let mut found: indexmap::IndexSet<_> =
        vocabulary::rdfs_predicates().map(|keyword| (Term::from(keyword), keyword)).collect();
    let (keywords, mut next) = (found.len(), 0);
    while let Some((high, keyword)) = found.get_index(next).cloned() {
        next += 1;
        found.extend(
            steps.iter().filter(|step| step.1 == high && step.0.is_named_node()).map(|(low, _)| (low.clone(), keyword)),
        );
    }
    found.into_iter().skip(keywords).collect()
}

fn stated(access: &Access, predicate: NamedNodeRef<'_>, relation: &Relation) -> Vec<Stated> {
    let (predicate, state) = (access.context.terms.intern(predicate), relation.lock());
    state.matches().rows().zip(state.sources()).map(|(row, sources)| ([row[0], predicate, row[1]], *sources)).collect()
}

fn decode(access: &Access, triples: Vec<Stated>) -> Vec<Triple> {
    let dictionary = access.context.terms.read();
    let triple = |(ids, sources): Stated| {
        let [subject, predicate, object] = ids.map(|id| dictionary.owned(id));
        let triple = Triple::from_terms(subject?, predicate?, object?).ok()?;
        access.context.terms.source_sets.set_origin(&triple, sources);
        Some(triple)
    };
    triples.into_iter().filter_map(triple).collect()
}
