//! `ORDER BY` that sorts and joins only as far as it is read.
//!
//! Take cities by descending population, with their labels. The source of the populations gives its first 40 rows. Those
//! before the last value are certain to be the first of all, so they are joined with the labels, sorted by all keys, and
//! handed on. If more are read, the source is asked for 320 rows, of which the new ones go the same way.

use super::{Rows, Scope, evaluate, record, sort};
use crate::access::{Unusable, Wanted};
use crate::compute::kind_of;
use crate::terms::{Id, Table};
use futures::{StreamExt, stream};
use rustc_hash::FxHashMap;
use sluff_planner::cost::{MAX_SAMPLE, WAVE_GROWTH};
use sluff_planner::physical::Waves;
use std::sync::Arc;

pub(super) fn solutions<'a>(scope: Scope<'a>, id: usize, waves: &'a Waves) -> Rows<'a> {
    let (pending, size) =
        (scope.table(), scope.context.query.tuning.first_ordered_wave.unwrap_or(waves.first_wave).max(1));
    let state =
        State { scope: scope.repeated(), id, waves, size, pending, taken: FxHashMap::default(), has_all: false };
    let next = |mut state: State<'a>| async {
        let sorted = state.next().await?;
        Some((state.scope.batches(sorted.into()), state))
    };
    stream::unfold(state, next).flatten().boxed()
}

struct State<'a> {
    scope: Scope<'a>,
    id: usize,
    waves: &'a Waves,
    /// The rows of the next wave.
    size: usize,
    /// The driver's next rows, in order. No row that is still to be fetched comes before one of them.
    pending: Table,
    /// How often each row has come from the sorter.
    taken: FxHashMap<Vec<Id>, usize>,
    has_all: bool,
}

impl State<'_> {
    /// The solutions of the next wave, sorted.
    async fn next(&mut self) -> Option<Table> {
        if self.pending.is_empty() {
            if self.has_all {
                return None;
            }
            self.pending = self.fetch().await;
        }
        let ranks = self.ranks(&self.pending);
        let mut end = self.size.min(ranks.len());
        // Rows that tie on the first key are sorted by the others together.
        while self.waves.keys.len() > 1 && end < ranks.len() && ranks[end] == ranks[end - 1] {
            end += 1;
        }
        let mut scope = self.scope.clone();
        scope.wave = Some(Arc::new(self.pending.select(0..end)));
        self.pending = self.pending.select(end..ranks.len());
        self.size = self.size.saturating_mul(WAVE_GROWTH);
        let solutions = scope.collect(evaluate(&scope, &self.waves.body, None)).await;
        Some(sort::sorted(&scope, &solutions, &self.waves.keys))
    }

    /// Rows of the driver that have not been taken, and that no others come before.
    async fn fetch(&mut self) -> Table {
        let mut rows = match self.first_rows().await {
            Some(Ok(rows)) => rows,
            unusable => {
                unusable.and_then(Result::err).iter().for_each(|reason| record::fallback(&self.scope, self.id, reason));
                self.has_all = true;
                self.in_order(&self.scope.collect(evaluate(&self.scope, &self.waves.driver, None)).await)
            }
        };
        // A group is known by its keys. Its sum may come out otherwise the next time, in the last digit or in spelling.
        let sorter = self.waves.sorter.as_ref();
        let identity =
            sorter.and_then(|(_, sent, _)| sent.group_keys.as_deref()).unwrap_or(&self.waves.driver.possible);
        let mut repeats = self.taken.clone();
        rows.retain(|_, row| {
            let values: Vec<_> = identity.iter().map(|slot| row[*slot]).collect();
            let is_new = repeats.get_mut(&values).filter(|times| **times > 0).map(|times| *times -= 1).is_none();
            if is_new && !self.has_all {
                *self.taken.entry(values).or_default() += 1;
            }
            is_new
        });
        if let Some((source, ..)) = sorter.filter(|_| self.has_all && repeats.values().any(|times| *times > 0)) {
            self.scope.context.journal.source_failed(*source, "its first rows were not among those that it gave later");
        }
        rows
    }

    /// `None` where no source is to be asked.
    async fn first_rows(&mut self) -> Option<Result<Table, Unusable>> {
        let (Waves { lead, keys, sorter, mentions, .. }, scope) = (self.waves, &self.scope);
        let (source, fragment, kind) =
            sorter.as_ref().filter(|_| self.size <= MAX_SAMPLE && !scope.binds_any(mentions))?;
        let first = fragment.first(self.size, *lead, keys[0].1, *kind);
        let mut rows = match scope.access.evaluate(*source, &first, Wanted::All, scope.width).await {
            Ok(rows) => self.in_order(&rows),
            unusable => return Some(unusable),
        };
        self.has_all = rows.len() < self.size;
        if !self.has_all {
            // All rows of other kinds came first. Of this kind, those from the last value on may be missing.
            let (ranks, dictionary) = (self.ranks(&rows), scope.context.terms.read());
            let last = (0..rows.len()).rfind(|at| dictionary.term(rows.row(*at)[*lead]).map(kind_of) == Some(*kind));
            rows.truncate(last.map_or(0, |last| {
                if keys.len() == 1 { last + 1 } else { ranks.partition_point(|rank| *rank < ranks[last]) }
            }));
        }
        Some(Ok(rows))
    }

    fn in_order(&self, rows: &Table) -> Table {
        sort::sorted(&self.scope, rows, &[(self.waves.lead, self.waves.keys[0].1)])
    }

    fn ranks(&self, rows: &Table) -> Vec<u32> {
        sort::ranks(&self.scope, rows, self.waves.lead, self.waves.keys[0].1)
    }
}
