//! A collection in pages. It has no index, so any lookup reads on, and each page gives its matches to all molecules.

use super::document::NamedDocuments;
use super::members::Extraction;
use super::pruning::Pruning;
use super::{Failure, Feed, Lookup, Member, Probe, Probed, Reply, Selection, Sink, SourceId};
use crate::context::Context;
use crate::terms::Table;
use oxrdf::Quad;
use parking_lot::Mutex;
use sluff_endpoints::documents::{Document, DocumentError, PageMembers, Reader, Relation};
use sluff_endpoints::http::{Trust, Url};
use sluff_endpoints::memory::{DOCUMENTS, bytes_of_link};
use sluff_endpoints::store::MemoryStore;
use sluff_planner::molecule::Molecule;
use sluff_planner::statistics::Cardinality;
use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

/// A traversal may come to any member again, so under it all collections share the labels of their blank nodes.
pub(crate) const TRAVERSAL_SCOPE: &str = "traversal";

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

struct Progress {
    unread: VecDeque<PageLink>,
    /// The pages that the query's filters rule out, as far as is known.
    pruned: Vec<(PageLink, Vec<Relation>)>,
    /// Pages, and documents of members.
    read: u64,
    pruning: Pruning,
    extraction: Extraction,
}

type PageLink = (Url, Trust, Heading);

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
        let pruning = Pruning::new(context);
        // A traversal looks members up itself.
        let looks_up_members = pruning.needs_members() && context.query.traversal.is_none();
        let extraction = Extraction::new(context, reader.clone(), looks_up_members);
        let progress = Progress { unread: VecDeque::new(), pruned: Vec::new(), read: 0, pruning, extraction };
        let source = Self {
            id,
            context: Arc::clone(context),
            named: Arc::clone(named),
            reader,
            name: name.to_owned(),
            feed: Feed::new(context),
            sinks: Mutex::default(),
            progress: progress.into(),
        };
        if let Ok(mut progress) = source.progress.try_lock() {
            source.take_page(first.0, first.1, Heading::Both, &mut progress);
        }
        source
    }

    fn take_page(&self, mut page: Document, trust: Trust, heading: Heading, progress: &mut Progress) {
        page.unpack();
        progress.read += 1;
        self.named.record(self.id, &self.context, &page);
        let members = PageMembers::listed_in(&page.quads);
        progress.extraction.take_page(&page, &members, trust);
        self.push(&page.url, &members, std::mem::take(&mut page.quads), progress);
        let links = [(page.other_pages.later, Heading::Onward), (page.other_pages.earlier, Heading::Back)];
        for (urls, onward) in links.into_iter().filter(|(_, onward)| [Heading::Both, *onward].contains(&heading)) {
            for url in urls {
                self.context.terms.memory.charge(DOCUMENTS, bytes_of_link(&url));
                let relations = page.other_pages.relations.remove(&url).unwrap_or_default();
                let link = (url.clone(), trust.after_redirect(&page.url, &url), onward);
                if progress.pruning.rules_out(&relations) {
                    progress.pruned.push((link, relations));
                } else {
                    progress.unread.push_back(link);
                }
            }
        }
    }

    /// Gives the quads of a page, or of a member that was looked up at `url`, to the query.
    fn push(&self, url: &Url, members: &PageMembers, mut quads: Vec<Quad>, progress: &mut Progress) {
        progress.pruning.observe(members, &quads);
        let is_traversing = self.context.query.traversal.is_some();
        let own_scope = self.id.0.to_string();
        members.label(&mut quads, if is_traversing { TRAVERSAL_SCOPE } else { &own_scope });
        self.feed.push(self.id, &self.name, &quads);
        if is_traversing {
            let store = MemoryStore::from_iter(quads);
            self.context.terms.memory.charge(DOCUMENTS, store.bytes());
            self.named.unvisited.lock().push((url.clone(), Arc::new(store)));
        }
    }

    /// Reads pages to the end, or until it `has_enough`.
    async fn advance(&self, has_enough: impl Fn() -> bool) -> Result<(), Failure> {
        while !has_enough() {
            let mut progress = self.progress.lock().await;
            if progress.extraction.has_lookups() {
                self.read_members(&mut progress).await?;
            } else if let Some(link) = progress.next_page() {
                self.read_page(link, &mut progress).await?;
            } else {
                self.finish(&progress);
                break;
            }
            drop(progress);
            // The rows of this page may be all that the query wants.
            tokio::task::yield_now().await;
        }
        Ok(())
    }

    async fn read_page(&self, (url, trust, heading): PageLink, progress: &mut Progress) -> Result<(), Failure> {
        if progress.read >= self.context.query.max_pages && self.reader.mark_read(&url) {
            return Err(Failure::of_page_limit(progress.read));
        }
        match self.reader.read(&url, trust, &|_| true).await {
            Ok(page) => self.take_page(page, trust, heading, progress),
            Err(DocumentError::AlreadyRead) => {}
            Err(error @ DocumentError::ByteLimit) => return Err(Failure::of_document(&self.context, error)),
            Err(error) => Failure::of_document(&self.context, error)
                .during(&format!("the page {url} was not read"))
                .report(self.id, &self.context.journal),
        }
        Ok(())
    }

    async fn read_members(&self, progress: &mut Progress) -> Result<(), Failure> {
        let record = |document: &Document| self.named.record(self.id, &self.context, document);
        for (url, member, quads) in progress.extraction.look_up(&mut progress.read, record).await? {
            self.push(&url, &PageMembers::only(member), quads, progress);
        }
        Ok(())
    }

    fn finish(&self, progress: &Progress) {
        let (journal, name) = (&self.context.journal, &self.name);
        progress.extraction.shortfall().into_iter().for_each(|failure| failure.report(self.id, journal));
        if progress.extraction.has_gaps_in_shapes() {
            journal.note(format!(
                "The tree:shape of {name} is not in its pages, or has paths other than sequences; members were not checked \
                 against that part."
            ));
        }
        if !progress.pruned.is_empty() {
            let count = progress.pruned.len();
            let noun = if count == 1 { "link" } else { "links" };
            journal.note(format!("By the relations of {name}, the query's filters rule out {count} {noun}."));
        }
        self.sinks.lock().iter().for_each(|sink| sink.complete());
    }

    fn counting(&self, sink: &Arc<dyn Sink>) -> Arc<Counting> {
        let mut sinks = self.sinks.lock();
        sinks.iter().find(|known| known.destination() == sink.destination()).cloned().unwrap_or_else(|| {
            let counting = Arc::new(Counting { sink: Arc::clone(sink), matches: AtomicUsize::new(0) });
            self.feed.subscribe(&(counting.clone() as Arc<dyn Sink>));
            sinks.push(Arc::clone(&counting));
            counting
        })
    }
}

impl Progress {
    fn next_page(&mut self) -> Option<PageLink> {
        if self.unread.is_empty() {
            // A later page may have shown that a relation says less than it seemed to.
            let needed = self.pruned.extract_if(.., |(_, relations)| !self.pruning.rules_out(relations));
            self.unread.extend(needed.map(|(link, _)| link));
        }
        self.unread.pop_front()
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

    fn destination(&self) -> usize {
        self.sink.destination()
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
