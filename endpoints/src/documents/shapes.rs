//! Which nodes the [member extraction](https://w3id.org/tree/specification/shape-topologies) of a TREE has to look up: a
//! member of which a page says nothing, and any node that lacks a path which its shape requires.

use super::members::TREE_MEMBER;
use super::subjects::Subjects;
use oxrdf::{NamedNode, Quad, Term, TermRef};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::hash_map::Entry;

/// Leads from a collection to the shape of its members.
pub const TREE_SHAPE: &str = "https://w3id.org/tree#shape";

fn sh(name: &str) -> String {
    format!("http://www.w3.org/ns/shacl#{name}")
}

/// A member, or a node that is part of one, with the shape that it should have.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Focus {
    /// The node.
    pub node: NamedNode,
    shape: Option<Term>,
}

/// The shapes of a collection's members, as its pages have stated them so far.
#[derive(Debug, Default)]
pub struct Shapes {
    of_collections: FxHashMap<Term, Term>,
    topologies: FxHashMap<Term, Topology>,
    has_gaps: bool,
}

#[derive(Debug, Default)]
struct Topology {
    required: Vec<Vec<NamedNode>>,
    /// The shapes of the nodes that paths lead to. An empty path is for a shape that the same node has too.
    links: Vec<(Vec<NamedNode>, Term)>,
    /// Of each list of shapes, the node has one at least.
    choices: Vec<Vec<Term>>,
}

impl Shapes {
    /// Whether a shape was not stated in the pages, or requires a path that is more than a sequence.
    pub fn has_gaps(&self) -> bool {
        self.has_gaps
    }

    /// Learns the shapes that a page states, and gives what has to be looked up for its members.
    pub fn lacking_in_page(&mut self, quads: &[Quad]) -> Vec<Focus> {
        let stating = |predicate| quads.iter().filter(move |quad| quad.predicate.as_str() == predicate);
        if stating(TREE_SHAPE).chain(stating(TREE_MEMBER)).next().is_none() {
            return Vec::new();
        }
        let subjects = Subjects::of(quads);
        for quad in stating(TREE_SHAPE) {
            if let Entry::Vacant(entry) = self.of_collections.entry(quad.subject.clone().into()) {
                entry.insert(quad.object.clone());
                self.learn(quad.object.as_ref(), &subjects);
            }
        }
        let members = stating(TREE_MEMBER)
            .map(|quad| (quad.object.as_ref(), self.of_collections.get(&Term::from(quad.subject.clone()))));
        self.lacking(members.collect(), &subjects)
    }

    /// What has to be looked up further, once `quads` have come from looking up `focus`.
    pub fn lacking_after(&self, focus: &Focus, quads: &[Quad]) -> Vec<Focus> {
        let mut lacking = self.lacking(vec![(focus.node.as_ref().into(), focus.shape.as_ref())], &Subjects::of(quads));
        lacking.retain(|other| other.node != focus.node);
        lacking
    }

    fn lacking<'a>(&'a self, mut open: Vec<(TermRef<'a>, Option<&'a Term>)>, subjects: &Subjects<'a>) -> Vec<Focus> {
        let members: FxHashSet<_> = open.iter().map(|(node, _)| *node).collect();
        let (mut seen, mut lacking) = (FxHashSet::default(), Vec::new());
        open.reverse();
        while let Some((node, shape)) = open.pop() {
            if !seen.insert((node, shape)) {
                continue;
            }
            let topology = shape.and_then(|shape| self.topologies.get(shape));
            let has_paths =
                |topology: &Topology| topology.required.iter().all(|path| !subjects.along(node, path).is_empty());
            let has_one =
                |options: &Vec<Term>| options.iter().any(|shape| self.topologies.get(shape).is_none_or(has_paths));
            let fits = topology.is_none_or(|topology| has_paths(topology) && topology.choices.iter().all(has_one));
            if let TermRef::NamedNode(iri) = node
                && (!fits || members.contains(&node) && subjects.about(node).next().is_none())
            {
                lacking.push(Focus { node: iri.into_owned(), shape: shape.cloned() });
            }
            for (path, shape) in topology.iter().flat_map(|topology| &topology.links) {
                open.extend(subjects.along(node, path).into_iter().map(|target| (target, Some(shape))));
            }
        }
        lacking
    }

    fn learn<'a>(&mut self, shape: TermRef<'a>, subjects: &Subjects<'a>) {
        let number =
            |term| if let TermRef::Literal(literal) = term { literal.value().parse::<u64>().ok() } else { None };
        let is_true = |term| matches!(term, TermRef::Literal(literal) if matches!(literal.value(), "true" | "1"));
        let mut open = vec![shape];
        while let Some(shape) = open.pop() {
            if self.topologies.contains_key(&shape.into_owned())
                || subjects.object(shape, &sh("deactivated")).is_some_and(is_true)
            {
                continue;
            }
            self.has_gaps |= shape.is_named_node() && subjects.about(shape).next().is_none();
            let lists = |name| subjects.objects(shape, &sh(name)).into_iter().filter_map(|list| subjects.list(list));
            let mut topology = Topology::default();
            let mut link = |path: &[NamedNode], shapes: Vec<TermRef<'a>>| {
                topology.links.extend(shapes.iter().map(|shape| (path.to_vec(), shape.into_owned())));
                open.extend(shapes);
            };
            // A shape with a path of its own speaks of the values, and one without of the node itself.
            let path = subjects.object(shape, &sh("path")).map_or(Some(Vec::new()), |path| subjects.path(path));
            let is_required = subjects.object(shape, &sh("minCount")).and_then(number).is_some_and(|least| least > 0);
            let Some(path) = path else {
                self.has_gaps |= is_required || subjects.object(shape, &sh("node")).is_some();
                continue;
            };
            link(&path, subjects.objects(shape, &sh("node")));
            link(&path, lists("and").flatten().collect());
            link(&path, subjects.objects(shape, &sh("property")));
            for options in lists("or").chain(lists("xone")).filter(|_| path.is_empty()) {
                topology.choices.push(options.iter().map(|option| option.into_owned()).collect());
                open.extend(options);
            }
            // A choice is made by the required paths, so a node shape has those of its properties.
            let properties = subjects.objects(shape, &sh("property")).into_iter().filter(|_| path.is_empty());
            let needed =
                properties.filter(|property| subjects.object(*property, &sh("minCount")).and_then(number) > Some(0));
            topology
                .required
                .extend(needed.filter_map(|property| subjects.path(subjects.object(property, &sh("path"))?)));
            topology.required.extend(is_required.then_some(path));
            self.topologies.insert(shape.into_owned(), topology);
        }
    }
}
