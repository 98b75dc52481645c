//! Whether one renaming of blank nodes turns a bag of rows into another.
//!
//! Each blank node gets a colour that sums up the rows it is in, until the colours stop splitting. Where nodes still
//! share a colour, one of them is paired with each candidate in turn.

use super::Solution;
use oxrdf::{BlankNode, Term};
use std::collections::{HashMap, HashSet};
use std::hash::{DefaultHasher, Hash, Hasher};

#[derive(Clone)]
struct Colouring<'a> {
    rows: &'a [&'a Solution],
    colours: HashMap<&'a BlankNode, u64>,
}

/// Looks only at the rows that have a blank node.
pub(super) fn are_isomorphic(left: &[Solution], right: &[Solution]) -> bool {
    let [left, right] =
        [left, right].map(|rows| rows.iter().filter(|row| row.values().any(Term::is_blank_node)).collect::<Vec<_>>());
    pair_up(Colouring::new(&left), Colouring::new(&right))
}

fn pair_up(mut left: Colouring<'_>, mut right: Colouring<'_>) -> bool {
    left.refine();
    right.refine();
    let palette = left.palette();
    if palette != right.palette() {
        return false;
    }
    // Where the rest is symmetric, as with a new blank node in each row, any pairing will do.
    if left.ranked_rows() == right.ranked_rows() {
        return true;
    }
    let Some(&[shared, _]) = palette.windows(2).find(|pair| pair[0] == pair[1]) else { return false };
    let chosen = left.nodes_of(shared).next().expect("the colour is in the palette");
    right.nodes_of(shared).any(|candidate| pair_up(left.single_out(chosen), right.single_out(candidate)))
}

impl<'a> Colouring<'a> {
    fn new(rows: &'a [&'a Solution]) -> Self {
        Self { rows, colours: rows.iter().flat_map(|row| blank_nodes(row)).map(|(_, node)| (node, 0)).collect() }
    }

    fn refine(&mut self) {
        loop {
            let before = self.colours.values().collect::<HashSet<_>>().len();
            let mut next = self.colours.clone();
            for row in self.rows {
                let summary = summarize(row, &self.colours);
                for (name, node) in blank_nodes(row) {
                    next.entry(node).and_modify(|colour| *colour = colour.wrapping_add(hash((summary, name))));
                }
            }
            self.colours = next;
            if self.colours.values().collect::<HashSet<_>>().len() == before {
                return;
            }
        }
    }

    fn palette(&self) -> Vec<u64> {
        sorted(self.colours.values().copied())
    }

    /// The rows, with the nodes of each colour told apart by an arbitrary rank.
    fn ranked_rows(&self) -> Vec<u64> {
        let mut ranks = HashMap::<u64, u64>::new();
        let mut distinct = HashMap::new();
        for (_, node) in self.rows.iter().flat_map(|row| blank_nodes(row)) {
            distinct.entry(node).or_insert_with(|| {
                let colour = self.colours[node];
                hash((colour, *ranks.entry(colour).and_modify(|rank| *rank += 1).or_default()))
            });
        }
        sorted(self.rows.iter().map(|row| summarize(row, &distinct)))
    }

    fn nodes_of(&self, colour: u64) -> impl Iterator<Item = &'a BlankNode> {
        self.colours.iter().filter(move |(_, other)| **other == colour).map(|(node, _)| *node)
    }

    fn single_out(&self, node: &'a BlankNode) -> Self {
        let mut copy = self.clone();
        copy.colours.insert(node, hash(self.colours[node]));
        copy
    }
}

fn blank_nodes(row: &Solution) -> impl Iterator<Item = (&String, &BlankNode)> {
    row.iter().filter_map(|(name, term)| if let Term::BlankNode(node) = term { Some((name, node)) } else { None })
}

fn summarize(row: &Solution, colours: &HashMap<&BlankNode, u64>) -> u64 {
    let cell = |(name, term): (&String, &Term)| match term {
        Term::BlankNode(node) => hash((name, colours[node])),
        _ => hash((name, term)),
    };
    hash(row.iter().map(cell).collect::<Vec<_>>())
}

fn sorted(values: impl Iterator<Item = u64>) -> Vec<u64> {
    let mut values: Vec<_> = values.collect();
    values.sort_unstable();
    values
}

fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}
