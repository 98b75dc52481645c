//! Keeps closed schemas from one query to the next.

use crate::access::Access;
use crate::context::{Origin, Record};
use crate::query::Location;
use crate::source::Backend;
use oxrdf::Triple;
use parking_lot::Mutex;
use sluff_planner::reasoning::{Purpose, Regime, Schema};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};
use tokio_util::task::AbortOnDropHandle;

/// A source may change its axioms at any time, and nothing tells of it.
const LIFETIME: Duration = Duration::from_secs(300);
const MAX_ENTRIES: usize = 8;

/// A schema, with the triples that it was read from.
#[derive(Default)]
pub(super) struct Knowledge {
    pub(super) ontology: Vec<Triple>,
    pub(super) gathered: Vec<Triple>,
    pub(super) schema: Arc<Schema>,
}

impl Knowledge {
    /// Closes the schema on another thread, so that a large one holds up neither the query's timeout nor other queries.
    pub(super) async fn new(access: &Access, regime: Regime, ontology: Vec<Triple>, gathered: Vec<Triple>) -> Self {
        let purpose = Purpose { is_for_queries: true, has_identity: access.context.query.reasoning.follows_same_as };
        let closing = tokio::task::spawn_blocking(move || {
            let schema =
                Arc::new(Schema::with_purpose(regime, purpose, ontology.iter().cloned(), gathered.iter().cloned()));
            Self { ontology, gathered, schema }
        });
        match AbortOnDropHandle::new(closing).await.map_err(tokio::task::JoinError::try_into_panic) {
            Ok(knowledge) => knowledge,
            Err(Ok(panic)) => std::panic::resume_unwind(panic),
            // The runtime is shutting down, and the query with it.
            Err(Err(_)) => std::future::pending().await,
        }
    }

    pub(super) fn triples(&self) -> impl Iterator<Item = &Triple> + Send {
        self.ontology.iter().chain(&self.gathered)
    }
}

/// The schemas of a federation's recent queries.
pub(crate) struct SchemaCache(Option<Mutex<Vec<Entry>>>);

struct Entry {
    key: Key,
    since: Instant,
    knowledge: Arc<Knowledge>,
}

#[derive(PartialEq)]
struct Key {
    regime: Regime,
    has_identity: bool,
    /// Each ontology, and for a file when it was changed.
    ontologies: Vec<(String, Option<SystemTime>)>,
    sources: Vec<String>,
}

/// Says under what to keep a schema that was not found, if at all.
pub(super) struct Ticket(Option<Key>);

impl SchemaCache {
    pub(crate) fn new(is_enabled: bool) -> Self {
        Self(is_enabled.then(Mutex::default))
    }

    pub(super) fn find(
        &self,
        access: &Access,
        regime: Regime,
        uses_directories: bool,
    ) -> Result<Arc<Knowledge>, Ticket> {
        let (Some(entries), Some(key)) = (&self.0, Key::of(access, regime, uses_directories)) else {
            return Err(Ticket(None));
        };
        let mut entries = entries.lock();
        entries.retain(|entry| entry.since.elapsed() < LIFETIME);
        let Some(entry) = entries.iter().find(|entry| entry.key == key) else { return Err(Ticket(Some(key))) };
        let may_have_changed = access.sources.declared.iter().any(|source| !matches!(source.backend, Backend::Data(_)));
        if !key.sources.is_empty() && may_have_changed {
            if !access.context.is_monotonic() {
                return Err(Ticket(Some(key)));
            }
            access.context.lean_wholly_on(Origin::Remembered(Record::Axioms, entry.since.elapsed()));
        }
        Ok(Arc::clone(&entry.knowledge))
    }

    /// Keeps a schema, unless a failure or a stop may have cost it axioms.
    pub(super) fn keep(&self, access: &Access, ticket: Ticket, knowledge: &Arc<Knowledge>) {
        let (Some(entries), Some(key)) = (&self.0, ticket.0) else { return };
        if access.context.journal.entries().failure.is_some()
            || access.context.stopper.cause().is_some()
            || access.context.journal.budget.is_exhausted()
        {
            return;
        }
        let mut entries = entries.lock();
        entries.retain(|entry| entry.key != key);
        entries.truncate(MAX_ENTRIES - 1);
        entries.insert(0, Entry { key, since: Instant::now(), knowledge: Arc::clone(knowledge) });
    }
}

impl Key {
    /// `None` where the sources depend on the query, or it must learn who states each axiom.
    fn of(access: &Access, regime: Regime, uses_directories: bool) -> Option<Self> {
        let options = &access.context.query.reasoning;
        if access.context.query.traversal.is_some()
            || access.context.query.has_provenance
            || uses_directories && !options.is_ontology_only
        {
            return None;
        }
        let stamped =
            |location: &String| (location.clone(), Location::of(location).ok().and_then(|found| found.modified()));
        let sources =
            access.sources.declared.iter().filter(|_| !options.is_ontology_only).map(|source| source.url.clone());
        Some(Self {
            regime,
            has_identity: options.follows_same_as,
            ontologies: options.ontologies.iter().map(stamped).collect(),
            sources: sources.collect(),
        })
    }
}
