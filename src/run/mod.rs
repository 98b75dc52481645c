//! One run of a query: wires the stages together, and drives them in one task.

mod answer;
mod caveats;
mod nested;
mod output;
mod verdict;

pub use answer::{Answer, Canceller, Row};

use crate::access::{self, Access};
use crate::context::Context;
use crate::execute::{self, Scope};
use crate::reason::{self, Reasoner};
use crate::source::Sources;
use crate::{Cause, Event, Events, Explanation, Federation, Query, QueryError, diagnose, discover};
use futures::{FutureExt, StreamExt};
use output::Output;
use sluff_planner::physical::WholeQuery;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};
use tokio::sync::mpsc;
use tokio_util::task::AbortOnDropHandle;

/// How many batches the query may run ahead of its reader.
const BATCHES_AHEAD: usize = 4;
/// How long an explanation waits for the statistics of slow sources, which a run would plan without.
const EXPLAINING_PATIENCE: Duration = Duration::from_secs(5);
/// How long the check for violations may take after all rows, and after the few that a hurried reader has asked for.
const CHECKING_PATIENCE: Duration = Duration::from_secs(10);
const HURRIED_PATIENCE: Duration = Duration::from_secs(1);

impl Federation {
    /// Starts a query. It must be called inside a Tokio runtime.
    pub fn query(&self, query: &Query) -> Result<Answer, QueryError> {
        Run::new(self, query, None)?.start()
    }

    /// Starts a query, and tells what happens while it runs.
    ///
    /// ```
    /// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("data.nt");
    /// # std::fs::write(&path, "<urn:a> <urn:p> <urn:b> .")?;
    /// use futures::StreamExt;
    /// use sluff::{Event, Federation, Query};
    ///
    /// let federation = Federation::builder().with_file(path).build().await?;
    /// let (answer, events) = federation.query_with_events(&Query::parse("SELECT * { ?s ?p ?o }")?)?;
    /// let (rows, events) = futures::join!(answer.count(), events.collect::<Vec<_>>());
    /// assert_eq!(rows, 1);
    /// assert!(matches!(events.last(), Some(Event::PlanFinished(_))));
    /// # Ok(()) }
    /// ```
    pub fn query_with_events(&self, query: &Query) -> Result<(Answer, Events), QueryError> {
        let (sender, receiver) = mpsc::unbounded_channel();
        Ok((Run::new(self, query, Some(sender))?.start()?, Events(receiver)))
    }

    /// Gathers a query's statistics and plans it, without running the plans.
    ///
    /// For the rows, requests and times of a real run, see [`Report::explanation`](crate::Report::explanation).
    pub async fn explain(&self, query: &Query) -> Result<Explanation, QueryError> {
        Ok(Run::new(self, query, None)?.explain().await)
    }
}

struct Run {
    context: Arc<Context>,
    access: Arc<Access>,
    reasoner: Reasoner,
    directories: Option<Arc<discover::Directories>>,
    /// Present where the query is sent as it is to the one source.
    whole: Option<WholeQuery>,
    started: Instant,
    elapsed: OnceLock<Duration>,
}

impl Run {
    fn new(
        federation: &Federation,
        query: &Query,
        events: Option<mpsc::UnboundedSender<Event>>,
    ) -> Result<Arc<Self>, QueryError> {
        let context = Context::new(query, events)?;
        let whole = whole_query(federation, &context);
        let is_homeless = |function: &&oxrdf::NamedNode| whole.is_none() && !may_have_home(function, federation, query);
        if let Some(function) = unknown_functions(&context).find(is_homeless) {
            return Err(QueryError::UnknownFunction(function.as_str().to_owned()));
        }
        if context.program.is_unparsed && whole.is_none() {
            return Err(QueryError::InvalidOption(
                "only a lone endpoint can be sent a query that does not parse".to_owned(),
            ));
        }
        note_prefixes(&context);
        diagnose::note_unbound_variables(&context);
        let access = Access::new(
            &context,
            Sources::new(&context, &federation.connections, &federation.declared, nested::evaluate),
        );
        let finds_sources = federation.directories.is_some() || query.traversal.is_some();
        let has_data =
            !federation.declared.is_empty() || !query.reasoning.ontologies.is_empty() || !access.members().is_empty();
        if !finds_sources && !has_data && !context.program.atoms.is_empty() {
            let note = "No source was named, so no triple pattern outside SERVICE has a match. Name one with -s.";
            match context.program.has_services() {
                true => context.journal.note(note.to_owned()),
                false => context.journal.fail(Cause::NoSource, note.to_owned()),
            }
        }
        Ok(Arc::new(Self {
            reasoner: Reasoner::new(&access, &federation.schemas),
            directories: federation.directories.clone(),
            started: Instant::now().checked_sub(query.time_spent).unwrap_or_else(Instant::now),
            elapsed: OnceLock::new(),
            context,
            access,
            whole,
        }))
    }

    fn start(self: Arc<Self>) -> Result<Answer, QueryError> {
        let runtime = tokio::runtime::Handle::try_current().map_err(|_| QueryError::NoRuntime)?;
        let (sender, receiver) = mpsc::channel(BATCHES_AHEAD);
        let run = Arc::clone(&self);
        let driver = runtime.spawn(async move { run.drive(run.send_rows(&sender)).await });
        Ok(Answer::new(self, receiver, AbortOnDropHandle::new(driver)))
    }

    async fn explain(self: Arc<Self>) -> Explanation {
        let planning = async {
            reason::prepare(&self.reasoner, self.directories.is_some()).await;
            reason::explain(&self.reasoner).await;
            self.context
                .program
                .atoms
                .iter()
                .for_each(|atom| drop(access::Dataset::relation(&self.reasoner, &atom.molecule)));
            let patience = EXPLAINING_PATIENCE.min(self.context.query.timeout / 2);
            _ = tokio::time::timeout(patience, self.access.await_all_probes()).await;
            let plan = self.plan().await;
            execute::record_estimates(&self.scope(), &plan.root);
        };
        self.drive(planning).await;
        self.access.sources.save_cache().await;
        if self.whole.is_some() {
            let note = "The query is sent as it is to its one source. These plans run only if that answer is cut.";
            self.context.journal.note(note.to_owned());
        }
        self.report(0, false).explanation()
    }

    fn scope(&self) -> Scope<'_> {
        Scope::outermost(&self.access, &self.reasoner)
    }

    /// Runs `work` beside the stages that serve it. They are all one task, so dropping it ends them all.
    async fn drive(&self, work: impl Future<Output = ()>) {
        let _ending = Ending(self);
        let discovery = discover::start(&self.access, self.directories.as_ref());
        let until_abandoned = async {
            tokio::select! {
                biased;
                () = self.context.stopper.abandoned() => {}
                () = discovery => {}
            }
        };
        let services =
            futures::future::join3(reason::serve(&self.reasoner), until_abandoned, access::dispatch(&self.access));
        tokio::select! {
            biased;
            () = self.context.watch_limits() => {}
            () = work => {}
            () = services.then(|_| std::future::pending()) => {}
        }
    }

    async fn send_rows(&self, sender: &mpsc::Sender<Output>) {
        let Context { query, terms, stopper, .. } = &*self.context;
        reason::prepare(&self.reasoner, self.directories.is_some()).await;
        let mut rows = self.output();
        let mut wanted = query.first.unwrap_or(u64::MAX);
        while wanted > 0 {
            let Some(mut batch) = rows.next().await else {
                self.finish();
                reason::note_violations(&self.reasoner, CHECKING_PATIENCE).await;
                return self.say_why_empty().await;
            };
            // Aggregates pass over rows once memory has run out.
            if terms.memory.is_exceeded() {
                return stopper.stop(Cause::MemoryLimit);
            }
            batch.truncate(usize::try_from(wanted).unwrap_or(usize::MAX));
            wanted -= batch.len() as u64;
            let sent = stopper.count_rows(batch.len());
            if batch.len() > 0 && sender.send(batch).await.is_err() {
                return;
            }
            if self.is_satisfied_by(sent) {
                stopper.finish();
                return reason::note_violations(&self.reasoner, HURRIED_PATIENCE).await;
            }
        }
        reason::note_violations(&self.reasoner, HURRIED_PATIENCE).await;
        stopper.stop(Cause::First);
    }

    async fn say_why_empty(&self) {
        let Context { journal, stopper, query, .. } = &*self.context;
        // The outer query may well have rows where one call of its `SERVICE` clause has none.
        let is_nested = query.outer_memory.is_some();
        if !is_nested && !stopper.has_rows() && stopper.cause().is_none() && journal.entries().failure.is_none() {
            diagnose::note_why_empty(&self.access, &self.reasoner, &self.options()).await;
            self.access.forget_empty_counts();
        }
    }

    fn finish(&self) {
        let Context { terms, journal, stopper, .. } = &*self.context;
        // These limits may have cost rows just now, before the stopper had its turn.
        if journal.budget.is_exhausted() {
            stopper.stop(Cause::RequestLimit);
        } else if terms.memory.is_exceeded() {
            stopper.stop(Cause::MemoryLimit);
        }
        stopper.finish();
        if !stopper.has_rows() {
            self.access.forget_empty_counts();
            let (query, program) = (&self.context.query, &self.context.program);
            let has_documents =
                query.traversal.is_some() || !self.access.members().iter().all(|member| member.endpoint().is_some());
            if program.names_graphs()
                && !query.has_document_graphs
                && (has_documents
                    || program.dataset_graphs.iter().any(|graph| sluff_planner::is_address(graph.as_str())))
            {
                journal.note(
                    "GRAPH and FROM name graphs inside the sources, and not documents (--document-graphs).".to_owned(),
                );
            }
        }
    }
}

/// The query as its one endpoint can answer it, if nothing else takes part.
fn whole_query(federation: &Federation, context: &Context) -> Option<WholeQuery> {
    let Context { query, program, .. } = context;
    let [only] = &*federation.declared else { return None };
    let endpoint = only.endpoint().filter(|endpoint| !federation.connections.is_document(endpoint))?;
    let is_alone = federation.directories.is_none()
        && query.traversal.is_none()
        && !query.reasoning.is_on()
        && !query.has_document_graphs;
    // The protocol's graphs would overrule `FROM`.
    let has_own_functions = program.functions.iter().any(|name| query.functions.contains_key(name));
    let is_as_written =
        query.bindings.is_empty() && !has_own_functions && !(program.names_graphs() && endpoint.has_fixed_graphs());
    let is_safe = !(query.is_untrusted && (program.has_services() || program.has_label_service || program.is_unparsed));
    (query.tuning.sends_whole_query && is_alone && is_as_written && is_safe)
        .then(|| WholeQuery::new(program, unknown_functions(context).next().is_some()))?
}

/// Whether one endpoint may turn out to be the one that has `function`. Some functions fetch addresses or run procedures, so
/// an untrusted query calls none.
fn may_have_home(function: &oxrdf::NamedNode, federation: &Federation, query: &Query) -> bool {
    let endpoints = federation.declared.iter().filter_map(|source| source.endpoint());
    let endpoints = endpoints.filter(|endpoint| !federation.connections.is_document(endpoint)).count();
    !query.is_untrusted && (endpoints == 1 || endpoints > 1 && sluff_planner::product_with(function.as_str()).is_some())
}

fn unknown_functions(Context { query, program, .. }: &Context) -> impl Iterator<Item = &oxrdf::NamedNode> {
    program
        .functions
        .iter()
        .filter(|name| !query.functions.contains_key(*name) && !crate::compute::is_built_in(name.as_str()))
}

fn note_prefixes(Context { program, journal, .. }: &Context) {
    let describe = |prefix: &sluff_planner::Prefix| {
        let origin = prefix.file.as_ref().map(|file| format!(" from {file}")).unwrap_or_default();
        format!("{}: <{}>{origin}", prefix.name, prefix.namespace)
    };
    if !program.assumed_prefixes.is_empty() {
        let prefixes: Vec<_> = program.assumed_prefixes.iter().map(describe).collect();
        journal.note(format!("Undeclared prefixes were taken as {}.", prefixes.join(", ")));
    }
}

/// Stops the clock and the events however the run ends.
struct Ending<'a>(&'a Run);

impl Drop for Ending<'_> {
    fn drop(&mut self) {
        self.0.elapsed.get_or_init(|| self.0.started.elapsed());
        execute::note_numbers_matched_by_value(&self.0.access);
        self.0.context.journal.close_events();
    }
}
