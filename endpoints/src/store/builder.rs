//! Collects the quads of a store as ids.

use super::MemoryStore;
use super::index::{DEFAULT_GRAPH, IdQuad, Index, QUAD_ORDERS, TRIPLE_ORDERS};
use oxrdf::{GraphNameRef, QuadRef, TermRef};
use sluff_planner::terms::{Dictionary, Id};

/// The quads of a future [`MemoryStore`]. Several can be filled at once, and then be appended to each other.
#[derive(Default)]
pub struct StoreBuilder {
    dictionary: Dictionary,
    default: Vec<IdQuad>,
    named: Vec<IdQuad>,
}

impl StoreBuilder {
    pub(crate) fn bytes(&self) -> usize {
        self.dictionary.bytes() + self.statements() * size_of::<IdQuad>()
    }

    /// Adds a quad.
    pub fn insert(&mut self, quad: QuadRef<'_>) {
        let terms = [quad.subject.into(), quad.predicate.into(), quad.object];
        let [subject, predicate, object] = terms.map(|term| self.dictionary.intern(term).0);
        let (quads, graph) = match quad.graph_name {
            GraphNameRef::DefaultGraph => (&mut self.default, DEFAULT_GRAPH),
            GraphNameRef::NamedNode(name) => (&mut self.named, self.dictionary.intern(name.into()).0),
            GraphNameRef::BlankNode(name) => (&mut self.named, self.dictionary.intern(name.into()).0),
        };
        quads.push([subject, predicate, object, graph]);
    }

    /// Adds all quads of `other`.
    pub fn append(&mut self, other: &Self) {
        let renamed = self.dictionary.absorb(&other.dictionary);
        let own = |quad: &IdQuad| quad.map(|id| if id == DEFAULT_GRAPH { id } else { renamed(Id(id)).0 });
        self.default.extend(other.default.iter().map(own));
        self.named.extend(other.named.iter().map(own));
    }

    /// How many quads were added, repeats included.
    pub(crate) fn statements(&self) -> usize {
        self.default.len() + self.named.len()
    }

    /// Its IRIs and literals, datatypes included.
    pub(crate) fn terms(&self) -> impl Iterator<Item = TermRef<'_>> {
        self.dictionary.ids().filter(|id| !id.is_blank()).filter_map(|id| self.dictionary.term(id))
    }

    /// Indexes the quads.
    pub fn build(self) -> MemoryStore {
        let named_graphs = Index::new(self.named, QUAD_ORDERS);
        let mut graph_names =
            Vec::from_iter(named_graphs.matches([None; 4]).map(|quad| quad[3]).collect::<rustc_hash::FxHashSet<_>>());
        graph_names.sort_unstable();
        MemoryStore {
            dictionary: self.dictionary,
            default_graph: Index::new(self.default, TRIPLE_ORDERS),
            named_graphs,
            graph_names,
        }
    }
}
