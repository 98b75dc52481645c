//! Turns demands into requests: all that one supplier owes goes in one, when [its time](super::holding) has come.

use super::holding::{Job, Traffic};
use super::share::{Claim, Extent, Probing};
use super::{Relation, Supplier, probe};
use crate::run::Run;
use crate::{Cause, Tuning};
use rustc_hash::FxHashMap;
use sluff_planner::algebra::Operator;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;
use tokio::task::{self, JoinSet};
use tokio::time::Instant;

/// The most requests under way in one query.
const MAX_JOBS: usize = 256;
/// The most requests under way or queued for one supplier. The politeness of its origin may allow fewer.
const MAX_JOBS_PER_SUPPLIER: usize = 4;
/// The most molecules in one request.
const MAX_BRANCHES: usize = 48;
/// A whole fetch of more rows than this travels alone, so that nothing waits behind it.
const LARGE_FETCH: f64 = 10_000.0;
/// This many keys take several round trips to answer.
const BULK_KEYS: usize = 1_500;
/// Until the answer has a row, this many requests for each molecule are urgent.
const URGENT_REQUESTS: usize = 2;

/// A claim on a relation.
pub(super) struct Task {
    pub(super) relation: Arc<Relation>,
    pub(super) claim: Claim,
}

impl Task {
    fn is_large_fetch(&self, supplier: usize) -> bool {
        matches!(self.claim, Claim::All) && self.relation.lock().shares[supplier].cardinality.estimate() > LARGE_FETCH
    }

    fn keys(&self) -> usize {
        match &self.claim {
            Claim::Keys { keys, .. } if !keys[0].is_blank() => keys.len(),
            _ => 0,
        }
    }
}

/// Serves the demands of a query. It ends only when remote work is abandoned, and dropping it cancels all requests.
pub(crate) async fn dispatch(run: &Arc<Run>) {
    let mut dispatcher = Dispatcher {
        run,
        jobs: JoinSet::new(),
        under_way: FxHashMap::default(),
        blocks: FxHashMap::default(),
        held: FxHashMap::default(),
        can_stream: !run
            .program
            .root
            .any(&|operator| matches!(operator, Operator::Group { .. } | Operator::OrderBy { .. })),
    };
    tokio::select! {
        biased;
        () = run.stopper.abandoned() => {}
        () = dispatcher.serve() => {}
    }
    dispatcher.jobs.abort_all();
    let suppliers = run.gather.suppliers();
    if let Some(problem) = run.stopper.problem_of_abandoned_source() {
        for source in dispatcher.under_way.values().filter_map(|job| suppliers[job.supplier].source()) {
            run.journal.source_failed(source, problem);
        }
    }
    run.gather.abandon();
    run.gather.signals.is_busy.store(false, Ordering::SeqCst);
}

struct Dispatcher<'a> {
    run: &'a Arc<Run>,
    jobs: JoinSet<()>,
    under_way: FxHashMap<task::Id, Job>,
    /// For each supplier, the keys that its next request may have.
    blocks: FxHashMap<usize, usize>,
    /// For each supplier, since when its demands have been held back.
    held: FxHashMap<usize, Instant>,
    can_stream: bool,
}

impl Dispatcher<'_> {
    async fn serve(&mut self) {
        let signals = Arc::clone(&self.run.gather.signals);
        let mut last_activity = Instant::now();
        loop {
            // The operators run in this same task. Let them make all the demands that they can.
            let mut seen = u64::MAX;
            for _ in 0..16 {
                let demands = signals.demands.load(Ordering::SeqCst);
                if std::mem::replace(&mut seen, demands) == demands {
                    break;
                }
                task::yield_now().await;
            }
            while let Some(ended) = self.jobs.try_join_next_with_id() {
                self.ended(ended);
            }
            let retry = self.send_due(last_activity);
            if self.jobs.is_empty() && retry.is_none() && signals.is_busy.swap(false, Ordering::SeqCst) {
                signals.progress();
            }
            tokio::select! {
                () = signals.demanded.notified() => last_activity = Instant::now(),
                Some(ended) = self.jobs.join_next_with_id() => {
                    self.ended(ended);
                    last_activity = Instant::now();
                }
                () = tokio::time::sleep_until(retry.unwrap_or(last_activity)), if retry.is_some() => {}
            }
        }
    }

    fn ended(&mut self, ended: Result<(task::Id, ()), task::JoinError>) {
        let job = self.under_way.remove(&ended.as_ref().map_or_else(task::JoinError::id, |(id, ())| *id));
        if let (Err(error), Some(job)) = (ended, job) {
            self.run.journal.fail(Cause::Evaluation, format!("reading a source ended abnormally: {error}"));
            self.run.gather.close(job.supplier);
        }
    }

    /// Sends what should not wait. Tells when to look again, if anything does wait.
    fn send_due(&mut self, last_activity: Instant) -> Option<Instant> {
        let (suppliers, relations) = {
            let registry = self.run.gather.registry.lock();
            (registry.suppliers.clone(), registry.relations.clone())
        };
        let mut owed = self.owed(&suppliers, &relations);
        owed.sort_by(|a, b| b.promise.total_cmp(&a.promise));

        let now = Instant::now();
        let patience = self.run.gather.pace.lock().patience(now);
        let traffic = Traffic::new(self.under_way.values(), now, patience, last_activity);
        let held = std::mem::take(&mut self.held);
        let serve = |owed: Owed| {
            let supplier = &suppliers[owed.supplier];
            if self.jobs.len() < MAX_JOBS {
                for probes in owed.probes.chunks(MAX_BRANCHES) {
                    let work = probe::start(self.run, owed.supplier, supplier, probes, suppliers.len());
                    self.spawn(owed.supplier, false, work);
                }
            }
            self.send_claims(&owed, supplier, &traffic, held.get(&owed.supplier).copied().unwrap_or(now), now)
        };
        owed.into_iter().filter_map(serve).min()
    }

    /// Sends a supplier what it has been owed `since` then, as far as that is due. Tells when the rest will be.
    fn send_claims(
        &mut self,
        owed: &Owed,
        supplier: &Arc<Supplier>,
        traffic: &Traffic,
        mut since: Instant,
        now: Instant,
    ) -> Option<Instant> {
        let index = owed.supplier;
        let mut requests = traffic.requests(index);
        while requests < MAX_JOBS_PER_SUPPLIER && self.jobs.len() < MAX_JOBS {
            let keys = unclaimed(&owed.relations, index)?;
            // One place stays free for what is light.
            let is_full = keys >= self.block(index) && requests + 1 < MAX_JOBS_PER_SUPPLIER;
            let mut due = traffic.departure(index, since, false);
            let mut relations = owed.relations.clone();
            if due > now && !is_full && matches!(**supplier, Supplier::Remote(_)) {
                relations.retain(|relation| self.is_urgent(relation, index));
                if !relations.is_empty() {
                    due = traffic.departure(index, since, true);
                }
                if due > now {
                    self.held.insert(index, since);
                    return Some(due);
                }
            }
            for rider in owed.riders.iter().filter(|rider| rider.lock().shares[index].want(Extent::All)) {
                if !relations.iter().any(|relation| Arc::ptr_eq(relation, rider)) {
                    relations.push(Arc::clone(rider));
                }
            }
            for tasks in self.claim(relations, index, supplier) {
                let keys: usize = tasks.iter().map(Task::keys).sum();
                let is_bulk = keys >= BULK_KEYS || tasks.iter().any(|task| task.is_large_fetch(index));
                self.spawn(index, is_bulk, work(Arc::clone(self.run), index, Arc::clone(supplier), tasks));
                requests += 1;
            }
            since = now;
        }
        None
    }

    /// Whether a supplier's demands on `relation` may be all that stands between the reader and the first row.
    fn is_urgent(&self, relation: &Relation, supplier: usize) -> bool {
        let state = relation.lock();
        let is_early = state.shares[supplier].requests() < URGENT_REQUESTS && !self.run.stopper.has_rows();
        state.unclaimed(supplier).is_some_and(|keys| keys == 0 || self.can_stream && is_early)
    }

    fn owed(&self, suppliers: &[Arc<Supplier>], relations: &[Arc<Relation>]) -> Vec<Owed> {
        let mut owed: Vec<_> = (0..suppliers.len()).map(|supplier| Owed { supplier, ..Owed::default() }).collect();
        for relation in relations {
            let state = relation.lock();
            for (owed, share) in owed.iter_mut().zip(&state.shares) {
                if share.probing == Probing::Due || matches!(share.recount, Some((_, Probing::Due))) {
                    owed.probes.push(Arc::clone(relation));
                }
                if share.rides_along && !share.is_coming_whole() && owed.riders.len() < MAX_BRANCHES / 2 {
                    owed.riders.push(Arc::clone(relation));
                }
                if state.unclaimed(owed.supplier).is_some() {
                    owed.relations.push(Arc::clone(relation));
                    owed.promise +=
                        share.cardinality.estimate() / share.latency.max(Duration::from_millis(1)).as_secs_f64();
                }
            }
        }
        let is_asked = |owed: &Owed| !matches!(*suppliers[owed.supplier], Supplier::Feed(_));
        owed.retain(|owed| is_asked(owed) && !(owed.probes.is_empty() && owed.relations.is_empty()));
        owed
    }

    fn block(&self, supplier: usize) -> usize {
        self.blocks.get(&supplier).copied().unwrap_or(self.run.query.tuning.first_block).max(1)
    }

    /// Claims one block of keys and all other work, as the tasks of one or more requests.
    fn claim(&mut self, mut relations: Vec<Arc<Relation>>, index: usize, supplier: &Supplier) -> Vec<Vec<Task>> {
        let Tuning { max_block, fetches_whole, .. } = self.run.query.tuning;
        let mut keys_left = self.block(index);
        let mut requests = vec![Vec::new()];
        // Few keys do not queue behind many.
        relations.sort_by_cached_key(|relation| relation.lock().unclaimed(index));
        for relation in &relations {
            if requests[0].len() >= MAX_BRANCHES {
                break;
            }
            for claim in relation.claim(index, &mut keys_left, fetches_whole && matches!(supplier, Supplier::Remote(_)))
            {
                if matches!(supplier, Supplier::Remote(remote) if !remote.is_concerned_by(&claim)) {
                    relation.finish(index, &claim);
                    continue;
                }
                let task = Task { relation: Arc::clone(relation), claim };
                if task.is_large_fetch(index) { requests.push(vec![task]) } else { requests[0].push(task) }
            }
        }
        if keys_left == 0 {
            self.blocks.insert(index, (2 * self.block(index)).min(max_block));
        }
        requests.retain(|tasks| !tasks.is_empty());
        requests
    }

    fn spawn(&mut self, supplier: usize, is_bulk: bool, work: impl Future<Output = ()> + Send + 'static) {
        self.under_way.insert(self.jobs.spawn(work).id(), Job { supplier, sent: Instant::now(), is_bulk });
    }
}

/// What one supplier has yet to be asked.
#[derive(Default)]
struct Owed {
    supplier: usize,
    probes: Vec<Arc<Relation>>,
    relations: Vec<Arc<Relation>>,
    /// Small shares that nothing has demanded yet, and that go along if a request leaves.
    riders: Vec<Arc<Relation>>,
    /// Rows for each second of waiting. The most promising go first when not all can.
    promise: f64,
}

fn unclaimed(relations: &[Arc<Relation>], supplier: usize) -> Option<usize> {
    relations.iter().filter_map(|relation| relation.lock().unclaimed(supplier)).reduce(|a, b| a + b)
}

async fn work(run: Arc<Run>, index: usize, supplier: Arc<Supplier>, tasks: Vec<Task>) {
    match &*supplier {
        Supplier::Remote(remote) => remote.fetch(&run, index, &tasks).await,
        Supplier::Local(local) => local.fetch(&run, index, &tasks).await,
        Supplier::Feed(_) => {}
    }
    tasks.iter().for_each(|task| task.relation.finish(index, &task.claim));
}
