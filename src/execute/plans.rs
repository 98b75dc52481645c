//! Starts the plans of a basic graph pattern, the best first, and feeds their first rows to the pipeline.

use super::pipeline::Pipeline;
use super::{Scope, record};
use crate::access::{Extent, Input};
use crate::context::Context;
use crate::terms::{Id, Table};
use crate::{Event, Plan, PlanOutcome};
use sluff_planner::cost;
use sluff_planner::logical::{PLAN, SOURCES};
use sluff_planner::physical::Molecules;
use sluff_planner::physical::order::Step;
use sluff_planner::physical::search::{self, PlanSearch};
use sluff_planner::statistics::SourceId;
use std::collections::VecDeque;
use tokio::time::Instant;

pub(super) struct Plans<'a> {
    scope: Scope<'a>,
    first: Input,
    is_alone: bool,
    wanted: Option<usize>,
    /// The plans that have not started, the best first.
    waiting: VecDeque<search::Plan>,
    /// The rows that all plans are expected to give, and those that the finished ones were.
    utility: f64,
    finished_utility: f64,
    /// The matches of the first molecule that the started plans are expected to have.
    started_rows: f64,
    /// How many of the first molecule's sources the plans so far cover.
    sources: usize,
    /// The pattern's number in the explanation. One that is run again and again has no plans there.
    join: Option<usize>,
    started: Vec<Started>,
    running: Vec<usize>,
    given: usize,
    wave: Option<Wave>,
}

struct Started {
    source: SourceId,
    plan: Plan,
    /// How many rows of its source it has fed in.
    fed: usize,
    solutions: u64,
    since: Instant,
    requests_before: u64,
}

/// Where only some solutions are wanted, first rows are let in by growing waves.
struct Wave {
    rows: usize,
    since: Instant,
}

impl<'a> Plans<'a> {
    pub(super) fn new(scope: &Scope<'a>, id: usize, pattern: &Molecules, steps: &[(Input, Step)]) -> Self {
        let first = steps[0].0.clone();
        let sources = first.relation.lock().partitions().len();
        let is_alone = steps.len() == 1;
        let rows = pattern.wanted.map(|wanted| cost::first_wave(wanted, steps.len()));
        let waiting: VecDeque<_> = search(scope, steps, !pattern.is_repeated).collect();

        Self {
            wanted: pattern.wanted,
            utility: waiting.iter().map(|plan| plan.utility).sum(),
            finished_utility: 0.0,
            started_rows: 0.0,
            waiting,
            join: (!pattern.is_repeated).then(|| record::planned(scope, id, steps)),
            scope: scope.clone(),
            first,
            is_alone,
            sources,
            started: Vec::new(),
            running: Vec::new(),
            given: 0,
            wave: rows.map(|rows| Wave { rows, since: Instant::now() }),
        }
    }

    /// Starts as many plans as may run.
    pub(super) fn admit(&mut self) {
        let query = &self.scope.context.query;
        let by_default = query
            .saturation
            .filter(|_| !self.scope.access.is_growing())
            .map_or(usize::MAX, |_| cost::PLANS_UNDER_SATURATION);
        let window = query.tuning.concurrent_plans.unwrap_or(by_default).max(1);
        let before = self.running.len();
        while self.running.len() < window
            && self.wave_needs_next_plan()
            && !self.awaits_saturation()
            && let Some(plan) = self.next_plan()
        {
            let (journal, source) = (&self.scope.context.journal, plan.source);
            let plan = record::plan(self.join.unwrap_or(0), self.started.len(), &plan);
            if let Some(join) = self.join {
                journal.entries().joins[join].plans.push(plan.clone());
                journal.emit(|| Event::PlanStarted(plan.clone()));
            }
            self.running.push(self.started.len());
            // A large source's rows may all fail to join, so each wave brings in further sources.
            let matches = self.first.relation.lock().partition(source).cardinality().estimate();
            self.started_rows += self.wanted.map_or(matches, |wanted| {
                matches.min(cost::first_wave(wanted, 1 + usize::from(!self.is_alone)) as f64)
            });
            let (since, requests_before) = (Instant::now(), journal.budget.used());
            self.started.push(Started { source, plan, fed: 0, solutions: 0, since, requests_before });
        }
        // The rows that came with the probes may be enough.
        let has_enough = self.wanted.is_some_and(|limit| self.given == 0 && self.unfed() >= limit.max(1));
        if self.running.len() > before && !has_enough {
            self.demand();
        }
    }

    /// Where only some solutions are wanted, a later plan's source is not asked while the earlier ones can fill the wave.
    fn wave_needs_next_plan(&self) -> bool {
        let state = self.first.relation.lock();
        let is_free = |plan: &search::Plan| {
            state.partition(plan.source).is_whole() || !state.partition(plan.source).rows().is_empty()
        };
        self.wave.as_ref().is_none_or(|wave| self.started_rows < wave.rows as f64)
            || self.waiting.front().is_none_or(is_free)
    }

    /// Whether the plans that are running will bring saturation, if they give what is expected.
    fn awaits_saturation(&self) -> bool {
        let started = self.utility - self.waiting.iter().map(|plan| plan.utility).sum::<f64>();
        let is_enough = |threshold| cost::is_saturated(threshold, started, self.utility);
        !self.running.is_empty()
            && !self.waiting.is_empty()
            && self.scope.context.query.saturation.is_some_and(is_enough)
    }

    fn next_plan(&mut self) -> Option<search::Plan> {
        self.waiting.pop_front().or_else(|| {
            // Sources that have joined since have no statistics to rank them by.
            let (source, _) = self.first.relation.lock().partitions().nth(self.sources)?;
            self.sources += 1;
            Some(search::Plan { source, utility: 0.0, cost: 1.0 })
        })
    }

    fn unfed(&self) -> usize {
        let state = self.first.relation.lock();
        self.running
            .iter()
            .map(|plan| &self.started[*plan])
            .map(|plan| state.partition(plan.source).rows().len() - plan.fed)
            .sum()
    }

    fn demand(&self) {
        let relation = &self.first.relation;
        let open: Vec<_> = {
            let state = relation.lock();
            let running = self.running.iter().map(|plan| self.started[*plan].source);
            let open =
                running.map(|source| (source, state.partition(source))).filter(|(_, partition)| !partition.is_whole());
            open.map(|(source, partition)| (source, partition.cardinality(), partition.rows().len())).collect()
        };
        for (source, cardinality, known) in &open {
            let sample = |wave: &Wave| cost::sample_size(wave.rows.div_ceil(open.len()), *known, *cardinality);
            relation.demand_from(*source, self.wave.as_ref().and_then(sample).map_or(Extent::All, Extent::Sample));
        }
    }

    /// The next rows of the first molecule, those of the best plans first.
    pub(super) fn next_batch(&mut self) -> Option<Table> {
        let allowed = self
            .wave
            .as_ref()
            .filter(|_| !self.is_alone)
            .map_or(usize::MAX, |wave| wave.rows.saturating_sub(self.given));
        let size = self.scope.batch_rows().min(allowed);
        // A probe's few rows would cost a round of requests of their own, and the rest is one round away.
        let feeds_samples = self.is_alone || self.wave.is_some();
        let mut batch = self.scope.table();
        let state = self.first.relation.lock();
        for number in &self.running {
            let plan = &mut self.started[*number];
            let partition = state.partition(plan.source);
            if partition.has_only_sample() && !feeds_samples {
                continue;
            }
            for found in partition.rows()[plan.fed..].iter().take(size - batch.len()) {
                let row = batch.push_unbound();
                self.first
                    .atom
                    .slots
                    .iter()
                    .zip(state.matches().row(*found as usize))
                    .for_each(|(slot, id)| row[*slot] = *id);
                row[SOURCES] = state.sources()[*found as usize];
                row[PLAN] = Id(*number as u32 + 1);
                plan.fed += 1;
            }
        }
        self.given += batch.len();
        (!batch.is_empty()).then_some(batch)
    }

    pub(super) fn has_given_all(&self) -> bool {
        let state = self.first.relation.lock();
        self.given == state.matches().len() && state.is_whole()
    }

    /// Counts solutions for their plans, and takes the plans' marks off them.
    pub(super) fn credit(&mut self, batch: &mut Table) {
        batch.for_each(|_, row| self.started[std::mem::take(&mut row[PLAN]).0 as usize - 1].solutions += 1);
    }

    /// Ends the plans that have nothing left. Tells whether there were any.
    pub(super) fn retire(&mut self, pipeline: &Pipeline<'_>) -> bool {
        let finished: Vec<_> = {
            let state = self.first.relation.lock();
            let is_finished = |number: &mut usize| {
                let plan = &self.started[*number];
                let partition = state.partition(plan.source);
                partition.is_whole() && plan.fed == partition.rows().len() && !pipeline.holds_rows_of(*number)
            };
            self.running.extract_if(.., is_finished).collect()
        };
        let (Context { query, journal, stopper, .. }, has_more) = (self.scope.context, !self.are_finished());
        let Some(join) = self.join else { return !finished.is_empty() };
        for number in &finished {
            let Started { plan, solutions, since, requests_before, .. } = &mut self.started[*number];
            let requests = journal.budget.used() - *requests_before;
            plan.outcome = Some(PlanOutcome { rows: *solutions, requests, elapsed: since.elapsed() });
            journal.entries().joins[join].plans[*number] = plan.clone();
            journal.emit(|| Event::PlanFinished(plan.clone()));
            self.finished_utility += plan.utility;
            if let Some(threshold) = query.saturation.filter(|_| has_more) {
                stopper.check_saturation(threshold, cost::is_saturated(threshold, self.finished_utility, self.utility));
            }
        }
        !finished.is_empty()
    }

    pub(super) fn are_finished(&mut self) -> bool {
        self.running.is_empty()
            && self.waiting.is_empty()
            && self.sources == self.first.relation.lock().partitions().len()
    }

    /// Lets in the next wave once this one has run its course without satisfying the reader, or has taken too long.
    pub(super) async fn widen_when_due(&mut self) {
        let access = self.scope.access;
        let Some(wave) = &mut self.wave else { return std::future::pending().await };
        // Operators further up get their turn to ask for more.
        tokio::task::yield_now().await;
        if !access.is_idle() {
            tokio::time::sleep_until(wave.since + 5 * access.round_trip()).await;
        }
        *wave = Wave { rows: wave.rows.saturating_mul(cost::WAVE_GROWTH), since: Instant::now() };
        let is_last = wave.rows == usize::MAX;
        self.demand();
        self.wave.take_if(|_| is_last);
    }
}

impl Drop for Plans<'_> {
    fn drop(&mut self) {
        if let Some(join) = self.join {
            self.scope.context.journal.entries().joins[join].molecules[0].rows = Some(self.given as u64);
        }
    }
}

/// Bloom filters take a little time, so they are made only where the order of the plans `is_shown`.
pub(super) fn search(scope: &Scope<'_>, steps: &[(Input, Step)], is_shown: bool) -> PlanSearch {
    let inputs: Vec<_> = steps.iter().map(|(input, _)| input.clone()).collect();
    let statistics = Input::statistics(&inputs, inputs.len() > 1 && is_shown);
    PlanSearch::new(&Input::candidates(&inputs, &statistics), scope.context.query.tuning.ranking)
}
