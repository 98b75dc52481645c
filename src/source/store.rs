//! A file or a document, held in memory.

use super::local::{Known, Local};
use super::{Lookup, Member, Probe, Probed, Reply, Selection, SourceId};
use oxrdf::{GraphNameRef, Term};
use sluff_endpoints::store::MemoryStore;
use sluff_planner::molecule::Molecule;
use sluff_planner::statistics::Cardinality;
use std::sync::Arc;

pub(super) struct StoreSource {
    local: Local,
    store: Arc<MemoryStore>,
}

impl StoreSource {
    pub(super) fn new(local: Local, store: &Arc<MemoryStore>) -> Self {
        Self { local, store: Arc::clone(store) }
    }

    fn count(&self, molecule: &Molecule) -> usize {
        let count = |known: &Known| {
            let [subject, predicate, object] = known.triple().map(|term| term.map(Term::as_ref));
            match graph_name(known) {
                Some(None) if self.store.named_graphs().len() == 0 => 0,
                graph => graph.map_or(0, |graph| self.store.count(subject, predicate, object, graph)),
            }
        };
        self.local.known(molecule, None).iter().map(count).sum()
    }

    async fn look_up(&self, lookup: &Lookup) {
        let patterns = self.local.patterns(lookup);
        let mut quads = patterns.iter().flat_map(|known| {
            let ([subject, predicate, object], graph) =
                (known.triple().map(|term| term.map(Term::as_ref)), graph_name(known));
            graph.map(|graph| self.store.quads_for_pattern(subject, predicate, object, graph)).into_iter().flatten()
        });
        let (size, mut given) = (self.local.context.query.tuning.batch_rows.max(1), 0);
        loop {
            let batch: Vec<_> = quads.by_ref().take(size).collect();
            given += self.local.deliver(&*lookup.sink, &batch);
            match lookup.selection {
                Selection::Keys { .. } if batch.len() < size => return,
                _ if batch.len() < size => return lookup.sink.complete(),
                Selection::Sample(wanted) if given >= wanted => return,
                _ => tokio::task::yield_now().await,
            }
        }
    }
}

impl Member for StoreSource {
    fn id(&self) -> SourceId {
        self.local.id
    }

    fn known_count(&self, molecule: &Molecule) -> Option<Cardinality> {
        (self.count(molecule) == 0).then_some(Cardinality::Exact(0))
    }

    fn fetch<'a>(&'a self, lookups: &'a [Lookup]) -> Reply<'a, ()> {
        Box::pin(async move {
            for lookup in lookups {
                self.look_up(lookup).await;
            }
            Ok(())
        })
    }

    /// A few matches cost nothing, and show the planner what they are like.
    fn probe<'a>(&'a self, probes: &'a [Probe]) -> Reply<'a, Vec<Probed>> {
        const FEW_MATCHES: usize = 100;
        Box::pin(async move {
            let mut probed = Vec::new();
            for Probe { sink, .. } in probes {
                let count = self.count(sink.molecule());
                if count <= FEW_MATCHES {
                    self.look_up(&Lookup { sink: Arc::clone(sink), selection: Selection::All }).await;
                }
                probed.push(Probed::of(Cardinality::Exact(count as u64)));
            }
            Ok(probed)
        })
    }
}

/// The graph as the store takes it, or `None` where nothing can match.
fn graph_name(known: &Known) -> Option<Option<GraphNameRef<'_>>> {
    match &known.graph {
        None => Some(Some(GraphNameRef::DefaultGraph)),
        Some(None) => Some(None),
        Some(Some(Term::NamedNode(iri))) => Some(Some(iri.into())),
        Some(Some(Term::BlankNode(node))) => Some(Some(node.into())),
        Some(Some(_)) => None,
    }
}
