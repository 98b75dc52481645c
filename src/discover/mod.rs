//! Finding sources: in directories, and by following links.
//!
//! Discovery runs beside the operators and takes no orders from them. It keeps a [feed](crate::source::Feed) open, so no
//! relation is whole and whatever needs all rows (`OPTIONAL`, aggregates, `ORDER BY`) waits. Where it needs rows of an
//! endpoint it demands them itself, from the relations that the operators share. When nothing is left to look up and no
//! request is under way, the feed closes and the operators finish.

mod collections;
mod crawl;
mod directories;
mod frontier;
mod jobs;
mod logbook;
mod patterns;
mod publishers;
mod results;
mod rules;

pub(crate) use directories::Directories;

use crate::SourceKind;
use crate::access::Access;
use crate::query::{Link, Reachability, Traversal};
use crate::source::{Feed, Relevance, Summary};
use crawl::Crawl;
use directories::Shortlist;
use patterns::Patterns;
use sluff_endpoints::sparql::Endpoint;
use std::sync::Arc;

/// Closes the feed however discovery ends.
struct OpenFeed<'a>(&'a Access, Arc<Feed>);

impl<'a> OpenFeed<'a> {
    fn new(access: &'a Access) -> Self {
        let feed = Arc::new(Feed::new(&access.context));
        access.add(feed.clone());
        Self(access, feed)
    }
}

impl Drop for OpenFeed<'_> {
    fn drop(&mut self) {
        self.0.close_feed();
    }
}

/// Adds the sources that are known before the operators start, and gives the work of finding more.
pub(crate) fn start<'a>(access: &'a Access, directories: Option<&'a Arc<Directories>>) -> impl Future<Output = ()> {
    let (program, traversal) = (&access.context.program, access.context.query.traversal.as_ref());
    let patterns =
        if directories.is_some() || traversal.is_some() { Patterns::of(program) } else { Patterns::default() };
    let mut shortlist = directories.map(|directories| Shortlist::new(access, directories, &patterns));
    let feed =
        (traversal.is_some() || shortlist.as_ref().is_some_and(Shortlist::may_grow)).then(|| OpenFeed::new(access));
    async move {
        let Some(feed) = feed else { return };
        let mut crawl =
            traversal.map(|options| Crawl::new(access, directories.map(|all| &**all), options, &patterns, &feed.1));
        let mut progress = access.subscribe();
        loop {
            progress.mark_unchanged();
            // Only if nothing was under way before the rows were read can none have come since.
            let was_idle = access.is_idle();
            shortlist.iter_mut().for_each(Shortlist::advance);
            let is_crawling = crawl.as_mut().is_some_and(Crawl::advance);
            if was_idle && !is_crawling && access.is_idle() {
                return crawl.into_iter().for_each(Crawl::finish);
            }
            match crawl.as_mut().filter(|_| is_crawling) {
                Some(crawl) => tokio::select! {
                    () = crawl.take_outcomes() => {}
                    _ = progress.changed() => {}
                },
                None if access.is_idle() => {}
                None => drop(progress.changed().await),
            }
            // The operators go first, as the new rows may be all that the query wants.
            tokio::task::yield_now().await;
        }
    }
}

/// Has an endpoint take part in the query from now on, unless it does already.
fn join(
    access: &Access,
    endpoint: &Arc<Endpoint>,
    name: Option<&str>,
    may_have: Option<Relevance>,
    summary: Option<Summary>,
) {
    if access.member_at(endpoint.url()).is_none() {
        let source = access.sources.open_endpoint(endpoint, name, SourceKind::Endpoint);
        access.add(Arc::new(source.with_listing(may_have, summary)));
    }
}
