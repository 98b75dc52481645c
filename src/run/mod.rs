//! One run of a query: what its stages share, and the task that drives them.

mod journal;

use crate::compute::Regexes;
use crate::execute::{self, Scope};
use crate::federation::Access;
use crate::gather::{self, Gather, Local, Relation, Remote, Supplier};
use crate::reason::{self, Reasoner};
use crate::stop::{Stopper, watch_limits};
use crate::terms::{Id, Table, Terms};
use crate::{
    Answer, Cause, Event, Explanation, Federation, Query, QueryError, Report, SourceKind, Verdict, discover,
    materialize,
};
use futures::{FutureExt, StreamExt};
use journal::Journal;
use oxrdf::Literal;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use sluff_endpoints::http::Meter;
use sluff_endpoints::sparql::Endpoint;
use sluff_planner::algebra::{Operator, Program};
use sluff_planner::molecule::Molecule;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};
use tokio::sync::mpsc;
use tokio_util::task::AbortOnDropHandle;

/// How many batches the query may run ahead of its reader.
const BATCHES_AHEAD: usize = 4;
/// How long an explanation waits for the statistics of slow sources, which a run would plan without.
const EXPLAINING_PATIENCE: Duration = Duration::from_secs(5);

pub(crate) struct Run {
    pub(crate) federation: Federation,
    pub(crate) query: Query,
    pub(crate) program: Arc<Program>,
    pub(crate) terms: Arc<Terms>,
    pub(crate) gather: Gather,
    pub(crate) journal: Journal,
    pub(crate) stopper: Stopper,
    pub(crate) exploration: discover::Exploration,
    pub(crate) reasoner: Reasoner,
    /// Whether the query is sent as it is to the one source.
    pub(crate) is_sent_whole: bool,
    /// The value of `NOW()`.
    pub(crate) now: Literal,
    pub(crate) regexes: Regexes,
    /// The number and meter of each endpoint in the report, by URL.
    endpoints: Mutex<FxHashMap<String, (usize, Meter)>>,
    started: Instant,
    elapsed: OnceLock<Duration>,
}

impl Run {
    pub(crate) fn new(
        federation: &Federation,
        query: &Query,
        events: Option<mpsc::UnboundedSender<Event>>,
    ) -> Result<Arc<Self>, QueryError> {
        let program = query.program()?;
        let is_sent_whole = execute::can_be_sent_whole(federation, query, &program);
        if let Some(function) = program.unknown_functions.first().filter(|_| !is_sent_whole) {
            return Err(QueryError::UnknownFunction(function.as_str().to_owned()));
        }
        let terms = Arc::new(Terms::new(query.memory_limit, query.has_provenance));
        let run = Self {
            federation: federation.clone(),
            query: query.clone(),
            program,
            gather: Gather::new(Arc::clone(&terms)),
            terms,
            journal: Journal::new(query.max_requests, events),
            stopper: Stopper::default(),
            exploration: Default::default(),
            reasoner: Reasoner::default(),
            is_sent_whole,
            now: oxsdatatypes::DateTime::now().into(),
            regexes: Regexes::default(),
            endpoints: Mutex::default(),
            started: Instant::now().checked_sub(query.time_spent).unwrap_or_else(Instant::now),
            elapsed: OnceLock::new(),
        };
        for member in federation.members.iter() {
            let (source, meter) = run.journal.add_source(&member.url, member.name.as_deref(), member.access.kind());
            member.problem.iter().for_each(|problem| run.journal.source_failed(source, problem));
            run.gather.add(match &member.access {
                Access::Endpoint(endpoint) => {
                    run.endpoints.lock().entry(member.url.clone()).or_insert((source, meter.clone()));
                    Supplier::Remote(Box::new(Remote::new(source, Arc::clone(endpoint), meter)))
                }
                Access::Store(store) => {
                    if store.is_empty() {
                        run.journal.note(format!("{} holds no triples.", member.url));
                    }
                    Supplier::Local(Local::store(source, Arc::clone(store)))
                }
                Access::Custom(custom) => Supplier::Local(Local::custom(source, Arc::clone(custom))),
            });
        }
        let finds_sources = federation.uses_directories || query.traversal.is_some();
        let has_data = !federation.members.is_empty() || !query.reasoning.ontologies.is_empty();
        if !finds_sources && !has_data && !run.program.atoms.is_empty() {
            run.journal.note("There were no sources, so no triple pattern has a match.".to_owned());
        }
        Ok(Arc::new(run))
    }

    /// The number and meter of an endpoint, which is added to the report if it is new.
    pub(crate) fn source_of(&self, endpoint: &Endpoint, name: Option<&str>, kind: SourceKind) -> (usize, Meter) {
        let url = endpoint.url().to_string();
        self.endpoints.lock().entry(url).or_insert_with_key(|url| self.journal.add_source(url, name, kind)).clone()
    }

    /// The matches of a molecule of one pattern, the entailed ones included.
    pub(crate) fn relation(&self, molecule: &Arc<Molecule>) -> Arc<Relation> {
        self.reasoner.relation(self, molecule)
    }

    /// The id that rows have for a term that the query names.
    pub(crate) fn constant<'a>(&self, term: impl Into<oxrdf::TermRef<'a>>) -> Id {
        self.reasoner.representative(self.terms.intern(term))
    }

    /// Adds matches that came from `source`.
    pub(crate) fn deliver(&self, relation: &Relation, supplier: usize, source: usize, matches: &Table) {
        if !matches.is_empty() {
            let sources = self.terms.source_sets.single(source);
            self.journal.count_rows(source, matches.len());
            relation.insert(supplier, matches.rows().map(|row| (row, sources)));
        }
    }

    pub(crate) fn start(self: Arc<Self>) -> Result<Answer, QueryError> {
        let runtime = tokio::runtime::Handle::try_current().map_err(|_| QueryError::NoRuntime)?;
        let (sender, receiver) = mpsc::channel(BATCHES_AHEAD);
        let run = Arc::clone(&self);
        let driver = runtime.spawn(async move { run.drive(run.send_rows(&sender)).await });
        Ok(Answer::new(self, receiver, AbortOnDropHandle::new(driver)))
    }

    pub(crate) async fn explain(self: Arc<Self>) -> Explanation {
        let planning = async {
            reason::prepare(&self).await;
            reason::explain(&self).await;
            self.request_statistics();
            _ = tokio::time::timeout(EXPLAINING_PATIENCE.min(self.query.timeout / 2), self.gather.await_all_probes())
                .await;
            let scope = Scope::outermost(&self);
            execute::explain(&scope, &self.program.root, Default::default()).await;
        };
        self.drive(planning).await;
        self.federation.save_cache().await;
        if self.is_sent_whole {
            self.journal.note(
                "The query is sent as it is to its one source. These plans run only if that answer is cut.".to_owned(),
            );
        }
        self.report(0, false).explanation()
    }

    /// Runs `work` beside the stages that serve it. They are all one task, so dropping it ends them all.
    async fn drive(self: &Arc<Self>, work: impl Future<Output = ()>) {
        let _ending = Ending(self);
        let discovery = discover::start(self);
        let until_abandoned = async {
            tokio::select! {
                biased;
                () = self.stopper.abandoned() => {}
                () = discovery => {}
            }
        };
        let services = futures::future::join3(reason::serve(self), until_abandoned, gather::dispatch(self));
        tokio::select! {
            biased;
            () = watch_limits(self) => {}
            () = work => {}
            () = services.then(|_| std::future::pending()) => {}
        }
    }

    /// Makes all the query's relations at once, so that one probe a source covers them.
    pub(crate) fn request_statistics(&self) {
        self.program.atoms.iter().for_each(|atom| drop(self.relation(&atom.molecule)));
    }

    async fn send_rows(self: &Arc<Self>, sender: &mpsc::Sender<Table>) {
        reason::prepare(self).await;
        let mut rows = materialize::answer(self);
        let mut wanted = self.query.first.unwrap_or(u64::MAX);
        while wanted > 0 {
            let Some(mut batch) = rows.next().await else { return self.finish() };
            // Aggregates pass over rows once memory has run out.
            if self.terms.memory.exceeded.is_cancelled() {
                return self.stopper.stop(Cause::MemoryLimit);
            }
            batch.truncate(usize::try_from(wanted).unwrap_or(usize::MAX));
            wanted -= batch.len() as u64;
            let sent = self.stopper.count_rows(batch.len());
            if !batch.is_empty() && sender.send(batch).await.is_err() {
                return;
            }
            if self.is_satisfied_by(sent) {
                return self.stopper.finish();
            }
        }
        self.stopper.stop(Cause::First);
    }

    fn finish(&self) {
        // These limits may have cost rows just now, before the stopper had its turn.
        if self.journal.budget.is_exhausted() {
            self.stopper.stop(Cause::RequestLimit);
        } else if self.terms.memory.exceeded.is_cancelled() {
            self.stopper.stop(Cause::MemoryLimit);
        }
        self.stopper.finish();
        if !self.stopper.has_rows() {
            self.gather.forget_empty_counts();
        }
    }

    /// Whether `rows` rows are the whole answer whatever the sources that have not answered may hold.
    fn is_satisfied_by(&self, rows: u64) -> bool {
        let counts_solutions = matches!(self.query.form(), crate::QueryForm::Select | crate::QueryForm::Ask);
        let is_full = self.program.root.limit().is_some_and(|limit| limit as u64 == rows);
        counts_solutions && is_full && self.program.is_monotonic
    }

    pub(crate) fn report(&self, rows: u64, has_unread_rows: bool) -> Report {
        let entries = self.journal.entries();
        let is_sorted = self.program.root.any(&|operator| matches!(operator, Operator::OrderBy { .. }));
        let cause = match self.stopper.cause() {
            _ if self.is_satisfied_by(rows) => None,
            Some(Cause::First | Cause::Saturation) | None if has_unread_rows => Some(Cause::Cancelled),
            // The rows that were asked for are there, and true. Sorted ones might not be the first.
            Some(Cause::First) if self.program.is_monotonic && !is_sorted => Some(Cause::First),
            stop @ (Some(Cause::First | Cause::Saturation) | None) => entries.failure.or(stop),
            stop => stop,
        };
        let verdict = match cause {
            None => Verdict::Complete,
            Some(Cause::First | Cause::Saturation) => Verdict::Stopped,
            Some(_) => Verdict::Incomplete,
        };
        let says_no = self.query.form() == crate::QueryForm::Ask && rows == 0;
        let sources = entries.sources();
        Report {
            verdict,
            cause,
            rows_may_be_wrong: verdict == Verdict::Incomplete && (!self.program.is_monotonic || says_no),
            rows,
            requests: sources.iter().map(|source| source.requests).sum(),
            bytes: sources.iter().map(|source| source.bytes).sum(),
            elapsed: *self.elapsed.get_or_init(|| self.started.elapsed()),
            sources,
            notes: entries.notes.clone(),
            joins: entries.joins.iter().map(|(_, join)| join.clone()).collect(),
        }
    }
}

/// Stops the clock and the events however the run ends.
struct Ending<'a>(&'a Run);

impl Drop for Ending<'_> {
    fn drop(&mut self) {
        self.0.elapsed.get_or_init(|| self.0.started.elapsed());
        self.0.journal.close_events();
    }
}
