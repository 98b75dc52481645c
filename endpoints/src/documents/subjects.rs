//! The quads of one document, by what they describe.

use oxrdf::vocab::rdf;
use oxrdf::{GraphNameRef, NamedNode, Quad, TermRef};
use rustc_hash::{FxHashMap, FxHashSet};

/// An index of quads by subject and by graph.
pub struct Subjects<'a> {
    by_subject: FxHashMap<TermRef<'a>, Vec<&'a Quad>>,
    by_graph: FxHashMap<TermRef<'a>, Vec<&'a Quad>>,
}

pub(super) fn graph_of(quad: &Quad) -> Option<TermRef<'_>> {
    match quad.graph_name.as_ref() {
        GraphNameRef::NamedNode(name) => Some(name.into()),
        GraphNameRef::BlankNode(name) => Some(name.into()),
        GraphNameRef::DefaultGraph => None,
    }
}

impl<'a> Subjects<'a> {
    /// Indexes `quads`.
    pub fn of(quads: &'a [Quad]) -> Self {
        let mut index = Self { by_subject: FxHashMap::default(), by_graph: FxHashMap::default() };
        for quad in quads {
            index.by_subject.entry(quad.subject.as_ref().into()).or_default().push(quad);
            graph_of(quad).into_iter().for_each(|graph| index.by_graph.entry(graph).or_default().push(quad));
        }
        index
    }

    /// The quads that have `node` as their subject or their graph.
    pub fn about(&self, node: TermRef<'a>) -> impl Iterator<Item = &'a Quad> {
        self.by_subject.get(&node).into_iter().chain(self.by_graph.get(&node)).flatten().copied()
    }

    /// The distinct objects of a subject and a predicate.
    pub(super) fn objects(&self, subject: TermRef<'a>, predicate: &str) -> Vec<TermRef<'a>> {
        let quads = self.by_subject.get(&subject).into_iter().flatten();
        let mut seen = FxHashSet::default();
        let objects = quads.filter(|quad| quad.predicate.as_str() == predicate).map(|quad| quad.object.as_ref());
        objects.filter(|object| seen.insert(*object)).collect()
    }

    /// The object, if there is just one.
    pub(super) fn object(&self, subject: TermRef<'a>, predicate: &str) -> Option<TermRef<'a>> {
        if let [only] = self.objects(subject, predicate)[..] { Some(only) } else { None }
    }

    /// The distinct terms that a sequence of predicates leads to.
    pub fn along(&self, start: TermRef<'a>, path: &[NamedNode]) -> FxHashSet<TermRef<'a>> {
        path.iter().fold(FxHashSet::from_iter([start]), |nodes, step| {
            nodes.into_iter().flat_map(|node| self.objects(node, step.as_str())).collect()
        })
    }

    /// The items of a well-formed RDF list.
    pub(super) fn list(&self, mut cell: TermRef<'a>) -> Option<Vec<TermRef<'a>>> {
        let (mut items, mut seen) = (Vec::new(), FxHashSet::default());
        while cell != rdf::NIL.into() {
            items.push(self.object(cell, rdf::FIRST.as_str()).filter(|_| seen.insert(cell))?);
            cell = self.object(cell, rdf::REST.as_str())?;
        }
        Some(items)
    }

    /// A [SHACL path](https://www.w3.org/TR/shacl/#property-paths) that is one predicate or a sequence of them.
    pub(super) fn path(&self, path: TermRef<'a>) -> Option<Vec<NamedNode>> {
        let predicate = |step| if let TermRef::NamedNode(iri) = step { Some(iri.into_owned()) } else { None };
        self.list(path).unwrap_or_else(|| vec![path]).into_iter().map(predicate).collect()
    }

    /// The nodes that `roots` lead to, by way of those that `may_pass`.
    pub(super) fn reached_from(
        &self,
        roots: impl IntoIterator<Item = TermRef<'a>>,
        may_pass: impl Fn(TermRef<'a>) -> bool,
    ) -> FxHashSet<TermRef<'a>> {
        let mut reached = FxHashSet::from_iter(roots);
        let mut open = Vec::from_iter(reached.iter().copied());
        while let Some(node) = open.pop() {
            let ends = self.about(node).flat_map(|quad| [quad.subject.as_ref().into(), quad.object.as_ref()]);
            open.extend(ends.filter(|end| !end.is_literal() && may_pass(*end) && reached.insert(*end)));
        }
        reached
    }
}
