//! Finding sources: in directories, and by following links.
//!
//! Discovery runs beside the operators and takes no orders from them. It keeps a [feed](crate::gather::Feed) open, so no
//! relation is whole and whatever needs all rows (`OPTIONAL`, aggregates, `ORDER BY`) waits. Where it needs rows of an
//! endpoint it demands them itself, from the relations that the operators share. When nothing is left to look up and no
//! request is under way, the feed closes and the operators finish.

mod crawl;
mod directories;
mod frontier;
mod jobs;
mod logbook;
mod named;
mod options;
mod patterns;
mod publishers;
mod results;
mod rules;

use crate::gather::{Remote, Supplier};
use crate::run::Run;
use crate::{FederationError, SourceKind};
use crawl::Crawl;
use directories::{Directories, Shortlist};
pub(crate) use named::{read_as_document, recover};
pub use options::{Link, Reachability, Traversal};
use parking_lot::Mutex;
use patterns::Patterns;
use rustc_hash::FxHashSet;
use sluff_endpoints::documents::Documents;
use sluff_endpoints::http::Url;
use sluff_endpoints::sparql::Endpoint;
use std::sync::Arc;

/// What a federation keeps for finding sources.
pub(crate) struct Discovery {
    pub(crate) documents: Documents,
    directories: Directories,
    /// The sources that were added as endpoints and have turned out to be documents.
    known_documents: Mutex<FxHashSet<Url>>,
}

impl Discovery {
    pub(crate) async fn load(documents: Documents, directories: &[String]) -> Result<Self, FederationError> {
        let directories = Directories::load(directories, &documents).await?;
        Ok(Self { documents, directories, known_documents: Mutex::default() })
    }
}

/// What one query keeps for finding sources.
#[derive(Default)]
pub(crate) struct Exploration {
    named: named::NamedDocuments,
}

/// Adds the sources that are known before the operators start, and gives the work of finding more.
pub(crate) fn start(run: &Arc<Run>) -> impl Future<Output = ()> {
    let is_needed = run.federation.uses_directories || run.query.traversal.is_some();
    let patterns = if is_needed { Patterns::of(&run.program) } else { Patterns::default() };
    let mut shortlist = Shortlist::new(run, &patterns);
    let feed = (run.query.traversal.is_some() || shortlist.may_grow()).then(|| run.gather.open_feed());
    async move {
        let Some(feed) = feed else { return };
        let mut crawl = run.query.traversal.as_ref().map(|options| Crawl::new(run, options, &patterns, &feed));
        let mut progress = run.gather.subscribe();
        loop {
            progress.mark_unchanged();
            // Only if nothing was under way before the rows were read can none have come since.
            let was_idle = run.gather.is_idle();
            shortlist.advance();
            let is_crawling = crawl.as_mut().is_some_and(Crawl::advance);
            if was_idle && !is_crawling && run.gather.is_idle() {
                return crawl.into_iter().for_each(Crawl::finish);
            }
            match crawl.as_mut().filter(|_| is_crawling) {
                Some(crawl) => tokio::select! {
                    () = crawl.take_outcomes() => {}
                    _ = progress.changed() => {}
                },
                None if run.gather.is_idle() => {}
                None => drop(progress.changed().await),
            }
            // The operators go first, as the new rows may be all that the query wants.
            tokio::task::yield_now().await;
        }
    }
}

/// Has an endpoint take part in the query from now on, unless it does already.
fn join(run: &Run, endpoint: &Arc<Endpoint>, name: Option<&str>, prepare: impl FnOnce(Remote) -> Remote) {
    if run.gather.endpoint(endpoint.url()).is_none() {
        let (source, meter) = run.source_of(endpoint, name, SourceKind::Endpoint);
        run.gather.add(Supplier::Remote(Box::new(prepare(Remote::new(source, Arc::clone(endpoint), meter)))));
    }
}
