//! Turns the cells of a response back into the rows of its parts.

use std::hash::{BuildHasher, Hash};
use std::mem;
use std::sync::Arc;

use oxrdf::{Literal, Term};
use rustc_hash::FxHashSet;

use super::Chunk;
use super::compose::{Layout, Role, Tag};
use super::exchange::Reader;
use super::part::Part;
use super::results::{Cells, is_stable};
use crate::memory::{Memory, Reservation, row_bytes};

pub(super) const HELD_ROWS: &str = "the rows that wait for the end of their response";

/// The part that a row belongs to and its cells in order, or `None` if it is not a whole row of any.
pub(super) fn sort_cells(mut cells: Cells<'_>, layouts: &[Layout]) -> Option<(usize, Vec<Term>)> {
    let position = |name: &str| if let Some(Role::Cell(position)) = Role::of(name) { position } else { 0 };
    if !cells.is_sorted_by_key(|(name, _)| position(name)) {
        cells.sort_unstable_by_key(|(name, _)| position(name));
    }
    let Role::Tag(part) = Role::of(&cells.first()?.0)? else { return None };
    let layout = layouts.get(part)?;
    if layout.has_gaps {
        let mut terms = vec![Term::from(super::subquery::UNBOUND); layout.width()];
        for (name, term) in cells {
            *terms.get_mut(position(&name))? = term;
        }
        return Some((part, terms));
    }
    if layout.width() != cells.len() {
        return None;
    }
    // Collecting in place would keep the larger allocation for as long as the row lives.
    let mut terms = Vec::with_capacity(cells.len());
    terms.extend(cells.into_iter().map(|(_, term)| term));
    Some((part, terms))
}

/// A branch's row from a part's cells, or `None` if they name no key.
pub(super) fn build_row(part: &Part<'_>, layout: &Layout, cells: Vec<Term>) -> Option<Vec<Term>> {
    let columns = &part.shape.branch.columns;
    if layout.tag == Tag::FirstVariable && layout.variables.len() == columns.len() {
        return Some(cells);
    }
    let named = &cells[cells.len() - layout.variables.len()..];
    let value = |column| match layout.variables.iter().position(|variable| variable == column) {
        Some(position) => Some(named[position].clone()),
        None => part.keys.as_ref()?.terms.get(number(&cells[0])?).copied().cloned(),
    };
    columns.iter().map(value).collect()
}

pub(super) fn number(term: &Term) -> Option<usize> {
    let Term::Literal(literal) = term else { return None };
    literal.value().parse().ok()
}

/// Whether a row has a blank node whose label holds for one response only.
pub(super) fn has_passing_label<'a>(terms: impl IntoIterator<Item = &'a Term>) -> bool {
    terms.into_iter().any(|term| sluff_planner::terms::any_blank_node(term, &|node| !is_stable(node)))
}

/// A 64-bit fingerprint that is the same throughout the process, and that a server cannot aim collisions at.
pub(super) fn fingerprint(value: impl Hash) -> u64 {
    static HASHER: std::sync::LazyLock<std::hash::RandomState> = std::sync::LazyLock::new(Default::default);
    HASHER.hash_one(value)
}

/// What a response held, beside the rows that were passed on.
pub(super) struct Receipt {
    pub rows_by_part: Vec<usize>,
    pub has_marker: bool,
    pub ends_with_marker: bool,
    pub has_stray_row: bool,
    /// Rows with blank nodes wait until the response is known to be whole: a repeat of one could not be recognised.
    pub held: Vec<(usize, Vec<Term>)>,
    /// Of the rows of a page that have no passing label.
    pub fingerprints: FxHashSet<u64>,
    /// Of the keys that had rows, if the response may be cut.
    pub keys: FxHashSet<u64>,
    memory: Reservation,
}

impl Receipt {
    /// The rows that have waited. Whoever keeps them is charged for them from now on.
    pub fn into_held(self) -> Vec<(usize, Vec<Term>)> {
        self.held
    }
}

pub(super) struct Receiver<'a> {
    layouts: &'a [Layout],
    parts: &'a [Part<'a>],
    /// The one part's rows come without their first cell.
    lacks_tag: bool,
    is_page: bool,
    key_cell: Option<usize>,
    ready: Vec<(usize, Vec<Term>)>,
    deliver: &'a (dyn Fn(Chunk) + Sync),
    pub receipt: Receipt,
}

impl<'a> Receiver<'a> {
    pub fn new(
        parts: &'a [Part<'a>],
        layouts: &'a [Layout],
        deliver: &'a (dyn Fn(Chunk) + Sync),
        memory: &Arc<Memory>,
    ) -> Self {
        Self {
            layouts,
            parts,
            lacks_tag: false,
            is_page: false,
            key_cell: None,
            ready: Vec::new(),
            deliver,
            receipt: Receipt {
                rows_by_part: vec![0; parts.len()],
                has_marker: false,
                ends_with_marker: false,
                has_stray_row: false,
                held: Vec::new(),
                fingerprints: FxHashSet::default(),
                keys: FxHashSet::default(),
                memory: memory.reserve(HELD_ROWS),
            },
        }
    }

    pub fn expect_no_tag(&mut self) {
        self.lacks_tag = true;
    }

    pub fn fingerprint_rows(&mut self) {
        self.is_page = true;
    }

    /// Notes which keys of the only part have rows.
    pub fn count_keys(&mut self) {
        let (part, layout) = (&self.parts[0], &self.layouts[0]);
        self.key_cell = match layout.tag {
            Tag::KeyPosition => Some(0),
            _ => layout.variables.iter().position(|variable| Some(variable) == part.key_variable()),
        };
    }

    fn take(&mut self, mut cells: Cells<'_>) -> Option<()> {
        if self.lacks_tag {
            cells.retain(|(name, _)| matches!(Role::of(name), Some(Role::Cell(_))));
            cells.push(("t0".into(), Literal::from("0").into()));
        }
        let (part, cells) = sort_cells(cells, self.layouts)?;
        self.receipt.rows_by_part[part] += 1;
        let must_wait = has_passing_label(&cells);
        if self.is_page && !must_wait {
            self.receipt.fingerprints.insert(fingerprint(&cells));
        }
        self.receipt.keys.extend(self.key_cell.map(|cell| fingerprint(&cells[cell])));
        let row = build_row(&self.parts[part], &self.layouts[part], cells)?;
        // An aggregate in a response that turns out to be cut may be one of only some rows.
        if must_wait || self.parts[part].shape.is_subquery {
            self.receipt.memory.grow(row_bytes(&row));
            self.receipt.held.push((self.parts[part].shape.index, row));
        } else {
            self.ready.push((self.parts[part].shape.index, row));
        }
        Some(())
    }
}

impl Reader for Receiver<'_> {
    const TAKES_PARTIAL: bool = true;

    fn row(&mut self, cells: Cells<'_>) {
        self.receipt.ends_with_marker = matches!(&cells[..], [(name, _)] if Role::of(name) == Some(Role::Marker));
        if self.receipt.ends_with_marker {
            self.receipt.has_marker = true;
        } else if self.take(cells).is_none() {
            self.receipt.has_stray_row = true;
        }
    }

    fn pause(&mut self, scope: u64) {
        if !self.ready.is_empty() {
            let capacity = self.ready.len();
            (self.deliver)(Chunk {
                response: scope,
                rows: mem::replace(&mut self.ready, Vec::with_capacity(capacity)),
            });
        }
    }
}
