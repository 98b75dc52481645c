//! Grouping. Rows are folded into their groups as they come, so memory grows with the groups and not with the rows.

use super::aggregate::Accumulator;
use super::{Rows, Scope};
use crate::terms::{Id, Reservation, RowSet, Table};
use futures::{FutureExt, StreamExt};
use sluff_planner::logical::{Aggregate, SOURCES};
use sluff_planner::slots::Slot;

pub(super) fn solutions<'a>(
    scope: Scope<'a>,
    mut rows: Rows<'a>,
    keys: &'a [Slot],
    aggregates: &'a [(Slot, Aggregate)],
    weight: Option<Slot>,
) -> Rows<'a> {
    let groups = async move {
        let terms = &scope.context.terms;
        let mut numbers = RowSet::new(keys.len());
        let mut groups = if keys.is_empty() { scope.unit() } else { scope.table() };
        let mut columns: Vec<_> = aggregates
            .iter()
            .map(|(slot, aggregate)| Column::new(*slot, aggregate, terms.memory.reserve("GROUP BY (Group)")))
            .collect();
        let mut memory = terms.memory.reserve("GROUP BY (Group)");
        while let Some(batch) = rows.next().await {
            let place = |row: &[Id]| {
                let (number, _) = numbers.insert_projected(row, keys);
                if number == groups.len() {
                    let group = groups.push_unbound();
                    keys.iter().for_each(|slot| group[*slot] = row[*slot]);
                }
                let sources = &mut groups.row_mut(number)[SOURCES];
                *sources = terms.source_sets.union(*sources, row[SOURCES]);
                number
            };
            let places: Vec<_> = batch.rows().map(place).collect();
            memory.resize(numbers.bytes() + groups.bytes());
            columns.iter_mut().for_each(|column| column.add(&scope, &batch, &places, weight, groups.len()));
        }
        terms.write(|dictionary| {
            for Column { slot, mut accumulator, .. } in columns {
                accumulator.grow(groups.len());
                groups.for_each(|number, group| group[slot] = accumulator.finish(number, dictionary));
            }
        });
        scope.batches(groups.into())
    };
    groups.flatten_stream().boxed()
}

/// One aggregate, over all groups.
struct Column<'a> {
    slot: Slot,
    aggregate: &'a Aggregate,
    accumulator: Accumulator<'a>,
    /// Under `DISTINCT`, the number of a group followed by what it has had.
    seen: Option<RowSet>,
    memory: Reservation,
}

impl<'a> Column<'a> {
    fn new(slot: Slot, aggregate: &'a Aggregate, memory: Reservation) -> Self {
        let seen = match aggregate {
            Aggregate::CountSolutions { distinct } => distinct.as_ref().map(|slots| RowSet::new(1 + slots.len())),
            Aggregate::Function { distinct, .. } => distinct.then(|| RowSet::new(2)),
            Aggregate::Combined { .. } | Aggregate::BestLabel { .. } => None,
        };
        Self { slot, aggregate, accumulator: Accumulator::new(aggregate), seen, memory }
    }

    /// `places` has the number of each row's group.
    fn add(&mut self, scope: &Scope<'_>, batch: &Table, places: &[usize], weight: Option<Slot>, groups: usize) {
        self.accumulator.grow(groups);
        let dictionary = scope.context.terms.read();
        let limit = self.bytes().saturating_add(scope.context.terms.memory.available());
        let mut entry = Vec::new();
        for (row, &group) in batch.rows().zip(places) {
            entry.clear();
            entry.push(Id(group as u32));
            match self.aggregate {
                Aggregate::Function { argument, .. }
                | Aggregate::Combined { argument, .. }
                | Aggregate::BestLabel { argument, .. } => entry.push(scope.value(row, *argument)),
                Aggregate::CountSolutions { distinct: Some(slots) } => {
                    entry.extend(slots.iter().map(|slot| row[*slot]))
                }
                Aggregate::CountSolutions { distinct: None } => {}
            }
            if self.seen.as_mut().is_none_or(|seen| seen.insert(&entry).1) {
                let times =
                    weight.filter(|_| self.seen.is_none()).and_then(|slot| dictionary.integer(row[slot])).unwrap_or(1);
                let value = entry.get(1).copied().unwrap_or_default();
                if let Accumulator::Sum { .. } = self.accumulator {
                    dictionary.term(value).into_iter().for_each(|term| scope.context.environment.watch(term));
                }
                self.accumulator.add(group, value, times, &dictionary, limit);
            }
            // One batch can make a concatenation of any length.
            if self.bytes() > limit {
                break;
            }
        }
        self.memory.resize(self.bytes());
    }

    fn bytes(&self) -> usize {
        self.accumulator.bytes() + self.seen.as_ref().map_or(0, RowSet::bytes)
    }
}
