//! An immutable in-memory RDF dataset that keeps terms exactly as they were given.

mod builder;
mod index;
mod queryable;
#[cfg(test)]
mod tests;

pub use builder::StoreBuilder;
use index::{DEFAULT_GRAPH, IdQuad, Index, Matches, TRIPLE_ORDERS};
use oxrdf::{GraphNameRef, NamedOrBlankNodeRef, Quad, QuadRef, TermRef};
pub use queryable::StoreTerm;
use sluff_planner::terms::{Dictionary, Id};
use std::fmt;

/// A set of quads, built once and then read by any number of threads.
///
/// Each term is held once, and a triple costs 48 bytes of index. `&MemoryStore` is a
/// [`QueryableDataset`](spareval::QueryableDataset), so spareval evaluates SPARQL over it.
///
/// ```
/// use oxrdf::{GraphName, NamedNode, Quad};
/// use sluff_endpoints::store::MemoryStore;
///
/// let name = NamedNode::new("http://example.com/a")?;
/// let quad = Quad::new(name.clone(), name.clone(), name.clone(), GraphName::DefaultGraph);
/// let store = MemoryStore::from_iter([quad.clone(), quad]);
/// assert_eq!(store.count(Some(name.as_ref().into()), None, None, None), 1);
/// # Ok::<_, oxrdf::IriParseError>(())
/// ```
#[derive(Clone, Default)]
pub struct MemoryStore {
    dictionary: Dictionary,
    default_graph: Index,
    named_graphs: Index,
    graph_names: Vec<u32>,
}

impl MemoryStore {
    /// Adds the triples of every named graph to the default graph, each once. The named graphs stay.
    #[must_use]
    pub fn with_union_default_graph(mut self) -> Self {
        if !self.graph_names.is_empty() {
            let quads = self.default_graph.matches([None; 4]).chain(self.named_graphs.matches([None; 4]));
            let triples: Vec<IdQuad> = quads.map(|[s, p, o, _]| [s, p, o, DEFAULT_GRAPH]).collect();
            self.default_graph = Index::new(triples, TRIPLE_ORDERS);
        }
        self
    }

    /// The quads that match. `None` matches anything: as a graph, the default graph and all named ones.
    pub fn quads_for_pattern<'a>(
        &'a self,
        subject: Option<TermRef<'_>>,
        predicate: Option<TermRef<'_>>,
        object: Option<TermRef<'_>>,
        graph: Option<GraphNameRef<'_>>,
    ) -> impl Iterator<Item = QuadRef<'a>> + use<'a> {
        let [default, named] = self.matches([subject, predicate, object], graph).unwrap_or_default();
        default.chain(named).map(|quad| self.decode(quad))
    }

    /// How many quads [`quads_for_pattern`](Self::quads_for_pattern) gives. Logarithmic unless a named graph is given.
    pub fn count(
        &self,
        subject: Option<TermRef<'_>>,
        predicate: Option<TermRef<'_>>,
        object: Option<TermRef<'_>>,
        graph: Option<GraphNameRef<'_>>,
    ) -> usize {
        self.matches([subject, predicate, object], graph).into_iter().flatten().map(Iterator::count).sum()
    }

    /// All quads.
    pub fn iter(&self) -> impl Iterator<Item = QuadRef<'_>> {
        self.quads_for_pattern(None, None, None, None)
    }

    /// The number of quads.
    pub fn len(&self) -> usize {
        self.count(None, None, None, None)
    }

    /// About how much memory it takes.
    pub fn bytes(&self) -> usize {
        self.dictionary.bytes() + self.len() * TRIPLE_ORDERS.len() * size_of::<IdQuad>()
    }

    /// Whether there is no quad.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The names of the named graphs.
    pub fn named_graphs(&self) -> impl ExactSizeIterator<Item = NamedOrBlankNodeRef<'_>> {
        self.graph_names.iter().map(|&id| self.node(id))
    }

    /// The matches in the default graph and in the named ones, or `None` if a term is unknown.
    fn matches(&self, triple: [Option<TermRef<'_>>; 3], graph: Option<GraphNameRef<'_>>) -> Option<[Matches<'_>; 2]> {
        let mut pattern = [None; 4];
        for (id, term) in pattern.iter_mut().zip(triple) {
            if let Some(term) = term {
                *id = Some(self.dictionary.id(term)?.0);
            }
        }
        let name: TermRef<'_> = match graph {
            None => return Some([self.default_graph.matches(pattern), self.named_graphs.matches(pattern)]),
            Some(GraphNameRef::DefaultGraph) => return Some([self.default_graph.matches(pattern), Matches::default()]),
            Some(GraphNameRef::NamedNode(name)) => name.into(),
            Some(GraphNameRef::BlankNode(name)) => name.into(),
        };
        pattern[3] = Some(self.dictionary.id(name)?.0);
        Some([Matches::default(), self.named_graphs.matches(pattern)])
    }

    fn decode(&self, [subject, predicate, object, graph]: IdQuad) -> QuadRef<'_> {
        let TermRef::NamedNode(predicate) = self.term(predicate) else {
            unreachable!("the predicate of a stored quad is an IRI")
        };
        let graph = if graph == DEFAULT_GRAPH { GraphNameRef::DefaultGraph } else { self.node(graph).into() };
        QuadRef::new(self.node(subject), predicate, self.term(object), graph)
    }

    fn term(&self, id: u32) -> TermRef<'_> {
        self.dictionary.term(Id(id)).expect("the terms of a stored quad are in the dictionary")
    }

    fn node(&self, id: u32) -> NamedOrBlankNodeRef<'_> {
        match self.term(id) {
            TermRef::NamedNode(node) => node.into(),
            TermRef::BlankNode(node) => node.into(),
            _ => unreachable!("the subject and graph of a stored quad are nodes"),
        }
    }
}

impl FromIterator<Quad> for MemoryStore {
    fn from_iter<I: IntoIterator<Item = Quad>>(quads: I) -> Self {
        let mut builder = StoreBuilder::default();
        quads.into_iter().for_each(|quad| builder.insert(quad.as_ref()));
        builder.build()
    }
}

impl fmt::Debug for MemoryStore {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("MemoryStore").field("quads", &self.len()).finish_non_exhaustive()
    }
}
