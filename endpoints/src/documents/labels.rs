//! Labels for blank nodes that depend only on what is said of them, so that a description which comes twice is one.
//!
//! Quads that share blank nodes form a cluster. In `:m :value [ :n 5 ], [ :n 5 ]` there are two, with one digest. They are
//! labelled as its first and its second, so they stay two, and another page with the same words adds nothing.
//!
//! The nodes of a cluster are numbered by colour refinement and one walk. That is canonical for trees. For some symmetric
//! cycles it is not, and a repeat is then missed; clusters that differ never share a label.

use oxrdf::{BlankNode, BlankNodeRef, GraphName, GraphNameRef, NamedNodeRef, NamedOrBlankNodeRef, Quad, QuadRef};
use rustc_hash::{FxHashMap, FxHashSet};
use sha2::{Digest, Sha256};
use sluff_planner::terms::{has_blank_node, map_blank_nodes};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};

/// A long list would take a round for each item, and the walk tells those apart anyway.
const MAX_ROUNDS: usize = 32;

pub(super) fn renamed(quad: QuadRef<'_>, rename: &mut impl FnMut(BlankNodeRef<'_>) -> BlankNode) -> Quad {
    let subject = match quad.subject {
        NamedOrBlankNodeRef::BlankNode(node) => rename(node).into(),
        named => named.into_owned(),
    };
    let object = map_blank_nodes(quad.object, rename);
    let graph_name = match quad.graph_name {
        GraphNameRef::BlankNode(node) => rename(node).into(),
        other => other.into_owned(),
    };
    Quad { subject, predicate: quad.predicate.into_owned(), object, graph_name }
}

/// Labels the clusters that `may_repeat` by their content and `scope`. Only the graph names that `tell_apart` are content.
pub(super) fn label_by_content(
    quads: &mut [Quad],
    scope: &str,
    tell_apart: impl Fn(NamedNodeRef<'_>) -> bool,
    may_repeat: impl Fn(&[&Quad]) -> bool,
) {
    let (graph, numbers) = BlankGraph::of(quads, tell_apart);
    let (mut labels, mut copies) = (vec![None; numbers.len()], FxHashMap::<_, usize>::default());
    let mut is_seen = vec![false; numbers.len()];
    for start in 0..numbers.len() {
        if is_seen[start] {
            continue;
        }
        let nodes = graph.walk(start, |_| 0);
        nodes.iter().for_each(|node| is_seen[*node] = true);
        let mut edges: Vec<_> = nodes.iter().flat_map(|node| &graph.incident[*node]).copied().collect();
        edges.sort_unstable();
        edges.dedup();
        if may_repeat(&Vec::from_iter(edges.iter().map(|edge| &quads[graph.edges[*edge].quad]))) {
            let nodes = graph.in_canonical_order(&nodes);
            let digest = graph.digest(scope, &nodes, &edges);
            let copy = *copies.entry(digest.clone()).and_modify(|copy| *copy += 1).or_default();
            for (number, node) in nodes.into_iter().enumerate() {
                labels[node] = Some(BlankNode::new_unchecked(format!("c{digest}x{copy}x{number}")));
            }
        }
    }
    let mut rename = |node: BlankNodeRef<'_>| {
        numbers.get(node.as_str()).and_then(|number| labels[*number].clone()).unwrap_or_else(|| node.into_owned())
    };
    for edge in &graph.edges {
        quads[edge.quad] = renamed(quads[edge.quad].as_ref(), &mut rename);
    }
}

fn hash(value: impl Hash) -> u64 {
    BuildHasherDefault::<DefaultHasher>::default().hash_one(value)
}

/// A quad with blank nodes.
struct Edge {
    quad: usize,
    /// A digest of all but those.
    form: [u8; 32],
    nodes: Vec<usize>,
}

#[derive(Default)]
struct BlankGraph {
    edges: Vec<Edge>,
    /// The edges of each node.
    incident: Vec<Vec<usize>>,
}

impl BlankGraph {
    /// With the number of each label.
    fn of(quads: &[Quad], tell_apart: impl Fn(NamedNodeRef<'_>) -> bool) -> (Self, FxHashMap<String, usize>) {
        let (mut graph, mut numbers) = (Self::default(), FxHashMap::default());
        for (position, quad) in quads.iter().enumerate() {
            if !(quad.subject.is_blank_node() || has_blank_node(&quad.object) || quad.graph_name.is_blank_node()) {
                continue;
            }
            let mut nodes = Vec::new();
            let mut form = renamed(quad.as_ref(), &mut |node| {
                let next = numbers.len();
                nodes.push(*numbers.entry(node.as_str().to_owned()).or_insert(next));
                BlankNode::new_unchecked("x")
            });
            if matches!(&form.graph_name, GraphName::NamedNode(name) if !tell_apart(name.as_ref())) {
                form.graph_name = GraphName::DefaultGraph;
            }
            graph.incident.resize(numbers.len(), Vec::new());
            nodes.iter().for_each(|node| graph.incident[*node].push(graph.edges.len()));
            graph.edges.push(Edge { quad: position, form: Sha256::digest(form.to_string()).into(), nodes });
        }
        (graph, numbers)
    }

    /// The cluster of `start`, breadth first, taking the edges of each node by `rank`.
    fn walk(&self, start: usize, rank: impl Fn(&Edge) -> u64) -> Vec<usize> {
        let (mut nodes, mut seen, mut next) = (vec![start], FxHashSet::from_iter([start]), 0);
        while let Some(&node) = nodes.get(next) {
            let mut edges: Vec<_> = self.incident[node].iter().map(|edge| &self.edges[*edge]).collect();
            edges.sort_by_cached_key(|edge| rank(edge));
            nodes.extend(edges.into_iter().flat_map(|edge| &edge.nodes).filter(|other| seen.insert(**other)));
            next += 1;
        }
        nodes
    }

    fn in_canonical_order(&self, nodes: &[usize]) -> Vec<usize> {
        if nodes.len() == 1 {
            return nodes.to_vec();
        }
        let of_edge = |edge: &Edge, colours: &FxHashMap<usize, u64>| {
            edge.nodes.iter().fold(hash(edge.form), |so_far, node| hash((so_far, colours[node])))
        };
        let (mut colours, mut classes) = (FxHashMap::from_iter(nodes.iter().map(|node| (*node, 0))), 1);
        for _ in 0..MAX_ROUNDS {
            let refined = |node: &usize| {
                let edges = self.incident[*node].iter().map(|edge| &self.edges[*edge]);
                let seen_from_here =
                    |edge: &Edge| hash((of_edge(edge, &colours), edge.nodes.iter().position(|other| other == node)));
                (*node, edges.map(seen_from_here).fold(hash(colours[node]), u64::wrapping_add))
            };
            colours = nodes.iter().map(refined).collect();
            let before = std::mem::replace(&mut classes, FxHashSet::from_iter(colours.values()).len());
            if classes == before || classes == nodes.len() {
                break;
            }
        }
        let mut sizes = FxHashMap::<u64, usize>::default();
        colours.values().for_each(|colour| *sizes.entry(*colour).or_default() += 1);
        let start = nodes.iter().min_by_key(|node| (sizes[&colours[*node]], colours[*node]));
        start.map_or_else(Vec::new, |start| self.walk(*start, |edge| of_edge(edge, &colours)))
    }

    fn digest(&self, scope: &str, nodes: &[usize], edges: &[usize]) -> String {
        let numbers: FxHashMap<_, _> = nodes.iter().zip(0_u64..).collect();
        let numbered = |edge: &usize| {
            let Edge { form, nodes, .. } = &self.edges[*edge];
            form.iter().copied().chain(nodes.iter().flat_map(|node| numbers[node].to_le_bytes())).collect()
        };
        let mut lines: Vec<Vec<u8>> = edges.iter().map(numbered).collect();
        lines.sort_unstable();
        lines.dedup();
        let digest = lines.iter().fold(Sha256::new_with_prefix(scope), Sha256::chain_update).finalize();
        digest[..16].iter().map(|byte| format!("{byte:02x}")).collect()
    }
}
