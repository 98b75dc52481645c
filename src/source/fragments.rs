//! A server of Triple or Quad Pattern Fragments.
//!
//! A request gives one page of one pattern, so a key costs a request, and so do a hundred matches of the whole pattern. Keys are
//! sent until they would have cost more than the pages that are left.

use super::local::{Known, Local};
use super::{Failure, FailureKind, Lookup, Member, Probe, Probed, Reply, Selection, Sink, SourceId};
use futures::{StreamExt, TryStreamExt, stream};
use indexmap::IndexSet;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use sluff_endpoints::documents::{Reader, SearchForm};
use sluff_endpoints::http::{Trust, Url};
use sluff_endpoints::memory::{DOCUMENTS, bytes_of_link};
use sluff_planner::molecule::Molecule;
use sluff_planner::statistics::{Capabilities, Cardinality};
use std::sync::Arc;
use std::time::Instant;

/// The origin's queue decides how many are really in flight.
const REQUESTS_AT_ONCE: usize = 8;

pub(super) struct FragmentsSource {
    local: Local,
    form: SearchForm,
    reader: Reader,
    /// Where the form was, and who chose that address.
    home: (Url, Trust),
    /// By the destination of their matches.
    scans: Mutex<FxHashMap<usize, Arc<tokio::sync::Mutex<Scan>>>>,
}

/// A page, and whether its data is of the default graph.
type Page = (Url, bool);

/// The reading of some patterns' pages.
#[derive(Default)]
struct Scan {
    pages: IndexSet<Page>,
    read: usize,
    quads: u64,
    matches: usize,
    /// The server's estimate of all quads.
    count: Option<u64>,
    /// The requests that keys have taken in its place.
    keys_sent: usize,
}

impl Scan {
    fn is_finished(&self) -> bool {
        self.read == self.pages.len()
    }

    fn pages_left(&self) -> u64 {
        let page = (self.quads / self.read.max(1) as u64).max(1);
        self.count.map_or(u64::MAX, |count| count.saturating_sub(self.quads).div_ceil(page))
    }
}

impl FragmentsSource {
    pub(super) fn new(local: Local, form: SearchForm, reader: Reader, home: (Url, Trust)) -> Self {
        Self { local, form, reader, home, scans: Mutex::default() }
    }

    fn first_pages(&self, patterns: Vec<Known>) -> Result<IndexSet<Page>, Failure> {
        let may_match = |known: &&Known| {
            let [subject, predicate, _] = known.triple();
            (known.graph.is_none() || self.form.has_graphs())
                && !subject.is_some_and(oxrdf::Term::is_literal)
                && predicate.is_none_or(oxrdf::Term::is_named_node)
        };
        let page = |known: &Known| {
            Some((self.form.url(known.triple(), known.graph.as_ref().map(Option::as_ref))?, known.graph.is_none()))
        };
        patterns
            .iter()
            .filter(may_match)
            .map(page)
            .collect::<Option<_>>()
            .ok_or_else(|| Failure::other("its search form gives no URL"))
    }

    async fn scan_of(&self, sink: &dyn Sink) -> Result<tokio::sync::OwnedMutexGuard<Scan>, Failure> {
        let scan = Arc::clone(self.scans.lock().entry(sink.destination()).or_default());
        let mut scan = scan.lock_owned().await;
        scan.pages.extend(self.first_pages(self.local.known(sink.molecule(), None))?);
        Ok(scan)
    }

    /// Reads pages until the scan is finished or `has_enough`.
    async fn advance(
        &self,
        scan: &mut Scan,
        sink: &dyn Sink,
        has_enough: impl Fn(&Scan) -> bool,
    ) -> Result<(), Failure> {
        let (context, (home, trust)) = (&self.local.context, &self.home);
        while let Some((url, in_default_graph)) = scan.pages.get_index(scan.read).filter(|_| !has_enough(scan)).cloned()
        {
            if scan.read as u64 >= context.query.max_pages {
                return Err(Failure::of_page_limit(context.query.max_pages));
            }
            let read = self.reader.read_fragment(&url, trust.after_redirect(home, &url)).await;
            let mut document = read.map_err(|error| Failure::of_document(context, error).during(url.as_str()))?;
            let problem = document.problem.take();
            context.terms.memory.charge(DOCUMENTS, bytes_of_link(&url));
            let page = self.form.page(document, in_default_graph);
            scan.matches += self.local.deliver(sink, &Vec::from_iter(page.quads.iter().map(oxrdf::Quad::as_ref)));
            (scan.read, scan.quads, scan.count) =
                (scan.read + 1, scan.quads + page.quads.len() as u64, page.count.max(scan.count));
            // A link to a page that was read is a cycle, which ends here.
            scan.pages.extend(page.next.map(|next| (next, in_default_graph)));
            let labels =
                page.has_passing_labels.then(|| "it has blank nodes, which cannot be matched across pages".to_owned());
            problem.or(labels).into_iter().for_each(|problem| {
                Failure::new(FailureKind::Cut, problem).during(url.as_str()).report(self.local.id, &context.journal)
            });
        }
        Ok(())
    }

    async fn look_up(&self, lookup: &Lookup) -> Result<(), Failure> {
        let (sink, mut scan) = (&*lookup.sink, self.scan_of(&*lookup.sink).await?);
        if matches!(lookup.selection, Selection::Keys { .. }) && !scan.is_finished() {
            let pages = self.first_pages(self.local.patterns(lookup))?;
            if ((scan.keys_sent + pages.len()) as u64) < scan.pages_left() || pages.is_empty() {
                scan.keys_sent += pages.len();
                drop(scan);
                let of_key = |page| async move {
                    self.advance(&mut Scan { pages: [page].into(), ..Scan::default() }, sink, |_| false).await
                };
                return stream::iter(pages).map(of_key).buffer_unordered(REQUESTS_AT_ONCE).try_collect().await;
            }
        }
        self.advance(
            &mut scan,
            sink,
            |scan| matches!(lookup.selection, Selection::Sample(wanted) if scan.matches >= wanted),
        )
        .await?;
        if scan.is_finished() {
            sink.complete();
        }
        Ok(())
    }

    async fn count(&self, sink: &dyn Sink) -> Result<Probed, Failure> {
        let (started, mut scan) = (Instant::now(), self.scan_of(sink).await?);
        self.advance(&mut scan, sink, |scan| scan.read > 0).await?;
        let cardinality = if scan.is_finished() {
            sink.complete();
            Cardinality::Exact(scan.matches as u64)
        } else {
            // An estimate keeps the planner from fetching it whole, which is decided here.
            scan.count.map_or(Cardinality::Unknown, |count| Cardinality::About(count.max(scan.quads + 1)))
        };
        Ok(Probed { latency: started.elapsed(), ..Probed::of(cardinality) })
    }
}

impl Member for FragmentsSource {
    fn id(&self) -> SourceId {
        self.local.id
    }

    fn known_count(&self, _: &Molecule) -> Option<Cardinality> {
        None
    }

    fn fetch<'a>(&'a self, lookups: &'a [Lookup]) -> Reply<'a, ()> {
        Box::pin(async move {
            futures::future::join_all(lookups.iter().map(|lookup| self.look_up(lookup))).await.into_iter().collect()
        })
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities { is_remote: true, ..Capabilities::default() }
    }

    fn probe<'a>(&'a self, probes: &'a [Probe]) -> Reply<'a, Vec<Probed>> {
        Box::pin(futures::future::try_join_all(probes.iter().map(|probe| self.count(&*probe.sink))))
    }
}
