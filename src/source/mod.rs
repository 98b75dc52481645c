//! The sources of a query, behind one interface: [`Member`]. A new kind of source is one more implementation of it.
//!
//! A member is asked for the matches of molecules, and puts them into [`Sink`]s as ids. Keeping its blank nodes apart from
//! all others, and the same from one answer to the next, is its own business.

mod clause;
mod connections;
mod custom;
mod demands;
mod document;
mod endpoint;
mod failure;
mod feed;
mod fragments;
mod hdt;
mod local;
mod members;
mod opening;
mod pages;
mod pruning;
mod sample;
mod store;
mod summary;
mod web_page;

pub(crate) use clause::{Batches, Nested};
pub(crate) use connections::{Backend, Connections, Declared};
pub use custom::{Source, SourceError, TriplePattern};
pub(crate) use endpoint::Relevance;
pub(crate) use failure::{Failure, FailureKind};
pub(crate) use feed::Feed;
pub(crate) use opening::Sources;
pub(crate) use pages::TRAVERSAL_SCOPE;
pub(crate) use sample::SampleSummary;
pub(crate) use summary::{Key, Summary};

use crate::context::{Known, Origin};
use crate::terms::{Id, Memory, Table};
use futures::future::BoxFuture;
use futures::stream::BoxStream;
use futures::{FutureExt, StreamExt};
use oxrdf::Term;
use sluff_endpoints::http::Meter;
use sluff_endpoints::sparql::{Batch, Endpoint, Repeats};
use sluff_planner::logical::Fragment;
use sluff_planner::molecule::Molecule;
use sluff_planner::statistics::{Capabilities, Cardinality, SourceId};
use spargebra::algebra::GraphPattern;
use std::sync::Arc;
use std::time::Duration;

/// Values, some of which may be unbound.
pub(crate) type TermRow = Vec<Option<Term>>;
pub(crate) type Reply<'a, T> = BoxFuture<'a, Result<T, Failure>>;

/// A source as it takes part in one query. Only the first three methods are needed.
pub(crate) trait Member: Send + Sync {
    fn id(&self) -> SourceId;

    /// Its matches as they are now, if it can tell without being probed.
    fn known_count(&self, molecule: &Molecule) -> Option<Cardinality>;

    /// Delivers all the matches that each lookup asks for. Any may come twice, and others may come too.
    fn fetch<'a>(&'a self, lookups: &'a [Lookup]) -> Reply<'a, ()>;

    /// Its matches as a directory gives them.
    fn listed_count(&self, _: &Molecule) -> Option<Known<Cardinality>> {
        None
    }

    /// What it is known to do. That only grows as it answers, and it is asked for nothing beyond it.
    fn capabilities(&self) -> Capabilities {
        Capabilities::default()
    }

    /// Counts the matches of molecules that it has no known count of, and delivers the first few.
    fn probe<'a>(&'a self, probes: &'a [Probe]) -> Reply<'a, Vec<Probed>> {
        futures::future::ok(vec![Probed::of(Cardinality::Unknown); probes.len()]).boxed()
    }

    /// Tells it of a molecule that the query needs, so that it can deliver matches unasked.
    fn subscribe(&self, _: &Arc<dyn Sink>) {}

    /// What it held when it was last indexed.
    fn summary(&self) -> Option<&Summary> {
        None
    }

    /// Whether a lookup of these blank nodes may find anything.
    fn may_know(&self, _blank_nodes: &[Id]) -> bool {
        true
    }

    /// The answer to a SPARQL query, and then the failure if that is not all of it.
    fn select<'a>(&'a self, _text: &'a str, _: Paging) -> BoxStream<'a, Result<Batch, Failure>> {
        futures::stream::iter([Err(Failure::other("it answers no SPARQL queries"))]).boxed()
    }

    /// Up to `most` rows of a fragment for `keys`, which stay charged to the account.
    fn evaluate<'a>(
        &'a self,
        _: &'a Fragment,
        _keys: Option<Vec<Term>>,
        _most: usize,
        _: Arc<Memory>,
    ) -> Reply<'a, Vec<TermRow>> {
        futures::future::err(Failure::other("it evaluates no subqueries")).boxed()
    }

    /// Whether one of these triple patterns matches a triple twice.
    fn repeats_triples<'a>(&'a self, _: &'a [GraphPattern]) -> Reply<'a, Repeats> {
        futures::future::ok(Repeats::None).boxed()
    }

    /// Drops what it has cached of having no match for these molecules.
    fn forget_empty_counts(&self, _: &[Arc<Molecule>]) {}

    /// The endpoint behind it, for those who speak other protocols with the same server.
    fn endpoint(&self) -> Option<(&Arc<Endpoint>, &Meter)> {
        None
    }
}

/// Where one member's matches of one molecule go.
pub(crate) trait Sink: Send + Sync {
    fn molecule(&self) -> &Arc<Molecule>;

    /// The same for sinks that fill one relation. A molecule may have several.
    fn destination(&self) -> usize;

    /// What the member has said of their number.
    fn cardinality(&self) -> Cardinality;

    /// Takes matches that are in the source `origin`. `is_keyed` says that they answer keys.
    fn deliver(&self, matches: &Table, origin: SourceId, is_keyed: bool);

    /// Learns that all matches have been delivered.
    fn complete(&self);
}

pub(crate) struct Lookup {
    pub(crate) sink: Arc<dyn Sink>,
    pub(crate) selection: Selection,
}

/// Which matches of a molecule are wanted.
#[derive(Clone, Debug)]
pub(crate) enum Selection {
    All,
    /// Any this many.
    Sample(usize),
    /// Those with one of `keys` in `column`. The keys are all blank nodes, or none is.
    Keys {
        column: usize,
        keys: Vec<Id>,
    },
}

pub(crate) struct Probe {
    pub(crate) sink: Arc<dyn Sink>,
    /// Counting stops here.
    pub(crate) count_cap: usize,
    /// How many matches to deliver.
    pub(crate) sample: usize,
    /// Whether it is one of so many sources that every byte of the probe counts.
    pub(crate) is_brief: bool,
    /// Whether an earlier query's count of none will do.
    pub(crate) takes_remembered_absence: bool,
}

/// What a probe has found out.
#[derive(Clone)]
pub(crate) struct Probed {
    pub(crate) cardinality: Cardinality,
    pub(crate) origin: Origin,
    pub(crate) latency: Duration,
    pub(crate) sample: SampleSummary,
    /// Whether the matches are so few that they should go along with the next request, asked for or not.
    pub(crate) is_worth_prefetching: bool,
}

impl Probed {
    fn of(cardinality: Cardinality) -> Self {
        Self {
            cardinality,
            origin: Origin::Seen,
            latency: Duration::ZERO,
            sample: SampleSummary::default(),
            is_worth_prefetching: false,
        }
    }
}

/// Whether a cut answer is completed in pages, which loses its order.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Paging {
    Allowed,
    Forbidden,
}
