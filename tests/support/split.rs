//! Spreads a dataset over hosts so that their merge is that dataset again.

use oxrdf::{BlankNode, GraphName, NamedOrBlankNode, Quad, Term};
use std::collections::HashMap;

/// Gives each quad to one host at random. Quads that share a blank node stay together.
pub fn at_random(quads: &[Quad], hosts: usize, seed: u64) -> Vec<Vec<Quad>> {
    spread(quads, hosts, seed, 0.0)
}

/// Like [`at_random`], and each other host gets a copy of a quad half the time.
/// Quads with a blank node are not copied, since the copy would be about another node.
pub fn with_copies(quads: &[Quad], hosts: usize, seed: u64) -> Vec<Vec<Quad>> {
    spread(quads, hosts, seed, 0.5)
}

fn spread(quads: &[Quad], hosts: usize, seed: u64, chance_of_copy: f64) -> Vec<Vec<Quad>> {
    let mut random = fastrand::Rng::with_seed(seed);
    let components = Components::of(quads);
    let mut homes = HashMap::new();
    let mut parts = vec![Vec::new(); hosts];
    for quad in quads {
        let component = blank_nodes(quad).next().map(|node| components.root(node));
        let drawn = random.usize(..hosts);
        let home = component.map_or(drawn, |root| *homes.entry(root).or_insert(drawn));
        for (host, part) in parts.iter_mut().enumerate() {
            if host == home || (component.is_none() && random.f64() < chance_of_copy) {
                part.push(quad.clone());
            }
        }
    }
    parts
}

/// The sets of blank nodes that quads connect.
struct Components<'a> {
    parents: HashMap<&'a BlankNode, &'a BlankNode>,
}

impl<'a> Components<'a> {
    fn of(quads: &'a [Quad]) -> Self {
        let mut components = Self { parents: HashMap::new() };
        for quad in quads {
            for (first, second) in blank_nodes(quad).zip(blank_nodes(quad).skip(1)) {
                let (first, second) = (components.root(first), components.root(second));
                if first != second {
                    components.parents.insert(second, first);
                }
            }
        }
        components
    }

    fn root(&self, mut node: &'a BlankNode) -> &'a BlankNode {
        while let Some(parent) = self.parents.get(node) {
            node = parent;
        }
        node
    }
}

fn blank_nodes(quad: &Quad) -> impl Iterator<Item = &BlankNode> {
    let subject = if let NamedOrBlankNode::BlankNode(node) = &quad.subject { Some(node) } else { None };
    let object = if let Term::BlankNode(node) = &quad.object { Some(node) } else { None };
    let graph = if let GraphName::BlankNode(node) = &quad.graph_name { Some(node) } else { None };
    [subject, object, graph].into_iter().flatten()
}
