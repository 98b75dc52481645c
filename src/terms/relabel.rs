//! Finds which blank nodes of a repeated answer are those of the earlier one.
//!
//! Both answers hold the same rows under other labels. Any one-to-one renaming that turns one into the other will do, since
//! the query knows nothing else of these nodes.

use super::Id;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use std::hash::BuildHasher;

/// A match, with the number of the question that gave it.
pub(crate) type Tagged = (usize, Vec<Id>);
type Renaming = FxHashMap<Id, Id>;
type Colours = FxHashMap<Id, u64>;

/// How many rows may be hashed before the search gives up.
const MAX_WORK: usize = 50_000_000;

/// Maps the blank nodes of `new` to those of `old`, or gives `None` if the answers differ. Neither may repeat a row.
pub(crate) fn relabel(old: &[Tagged], new: &[Tagged]) -> Option<Renaming> {
    if old.len() != new.len() {
        return None;
    }
    // Most stores answer the same question in the same order.
    let [old, new] = [old, new].map(|rows| {
        let mut rows: Vec<_> = rows.iter().collect();
        rows.sort_by_key(|(access, _)| *access);
        rows
    });
    pair(&old, &new).or_else(|| {
        let mut work = MAX_WORK;
        let mut renaming = Renaming::default();
        let (old, new) = (components(&old, &mut work)?, components(&new, &mut work)?);
        let mut unmatched: FxHashMap<u64, Vec<Part<'_>>> = FxHashMap::default();
        old.into_iter().for_each(|part| unmatched.entry(part.signature()).or_default().push(part));
        for part in new {
            let alike = unmatched.get_mut(&part.signature())?;
            let (index, found) =
                alike.iter().enumerate().find_map(|(index, old)| Some((index, search(old, &part, &mut work)?)))?;
            alike.swap_remove(index);
            renaming.extend(found);
        }
        Some(renaming)
    })
}

/// The renaming that turns each row of `new` into the row of `old` at the same place.
fn pair(old: &[&Tagged], new: &[&Tagged]) -> Option<Renaming> {
    let mut renaming = Renaming::default();
    for ((old_access, old), (new_access, new)) in old.iter().zip(new) {
        let agree = |(old, new): (&Id, &Id)| {
            if new.is_blank() { old.is_blank() && renaming.entry(*new).or_insert(*old) == old } else { old == new }
        };
        if old_access != new_access || !old.iter().zip(new).all(agree) {
            return None;
        }
    }
    (old.len() == new.len() && renaming.values().collect::<FxHashSet<_>>().len() == renaming.len()).then_some(renaming)
}

/// Rows that blank nodes connect, with each node coloured by its surroundings.
#[derive(Clone)]
struct Part<'a> {
    rows: Vec<&'a Tagged>,
    colours: Colours,
}

fn blanks(row: &Tagged) -> impl Iterator<Item = Id> {
    row.1.iter().copied().filter(|id| id.is_blank())
}

fn components<'a>(rows: &[&'a Tagged], work: &mut usize) -> Option<Vec<Part<'a>>> {
    let mut rows_of: FxHashMap<Id, Vec<usize>> = FxHashMap::default();
    for (index, row) in rows.iter().enumerate() {
        blanks(row).for_each(|node| rows_of.entry(node).or_default().push(index));
    }
    let mut is_taken = vec![false; rows.len()];
    let mut parts = Vec::new();
    for start in 0..rows.len() {
        let mut part = Part { rows: Vec::new(), colours: Colours::default() };
        let mut pending = vec![start];
        while let Some(index) = pending.pop() {
            if !std::mem::replace(&mut is_taken[index], true) {
                part.rows.push(rows[index]);
                for node in blanks(rows[index]) {
                    part.colours.insert(node, 0);
                    pending.extend(rows_of.remove(&node).unwrap_or_default());
                }
            }
        }
        if !part.rows.is_empty() {
            parts.push(part.refined(work)?);
        }
    }
    Some(parts)
}

impl Part<'_> {
    fn hash(&self, (access, row): &Tagged) -> u64 {
        let cell = |id: &Id| self.colours.get(id).map_or((false, u64::from(id.0)), |colour| (true, *colour));
        row.iter().fold(*access as u64, |hash, id| mix((hash, cell(id))))
    }

    fn signature(&self) -> u64 {
        self.rows.iter().fold(0, |sum, row| sum.wrapping_add(self.hash(row)))
    }

    /// Tells nodes apart by their neighbours' colours until no more can be, and sorts the rows by colour.
    fn refined(mut self, work: &mut usize) -> Option<Self> {
        let distinct = |colours: &Colours| colours.values().collect::<FxHashSet<_>>().len();
        loop {
            *work = work.checked_sub(self.rows.len())?;
            let mut next: Colours = self.colours.iter().map(|(node, colour)| (*node, mix(*colour))).collect();
            for row in &self.rows {
                let hash = self.hash(row);
                for (column, id) in row.1.iter().enumerate() {
                    next.entry(*id).and_modify(|colour| *colour = colour.wrapping_add(mix((hash, column))));
                }
            }
            let before = std::mem::replace(&mut self.colours, next);
            if distinct(&before) >= distinct(&self.colours) {
                let mut rows = std::mem::take(&mut self.rows);
                rows.sort_by_cached_key(|row| self.hash(row));
                return Some(Self { rows, ..self });
            }
        }
    }

    fn singling_out(&self, node: Id, work: &mut usize) -> Option<Self> {
        let mut part = self.clone();
        part.colours.entry(node).and_modify(|colour| *colour = mix((*colour, "singled out")));
        part.refined(work)
    }
}

/// Where colours leave a choice, singles out one node after another, each with its counterpart.
fn search(old: &Part<'_>, new: &Part<'_>, work: &mut usize) -> Option<Renaming> {
    let (mut old, mut new) = (old.clone(), new.clone());
    loop {
        if let Some(renaming) = pair(&old.rows, &new.rows) {
            return Some(renaming);
        }
        let mut seen = FxHashSet::default();
        let (node, colour) =
            new.colours.iter().map(|(node, colour)| (*node, *colour)).find(|(_, colour)| !seen.insert(*colour))?;
        new = new.singling_out(node, work)?;
        let mut counterparts = old.colours.iter().filter(|(_, other)| **other == colour);
        old = counterparts
            .find_map(|(node, _)| old.singling_out(*node, work).filter(|part| part.signature() == new.signature()))?;
    }
}

/// Sums of these must not cancel out, which those of a plain multiplicative hash would.
fn mix(value: impl std::hash::Hash) -> u64 {
    let hash = FxBuildHasher.hash_one(value) ^ 0x9e37_79b9_7f4a_7c15;
    let hash = (hash ^ hash >> 31).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    hash ^ hash >> 29
}

#[cfg(test)]
mod tests {
    use super::*;

    fn edges(pairs: &[(usize, usize)]) -> Vec<Tagged> {
        pairs.iter().map(|(a, b)| (0, vec![Id::provisional_blank(*a), Id::provisional_blank(*b)])).collect()
    }

    #[test]
    fn shuffled_symmetric_answers_are_matched() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..500 {
            let pairs: FxHashSet<_> =
                (0..random.usize(1..14)).map(|_| (random.usize(..9), random.usize(..9))).collect();
            let mut names: Vec<_> = (0..9).collect();
            random.shuffle(&mut names);
            let old = edges(&Vec::from_iter(pairs.iter().copied()));
            let mut new = edges(&pairs.iter().map(|(a, b)| (names[*a], names[*b])).collect::<Vec<_>>());
            random.shuffle(&mut new);
            let renaming = relabel(&old, &new).unwrap();
            let renamed: FxHashSet<_> =
                new.iter().map(|(access, row)| (*access, row.iter().map(|id| renaming[id]).collect())).collect();
            assert_eq!(renamed, old.into_iter().collect());
        }
    }

    #[test]
    fn two_triangles_are_no_hexagon() {
        let triangles = edges(&[(0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (5, 3)]);
        let hexagon = edges(&[(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 0)]);
        assert_eq!(relabel(&triangles, &hexagon), None);
    }
}
