//! What the sources in this process share: from lookups to quad patterns, and from quads to matches.

use super::{Lookup, Selection, Sink, SourceId};
use crate::compute::passes;
use crate::context::Context;
use crate::terms::{Id, MATCHES, Table};
use oxrdf::{BlankNode, GraphNameRef, NamedNode, QuadRef, Term, TermRef};
use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use sluff_planner::molecule::{Molecule, Position};
use sluff_planner::terms::map_blank_nodes;
use std::sync::Arc;

/// The terms of a pattern, where they are known.
#[derive(Clone)]
pub(super) struct Known {
    triple: [Option<Term>; 3],
    /// `None` for the default graph.
    pub(super) graph: Option<Option<Term>>,
}

impl Known {
    pub(super) fn triple(&self) -> [Option<&Term>; 3] {
        self.triple.each_ref().map(Option::as_ref)
    }
}

pub(super) struct Local {
    pub(super) id: SourceId,
    pub(super) context: Arc<Context>,
    labels: Mutex<Labels>,
    /// The named graph that its default graph is too.
    name: Option<Term>,
}

/// The source's own blank nodes, and the ids that keep them apart from all others.
#[derive(Default)]
struct Labels {
    ids: FxHashMap<BlankNode, Id>,
    nodes: FxHashMap<Term, BlankNode>,
}

impl Local {
    pub(super) fn new(id: SourceId, context: &Arc<Context>, name: Option<&NamedNode>) -> Self {
        let name = name.filter(|_| context.query.has_document_graphs).cloned().map(Term::from);
        Self { id, context: Arc::clone(context), labels: Mutex::default(), name }
    }

    /// The patterns whose quads answer `lookup`.
    pub(super) fn patterns(&self, lookup: &Lookup) -> Vec<Known> {
        let molecule = lookup.sink.molecule();
        let Selection::Keys { column, keys } = &lookup.selection else { return self.known(molecule, None) };
        let (dictionary, labels) = (self.context.terms.read(), self.labels.lock());
        let term = |key: &Id| {
            let mut is_own = true;
            let term = map_blank_nodes(dictionary.term(*key)?, &mut |node| {
                let own = labels.nodes.get(&node.into());
                is_own &= own.is_some();
                own.cloned().unwrap_or_else(|| node.into_owned())
            });
            is_own.then_some(term)
        };
        keys.iter().filter_map(term).flat_map(|key| self.known(molecule, Some((*column, &key)))).collect()
    }

    /// The patterns whose quads are the matches of `molecule`, or those with one key in a column.
    pub(super) fn known(&self, molecule: &Molecule, key: Option<(usize, &Term)>) -> Vec<Known> {
        let term = |position: &Position| match position {
            Position::Constant(constant) => Some(constant.clone()),
            Position::Variable(number) => key.filter(|(column, _)| column == number).map(|(_, key)| key.clone()),
        };
        let Some(pattern) = molecule.patterns.first() else { return Vec::new() };
        let known = Known {
            triple: [&pattern.subject, &pattern.predicate, &pattern.object].map(term),
            graph: pattern.graph.as_ref().map(term),
        };
        let may_be_own =
            self.name.is_some() && known.graph.as_ref().is_some_and(|graph| graph.is_none() || *graph == self.name);
        may_be_own.then(|| Known { graph: None, ..known.clone() }).into_iter().chain([known]).collect()
    }

    /// Delivers the matches among `quads`, and counts them.
    pub(super) fn deliver(&self, sink: &dyn Sink, quads: &[QuadRef<'_>]) -> usize {
        let (molecule, Context { terms, environment, .. }) = (sink.molecule(), &*self.context);
        let own_graph = self
            .name
            .as_ref()
            .map(Term::as_ref)
            .filter(|_| molecule.patterns.iter().any(|pattern| pattern.graph.is_some()));
        let found: Vec<_> = (quads.iter())
            .filter_map(|quad| {
                let triple = [quad.subject.into(), quad.predicate.into(), quad.object];
                molecule.match_quad(triple, graph_term(quad.graph_name).or(own_graph), |a, b| a == b)
            })
            .filter(|row| passes(environment, terms.memory.available(), molecule, row))
            .collect();
        let mut matches = Table::new(molecule.columns);
        terms.write_for(MATCHES, |dictionary| {
            let labels = &mut *self.labels.lock();
            for row in found {
                for (cell, term) in matches.push_unbound().iter_mut().zip(row) {
                    *cell = dictionary.intern_with(term, &mut |dictionary, node| {
                        *labels.ids.entry(node.into_owned()).or_insert_with(|| {
                            let id = dictionary.fresh_blank();
                            labels.nodes.extend(dictionary.owned(id).map(|ours| (ours, node.into_owned())));
                            id
                        })
                    });
                }
            }
        });
        sink.deliver(&matches, self.id, false);
        matches.len()
    }
}

pub(super) fn graph_term(graph: GraphNameRef<'_>) -> Option<TermRef<'_>> {
    match graph {
        GraphNameRef::NamedNode(iri) => Some(iri.into()),
        GraphNameRef::BlankNode(node) => Some(node.into()),
        GraphNameRef::DefaultGraph => None,
    }
}
