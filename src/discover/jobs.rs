//! The requests of a traversal, each in a task of its own so that documents are parsed on all cores.

use super::frontier::{Site, Target};
use super::publishers::Lookup;
use super::{Link, Traversal};
use crate::access::Access;
use crate::{Cause, SourceKind};
use rustc_hash::FxHashMap;
use sluff_endpoints::directory::Directory;
use sluff_endpoints::documents::{Document, DocumentError, Reader};
use sluff_endpoints::http::{Meter, Url};
use std::sync::Arc;
use std::time::Duration;
use tokio::task::{self, JoinError, JoinSet};
use tokio::time::{Instant, timeout, timeout_at};

/// How long a site's documents wait for the description of its dataset.
const SURVEY_TIME: Duration = Duration::from_secs(5);

pub(super) enum Outcome {
    Read(Site, Target, Result<Document, DocumentError>),
    /// A description that a site has in the usual place, or that the document of a target pointed to.
    Surveyed(Site, Option<Target>, Option<Directory>),
    LookedUp(Lookup),
}

/// Dropping it cancels every request.
pub(super) struct Jobs<'a> {
    access: &'a Access,
    options: Arc<Traversal>,
    pub reader: Reader,
    tasks: JoinSet<Outcome>,
    documents: FxHashMap<task::Id, Url>,
}

impl<'a> Jobs<'a> {
    pub fn new(access: &'a Access, options: &Traversal) -> Self {
        let meter = Meter::default().with_memory(Arc::clone(&access.context.terms.memory));
        let reader = access.sources.connections.documents.reader(meter).with_max_bytes(options.max_bytes);
        let reader = access.sources.with_logins(reader);
        Self {
            access,
            options: Arc::new(options.clone()),
            reader,
            tasks: JoinSet::new(),
            documents: FxHashMap::default(),
        }
    }

    pub fn len(&self) -> usize {
        self.tasks.len()
    }

    pub fn is_empty(&self) -> bool {
        self.tasks.is_empty()
    }

    pub fn read(&mut self, site: Site, meter: Meter, target: Target) {
        let (reader, url) = (self.reader.clone().with_meter(meter).with_spelling(&target.iri), target.url.clone());
        let filter = self.filter(url.clone(), target.depth);
        let task = self.tasks.spawn(async move {
            let document = reader.read(&target.url, target.trust, &filter).await;
            Outcome::Read(site, target, document)
        });
        self.documents.insert(task.id(), url);
    }

    pub fn survey(&mut self, site: Site, meter: Meter, url: Url, reason: Option<Target>) {
        let reader = self.reader.clone().with_meter(meter);
        let filter = self.filter(url.clone(), reason.as_ref().map_or(0, |target| target.depth));
        self.tasks.spawn(async move {
            let quads = timeout(SURVEY_TIME, reader.read_description(&url, &filter)).await.unwrap_or_default();
            Outcome::Surveyed(site, reason, Directory::within(&quads))
        });
    }

    pub fn look_up(&mut self, work: Option<impl Future<Output = Lookup> + Send + 'static>) {
        work.map(|work| self.tasks.spawn(async move { Outcome::LookedUp(work.await) }));
    }

    /// `None` if the deadline comes first.
    pub async fn next(&mut self, deadline: Option<Instant>) -> Option<Outcome> {
        let next = self.tasks.join_next_with_id();
        let ended = match deadline {
            Some(deadline) => timeout_at(deadline, next).await.ok()?,
            None => next.await,
        };
        self.ended(ended?)
    }

    pub fn next_ready(&mut self) -> Option<Outcome> {
        let ended = self.tasks.try_join_next_with_id()?;
        self.ended(ended)
    }

    pub fn abandon(&mut self) {
        self.tasks = JoinSet::new();
        self.documents.clear();
    }

    fn ended(&mut self, ended: Result<(task::Id, Outcome), JoinError>) -> Option<Outcome> {
        self.documents.remove(&ended.as_ref().map_or_else(JoinError::id, |(id, _)| *id));
        let report = |error| {
            self.access.context.journal.fail(Cause::Evaluation, format!("Following a link ended abnormally: {error}."))
        };
        ended.map(|(_, outcome)| outcome).map_err(report).ok()
    }

    /// The link filter, for the addresses that fetching `url` leads to.
    fn filter(&self, url: Url, depth: u32) -> impl Fn(&Url) -> bool + Send + Sync + use<> {
        let options = Arc::clone(&self.options);
        move |target| options.accepts(&Link { target: target.as_str(), found_in: Some(url.as_str()), depth })
    }
}

impl Drop for Jobs<'_> {
    fn drop(&mut self) {
        if let Some(problem) = self.access.context.stopper.problem_of_abandoned_source() {
            for url in self.documents.values() {
                let (source, _) = self.access.context.journal.add_source(url.as_str(), None, SourceKind::Document);
                self.access.context.journal.source_failed(source, problem);
            }
        }
    }
}
