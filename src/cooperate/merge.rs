//! Merges tables of ids, to find the rows that are part of a solution.
//!
//! Semi-joins between all pairs settle this for a pattern without cycles. For one with cycles it takes the join itself,
//! which is given up if it is much larger than the tables: to keep too many rows is never wrong.

use rustc_hash::{FxHashMap, FxHashSet};
use sluff_endpoints::cooperation::Id;
use sluff_planner::slots::Slot;

/// The join may look at each row this many times, on average.
const STEPS_A_ROW: usize = 30;

/// The join columns of a molecule's matches.
pub(super) struct IdTable {
    pub(super) slots: Vec<Slot>,
    pub(super) rows: Vec<Vec<Id>>,
}

impl IdTable {
    fn key(&self, row: usize, slots: &[Slot]) -> Vec<Id> {
        let column = |slot: &Slot| self.slots.iter().position(|own| own == slot);
        slots.iter().filter_map(column).map(|column| self.rows[row][column]).collect()
    }
}

/// For each table, in ascending order, the rows to keep.
pub(super) fn joining_rows(tables: &[IdTable]) -> Vec<Vec<usize>> {
    let mut kept: Vec<Vec<usize>> = tables.iter().map(|table| (0..table.rows.len()).collect()).collect();
    for _ in tables {
        if !semi_join_all(tables, &mut kept) {
            break;
        }
    }
    let mut search = Search::new(tables, &kept);
    if search.extend(0).is_some() {
        kept.iter_mut().zip(search.is_used).for_each(|(rows, is_used)| rows.retain(|row| is_used[*row]));
    }
    kept
}

/// Tells whether a row was dropped.
fn semi_join_all(tables: &[IdTable], kept: &mut [Vec<usize>]) -> bool {
    let before: usize = kept.iter().map(Vec::len).sum();
    for (target, table) in tables.iter().enumerate() {
        for (source, other) in tables.iter().enumerate().filter(|(source, _)| *source != target) {
            let shared: Vec<_> = table.slots.iter().copied().filter(|slot| other.slots.contains(slot)).collect();
            if !shared.is_empty() {
                let keys: FxHashSet<_> = kept[source].iter().map(|row| other.key(*row, &shared)).collect();
                kept[target].retain(|row| keys.contains(&table.key(*row, &shared)));
            }
        }
    }
    kept.iter().map(Vec::len).sum::<usize>() < before
}

/// A depth-first join that marks the rows of each solution.
struct Search<'a> {
    tables: &'a [IdTable],
    levels: Vec<Level>,
    bindings: FxHashMap<Slot, Id>,
    is_used: Vec<Vec<bool>>,
    steps_left: usize,
}

struct Level {
    table: usize,
    /// The slots that earlier levels bind, and the rows by their ids there.
    bound: Vec<Slot>,
    index: FxHashMap<Vec<Id>, Vec<usize>>,
}

impl<'a> Search<'a> {
    fn new(tables: &'a [IdTable], kept: &[Vec<usize>]) -> Self {
        let mut levels: Vec<Level> = Vec::new();
        loop {
            let is_bound = |slot: &Slot| levels.iter().any(|level| tables[level.table].slots.contains(slot));
            let open = (0..tables.len()).filter(|table| levels.iter().all(|level| level.table != *table));
            let with_bound =
                open.map(|table| (table, Vec::from_iter(tables[table].slots.iter().copied().filter(is_bound))));
            let Some((table, bound)) = with_bound.max_by_key(|(_, bound)| bound.len()) else { break };
            let mut index = FxHashMap::<_, Vec<_>>::default();
            kept[table].iter().for_each(|row| index.entry(tables[table].key(*row, &bound)).or_default().push(*row));
            levels.push(Level { table, bound, index });
        }
        let is_used = tables.iter().map(|table| vec![false; table.rows.len()]).collect();
        let steps_left = STEPS_A_ROW * kept.iter().map(Vec::len).sum::<usize>();
        Self { tables, levels, bindings: FxHashMap::default(), is_used, steps_left }
    }

    /// Whether the bindings extend to a solution, or `None` if the steps ran out.
    fn extend(&mut self, depth: usize) -> Option<bool> {
        let Some(Level { table, bound, index }) = self.levels.get(depth) else { return Some(true) };
        let key: Vec<_> = bound.iter().map(|slot| self.bindings[slot]).collect();
        let (number, table, rows) = (*table, &self.tables[*table], index.get(&key).cloned().unwrap_or_default());
        let mut has_solution = false;
        for row in rows {
            self.steps_left = self.steps_left.checked_sub(1)?;
            self.bindings.extend(table.slots.iter().copied().zip(table.rows[row].iter().copied()));
            if self.extend(depth + 1)? {
                (self.is_used[number][row], has_solution) = (true, true);
            }
        }
        Some(has_solution)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn table(slots: [Slot; 2], rows: impl IntoIterator<Item = [u128; 2]>) -> IdTable {
        IdTable { slots: slots.into(), rows: rows.into_iter().map(|row| row.map(Id).into()).collect() }
    }

    #[test]
    fn a_triangle_keeps_only_the_rows_that_close_it() {
        // The first two rows of each table form a ring of six, in which every row has partners and no triangle is.
        let same = [[1, 1], [2, 2], [3, 3]];
        let tables = [table([0, 1], same), table([1, 2], same), table([2, 0], [[1, 2], [2, 1], [3, 3]])];
        assert_eq!(joining_rows(&tables), [[2], [2], [2]]);
    }

    #[test]
    fn a_join_too_large_to_walk_keeps_the_rows_with_partners() {
        let star = |slot| table([0, slot], (0..100).map(|leaf| [7, leaf]).chain([[slot as u128, 0]]));
        assert_eq!(joining_rows(&[star(1), star(2), star(3)]), vec![Vec::from_iter(0..100); 3]);
    }
}
