//! Starts the plans of a basic graph pattern, the best first, and feeds their first rows to the pipeline.

use super::basic::{self, Input};
use super::pipeline::Pipeline;
use super::{Scope, record};
use crate::gather::Extent;
use crate::terms::{Id, Table};
use crate::{Event, Plan, PlanOutcome};
use sluff_planner::algebra::{PLAN, SOURCES};
use sluff_planner::molecule::Atom;
use sluff_planner::order::Step;
use sluff_planner::search::PlanSearch;
use sluff_planner::statistics::Cardinality;
use std::iter::Peekable;
use tokio::time::Instant;

/// Under saturation only a few plans run at once, or there would be no later ones to save.
const PLANS_UNDER_SATURATION: usize = 4;
/// Under a limit, the least rows that a join starts with. A request for fewer costs the same.
const FIRST_WAVE: usize = 200;
/// Each wave has this many times the rows of the one before.
const WAVE_GROWTH: usize = 8;
/// A share is fetched whole rather than in a sample larger than this.
const MAX_SAMPLE: usize = 20_000;

pub(super) struct Plans<'a> {
    scope: Scope<'a>,
    first: Input,
    is_alone: bool,
    search: Peekable<PlanSearch>,
    /// How many suppliers there were when the plans were last searched.
    suppliers: usize,
    /// The pattern's number in the explanation. One that is run again and again has no plans there.
    join: Option<usize>,
    started: Vec<Started>,
    running: Vec<usize>,
    given: usize,
    wave: Option<Wave>,
}

struct Started {
    supplier: usize,
    plan: Plan,
    /// How many rows of its share it has fed in.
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
    pub(super) fn new(scope: &Scope<'a>, atoms: &'a [Atom], steps: &[(Input, Step)]) -> Self {
        let first = steps[0].0.clone();
        let suppliers = first.relation.lock().shares.len();
        let is_alone = steps.len() == 1;
        let rows =
            scope.limit.map(|limit| if is_alone { limit.max(1) } else { limit.saturating_mul(4).max(FIRST_WAVE) });
        Self {
            search: search(scope, steps).peekable(),
            join: (!scope.is_repeated()).then(|| record::planned(scope, atoms, steps)),
            scope: scope.clone(),
            first,
            is_alone,
            suppliers,
            started: Vec::new(),
            running: Vec::new(),
            given: 0,
            wave: rows.map(|rows| Wave { rows, since: Instant::now() }),
        }
    }

    /// Starts as many plans as may run.
    pub(super) fn admit(&mut self) {
        let query = &self.scope.run.query;
        let by_default =
            query.saturation.filter(|_| query.traversal.is_none()).map_or(usize::MAX, |_| PLANS_UNDER_SATURATION);
        let window = query.tuning.concurrent_plans.unwrap_or(by_default).max(1);
        let before = self.running.len();
        while self.running.len() < window
            && let Some(plan) = self.next_plan()
        {
            let run = self.scope.run;
            let supplier = plan.host;
            let plan = record::plan(run, &self.first, self.join.unwrap_or(0), self.started.len(), &plan);
            if let Some(join) = self.join {
                run.journal.entries().joins[join].1.plans.push(plan.clone());
                run.journal.emit(|| Event::PlanStarted(plan.clone()));
            }
            self.running.push(self.started.len());
            let (since, requests_before) = (Instant::now(), run.journal.budget.used());
            self.started.push(Started { supplier, plan, fed: 0, solutions: 0, since, requests_before });
        }
        // The rows that came with the probes may be enough.
        let has_enough = self.scope.limit.is_some_and(|limit| self.given == 0 && self.unfed() >= limit.max(1));
        if self.running.len() > before && !has_enough {
            self.demand();
        }
    }

    fn next_plan(&mut self) -> Option<sluff_planner::search::Plan> {
        self.search.next().or_else(|| {
            // Suppliers that have joined since have no statistics to rank them by.
            let (host, _) = self.first.relation.lock().shares.iter().enumerate().nth(self.suppliers)?;
            self.suppliers += 1;
            Some(sluff_planner::search::Plan { host, utility: 0.0, cost: 1.0 })
        })
    }

    fn unfed(&self) -> usize {
        let state = self.first.relation.lock();
        self.running
            .iter()
            .map(|plan| &self.started[*plan])
            .map(|plan| state.shares[plan.supplier].rows.len() - plan.fed)
            .sum()
    }

    fn demand(&self) {
        let relation = &self.first.relation;
        let open: Vec<_> = {
            let state = relation.lock();
            let shares = self
                .running
                .iter()
                .map(|plan| self.started[*plan].supplier)
                .map(|supplier| (supplier, &state.shares[supplier]));
            shares
                .filter(|(_, share)| !share.is_whole())
                .map(|(supplier, share)| (supplier, share.cardinality, share.rows.len()))
                .collect()
        };
        for (supplier, cardinality, known) in &open {
            let sample = self
                .wave
                .as_ref()
                .map(|wave| wave.rows.div_ceil(open.len()).max(2 * known))
                .filter(|rows| *rows <= MAX_SAMPLE);
            let is_most = |rows: &usize| matches!(cardinality, Cardinality::Exact(count) if *count <= 2 * *rows as u64);
            relation.demand_from(*supplier, sample.filter(|rows| !is_most(rows)).map_or(Extent::All, Extent::Sample));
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
            let share = &state.shares[plan.supplier];
            if share.has_only_sample && !feeds_samples {
                continue;
            }
            for found in share.rows[plan.fed..].iter().take(size - batch.len()) {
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
                let share = &state.shares[plan.supplier];
                share.is_whole() && plan.fed == share.rows.len() && !pipeline.holds_rows_of(*number)
            };
            self.running.extract_if(.., is_finished).collect()
        };
        let (run, has_more) = (self.scope.run, !self.are_finished());
        let Some(join) = self.join else { return !finished.is_empty() };
        for number in &finished {
            let Started { plan, solutions, since, requests_before, .. } = &mut self.started[*number];
            let requests = run.journal.budget.used() - *requests_before;
            plan.outcome = Some(PlanOutcome { rows: *solutions, requests, elapsed: since.elapsed() });
            run.journal.entries().joins[join].1.plans[*number] = plan.clone();
            run.journal.emit(|| Event::PlanFinished(plan.clone()));
            if let Some(threshold) = run.query.saturation.filter(|_| has_more) {
                run.stopper.check_saturation(threshold);
            }
        }
        !finished.is_empty()
    }

    pub(super) fn are_finished(&mut self) -> bool {
        self.running.is_empty()
            && self.search.peek().is_none()
            && self.suppliers == self.first.relation.lock().shares.len()
    }

    /// Lets in the next wave once this one has run its course without satisfying the reader, or has taken too long.
    pub(super) async fn widen_when_due(&mut self) {
        let gather = &self.scope.run.gather;
        let Some(wave) = &mut self.wave else { return std::future::pending().await };
        // Operators further up get their turn to ask for more.
        tokio::task::yield_now().await;
        if !gather.is_idle() {
            tokio::time::sleep_until(wave.since + 5 * gather.round_trip()).await;
        }
        *wave = Wave { rows: wave.rows.saturating_mul(WAVE_GROWTH), since: Instant::now() };
        let is_last = wave.rows == usize::MAX;
        self.demand();
        self.wave.take_if(|_| is_last);
    }
}

impl Drop for Plans<'_> {
    fn drop(&mut self) {
        if let Some(join) = self.join {
            self.scope.run.journal.entries().joins[join].1.molecules[0].rows = Some(self.given as u64);
        }
    }
}

pub(super) fn search(scope: &Scope<'_>, steps: &[(Input, Step)]) -> PlanSearch {
    let inputs = || steps.iter().map(|(input, _)| input);
    let statistics = basic::statistics(inputs(), steps.len() > 1 && !scope.is_repeated());
    PlanSearch::new(&basic::candidates(inputs(), &statistics), scope.run.query.tuning.ranking)
}
