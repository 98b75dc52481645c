//! Sorted permutations of id quads, in which the matches of a pattern are one range.

use rayon::slice::ParallelSliceMut;
use std::slice;

/// Subject, predicate, object and graph.
pub(super) type IdQuad = [u32; 4];
pub(super) type IdPattern = [Option<u32>; 4];

/// The graph position of a triple in the default graph.
pub(super) const DEFAULT_GRAPH: u32 = u32::MAX;

/// The positions of a quad, most significant first.
pub(super) type Order = [usize; 4];

/// Any subset of subject, predicate and object is a prefix of one of these.
pub(super) const TRIPLE_ORDERS: &[Order] = &[[0, 1, 2, 3], [1, 2, 0, 3], [2, 0, 1, 3]];
pub(super) const QUAD_ORDERS: &[Order] = &[[0, 1, 2, 3], [1, 2, 0, 3], [2, 0, 1, 3], [3, 1, 2, 0]];

#[derive(Clone, Default)]
pub(super) struct Index {
    permutations: Vec<Permutation>,
}

#[derive(Clone)]
struct Permutation {
    order: Order,
    keys: Vec<IdQuad>,
}

impl Index {
    /// The first of `orders` is that of a quad itself.
    pub(super) fn new(mut quads: Vec<IdQuad>, orders: &[Order]) -> Self {
        sort(&mut quads);
        quads.dedup();
        quads.shrink_to_fit();
        let permutation = |&order: &Order| {
            let mut keys: Vec<IdQuad> = quads.iter().map(|quad| order.map(|position| quad[position])).collect();
            sort(&mut keys);
            Permutation { order, keys }
        };
        let mut permutations: Vec<_> = orders[1..].iter().map(permutation).collect();
        permutations.insert(0, Permutation { order: orders[0], keys: quads });
        Self { permutations }
    }

    pub(super) fn matches(&self, pattern: IdPattern) -> Matches<'_> {
        let bound = pattern.iter().flatten().count();
        let exact = self.permutations.iter().find(|permutation| permutation.prefix_length(pattern) == bound);
        match exact {
            Some(permutation) => permutation.range(pattern),
            None => {
                let ranges = self.permutations.iter().map(|permutation| permutation.range(pattern));
                ranges.min_by_key(|range| range.keys.len()).unwrap_or_default()
            }
        }
    }
}

fn sort(keys: &mut [IdQuad]) {
    const WORTH_THREADS: usize = 100_000;
    // One comparison of two numbers is faster than up to four.
    let number = |key: &IdQuad| key.iter().fold(0_u128, |number, id| number << 32 | u128::from(*id));
    if keys.len() < WORTH_THREADS {
        keys.sort_unstable_by_key(number)
    } else {
        crate::process::in_parallel(|| keys.par_sort_unstable_by_key(number))
    }
}

impl Permutation {
    fn prefix_length(&self, pattern: IdPattern) -> usize {
        self.order.iter().take_while(|&&position| pattern[position].is_some()).count()
    }

    fn range(&self, pattern: IdPattern) -> Matches<'_> {
        let length = self.prefix_length(pattern);
        let mut wanted = self.order.map(|position| pattern[position]);
        let (mut lowest, mut highest) = ([0; 4], [u32::MAX; 4]);
        for rank in 0..length {
            lowest[rank] = wanted[rank].take().unwrap_or_default();
            highest[rank] = lowest[rank];
        }
        let from = &self.keys[self.keys.partition_point(|key| *key < lowest)..];
        // Most ranges are short, so gallop rather than search all that follows.
        let mut reach = 1;
        while reach < from.len() && from[reach] <= highest {
            reach *= 2;
        }
        let length = from[..reach.min(from.len())].partition_point(|key| *key <= highest);
        Matches { order: self.order, keys: from[..length].iter(), residue: wanted }
    }
}

#[derive(Default)]
pub(super) struct Matches<'a> {
    order: Order,
    keys: slice::Iter<'a, IdQuad>,
    /// What the range does not guarantee, in the order of the keys.
    residue: IdPattern,
}

impl Iterator for Matches<'_> {
    type Item = IdQuad;

    fn next(&mut self) -> Option<IdQuad> {
        let residue = self.residue;
        let key = self.keys.find(|key| residue.iter().zip(*key).all(|(wanted, id)| wanted.is_none_or(|w| w == *id)))?;
        let mut quad = [0; 4];
        for (&position, &id) in self.order.iter().zip(key) {
            quad[position] = id;
        }
        Some(quad)
    }

    fn count(self) -> usize {
        if self.residue == [None; 4] { self.keys.len() } else { self.fold(0, |count, _| count + 1) }
    }
}
