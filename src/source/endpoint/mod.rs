//! A SPARQL endpoint.

mod blank_nodes;
mod path;
mod probe;
mod recent;

pub(super) use recent::RecentMatches;

use super::{
    Connections, Failure, Lookup, Member, Paging, Probe, Probed, Reply, Selection, SourceId, Summary, TermRow,
};
use crate::context::{Context, Known, Origin, Record};
use crate::terms::{Id, MATCHES, Memory, Table};
use blank_nodes::{BlankNodes, Unsettled};
use futures::stream::BoxStream;
use futures::{StreamExt, TryFutureExt, TryStreamExt};
use oxrdf::Term;
use path::{AccessPath, Reach};
use recent::Draft;
use sluff_endpoints::http::Meter;
use sluff_endpoints::sparql::{Atomicity, Batch, Branch, Chunk, Endpoint, Keys, Repeats, is_unread_triple_term};
use sluff_planner::logical::Fragment;
use sluff_planner::molecule::Molecule;
use sluff_planner::slots::variable;
use sluff_planner::statistics::{Capabilities, Cardinality, Operators};
use sluff_planner::terms::has_blank_node;
use spargebra::algebra::GraphPattern;
use std::sync::Arc;

const HAS_TRIPLE_TERMS: &str = if cfg!(feature = "rdf-12") {
    "it has triple terms that RDF 1.2 does not allow, or that nest too deeply; their rows were left out"
} else {
    "it has RDF 1.2 triple terms, whose rows were left out: those need the rdf-12 feature of the sluff crate"
};

/// Tells whether an endpoint is worth asking for a molecule.
pub(crate) type Relevance = Box<dyn Fn(&Molecule) -> bool + Send + Sync>;

pub(crate) struct EndpointSource {
    pub(super) id: SourceId,
    pub(super) context: Arc<Context>,
    pub(super) connections: Arc<Connections>,
    pub(super) endpoint: Arc<Endpoint>,
    pub(super) meter: Meter,
    relevance: Option<Relevance>,
    summary: Option<Summary>,
    blank_nodes: BlankNodes,
}

impl EndpointSource {
    pub(super) fn new(
        id: SourceId,
        context: &Arc<Context>,
        connections: &Arc<Connections>,
        endpoint: &Arc<Endpoint>,
        meter: Meter,
    ) -> Self {
        let (context, connections, endpoint) = (Arc::clone(context), Arc::clone(connections), Arc::clone(endpoint));
        Self {
            id,
            context,
            connections,
            endpoint,
            meter,
            relevance: None,
            summary: None,
            blank_nodes: BlankNodes::default(),
        }
    }

    /// With what a directory says of it.
    pub(crate) fn with_listing(self, relevance: Option<Relevance>, summary: Option<Summary>) -> Self {
        Self { relevance, summary, ..self }
    }

    async fn fetch_directly(&self, paths: Vec<AccessPath>) -> Result<(), Failure> {
        let unknown = |path: AccessPath| {
            let mut branch = path.branch(&[], &self.context.terms.read());
            (!self.recall(&path, branch.keys.as_mut())).then_some((path, branch))
        };
        let (paths, branches): (Vec<_>, Vec<_>) = paths.into_iter().filter_map(unknown).unzip();
        if paths.is_empty() {
            return Ok(());
        }
        let recent = &self.connections.recent;
        let mut received: Vec<_> = paths.iter().map(|_| (0, Draft::new(recent.is_some()))).collect();
        let mut unsettled = Unsettled::default();
        let mut on_chunk = |chunk: Chunk| {
            self.take_in(&paths, &chunk, &mut unsettled);
            for (branch, row) in chunk.rows {
                received[branch].0 += 1;
                received[branch].1.push(row, &self.context.terms.memory);
            }
        };
        self.endpoint.fetch(&branches, Atomicity::Splittable, &self.meter, &mut on_chunk).await?;
        self.blank_nodes.settle(self, &paths, unsettled).await?;
        for ((AccessPath { sink, reach }, branch), (count, draft)) in paths.into_iter().zip(branches).zip(received) {
            let keys = match reach {
                Reach::Keys { column, .. } => branch.keys.map(|keys| (column, keys.terms)),
                Reach::Sample(wanted) if count >= wanted => continue,
                Reach::TripleTerms { .. } => continue,
                _ => {
                    sink.complete();
                    None
                }
            };
            if let Some(recent) = recent {
                recent.keep(&self.endpoint, sink.molecule(), keys, draft);
            }
        }
        Ok(())
    }

    /// Delivers what an earlier query fetched of `path`, and takes that out of its `keys`. Tells whether it was all.
    fn recall(&self, path: &AccessPath, mut keys: Option<&mut Keys>) -> bool {
        // Beside live matches under a negation, old ones could make a row that was never true.
        let Some(recent) = self.connections.recent.as_ref().filter(|_| self.context.is_monotonic()) else {
            return false;
        };
        let open = match (&path.reach, &mut keys) {
            (Reach::Keys { column, .. }, Some(keys)) => Some((*column, &mut keys.terms)),
            _ => None,
        };
        let Some(recalled) = recent.recall(&self.endpoint, path.sink.molecule(), open) else { return false };
        self.context.lean_wholly_on(Origin::Remembered(Record::Matches, recalled.age));
        let chunk = Chunk { response: 0, rows: recalled.rows.into_iter().map(|row| (0, row)).collect() };
        self.take_in(std::slice::from_ref(path), &chunk, &mut Unsettled::default());
        if recalled.is_whole {
            path.sink.complete();
        }
        recalled.is_whole || keys.is_some_and(|keys| keys.terms.is_empty())
    }

    /// Hands rows to their sinks, but for those with blank nodes, which are set aside.
    fn take_in(&self, paths: &[AccessPath], chunk: &Chunk, unsettled: &mut Unsettled) {
        let mut matches: Vec<_> = paths.iter().map(|path| Table::new(path.sink.molecule().columns)).collect();
        self.context.terms.write_for(MATCHES, |dictionary| {
            for (branch, row) in chunk.rows.iter().filter(|(_, row)| self.is_readable(row)) {
                if row.iter().any(has_blank_node) {
                    self.context.terms.memory.charge(MATCHES, 64);
                    unsettled.push(chunk.response, *branch, row, dictionary);
                } else {
                    let cells = matches[*branch].push_unbound().iter_mut();
                    cells.zip(row).for_each(|(cell, term)| *cell = dictionary.intern(term.as_ref()));
                }
            }
        });
        for (path, matches) in paths.iter().zip(matches) {
            path.sink.deliver(&matches, self.id, matches!(path.reach, Reach::Keys { .. }));
        }
    }

    /// A row that is not makes the answer incomplete.
    fn is_readable<'a>(&self, row: impl IntoIterator<Item = &'a Term>) -> bool {
        let has_triple_term = row.into_iter().any(is_unread_triple_term);
        if has_triple_term {
            self.context.journal.source_failed(self.id, HAS_TRIPLE_TERMS);
        }
        !has_triple_term
    }
}

impl Member for EndpointSource {
    fn id(&self) -> SourceId {
        self.id
    }

    fn known_count(&self, _: &Molecule) -> Option<Cardinality> {
        None
    }

    fn listed_count(&self, molecule: &Molecule) -> Option<Known<Cardinality>> {
        let summarized = |summary: &Summary| Some(Known { value: summary.count(molecule)?, origin: summary.origin() });
        let is_ruled_out = || self.relevance.as_ref().is_some_and(|may_have| !may_have(molecule));
        let origin = self.summary.as_ref().map_or(Origin::Assumed, Summary::origin);
        let described = || is_ruled_out().then_some(Known { value: Cardinality::Exact(0), origin });
        self.summary.as_ref().and_then(summarized).or_else(described)
    }

    fn summary(&self) -> Option<&Summary> {
        self.summary.as_ref()
    }

    fn fetch<'a>(&'a self, lookups: &'a [Lookup]) -> Reply<'a, ()> {
        let (mut paths, mut blank_keys) = (Vec::new(), Vec::new());
        for Lookup { sink, selection } in lookups {
            let reach = match selection {
                Selection::All => Reach::All,
                Selection::Sample(rows) => Reach::Sample(*rows),
                Selection::Keys { column, keys } if keys[0].is_blank() => {
                    blank_keys.push((sink, *column, keys.as_slice()));
                    continue;
                }
                Selection::Keys { column, keys } => {
                    let (triples, keys): (Vec<Id>, _) = keys.iter().partition(|key| key.is_triple());
                    if !triples.is_empty() {
                        paths
                            .push(AccessPath { sink: Arc::clone(sink), reach: Reach::TripleTerms { column: *column } });
                    }
                    if keys.is_empty() {
                        continue;
                    }
                    Reach::Keys { column: *column, keys }
                }
            };
            paths.push(AccessPath { sink: Arc::clone(sink), reach });
        }
        Box::pin(async move {
            let (direct, followed) =
                futures::join!(self.fetch_directly(paths), self.blank_nodes.follow(self, &blank_keys));
            direct.and(followed)
        })
    }

    fn capabilities(&self) -> Capabilities {
        // Until it has answered, it may be a document.
        let is_endpoint = self.endpoint.has_answered() || self.summary.is_some();
        Capabilities {
            is_remote: true,
            pushes: false,
            has_summary: self.summary.is_some(),
            joins: is_endpoint,
            operators: if is_endpoint { self.endpoint.operators() } else { Operators::empty() },
            has_set_semantics: self.endpoint.product().has_set_semantics(),
            tells_strings_apart: self.endpoint.tells_strings_apart(),
            matches_numbers_by_value: self.endpoint.product() == sluff_endpoints::sparql::Product::Virtuoso,
            has_stable_blank_nodes: self.endpoint.has_stable_blank_labels(),
        }
    }

    fn probe<'a>(&'a self, probes: &'a [Probe]) -> Reply<'a, Vec<Probed>> {
        Box::pin(self.count(probes).err_into())
    }

    fn may_know(&self, blank_nodes: &[Id]) -> bool {
        self.blank_nodes.has_any(blank_nodes)
    }

    fn select<'a>(&'a self, text: &'a str, paging: Paging) -> BoxStream<'a, Result<Batch, Failure>> {
        let batches = match paging {
            Paging::Allowed => self.endpoint.select_paged(text, &self.meter).boxed(),
            Paging::Forbidden => self.endpoint.select(text, &self.meter).boxed(),
        };
        let readable = |mut batch: Batch| {
            if let Batch::Solutions { rows, .. } = &mut batch {
                rows.retain(|row| self.is_readable(row.values().iter().flatten()));
            }
            batch
        };
        batches.map_ok(readable).err_into().boxed()
    }

    fn evaluate<'a>(
        &'a self,
        fragment: &'a Fragment,
        keys: Option<Vec<Term>>,
        most: usize,
        memory: Arc<Memory>,
    ) -> Reply<'a, Vec<TermRow>> {
        let branch = Branch {
            pattern: fragment.pattern.clone(),
            columns: fragment.columns.iter().map(|(name, _)| name.clone()).collect(),
            keys: fragment.key.zip(keys).map(|(slot, terms)| Keys { variable: variable(slot), terms }),
        };
        Box::pin(async move {
            let meter = self.meter.clone().with_memory(memory);
            let rows = self.endpoint.evaluate(&branch, most, fragment.is_verbatim, &meter).await?;
            if rows.iter().flatten().flatten().any(is_unread_triple_term) {
                Err(Failure::other(HAS_TRIPLE_TERMS))
            } else {
                Ok(rows)
            }
        })
    }

    fn repeats_triples<'a>(&'a self, patterns: &'a [GraphPattern]) -> Reply<'a, Repeats> {
        Box::pin(self.endpoint.repeats_triples(patterns, &self.meter).err_into())
    }

    fn forget_empty_counts(&self, molecules: &[Arc<Molecule>]) {
        molecules.iter().for_each(|molecule| self.forget_empty_count(molecule));
    }

    fn endpoint(&self) -> Option<(&Arc<Endpoint>, &Meter)> {
        Some((&self.endpoint, &self.meter))
    }
}
