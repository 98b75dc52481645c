//! What an operator is run with.

use super::Rows;
use crate::access::{Access, Dataset, Relation};
use crate::context::Context;
use crate::terms::{Id, RowSet, Table};
use async_stream::stream;
use futures::future::{BoxFuture, Shared};
use futures::{FutureExt, StreamExt, stream};
use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use sluff_planner::molecule::Atom;
use sluff_planner::physical::Node;
use sluff_planner::slots::{Slot, SlotSet};
use sluff_planner::statistics::SourceId;
use std::sync::Arc;

/// The most batches that wait for their matches in one operator.
const WAITING_BATCHES: usize = 64;

type Memo<'a> = Mutex<FxHashMap<usize, Shared<BoxFuture<'a, Arc<Table>>>>>;

#[derive(Clone)]
pub(crate) struct Scope<'a> {
    pub(super) context: &'a Context,
    pub(super) access: &'a Access,
    pub(super) dataset: &'a dyn Dataset,
    /// The number of slots in a row.
    pub(super) width: usize,
    /// The rows of the current wave of an ordered join.
    pub(super) wave: Option<Arc<Table>>,
    /// A source whose answer for an operator above was of no use, so that it is not asked for the parts of that.
    pub(super) spared: Option<SourceId>,
    /// Values that stand in for their variables: initial bindings, the row of an `EXISTS`, the active graph.
    outer: Option<Arc<[Id]>>,
    /// Present where operators run again for each batch of another. It holds the solutions of those that must run only once.
    memo: Option<Arc<Memo<'a>>>,
}

impl<'a> Scope<'a> {
    pub(crate) fn outermost(access: &'a Access, dataset: &'a dyn Dataset) -> Self {
        let context = &*access.context;
        let scope = Self {
            context,
            access,
            dataset,
            width: context.program.names.len(),
            wave: None,
            spared: None,
            outer: None,
            memo: None,
        };
        let bindings: Vec<_> = context.bindings().map(|(slot, term)| (slot, scope.constant(term))).collect();
        if bindings.is_empty() { scope } else { scope.with_bindings(bindings) }
    }

    pub(super) fn with_width(&self, width: usize) -> Self {
        let outer = self.outer.as_ref().map(|_| (0..width).map(|slot| self.outer(slot)).collect());
        Self { width, outer, ..self.clone() }
    }

    /// The id that rows have for a term that the query names.
    pub(super) fn constant<'t>(&self, term: impl Into<oxrdf::TermRef<'t>>) -> Id {
        self.dataset.representative(self.context.terms.intern(term))
    }

    pub(super) fn relation(&self, atom: &Atom) -> Arc<Relation> {
        match &atom.placement {
            Some(placement) => self.access.placed_relation(&atom.molecule, placement),
            None => self.dataset.relation(&atom.molecule),
        }
    }

    pub(super) fn with_bindings(&self, bindings: impl IntoIterator<Item = (Slot, Id)>) -> Self {
        let mut outer = self.outer.as_ref().map_or_else(|| vec![Id::UNBOUND; self.width], |outer| outer.to_vec());
        bindings.into_iter().filter(|(_, id)| id.is_bound()).for_each(|(slot, id)| outer[slot] = id);
        Self { outer: Some(outer.into()), memo: self.memo.as_ref().map(|_| Arc::default()), ..self.clone() }
    }

    /// The scope of an operator that is run many times.
    pub(super) fn repeated(&self) -> Self {
        Self { memo: Some(self.memo.clone().unwrap_or_default()), ..self.clone() }
    }

    /// The solutions of `node`, for which `start` runs only the first time.
    pub(super) fn once(&self, node: &'a Node, start: impl FnOnce(Self) -> Rows<'a>) -> Rows<'a> {
        let memo = self.memo.clone().unwrap_or_default();
        let table = (memo.lock().entry(node.id))
            .or_insert_with(|| {
                let scope = Self { memo: None, ..self.clone() };
                let rows = start(scope.clone());
                async move {
                    let table = scope.collect(rows).await;
                    scope.context.terms.memory.charge("the solutions of a subquery", table.bytes());
                    Arc::new(table)
                }
                .boxed()
                .shared()
            })
            .clone();
        let scope = self.clone();
        table.map(move |table| scope.batches(table)).flatten_stream().boxed()
    }

    pub(super) fn outer(&self, slot: Slot) -> Id {
        self.outer.as_ref().map_or(Id::UNBOUND, |outer| outer.get(slot).copied().unwrap_or_default())
    }

    /// Whether any of `slots` has a value from outside.
    pub(super) fn binds_any(&self, slots: &[Slot]) -> bool {
        slots.iter().any(|slot| self.outer(*slot).is_bound())
    }

    /// The value of a variable in a row, or else outside it.
    pub(super) fn value(&self, row: &[Id], slot: Slot) -> Id {
        if row[slot].is_bound() { row[slot] } else { self.outer(slot) }
    }

    /// Whether a row agrees with the values from outside.
    pub(super) fn admits(&self, row: &[Id]) -> bool {
        self.outer
            .as_ref()
            .is_none_or(|outer| outer.iter().zip(row).all(|(a, b)| a == b || !a.is_bound() || !b.is_bound()))
    }

    /// Adds to `input` the values that `slots` have outside.
    pub(super) fn with_outer_values(&self, input: Option<InputBindings>, slots: &SlotSet) -> Option<InputBindings> {
        let fixed = slots.filtered(|slot| self.outer(slot).is_bound());
        if fixed.is_empty() {
            return input;
        }
        let (slots, mut rows) =
            input.map_or_else(|| (SlotSet::default(), self.unit()), |s| (s.slots, Arc::unwrap_or_clone(s.rows)));
        rows.retain(|_, row| self.admits(row));
        rows.for_each(|_, row| fixed.iter().for_each(|slot| row[*slot] = self.outer(*slot)));
        Some(InputBindings { slots: slots.union(&fixed), rows: Arc::new(rows) })
    }

    pub(super) fn table(&self) -> Table {
        Table::new(self.width)
    }

    /// The one solution of the empty pattern.
    pub(super) fn unit(&self) -> Table {
        let mut table = self.table();
        table.push_unbound();
        table
    }

    pub(super) fn batch_rows(&self) -> usize {
        self.context.query.tuning.batch_rows.max(1)
    }

    /// How many batches may wait for their matches. While sources may be added all do, since none is done before then.
    pub(super) fn concurrency(&self) -> usize {
        if self.access.is_growing() { usize::MAX >> 4 } else { WAITING_BATCHES }
    }

    pub(super) fn batches(&self, table: Arc<Table>) -> Rows<'a> {
        // A table that is shared is charged by whoever keeps it.
        let (size, mut memory) = (self.batch_rows(), self.context.terms.memory.reserve("the solutions of a subquery"));
        memory.resize(if Arc::strong_count(&table) == 1 { table.bytes() } else { 0 });
        let batch = move |start: usize| {
            let _held = &memory;
            table.select(start..table.len().min(start + size))
        };
        stream::iter((0..).step_by(size).map(batch).take_while(|batch| !batch.is_empty())).boxed()
    }

    /// All of `rows`, counted against the memory limit while they are gathered.
    pub(super) async fn collect(&self, mut rows: Rows<'a>) -> Table {
        let mut table = self.table();
        let mut memory = self.context.terms.memory.reserve("the solutions of a subquery");
        while let Some(batch) = rows.next().await {
            table.append(&batch);
            memory.resize(table.bytes());
        }
        table
    }

    /// Makes one batch of those that are ready at the same time, and drops the empty ones.
    pub(super) fn merge_ready(&self, rows: Rows<'a>) -> Rows<'a> {
        let size = self.batch_rows();
        Box::pin(stream! {
            let mut rows = rows.fuse();
            while let Some(mut batch) = rows.next().await {
                while batch.len() < size && let std::task::Poll::Ready(Some(more)) = futures::poll!(rows.next()) {
                    batch.append(&more);
                }
                if !batch.is_empty() {
                    yield batch;
                }
            }
        })
    }
}

/// Distinct rows that all bind `slots` and nothing else.
#[derive(Clone)]
pub(super) struct InputBindings {
    pub(super) slots: SlotSet,
    pub(super) rows: Arc<Table>,
}

impl InputBindings {
    /// The values of `slots`, which all of `rows` must bind.
    pub(super) fn from_rows(rows: &Table, slots: SlotSet) -> Option<Self> {
        if slots.is_empty() {
            return None;
        }
        let mut seen = RowSet::new(slots.len());
        let mut input = Table::new(rows.width());
        for row in rows.rows().filter(|row| seen.insert_projected(row, &slots).1) {
            let binding = input.push_unbound();
            slots.iter().for_each(|slot| binding[*slot] = row[*slot]);
        }
        Some(Self { slots, rows: Arc::new(input) })
    }

    /// Distinct `values` of one slot.
    pub(super) fn from_values(scope: &Scope<'_>, slot: Slot, values: impl IntoIterator<Item = Id>) -> Self {
        let mut rows = scope.table();
        values.into_iter().for_each(|value| rows.push_unbound()[slot] = value);
        Self { slots: [slot].into_iter().collect(), rows: Arc::new(rows) }
    }

    pub(super) fn restricted(&self, slots: &SlotSet) -> Option<Self> {
        if self.slots.is_subset(slots) {
            Some(self.clone())
        } else {
            Self::from_rows(&self.rows, self.slots.intersection(slots))
        }
    }
}
