//! Reasoning across sources.
//!
//! The operators know nothing of it. Where the schema bears on a triple pattern, they get a [derived] relation in
//! place of the sources' own, and it meets their demands with demands of its own. So joins, `OPTIONAL`, negation and paths
//! all see the entailed graph, in which every triple is once.

mod axioms;
mod cache;
mod derived;
mod mentions;
mod ontologies;
mod options;
mod pattern;
mod same_as;
mod strides;

pub(crate) use cache::SchemaCache;
pub use options::{Reasoning, Regime};
pub(crate) use strides::in_strides;

use crate::gather::Relation;
use crate::run::Run;
use crate::terms::Id;
use crate::{Cause, SourceKind};
use cache::{Knowledge, Ticket};
use derived::Derivation;
use futures::StreamExt;
use futures::stream::FuturesUnordered;
use oxrdf::Triple;
use parking_lot::Mutex;
use pattern::Pattern;
use rustc_hash::FxHashMap;
use same_as::SameAs;
use sluff_planner::molecule::Molecule;
use sluff_planner::reasoning::{Network, Reach, Schema};
use std::sync::{Arc, OnceLock};
use tokio::sync::Notify;

/// The most rewritings of one pattern that an explanation lists.
const MAX_EXPLAINED: usize = 5_000;

/// The reasoning of one query.
#[derive(Default)]
pub(crate) struct Reasoner {
    /// `None` where the query does not reason.
    state: Mutex<Option<State>>,
    same_as: OnceLock<SameAs>,
    has_new_derivations: Notify,
}

struct State {
    knowledge: Arc<Knowledge>,
    /// Present until the axioms of the sources are part of the knowledge.
    gathering: Option<(axioms::Gathering, Ticket)>,
    reach: Reach,
    relations: FxHashMap<Arc<Molecule>, Arc<Relation>>,
    /// The derivations that [`serve`] has yet to start.
    new: Vec<Derivation>,
}

/// Reads the ontologies, and asks the sources for their axioms. It waits for those unless the first stride does without.
pub(crate) async fn prepare(run: &Run) {
    let options = &run.query.reasoning;
    if !options.is_on() {
        return;
    }
    let (knowledge, gathering) = match options.regime {
        None => (Arc::default(), None),
        Some(regime) => match run.federation.shared.schemas.find(run, regime) {
            Ok(known) => (known, None),
            Err(ticket) => {
                let Some(ontology) = ontologies::read(run).await else {
                    run.stopper.stop(Cause::Evaluation);
                    return std::future::pending().await;
                };
                let knowledge = Arc::new(Knowledge::new(regime, ontology, Vec::new()).await);
                (knowledge, Some((axioms::Gathering::start(run, regime), ticket)))
            }
        },
    };
    let has_endpoints = run.federation.members.iter().any(|member| member.access.kind() == SourceKind::Endpoint);
    if options.regime.is_some() && !options.is_ontology_only && run.program.names_graphs() && has_endpoints {
        run.journal
            .note("Axioms come from ontologies and default graphs, not from endpoints' named graphs.".to_owned());
    }
    let state = State { knowledge, gathering, reach: Reach::All, relations: FxHashMap::default(), new: Vec::new() };
    *run.reasoner.state.lock() = Some(state);
    if options.follows_same_as {
        let same_as = SameAs::start(run);
        complete_schema(run).await;
        return adopt_same_as(run, same_as).await;
    }
    // Most sources have no axioms. Then the statistics of these lookups come with the answer that says so.
    networks(run, strides::last_reach(run)).iter().for_each(|(pattern, network)| drop(pattern.inputs(run, network)));
    if !strides::are_possible(run) {
        complete_schema(run).await;
    }
}

/// Adds the axioms of the sources, and those that are imported, to the ontologies.
async fn complete_schema(run: &Run) {
    let Some(regime) = run.query.reasoning.regime else { return };
    let Some((mut knowledge, gathering)) =
        run.reasoner.with_state(|state| (Arc::clone(&state.knowledge), state.gathering.take()))
    else {
        return;
    };
    if let Some((gathering, ticket)) = gathering {
        let gathered = gathering.finish(run).await;
        let imported = ontologies::read_imports(run, knowledge.triples().chain(&gathered)).await;
        if !gathered.is_empty() || !imported.is_empty() {
            let ontology = knowledge.ontology.iter().cloned().chain(imported).collect();
            knowledge = Arc::new(Knowledge::new(regime, ontology, gathered).await);
            run.reasoner.replace_knowledge(&knowledge);
        }
        run.federation.shared.schemas.keep(run, ticket, &knowledge);
    }
    ontologies::note_ignored_imports(run, knowledge.triples());
    knowledge.schema.unsupported().iter().for_each(|unsupported| run.journal.note(unsupported.to_string()));
}

/// Has the schema and the query speak of representatives, as all derived rows will.
async fn adopt_same_as(run: &Run, same_as: SameAs) {
    let Some(knowledge) = run.reasoner.with_state(|state| Arc::clone(&state.knowledge)) else { return };
    if !same_as.prepare(run, &knowledge.ontology).await {
        return;
    }
    if let Some(regime) = run.query.reasoning.regime {
        let parts = [&knowledge.ontology, &knowledge.gathered].map(|triples| same_as.rename(run, triples));
        let [ontology, gathered]: [Vec<Triple>; 2] =
            futures::future::join_all(parts).await.try_into().unwrap_or_default();
        if (&ontology, &gathered) != (&knowledge.ontology, &knowledge.gathered) {
            run.reasoner.replace_knowledge(&Arc::new(Knowledge::new(regime, ontology, gathered).await));
        }
    }
    run.reasoner.same_as.get_or_init(|| same_as);
}

/// Notes each rewriting of the query's patterns, with its distance and its axiom.
pub(crate) async fn explain(run: &Run) {
    if run.query.reasoning.is_on() && !run.query.reasoning.follows_same_as {
        complete_schema(run).await;
    }
    let mut explained = Vec::new();
    for (pattern, network) in networks(run, Reach::All) {
        if !explained.contains(&pattern.places) {
            let (mut lines, notes) = (network.describe(), &mut run.journal.entries().notes);
            notes.extend(lines.by_ref().take(MAX_EXPLAINED));
            notes.extend(Some(lines.count()).filter(|more| *more > 0).map(|more| format!("  and {more} more")));
            explained.push(pattern.places);
        }
    }
}

/// Meets the demands on derived relations, for as long as the query runs.
pub(crate) async fn serve(run: &Arc<Run>) {
    let mut running = FuturesUnordered::new();
    loop {
        tokio::select! {
            biased;
            () = run.reasoner.has_new_derivations.notified() => {
                let new = run.reasoner.with_state(|state| std::mem::take(&mut state.new));
                running.extend(new.into_iter().flatten().map(|derivation| derivation.serve(run)));
            }
            Some(()) = running.next() => {}
        }
    }
}

/// The query's patterns, rewritten under the schema as it is now.
fn networks(run: &Run, reach: Reach) -> Vec<(Pattern, Network)> {
    let Some(schema) = run.reasoner.with_state(|state| Arc::clone(&state.knowledge.schema)) else { return Vec::new() };
    run.program.atoms.iter().filter_map(|atom| rewrite(run, &schema, &atom.molecule, reach)).collect()
}

/// `None` where the sources' own matches are all there are.
fn rewrite(run: &Run, schema: &Arc<Schema>, molecule: &Arc<Molecule>, reach: Reach) -> Option<(Pattern, Network)> {
    let pattern = Pattern::new(run, molecule)?;
    match Network::new(Arc::clone(schema), &pattern.places, reach) {
        Ok(network) if network.is_trivial() && run.reasoner.same_as().is_none() => None,
        Ok(network) => Some((pattern, network)),
        Err(error) => {
            run.journal.fail(Cause::Evaluation, format!("A pattern is answered without reasoning: {error}."));
            None
        }
    }
}

impl Reasoner {
    /// The stated and entailed matches of a molecule of one pattern.
    pub(crate) fn relation(&self, run: &Run, molecule: &Arc<Molecule>) -> Arc<Relation> {
        let derived = self.with_state(|state| {
            let relation = state.relations.entry(Arc::clone(molecule)).or_insert_with(|| {
                let Some((pattern, network)) = rewrite(run, &state.knowledge.schema, molecule, state.reach) else {
                    return run.gather.relation(molecule);
                };
                let output = run.gather.derived_relation(molecule);
                state.new.push(Derivation::new(run, pattern, network, &output));
                self.has_new_derivations.notify_one();
                output
            });
            Arc::clone(relation)
        });
        derived.unwrap_or_else(|| run.gather.relation(molecule))
    }

    /// The groups of synonyms, if the query follows `owl:sameAs` and there may be links.
    pub(crate) fn same_as(&self) -> Option<&SameAs> {
        self.same_as.get()
    }

    /// The term that rows have in place of one that the query names.
    pub(crate) fn representative(&self, term: Id) -> Id {
        self.same_as.get().map_or(term, |same_as| same_as.representative(term))
    }

    fn with_state<T>(&self, work: impl FnOnce(&mut State) -> T) -> Option<T> {
        self.state.lock().as_mut().map(work)
    }

    /// Has the operators that start from now on see the answers within `reach`.
    fn set_reach(&self, reach: Reach) {
        self.with_state(|state| (state.reach, state.relations) = (reach, FxHashMap::default()));
    }

    fn replace_knowledge(&self, knowledge: &Arc<Knowledge>) {
        self.with_state(|state| state.knowledge = Arc::clone(knowledge));
    }
}
