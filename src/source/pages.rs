//! A collection in pages. It has no index, so any lookup reads on, and each page gives its matches to all molecules.

use super::document::NamedDocuments;
use super::{Failure, Feed, Lookup, Member, Probe, Probed, Reply, Selection, Sink, SourceId};
use crate::context::Context;
use crate::terms::Table;
use parking_lot::Mutex;
use sluff_endpoints::documents::{Document, DocumentError, Reader};
use sluff_endpoints::http::{Trust, Url};
use sluff_planner::molecule::Molecule;
use sluff_planner::statistics::Cardinality;
use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

pub(super) struct PagedSource {
    id: SourceId,
    context: Arc<Context>,
    named: Arc<NamedDocuments>,
    reader: Reader,
    /// What the collection is called as a graph.
    name: String,
    feed: Feed,
    sinks: Mutex<Vec<Arc<Counting>>>,
    progress: tokio::sync::Mutex<Progress>,
}

#[derive(Default)]
struct Progress {
    unread: VecDeque<(Url, Trust, Heading)>,
    read: u64,
}

/// A page may lead back to the first under another name, so reading goes one way from there.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Heading {
    Both,
    Onward,
    Back,
}

impl PagedSource {
    /// `reader` has read `first`, and reads no page twice.
    pub(super) fn new(
        id: SourceId,
        context: &Arc<Context>,
        named: &Arc<NamedDocuments>,
        reader: Reader,
        name: &str,
        first: (Document, Trust),
    ) -> Self {
        let (feed, (sinks, progress)) = (Feed::new(context), Default::default());
        let mut source = Self {
            id,
            context: Arc::clone(context),
            named: Arc::clone(named),
            reader,
            name: name.to_owned(),
            feed,
            sinks,
            progress,
        };
        let mut progress = Progress::default();
        source.take(first.0, first.1, Heading::Both, &mut progress);
        source.progress = progress.into();
        source
    }

    fn take(&self, page: Document, trust: Trust, heading: Heading, progress: &mut Progress) {
        let links = [(&page.other_pages.later, Heading::Onward), (&page.other_pages.earlier, Heading::Back)];
        for (urls, onward) in links.into_iter().filter(|(_, onward)| [Heading::Both, *onward].contains(&heading)) {
            progress.unread.extend(urls.iter().map(|url| (url.clone(), trust.after_redirect(&page.url, url), onward)));
        }
        progress.read += 1;
        self.named.record(self.id, &self.context, &page);
        let in_dump = match page.dump.map(|dump| dump.data) {
            Some(sluff_endpoints::files::Data::Store(store)) => {
                store.iter().map(|quad| self.scoped(quad, progress.read)).collect()
            }
            _ => Vec::new(),
        };
        let quads = if in_dump.is_empty() { page.quads } else { in_dump };
        self.feed.push(self.id, &self.name, &quads);
        if self.context.query.traversal.is_some() {
            self.named.unvisited.lock().push((page.url, Arc::new(quads.into_iter().collect())));
        }
    }

    /// The labels of a dump are its own only within it.
    fn scoped(&self, quad: oxrdf::QuadRef<'_>, page: u64) -> oxrdf::Quad {
        let own = |term| {
            sluff_planner::terms::map_blank_nodes(term, &mut |node| {
                oxrdf::BlankNode::new_unchecked(format!("s{}p{page}{}", self.id.0, node.as_str()))
            })
        };
        let subject = own(quad.subject.into()).try_into().unwrap_or_else(|_| quad.subject.into_owned());
        oxrdf::Quad { subject, object: own(quad.object), ..quad.into_owned() }
    }

    /// Reads pages to the end, or until it `has_enough`.
    async fn advance(&self, has_enough: impl Fn() -> bool) -> Result<(), Failure> {
        while !has_enough() {
            let mut progress = self.progress.lock().await;
            let Some((url, trust, heading)) = progress.unread.pop_front() else {
                self.sinks.lock().iter().for_each(|sink| sink.complete());
                break;
            };
            if progress.read >= self.context.query.max_pages && self.reader.mark_read(&url) {
                return Err(Failure::of_page_limit(progress.read));
            }
            match self.reader.read(&url, trust, &|_| true).await {
                Ok(page) => self.take(page, trust, heading, &mut progress),
                Err(DocumentError::AlreadyRead) => {}
                Err(error @ DocumentError::ByteLimit) => return Err(Failure::of_document(&self.context, error)),
                Err(error) => Failure::of_document(&self.context, error)
                    .during(&format!("the page {url} was not read"))
                    .report(self.id, &self.context.journal),
            }
            drop(progress);
            // The rows of this page may be all that the query wants.
            tokio::task::yield_now().await;
        }
        Ok(())
    }

    fn counting(&self, sink: &Arc<dyn Sink>) -> Arc<Counting> {
        let mut sinks = self.sinks.lock();
        sinks.iter().find(|known| known.molecule() == sink.molecule()).cloned().unwrap_or_else(|| {
            let counting = Arc::new(Counting { sink: Arc::clone(sink), matches: AtomicUsize::new(0) });
            self.feed.subscribe(&(counting.clone() as Arc<dyn Sink>));
            sinks.push(Arc::clone(&counting));
            counting
        })
    }
}

impl Member for PagedSource {
    fn id(&self) -> SourceId {
        self.id
    }

    fn known_count(&self, _: &Molecule) -> Option<Cardinality> {
        None
    }

    fn fetch<'a>(&'a self, lookups: &'a [Lookup]) -> Reply<'a, ()> {
        let wanted = |lookup: &Lookup| {
            (
                self.counting(&lookup.sink),
                if let Selection::Sample(rows) = lookup.selection { rows } else { usize::MAX },
            )
        };
        let wanted: Vec<_> = lookups.iter().map(wanted).collect();
        Box::pin(self.advance(move || wanted.iter().all(|(sink, rows)| sink.matches.load(Ordering::Relaxed) >= *rows)))
    }

    fn probe<'a>(&'a self, probes: &'a [Probe]) -> Reply<'a, Vec<Probed>> {
        probes.iter().for_each(|probe| drop(self.counting(&probe.sink)));
        Box::pin(futures::future::ok(vec![Probed::of(Cardinality::Unknown); probes.len()]))
    }
}

struct Counting {
    sink: Arc<dyn Sink>,
    matches: AtomicUsize,
}

impl Sink for Counting {
    fn molecule(&self) -> &Arc<Molecule> {
        self.sink.molecule()
    }

    fn cardinality(&self) -> Cardinality {
        self.sink.cardinality()
    }

    fn deliver(&self, matches: &Table, origin: SourceId, is_keyed: bool) {
        self.matches.fetch_add(matches.len(), Ordering::Relaxed);
        self.sink.deliver(matches, origin, is_keyed);
    }

    fn complete(&self) {
        self.sink.complete();
    }
}
