//! Waits for statistics enough, and has the planner work on them.

use super::partition::Partition;
use super::{Access, Dataset, Relation};
use crate::Cause;
use crate::context::Context;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use sluff_planner::logical::Node;
use sluff_planner::molecule::{Atom, Molecule};
use sluff_planner::physical::Plan;
use sluff_planner::statistics::{Capabilities, Cardinality, Catalog, MoleculeStatistics, Origins, SourceId};
use sluff_planner::{Options, cost, thread_with_large_stack, with_large_stack};
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::oneshot;
use tokio_util::sync::CancellationToken;

/// A query that can stream waits so long for slow probes, if at all.
const STRAGGLER_TIME: Duration = Duration::from_secs(1);

type Relations = FxHashMap<Arc<Molecule>, Arc<Relation>>;

/// The sources as one plan sees them. Nothing in it changes while the rules run, whatever arrives meanwhile.
struct QueryCatalog {
    context: Arc<Context>,
    relations: Relations,
    capabilities: FxHashMap<SourceId, Capabilities>,
    statistics: Mutex<FxHashMap<Arc<Molecule>, MoleculeStatistics>>,
    abandoned: CancellationToken,
}

impl Catalog for QueryCatalog {
    fn statistics(&self, molecule: &Arc<Molecule>) -> MoleculeStatistics {
        let unknown = || MoleculeStatistics::of_placement(&[(SourceId::DERIVED, Cardinality::Unknown)]);
        let now = || self.relations.get(molecule).map_or_else(unknown, |relation| relation.statistics(false));
        self.statistics.lock().entry(Arc::clone(molecule)).or_insert_with(now).clone()
    }

    fn origins(&self, molecule: &Arc<Molecule>, column: usize) -> Option<Vec<(SourceId, Origins)>> {
        let state = self.relations.get(molecule)?.lock();
        let origins = |(source, partition): (_, &Partition)| {
            let summary = partition.summary.as_ref()?;
            self.context.lean_on(summary.origin(), molecule);
            Some((source, summary.origins(molecule, column)?))
        };
        state.partitions().filter(|(_, partition)| partition.may_match()).map(origins).collect()
    }

    fn capabilities(&self, source: SourceId) -> Capabilities {
        self.capabilities.get(&source).copied().unwrap_or_default()
    }

    fn is_abandoned(&self) -> bool {
        self.abandoned.is_cancelled()
    }
}

impl Access {
    /// Probes the sources for all the query's patterns at once, and plans it as soon as enough is known.
    pub(crate) async fn plan(&self, dataset: &dyn Dataset, rewritten: Option<&Node>, options: &Options) -> Plan {
        let program = &self.context.program;
        let root = rewritten.unwrap_or(&program.root);
        let added = rewritten.into_iter().flat_map(|root| {
            let stated = program.root.atoms();
            root.atoms().into_iter().filter(move |atom| atom.placement.is_none() && !stated.contains(atom))
        });
        let by_molecule = relations_of(dataset, program.atoms.iter().chain(added));
        let relations: Vec<_> = by_molecule.values().cloned().collect();
        let may_match = |atom: &Atom| by_molecule.get(&atom.molecule).is_none_or(|known| known.is_promising());
        self.await_probes(&relations, || root.may_have_solutions(&may_match)).await;
        let is_probed = || relations.iter().all(|relation| relation.is_probed());
        if !options.joins_at_source || self.is_growing() || is_probed() {
            return self.plan_now(by_molecule, root, options).await;
        }
        // A source that has not answered might have anything, and then no work can be handed to another. That is worth a
        // wait only if the plan is dear without it, or no row can come before all have answered.
        let mut patience = self.context.query.timeout / 4;
        if program.root.can_stream() && !program.root.needs_absences() {
            let plan = self.plan_now(by_molecule.clone(), root, options).await;
            if plan.root.estimate.work < cost::ROUND {
                return plan;
            }
            patience = STRAGGLER_TIME;
        }
        _ = tokio::time::timeout(patience, self.await_probes(&relations, || false)).await;
        self.plan_now(by_molecule, root, options).await
    }

    /// Plans some of the query's operators by themselves.
    pub(crate) async fn plan_part(&self, dataset: &dyn Dataset, root: &Node, options: &Options) -> Plan {
        let relations = relations_of(dataset, root.atoms());
        self.await_probes(&Vec::from_iter(relations.values().cloned()), || false).await;
        self.plan_now(relations, root, options).await
    }

    /// A large query is planned on a thread of its own, so that its stops and all other queries go on meanwhile.
    async fn plan_now(&self, relations: Relations, root: &Node, options: &Options) -> Plan {
        let catalog = QueryCatalog {
            context: Arc::clone(&self.context),
            relations,
            capabilities: self.members().iter().map(|member| (member.id(), member.capabilities())).collect(),
            statistics: Mutex::default(),
            abandoned: CancellationToken::new(),
        };
        if Plan::is_quick(root) {
            return Plan::new(&self.context.program, root, &catalog, options);
        }
        let _waiting = catalog.abandoned.clone().drop_guard();
        let ((sender, plan), root, options) = (oneshot::channel(), with_large_stack(|| root.clone()), options.clone());
        let work = move || _ = sender.send(Plan::new(&catalog.context.program, &root, &catalog, &options));
        // A thread that does not start drops the sender, as does one that fails.
        _ = thread_with_large_stack().spawn(work);
        match plan.await {
            Ok(plan) => plan,
            Err(_) => self.context.end(Cause::Evaluation, "The query could not be planned.".to_owned()).await,
        }
    }
}

fn relations_of<'a>(dataset: &dyn Dataset, atoms: impl IntoIterator<Item = &'a Atom>) -> Relations {
    atoms.into_iter().map(|atom| (Arc::clone(&atom.molecule), dataset.relation(&atom.molecule))).collect()
}
