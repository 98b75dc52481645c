//! Rows of ids, and the two indexes over them.

use super::Id;
use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::hash::BuildHasher;

/// Rows of one width, side by side in memory.
#[derive(Clone, Debug, Default)]
pub(crate) struct Table {
    width: usize,
    len: usize,
    cells: Vec<Id>,
}

impl Table {
    pub(crate) fn new(width: usize) -> Self {
        Self { width, len: 0, cells: Vec::new() }
    }

    pub(crate) fn width(&self) -> usize {
        self.width
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of_val(self.cells.as_slice())
    }

    pub(crate) fn row(&self, index: usize) -> &[Id] {
        &self.cells[index * self.width..][..self.width]
    }

    pub(crate) fn row_mut(&mut self, index: usize) -> &mut [Id] {
        &mut self.cells[index * self.width..][..self.width]
    }

    pub(crate) fn rows(&self) -> impl ExactSizeIterator<Item = &[Id]> + Clone {
        (0..self.len).map(|index| self.row(index))
    }

    /// Adds a copy of `row`, and lends it for changes.
    pub(crate) fn push(&mut self, row: &[Id]) -> &mut [Id] {
        self.cells.extend_from_slice(row);
        self.len += 1;
        self.row_mut(self.len - 1)
    }

    /// Adds a row in which nothing is bound, and lends it for changes.
    pub(crate) fn push_unbound(&mut self) -> &mut [Id] {
        self.cells.resize(self.cells.len() + self.width, Id::UNBOUND);
        self.len += 1;
        self.row_mut(self.len - 1)
    }

    pub(crate) fn append(&mut self, other: &Self) {
        self.cells.extend_from_slice(&other.cells);
        self.len += other.len;
    }

    /// The first `width` cells of each row.
    pub(crate) fn narrowed(self, width: usize) -> Self {
        if width == self.width() {
            return self;
        }
        let mut narrow = Self::new(width);
        self.rows().for_each(|row| _ = narrow.push(&row[..width]));
        narrow
    }

    pub(crate) fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
        self.cells.truncate(self.len * self.width);
    }

    /// Keeps the rows that `keep` accepts, given their index. It may change them.
    pub(crate) fn retain(&mut self, mut keep: impl FnMut(usize, &mut [Id]) -> bool) {
        let mut kept = 0;
        for index in 0..self.len {
            if keep(index, self.row_mut(index)) {
                self.cells.copy_within(index * self.width..(index + 1) * self.width, kept * self.width);
                kept += 1;
            }
        }
        self.truncate(kept);
    }

    pub(crate) fn for_each(&mut self, mut change: impl FnMut(usize, &mut [Id])) {
        (0..self.len).for_each(|index| change(index, self.row_mut(index)));
    }

    /// Copies of the rows at `indexes`.
    pub(crate) fn select(&self, indexes: impl IntoIterator<Item = usize>) -> Self {
        let mut selected = Self::new(self.width);
        for index in indexes {
            selected.push(self.row(index));
        }
        selected
    }
}

/// Distinct rows, numbered in order of arrival.
#[derive(Debug, Default)]
pub(crate) struct RowSet {
    table: Table,
    numbers: HashTable<u32>,
    scratch: Vec<Id>,
}

impl RowSet {
    pub(crate) fn new(width: usize) -> Self {
        Self { table: Table::new(width), ..Self::default() }
    }

    pub(crate) fn table(&self) -> &Table {
        &self.table
    }

    pub(crate) fn bytes(&self) -> usize {
        self.table.bytes() + self.table.len * 2 * size_of::<u32>()
    }

    /// The number of `row`, and whether it is new.
    pub(crate) fn insert(&mut self, row: &[Id]) -> (usize, bool) {
        let table = &mut self.table;
        let stored = |number: &u32| table.row(*number as usize);
        match self.numbers.entry(
            FxBuildHasher.hash_one(row),
            |n| stored(n) == row,
            |n| FxBuildHasher.hash_one(stored(n)),
        ) {
            Entry::Occupied(entry) => (*entry.get() as usize, false),
            Entry::Vacant(entry) => {
                entry.insert(table.len as u32);
                table.push(row);
                (table.len - 1, true)
            }
        }
    }

    /// As [`Self::insert`], for the cells of `row` at `slots`.
    pub(crate) fn insert_projected(&mut self, row: &[Id], slots: &[usize]) -> (usize, bool) {
        let mut projected = std::mem::take(&mut self.scratch);
        projected.clear();
        projected.extend(slots.iter().map(|slot| row[*slot]));
        let outcome = self.insert(&projected);
        self.scratch = projected;
        outcome
    }
}

/// For each key, the rows that may have it: keys are hashed, so the caller compares.
#[derive(Debug, Default)]
pub(crate) struct Chains {
    newest: FxHashMap<u32, u32>,
    previous: Vec<u32>,
}

const END: u32 = u32::MAX;

impl Chains {
    /// Takes in the rows that `table` has gained, keyed by their cells at `columns`.
    pub(crate) fn catch_up(&mut self, table: &Table, columns: &[usize]) {
        for index in self.previous.len()..table.len() {
            self.previous.push(self.newest.insert(key(table.row(index), columns), index as u32).unwrap_or(END));
        }
    }

    /// The rows whose key may be the cells of `row` at `columns`, the newest first.
    pub(crate) fn find<'a>(&'a self, row: &[Id], columns: &[usize]) -> impl Iterator<Item = usize> + use<'a> {
        let newest = self.newest.get(&key(row, columns)).copied();
        std::iter::successors(newest, |index| Some(self.previous[*index as usize]).filter(|previous| *previous != END))
            .map(|index| index as usize)
    }
}

fn key(row: &[Id], columns: &[usize]) -> u32 {
    columns.iter().fold(0, |key: u32, column| key.wrapping_mul(0x9e37_79b1).rotate_left(5) ^ row[*column].0)
}
