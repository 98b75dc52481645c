//! Turns demands into requests: the backlog of one source goes in one, when its [batch window](super::batch_window) ends.

use super::batch_window::{Job, Traffic};
use super::partition::{Claim, Extent, Probing};
use super::{Access, OrderedMap, Relation, probe};
use crate::Tuning;
use crate::source::{Failure, Lookup, Member, Selection};
use rustc_hash::{FxHashMap, FxHashSet};
use sluff_planner::statistics::SourceId;
use std::sync::Arc;
use std::time::Duration;
use tokio::task::{self, JoinSet};
use tokio::time::Instant;

/// The most requests under way in one query.
const MAX_JOBS: usize = 256;
/// The most requests under way or queued for one source. The politeness of its origin may allow fewer.
const MAX_JOBS_PER_SOURCE: usize = 4;
/// The most molecules in one request.
const MAX_BRANCHES: usize = 48;
/// A whole fetch of more rows than this travels alone, so that nothing waits behind it.
const LARGE_FETCH: f64 = 10_000.0;
/// This many keys take several round trips to answer.
const BULK_KEYS: usize = 1_500;
/// Until the answer has a row, this many requests for each molecule are urgent.
const URGENT_REQUESTS: usize = 2;
/// So few deferred keys of a relation go along with a request that leaves anyway, which may save their source its check.
const FEW_DEFERRED: usize = 50;
/// Deferred keys wait for other requests to end, but no longer than so many round trips.
const LONGEST_DEFERRAL: u32 = 40;

/// A claim on a relation.
struct Task {
    relation: Arc<Relation>,
    claim: Claim,
}

impl Task {
    fn is_large_fetch(&self, source: SourceId) -> bool {
        matches!(self.claim, Claim::All) && self.relation.lock().partition(source).cardinality.estimate() > LARGE_FETCH
    }

    fn keys(&self) -> usize {
        match &self.claim {
            Claim::Keys { keys, .. } if !keys[0].is_blank() => keys.len(),
            _ => 0,
        }
    }

    fn lookup(&self, source: SourceId) -> Lookup {
        let selection = match &self.claim {
            Claim::All => Selection::All,
            Claim::Sample(rows) => Selection::Sample(*rows),
            Claim::Keys { column, keys, .. } => Selection::Keys { column: *column, keys: keys.clone() },
        };
        Lookup { sink: self.relation.sink(source), selection }
    }
}

/// What one source has yet to be asked.
struct Backlog {
    member: Arc<dyn Member>,
    probes: Vec<Arc<Relation>>,
    relations: Vec<Arc<Relation>>,
    /// Small partitions that nothing has demanded yet, and that go along if a request leaves.
    prefetches: Vec<Arc<Relation>>,
    /// Rows for each second of waiting. The most promising go first when not all can.
    promise: f64,
}

/// Serves the demands of a query. It ends only when remote work is abandoned, and dropping it cancels all requests.
pub(crate) async fn dispatch(access: &Arc<Access>) {
    let context = &access.context;
    let (jobs, under_way, blocks, held, checks) = Default::default();
    let mut dispatcher = Dispatcher {
        access,
        jobs,
        under_way,
        blocks,
        held,
        checks,
        last_check: Instant::now(),
        can_stream: context.program.root.can_stream(),
    };
    tokio::select! {
        biased;
        () = context.stopper.abandoned() => {}
        () = dispatcher.serve() => {}
    }
    dispatcher.jobs.abort_all();
    if let Some(problem) = context.stopper.problem_of_abandoned_source() {
        dispatcher.under_way.values().for_each(|job| context.journal.source_failed(job.source, problem));
    }
    access.abandon();
    access.signals.rest();
}

struct Dispatcher<'a> {
    access: &'a Arc<Access>,
    jobs: JoinSet<()>,
    under_way: FxHashMap<task::Id, Job>,
    /// For each source, the keys that its next request may have.
    blocks: FxHashMap<SourceId, usize>,
    /// For each source, since when its demands have been held back.
    held: FxHashMap<SourceId, Instant>,
    /// The jobs that check deferred keys.
    checks: FxHashSet<task::Id>,
    last_check: Instant,
    can_stream: bool,
}

impl Dispatcher<'_> {
    async fn serve(&mut self) {
        let signals = &self.access.signals;
        let mut last_activity = Instant::now();
        loop {
            signals.settle().await;
            while let Some(ended) = self.jobs.try_join_next_with_id() {
                self.ended(ended);
            }
            let relations = self.access.relations();
            relations.iter().for_each(|relation| relation.route());
            let retry = self.send_due(last_activity);
            let check_due = self.last_check + LONGEST_DEFERRAL * self.access.round_trip();
            if self.jobs.len() == self.checks.len() && retry.is_none() || check_due <= Instant::now() {
                self.send_checks(&relations);
            }
            if self.jobs.is_empty() && retry.is_none() {
                signals.rest();
            }
            tokio::select! {
                () = signals.demanded() => last_activity = Instant::now(),
                Some(ended) = self.jobs.join_next_with_id() => {
                    self.ended(ended);
                    last_activity = Instant::now();
                }
                () = tokio::time::sleep_until(self.last_check + LONGEST_DEFERRAL * self.access.round_trip()), if !self.jobs.is_empty() => {}
                () = tokio::time::sleep_until(retry.unwrap_or(last_activity)), if retry.is_some() => {}
            }
        }
    }

    fn ended(&mut self, ended: Result<(task::Id, ()), task::JoinError>) {
        let id = ended.as_ref().map_or_else(task::JoinError::id, |(id, ())| *id);
        let job = self.under_way.remove(&id);
        self.checks.remove(&id);
        if let (Err(error), Some(job)) = (ended, job) {
            self.access.give_up(job.source, &Failure::other(format!("reading it ended abnormally: {error}")));
        }
    }

    /// Checks each source that has deferred keys, unless it is being checked.
    fn send_checks(&mut self, relations: &[Arc<Relation>]) {
        self.last_check = Instant::now();
        let busy: FxHashSet<_> = self.checks.iter().map(|check| self.under_way[check].source).collect();
        let mut deferred: OrderedMap<_, FxHashSet<_>> = OrderedMap::default();
        for relation in relations {
            relation.deferred(&busy, |source, role, key| _ = deferred.entry(source).or_default().insert((role, key)));
        }
        for (source, keys) in deferred.into_iter().take(MAX_JOBS.saturating_sub(self.jobs.len())) {
            let (access, Some(member)) = (Arc::clone(self.access), self.access.member(source)) else { continue };
            let check = self.spawn(source, false, async move { access.check(&*member, keys).await });
            self.checks.insert(check);
        }
    }

    /// Sends what should not wait. Tells when to look again, if anything does wait.
    fn send_due(&mut self, last_activity: Instant) -> Option<Instant> {
        let mut backlogs = self.backlogs();
        backlogs.sort_by(|a, b| b.promise.total_cmp(&a.promise));

        let now = Instant::now();
        let patience = self.access.pace.lock().patience(now);
        let traffic = Traffic::new(self.under_way.values(), now, patience, last_activity);
        let held = std::mem::take(&mut self.held);
        let serve = |backlog: Backlog| {
            let source = backlog.member.id();
            if self.jobs.len() < MAX_JOBS {
                for relations in backlog.probes.chunks(MAX_BRANCHES) {
                    self.spawn(source, false, probe::start(self.access, &backlog.member, relations));
                }
            }
            self.send_claims(&backlog, &traffic, held.get(&source).copied().unwrap_or(now), now)
        };
        backlogs.into_iter().filter_map(serve).min()
    }

    /// Sends a backlog that has waited `since` then, as far as it is due. Tells when the rest will be.
    fn send_claims(
        &mut self,
        backlog: &Backlog,
        traffic: &Traffic,
        mut since: Instant,
        now: Instant,
    ) -> Option<Instant> {
        let (member, source) = (&backlog.member, backlog.member.id());
        let mut requests = traffic.requests(source);
        while requests < MAX_JOBS_PER_SOURCE && self.jobs.len() < MAX_JOBS {
            let unclaimed = backlog.relations.iter().filter_map(|relation| relation.lock().unclaimed(source));
            let keys = unclaimed.reduce(|a, b| a + b)?;
            // One place stays free for what is light.
            let is_full = keys >= self.block(source) && requests + 1 < MAX_JOBS_PER_SOURCE;
            let mut due = traffic.departure(source, since, false);
            let mut relations = backlog.relations.clone();
            if due > now && !is_full && member.capabilities().is_remote {
                relations.retain(|relation| self.is_urgent(relation, source));
                if !relations.is_empty() {
                    due = traffic.departure(source, since, true);
                }
                if due > now {
                    self.held.insert(source, since);
                    return Some(due);
                }
            }
            for prefetch in backlog.prefetches.iter().filter(|small| small.lock().partitions[&source].want(Extent::All))
            {
                if !relations.iter().any(|relation| Arc::ptr_eq(relation, prefetch)) {
                    relations.push(Arc::clone(prefetch));
                }
            }
            for tasks in self.claim(relations, &**member) {
                let keys: usize = tasks.iter().map(Task::keys).sum();
                let is_bulk = keys >= BULK_KEYS || tasks.iter().any(|task| task.is_large_fetch(source));
                self.spawn(source, is_bulk, fetch(Arc::clone(self.access), Arc::clone(member), tasks));
                requests += 1;
            }
            since = now;
        }
        None
    }

    /// Whether a source's demands on `relation` may be all that stands between the reader and the first row.
    fn is_urgent(&self, relation: &Relation, source: SourceId) -> bool {
        let state = relation.lock();
        let is_early = state.partition(source).requests() < URGENT_REQUESTS && !self.access.context.stopper.has_rows();
        state.unclaimed(source).is_some_and(|keys| keys == 0 || self.can_stream && is_early)
    }

    fn backlogs(&self) -> Vec<Backlog> {
        let registry = self.access.registry.lock();
        let mut backlogs = OrderedMap::default();
        for relation in registry.relations.values() {
            let state = relation.lock();
            for (source, partition) in state.partitions() {
                let needs_probe =
                    partition.probing == Probing::Due || matches!(partition.recount, Some((_, Probing::Due)));
                let is_prefetched = partition.is_worth_prefetching && !partition.is_coming_whole();
                let is_demanded = state.unclaimed(source).is_some();
                if !(needs_probe || is_prefetched || is_demanded) {
                    continue;
                }
                let backlog = backlogs.entry(source).or_insert_with(|| {
                    let (probes, relations, prefetches) = Default::default();
                    Backlog {
                        member: Arc::clone(&registry.members[&source].0),
                        probes,
                        relations,
                        prefetches,
                        promise: 0.0,
                    }
                });
                backlog.probes.extend(needs_probe.then(|| Arc::clone(relation)));
                if is_prefetched && backlog.prefetches.len() < MAX_BRANCHES / 2 {
                    backlog.prefetches.push(Arc::clone(relation));
                }
                if is_demanded {
                    backlog.relations.push(Arc::clone(relation));
                    let seconds = partition.latency.max(Duration::from_millis(1)).as_secs_f64();
                    backlog.promise += partition.cardinality.estimate() / seconds;
                }
            }
        }
        backlogs.into_values().filter(|backlog| !backlog.member.capabilities().pushes).collect()
    }

    fn block(&self, source: SourceId) -> usize {
        self.blocks.get(&source).copied().unwrap_or(self.access.context.query.tuning.first_block).max(1)
    }

    /// Claims one block of keys and all other work, as the tasks of one or more requests.
    fn claim(&mut self, mut relations: Vec<Arc<Relation>>, member: &dyn Member) -> Vec<Vec<Task>> {
        let Tuning { max_block, fetches_whole, .. } = self.access.context.query.tuning;
        let source = member.id();
        let mut keys_left = self.block(source);
        let mut requests = vec![Vec::new()];
        // Few keys do not queue behind many.
        relations.sort_by_cached_key(|relation| relation.lock().unclaimed(source));
        for relation in &relations {
            relation.advance_deferred(source, FEW_DEFERRED);
            if requests[0].len() >= MAX_BRANCHES {
                break;
            }
            for claim in relation.claim(source, &mut keys_left, fetches_whole && member.capabilities().is_remote) {
                if matches!(&claim, Claim::Keys { keys, .. } if keys[0].is_blank() && !member.may_know(keys)) {
                    relation.finish(source, &claim);
                    continue;
                }
                let task = Task { relation: Arc::clone(relation), claim };
                if task.is_large_fetch(source) { requests.push(vec![task]) } else { requests[0].push(task) }
            }
        }
        if keys_left == 0 {
            self.blocks.insert(source, (2 * self.block(source)).min(max_block));
        }
        requests.retain(|tasks| !tasks.is_empty());
        requests
    }

    fn spawn(&mut self, source: SourceId, is_bulk: bool, work: impl Future<Output = ()> + Send + 'static) -> task::Id {
        let id = self.jobs.spawn(work).id();
        self.under_way.insert(id, Job { source, sent: Instant::now(), is_bulk });
        id
    }
}

async fn fetch(access: Arc<Access>, member: Arc<dyn Member>, tasks: Vec<Task>) {
    let source = member.id();
    let lookups: Vec<_> = tasks.iter().map(|task| task.lookup(source)).collect();
    // A URL that has been an endpoint may have become a document since.
    let asks_for_joins = lookups.iter().any(|lookup| lookup.sink.molecule().patterns.len() > 1);
    let outcome = match asks_for_joins && !member.capabilities().joins {
        true => Err(Failure::other("it was taken for an endpoint, and cannot join patterns; --no-cache asks afresh")),
        false => member.fetch(&lookups).await,
    };
    match outcome {
        Ok(()) => {}
        // A source that merely cut an answer is still asked for others.
        Err(failure) if failure.is_cut() => failure.report(source, &access.context.journal),
        Err(failure) => access.give_up(source, &failure),
    }
    tasks.iter().for_each(|task| task.relation.finish(source, &task.claim));
}
