//! Triples that arrive unasked, as traversal finds them.

use super::{Gather, Relation, Supplier};
use crate::terms::{Id, Table, Terms};
use oxrdf::{GraphNameRef, Quad, TermRef};
use parking_lot::Mutex;
use sluff_endpoints::http::Url;
use sluff_endpoints::sparql::Endpoint;
use std::sync::Arc;

/// Pushes triples into a running query. Until it is dropped, no relation is whole and no demand is met.
pub(crate) struct Feed<'a> {
    gather: &'a Gather,
    index: usize,
    supplier: Arc<Supplier>,
}

/// Everything pushed so far, kept for the relations that are made later.
#[derive(Default)]
pub(crate) struct Pushed(Vec<PushedQuad>);

struct PushedQuad {
    triple: [Id; 3],
    graph: Option<Id>,
    sources: Id,
}

impl Gather {
    /// Opens a feed. It must be open before the operators start, or they finish without it.
    pub(crate) fn open_feed(&self) -> Feed<'_> {
        let index = self.add(Supplier::Feed(Mutex::default()));
        Feed { gather: self, index, supplier: Arc::clone(&self.registry.lock().suppliers[index]) }
    }

    /// Whether a feed is open, so that suppliers may still be added and waiting for a ticket may take long.
    pub(crate) fn is_open(&self) -> bool {
        let registry = self.registry.lock();
        let mut suppliers = registry.suppliers.iter().zip(&registry.closed);
        suppliers.any(|(supplier, is_closed)| matches!(**supplier, Supplier::Feed(_)) && !is_closed)
    }

    /// The endpoint at `url`, if it takes part already.
    pub(crate) fn endpoint(&self, url: &Url) -> Option<Arc<Endpoint>> {
        self.registry.lock().suppliers.iter().find_map(|supplier| match &**supplier {
            Supplier::Remote(remote) if remote.endpoint.url() == url => Some(Arc::clone(&remote.endpoint)),
            _ => None,
        })
    }
}

impl Feed<'_> {
    /// Adds the quads of a source. Each is in the default graph too. Blank node labels must be unique to the source.
    pub(crate) fn push(&self, source: usize, quads: &[Quad]) {
        let Supplier::Feed(pushed) = &*self.supplier else { return };
        let terms = &self.gather.terms;
        let sources = terms.source_sets.single(source);
        let quads: Vec<_> = terms.write(|dictionary| {
            let encode = |quad: &Quad| PushedQuad {
                triple: [quad.subject.as_ref().into(), quad.predicate.as_ref().into(), quad.object.as_ref()]
                    .map(|t| dictionary.intern(t)),
                graph: graph_term(quad.graph_name.as_ref()).map(|graph| dictionary.intern(graph)),
                sources,
            };
            quads.iter().map(encode).collect()
        });
        terms.memory.charge(size_of_val(quads.as_slice()));
        let registry = self.gather.registry.lock();
        let mut pushed = pushed.lock();
        let start = pushed.0.len();
        pushed.0.extend(quads);
        registry.relations.iter().for_each(|relation| pushed.offer(start, relation, self.index, terms));
    }
}

impl Drop for Feed<'_> {
    fn drop(&mut self) {
        self.gather.close(self.index);
    }
}

impl Pushed {
    /// Gives `relation` its matches among the quads from `start` on.
    pub(super) fn offer(&self, start: usize, relation: &Relation, supplier: usize, terms: &Terms) {
        let is_in_named_graph = relation.molecule.patterns.iter().any(|pattern| pattern.graph.is_some());
        let mut matches = Table::new(relation.molecule.columns);
        let mut sources = Vec::new();
        let dictionary = terms.read();
        for quad in &self.0[start..] {
            let graph = quad.graph.filter(|_| is_in_named_graph);
            if let Some(row) =
                relation.molecule.match_quad(quad.triple, graph, |term, id| dictionary.term(id) == Some(term))
            {
                matches.push(&row);
                sources.push(quad.sources);
            }
        }
        relation.insert(supplier, matches.rows().zip(sources));
    }
}

pub(super) fn graph_term(graph: GraphNameRef<'_>) -> Option<TermRef<'_>> {
    match graph {
        GraphNameRef::NamedNode(iri) => Some(iri.into()),
        GraphNameRef::BlankNode(node) => Some(node.into()),
        GraphNameRef::DefaultGraph => None,
    }
}
