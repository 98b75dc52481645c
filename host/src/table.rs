//! The matches of a molecule, as rows of ids that semi-joins thin out.

use super::protocol::Refusal;
use super::shelf::Reservation;
use hashbrown::HashTable;
use oxrdf::{BlankNode, TermRef};
use parking_lot::RwLock;
use sluff_endpoints::cooperation::{Id, KeySet, Rows, Selection, Summary, Wire, spell};

/// The bookkeeping of a table, so that many empty ones fill the memory cap too.
const TABLE_BYTES: usize = 4_096;
/// The index that finds a term again while a table is built, and the numbering of the rows.
const INDEX_BYTES: usize = 8;

/// The distinct terms of a table, numbered.
#[derive(Default)]
struct Dictionary {
    ids: Vec<Id>,
    /// The binary form of each term, one after another.
    spellings: Vec<u8>,
    ends: Vec<usize>,
}

impl Dictionary {
    fn spelling(&self, term: u32) -> &[u8] {
        let start = (term as usize).checked_sub(1).map_or(0, |previous| self.ends[previous]);
        &self.spellings[start..self.ends[term as usize]]
    }
}

pub(super) struct TableBuilder {
    width: usize,
    /// Goes into the label of every blank node, whose id then means nothing to any other host or query.
    blank_scope: u128,
    dictionary: Dictionary,
    numbers: HashTable<u32>,
    cells: Vec<u32>,
    reservation: Reservation,
}

impl TableBuilder {
    pub fn new(width: usize, blank_scope: u128, mut reservation: Reservation) -> Result<Self, Refusal> {
        reservation.grow_to(TABLE_BYTES)?;
        let (dictionary, numbers, cells) = Default::default();
        Ok(Self { width, blank_scope, dictionary, numbers, cells, reservation })
    }

    pub fn push<'a>(&mut self, row: impl Iterator<Item = Option<TermRef<'a>>>) -> Result<(), Refusal> {
        let start = self.cells.len();
        for term in row.flatten() {
            let number = self.number(term);
            self.cells.push(number);
        }
        if self.cells.len() != start + self.width {
            return Err(Refusal::bad_request("a match of the molecule leaves a column unbound"));
        }
        if u32::try_from(self.cells.len()).is_err() {
            return Err(Refusal::bad_request("the molecule has too many matches for one table"));
        }
        let Dictionary { ids, spellings, ends } = &self.dictionary;
        let terms = ids.capacity() * size_of::<Id>() + ends.capacity() * size_of::<usize>() + spellings.capacity();
        let rows = self.cells.capacity() * size_of::<u32>() + self.cells.len() * INDEX_BYTES;
        self.reservation.grow_to(TABLE_BYTES + terms + rows)
    }

    fn number(&mut self, term: TermRef<'_>) -> u32 {
        let Dictionary { ids, spellings, ends } = &mut self.dictionary;
        let start = spellings.len();
        if !term.is_named_node() && !term.is_literal() {
            let scoped = sluff_planner::terms::map_blank_nodes(term, &mut |node| {
                let label = Id::digest(&[&self.blank_scope.to_be_bytes(), node.as_str().as_bytes()].concat());
                BlankNode::new_unchecked(format!("b{:032x}", label.0))
            });
            spell(scoped.as_ref(), spellings);
        } else {
            spell(term, spellings);
        }
        let id = Id::digest(&spellings[start..]);
        if let Some(&number) = self.numbers.find(id.0 as u64, |&number| ids[number as usize] == id) {
            spellings.truncate(start);
            return number;
        }
        let number = ids.len() as u32;
        ids.push(id);
        ends.push(spellings.len());
        self.numbers.insert_unique(id.0 as u64, number, |&number| ids[number as usize].0 as u64);
        number
    }

    pub fn finish(self) -> Table {
        let Self { width, dictionary, cells, reservation, .. } = self;
        let row = |row: u32| &cells[row as usize * width..][..width];
        let mut live: Vec<u32> = (0..(cells.len() / width) as u32).collect();
        live.sort_unstable_by_key(|&number| row(number));
        live.dedup_by_key(|number| row(*number));
        Table { width, dictionary, cells, live: RwLock::new(live), _reservation: reservation }
    }
}

pub(super) struct Table {
    width: usize,
    dictionary: Dictionary,
    cells: Vec<u32>,
    /// The rows that no semi-join has dropped.
    live: RwLock<Vec<u32>>,
    _reservation: Reservation,
}

impl Table {
    pub fn summary(&self) -> Summary {
        let live = self.live.read();
        let mut summary = Summary { rows: live.len(), keys: Vec::new(), has_blank_nodes: false };
        for column in 0..self.width {
            let terms = self.distinct(&live, column);
            summary.has_blank_nodes |= terms.iter().any(|&term| self.dictionary.spelling(term).starts_with(b"_"));
            summary.keys.push(terms.len());
        }
        summary
    }

    pub fn keys(&self, column: usize) -> Result<Vec<Id>, Refusal> {
        self.check(column)?;
        Ok(self.distinct(&self.live.read(), column).into_iter().map(|term| self.id(term)).collect())
    }

    /// Keeps the rows whose key in `column` may be in one of `sets`.
    pub fn retain(&self, column: usize, sets: &[KeySet]) -> Result<(), Refusal> {
        self.check(column)?;
        self.live.write().retain(|&row| {
            let key = self.id(self.row(row)[column]);
            sets.iter().any(|set| set.may_contain(key))
        });
        Ok(())
    }

    /// Some columns of all rows, encoded as [`Rows`] of ids.
    pub fn ids(&self, columns: &[usize]) -> Result<Vec<u8>, Refusal> {
        if !(1..=self.width).contains(&columns.len()) {
            return Err(Refusal::bad_request(format!("ask for 1 to {} columns of this table", self.width)));
        }
        columns.iter().try_for_each(|&column| self.check(column))?;
        let (live, mut output) = (self.live.read(), Vec::new());
        let cells = live.iter().flat_map(|&row| columns.iter().map(move |&column| self.row(row)[column]));
        Rows::write_cells((live.len(), columns.len()), cells, |term, output| self.id(term).write(output), &mut output);
        Ok(output)
    }

    /// Some rows, encoded as [`Rows`] of terms.
    pub fn terms(&self, selection: &Selection) -> Result<Vec<u8>, Refusal> {
        let (live, mut chosen, mut output) = (self.live.read(), Vec::new(), Vec::new());
        for range in selection.ranges() {
            let beyond = || Refusal::bad_request(format!("the table has only {} rows", live.len()));
            chosen.extend_from_slice(live.get(range).ok_or_else(beyond)?);
        }
        let cells = chosen.iter().flat_map(|&row| self.row(row)).copied();
        let spell = |term, output: &mut Vec<u8>| output.extend_from_slice(self.dictionary.spelling(term));
        Rows::write_cells((chosen.len(), self.width), cells, spell, &mut output);
        Ok(output)
    }

    fn check(&self, column: usize) -> Result<(), Refusal> {
        if column < self.width {
            Ok(())
        } else {
            Err(Refusal::bad_request(format!("the table has no column {column}")))
        }
    }

    fn row(&self, row: u32) -> &[u32] {
        &self.cells[row as usize * self.width..][..self.width]
    }

    fn id(&self, term: u32) -> Id {
        self.dictionary.ids[term as usize]
    }

    fn distinct(&self, rows: &[u32], column: usize) -> Vec<u32> {
        let mut is_seen = vec![false; self.dictionary.ids.len()];
        let terms = rows.iter().map(|&row| self.row(row)[column]);
        terms.filter(|&term| !std::mem::replace(&mut is_seen[term as usize], true)).collect()
    }
}
