//! An HDT file, searched as it is.

use super::local::{Known, Local};
use super::{Failure, Lookup, Member, Probe, Probed, Reply, Selection, SourceId};
use oxrdf::{GraphNameRef, Triple};
use sluff_endpoints::files::HdtFile;
use sluff_planner::molecule::Molecule;
use sluff_planner::statistics::Cardinality;
use std::sync::Arc;
use tokio::sync::mpsc;

const DAMAGED: &str = "the HDT file is damaged";
/// Counting takes a step for each match.
const COUNT_CAP: usize = 100_000;

pub(super) struct HdtSource {
    local: Local,
    file: Arc<HdtFile>,
}

impl HdtSource {
    pub(super) fn new(local: Local, file: &Arc<HdtFile>) -> Self {
        Self { local, file: Arc::clone(file) }
    }

    /// A thread searches, as the file's iterators cannot wait. It ends when its batches are not taken any more.
    async fn look_up(&self, lookup: &Lookup) -> Result<(), Failure> {
        let (patterns, file) = (in_default_graph(self.local.patterns(lookup)), Arc::clone(&self.file));
        let (size, (sender, mut batches)) = (self.local.context.query.tuning.batch_rows.max(1), mpsc::channel(1));
        let search = tokio::task::spawn_blocking(move || {
            let mut triples = patterns.iter().flat_map(|known| file.triples(known.triple())).peekable();
            while triples.peek().is_some()
                && sender.blocking_send(triples.by_ref().take(size).collect::<Option<Vec<Triple>>>()).is_ok()
            {
            }
        });
        let mut given = 0;
        while let Some(batch) = batches.recv().await {
            let triples = batch.ok_or_else(|| Failure::other(DAMAGED))?;
            let quads: Vec<_> =
                triples.iter().map(|triple| triple.as_ref().in_graph(GraphNameRef::DefaultGraph)).collect();
            given += self.local.deliver(&*lookup.sink, &quads);
            if matches!(lookup.selection, Selection::Sample(wanted) if given >= wanted) {
                return Ok(());
            }
        }
        search.await.map_err(|_| Failure::other(DAMAGED))?;
        if !matches!(lookup.selection, Selection::Keys { .. }) {
            lookup.sink.complete();
        }
        Ok(())
    }
}

fn in_default_graph(patterns: Vec<Known>) -> Vec<Known> {
    patterns.into_iter().filter(|known| known.graph.is_none()).collect()
}

impl Member for HdtSource {
    fn id(&self) -> SourceId {
        self.local.id
    }

    fn known_count(&self, _: &Molecule) -> Option<Cardinality> {
        None
    }

    fn fetch<'a>(&'a self, lookups: &'a [Lookup]) -> Reply<'a, ()> {
        Box::pin(async move {
            for lookup in lookups {
                self.look_up(lookup).await?;
            }
            Ok(())
        })
    }

    fn probe<'a>(&'a self, probes: &'a [Probe]) -> Reply<'a, Vec<Probed>> {
        let patterns: Vec<_> =
            probes.iter().map(|probe| in_default_graph(self.local.known(probe.sink.molecule(), None))).collect();
        let file = Arc::clone(&self.file);
        let count = move |patterns: Vec<Known>| match patterns
            .iter()
            .map(|known| file.count(known.triple(), COUNT_CAP))
            .sum()
        {
            count @ ..COUNT_CAP => Probed::of(Cardinality::Exact(count as u64)),
            count => Probed::of(Cardinality::AtLeast(count as u64)),
        };
        Box::pin(async move {
            tokio::task::spawn_blocking(move || patterns.into_iter().map(count).collect())
                .await
                .map_err(|_| Failure::other(DAMAGED))
        })
    }
}
