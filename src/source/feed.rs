//! Triples that arrive unasked, as traversal finds them.

use super::local::graph_term;
use super::{Lookup, Member, Reply, Sink, SourceId};
use crate::context::Context;
use crate::terms::{Id, Table};
use oxrdf::Quad;
use parking_lot::Mutex;
use sluff_endpoints::http::without_keys;
use sluff_endpoints::memory::DOCUMENTS;
use sluff_planner::molecule::Molecule;
use sluff_planner::statistics::{Capabilities, Cardinality};
use std::sync::Arc;

/// A member that meets no demand until it is closed, as any match may still come.
pub(crate) struct Feed {
    context: Arc<Context>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// Everything pushed so far, kept for the molecules that come later.
    documents: Vec<(SourceId, Vec<EncodedQuad>)>,
    sinks: Vec<Arc<dyn Sink>>,
}

type EncodedQuad = ([Id; 3], Option<Id>);

impl Feed {
    pub(crate) fn new(context: &Arc<Context>) -> Self {
        Self { context: Arc::clone(context), state: Mutex::default() }
    }

    /// Adds the quads of the document `name`. Each is in the default graph too. Blank node labels must be unique to it.
    pub(crate) fn push(&self, origin: SourceId, name: &str, quads: &[Quad]) {
        let mut quads: Vec<_> = self.context.terms.write(|dictionary| {
            let encode = |quad: &Quad| {
                let triple = [quad.subject.as_ref().into(), quad.predicate.as_ref().into(), quad.object.as_ref()];
                let triple = triple.map(|term| dictionary.intern(term));
                (triple, graph_term(quad.graph_name.as_ref()).map(|graph| dictionary.intern(graph)))
            };
            quads.iter().map(encode).collect()
        });
        if self.context.query.has_document_graphs {
            let name = Some(self.context.terms.intern(oxrdf::NamedNodeRef::new_unchecked(&without_keys(name))));
            let in_other_graphs: Vec<_> = quads.iter().copied().filter(|(_, graph)| graph.is_some()).collect();
            quads.iter_mut().for_each(|(_, graph)| *graph = name);
            quads.extend(in_other_graphs);
        }
        self.context.terms.memory.charge(DOCUMENTS, size_of_val(quads.as_slice()));
        let mut state = self.state.lock();
        state.sinks.iter().for_each(|sink| self.offer(origin, &quads, &**sink));
        state.documents.push((origin, quads));
    }

    fn offer(&self, origin: SourceId, quads: &[EncodedQuad], sink: &dyn Sink) {
        let molecule = sink.molecule();
        let is_in_named_graph = molecule.patterns.iter().any(|pattern| pattern.graph.is_some());
        let mut matches = Table::new(molecule.columns);
        let dictionary = self.context.terms.read();
        for (triple, graph) in quads {
            let graph = graph.filter(|_| is_in_named_graph);
            if let Some(row) = molecule.match_quad(*triple, graph, |term, id| dictionary.term(id) == Some(term)) {
                matches.push(&row);
            }
        }
        sink.deliver(&matches, origin, false);
    }
}

impl Member for Feed {
    fn id(&self) -> SourceId {
        SourceId::FEED
    }

    fn known_count(&self, _: &Molecule) -> Option<Cardinality> {
        Some(Cardinality::Unknown)
    }

    fn fetch<'a>(&'a self, _: &'a [Lookup]) -> Reply<'a, ()> {
        Box::pin(futures::future::ok(()))
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities { pushes: true, ..Capabilities::default() }
    }

    fn subscribe(&self, sink: &Arc<dyn Sink>) {
        let mut state = self.state.lock();
        state.documents.iter().for_each(|(origin, quads)| self.offer(*origin, quads, &**sink));
        state.sinks.push(Arc::clone(sink));
    }
}
