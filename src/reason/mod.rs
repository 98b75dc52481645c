//! Reasoning across sources.
//!
//! The operators know nothing of it. Where the schema bears on a triple pattern, they get a [derived] relation in
//! place of the sources' own, and it meets their demands with demands of its own. So joins, `OPTIONAL`, negation and paths
//! all see the entailed graph, in which every triple is once.

mod axioms;
mod cache;
mod derived;
mod keys;
mod mentions;
mod ontologies;
mod pattern;
mod rewriting;
mod same_as;
mod strides;
mod violations;

pub(crate) use cache::SchemaCache;
pub(crate) use rewriting::rewritten;
pub(crate) use strides::in_strides;
pub(crate) use violations::{note_violations, watched};

use crate::access::{Access, Dataset, Relation};
use crate::context::Context;
use futures::future::BoxFuture;
use sluff_planner::statistics::SourceId;

use crate::Cause;
use crate::terms::Id;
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
use sluff_planner::reasoning::{Network, Reach, Schema, vocabulary};
use std::sync::{Arc, OnceLock};
use tokio::sync::Notify;

/// The most rewritings of one pattern that an explanation lists.
const MAX_EXPLAINED: usize = 5_000;

/// The sources of one query, with what they entail on top.
pub(crate) struct Reasoner {
    context: Arc<Context>,
    access: Arc<Access>,
    schemas: Arc<SchemaCache>,
    /// `None` where the query does not reason.
    state: Mutex<Option<State>>,
    same_as: OnceLock<SameAs>,
    /// Where the query follows `owl:sameAs`, the same with no synonyms, which is asked for the values of keys.
    plain: Option<Box<Self>>,
    watched: Mutex<violations::Watched>,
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
pub(crate) async fn prepare(reasoner: &Reasoner, uses_directories: bool) {
    let options = &reasoner.context.query.reasoning;
    if !options.is_on() {
        return;
    }
    let (knowledge, gathering) = match options.regime {
        None => (Arc::default(), None),
        Some(regime) => match reasoner.schemas.find(&reasoner.access, regime, uses_directories) {
            Ok(known) => (known, None),
            Err(ticket) => {
                let Some(ontology) = ontologies::read(&reasoner.access).await else {
                    reasoner.context.stopper.stop(Cause::Evaluation);
                    return std::future::pending().await;
                };
                let knowledge = Arc::new(Knowledge::new(&reasoner.access, regime, ontology, Vec::new()).await);
                (knowledge, Some((axioms::Gathering::start(&reasoner.access, regime), ticket)))
            }
        },
    };
    reasoner.start(knowledge, gathering);
    if options.follows_same_as {
        let same_as = SameAs::start(&reasoner.access);
        complete_schema(reasoner).await;
        return adopt_same_as(reasoner, same_as).await;
    }
    // Most sources have no axioms. Then the statistics of these lookups come with the answer that says so.
    networks(reasoner, strides::last_reach(reasoner))
        .iter()
        .for_each(|(pattern, network)| drop(pattern.inputs(reasoner, network)));
    if !strides::are_possible(reasoner) {
        complete_schema(reasoner).await;
    }
}

/// Adds the axioms of the sources, and those that are imported, to the ontologies.
async fn complete_schema(reasoner: &Reasoner) {
    let Some(regime) = reasoner.context.query.reasoning.regime else { return };
    let Some((mut knowledge, gathering)) =
        reasoner.with_state(|state| (Arc::clone(&state.knowledge), state.gathering.take()))
    else {
        return;
    };
    if let Some((gathering, ticket)) = gathering {
        let gathered = gathering.finish(&reasoner.access, &knowledge.ontology).await;
        let imported = ontologies::read_imports(&reasoner.access, knowledge.triples().chain(&gathered)).await;
        if !gathered.is_empty() || !imported.is_empty() {
            let ontology = knowledge.ontology.iter().cloned().chain(imported).collect();
            knowledge = Arc::new(Knowledge::new(&reasoner.access, regime, ontology, gathered).await);
            reasoner.replace_knowledge(&knowledge);
        }
        reasoner.schemas.keep(&reasoner.access, ticket, &knowledge);
    }
    ontologies::note_ignored_imports(&reasoner.access, knowledge.triples());
    knowledge
        .schema
        .unsupported()
        .iter()
        .for_each(|unsupported| reasoner.context.journal.note(unsupported.to_string()));
}

/// Has the schema and the query speak of representatives, as all derived rows will.
async fn adopt_same_as(reasoner: &Reasoner, mut same_as: SameAs) {
    let Some(knowledge) = reasoner.with_state(|state| Arc::clone(&state.knowledge)) else { return };
    if let Some(plain) = &reasoner.plain {
        plain.start(Arc::clone(&knowledge), None);
        same_as.keys = keys::Keys::new(plain, knowledge.schema.keys()).await;
        if !same_as.keys.is_empty() {
            let note =
                "Keys compare literals by their spelling, and their values are derived without regard to synonyms.";
            reasoner.context.journal.note(note.to_owned());
        }
    }
    if !same_as.prepare(&reasoner.access, &knowledge.ontology).await {
        return;
    }
    if let Some(regime) = reasoner.context.query.reasoning.regime {
        for keyword in vocabulary::axiom_predicates().chain(vocabulary::axiom_types()) {
            if same_as.members(vec![reasoner.context.terms.intern(keyword)]).len() > 1 {
                let note = format!("Not applied: axioms that the sources state with a synonym of {keyword}.");
                reasoner.context.journal.note(note);
            }
        }
        let parts = [&knowledge.ontology, &knowledge.gathered].map(|triples| same_as.rename(&reasoner.access, triples));
        let [ontology, gathered]: [Vec<Triple>; 2] =
            futures::future::join_all(parts).await.try_into().unwrap_or_default();
        if (&ontology, &gathered) != (&knowledge.ontology, &knowledge.gathered) {
            reasoner.replace_knowledge(&Arc::new(Knowledge::new(&reasoner.access, regime, ontology, gathered).await));
        }
    }
    reasoner.same_as.get_or_init(|| same_as);
}

/// Notes each rewriting of the query's patterns, with its distance and its axiom.
pub(crate) async fn explain(reasoner: &Reasoner) {
    if reasoner.context.query.reasoning.is_on() && !reasoner.context.query.reasoning.follows_same_as {
        complete_schema(reasoner).await;
    }
    let mut explained = Vec::new();
    for (pattern, network) in networks(reasoner, Reach::All) {
        if !explained.contains(&pattern.places) {
            let (mut lines, notes) = (network.describe(), &mut reasoner.context.journal.entries().notes);
            notes.extend(lines.by_ref().take(MAX_EXPLAINED));
            notes.extend(Some(lines.count()).filter(|more| *more > 0).map(|more| format!("  and {more} more")));
            explained.push(pattern.places);
        }
    }
}

/// Meets the demands on derived relations, for as long as the query runs.
pub(crate) async fn serve(reasoner: &Reasoner) {
    futures::future::join_all([reasoner].into_iter().chain(reasoner.plain.as_deref()).map(serve_derivations)).await;
}

async fn serve_derivations(reasoner: &Reasoner) {
    let mut running = FuturesUnordered::new();
    loop {
        tokio::select! {
            biased;
            () = reasoner.has_new_derivations.notified() => {
                let new = reasoner.with_state(|state| std::mem::take(&mut state.new));
                running.extend(new.into_iter().flatten().map(|derivation| derivation.serve(reasoner)));
            }
            Some(()) = running.next() => {}
        }
    }
}

/// The query's patterns, rewritten under the schema as it is now.
fn networks(reasoner: &Reasoner, reach: Reach) -> Vec<(Pattern, Network)> {
    let Some(schema) = reasoner.with_state(|state| Arc::clone(&state.knowledge.schema)) else { return Vec::new() };
    reasoner.context.program.atoms.iter().filter_map(|atom| rewrite(reasoner, &schema, &atom.molecule, reach)).collect()
}

/// `None` where the sources' own matches are all there are.
fn rewrite(
    reasoner: &Reasoner,
    schema: &Arc<Schema>,
    molecule: &Arc<Molecule>,
    reach: Reach,
) -> Option<(Pattern, Network)> {
    let pattern = Pattern::new(reasoner, molecule)?;
    match Network::new(Arc::clone(schema), &pattern.places, reach) {
        Ok(network) if network.is_trivial() && reasoner.same_as().is_none() => None,
        Ok(network) => Some((pattern, network)),
        Err(error) => {
            reasoner
                .context
                .journal
                .fail(Cause::Evaluation, format!("A pattern is answered without reasoning: {error}."));
            None
        }
    }
}

impl Dataset for Reasoner {
    fn relation(&self, molecule: &Arc<Molecule>) -> Arc<Relation> {
        let derived = self.with_state(|state| {
            let relation = state.relations.entry(Arc::clone(molecule)).or_insert_with(|| {
                let Some((pattern, network)) = rewrite(self, &state.knowledge.schema, molecule, state.reach) else {
                    return self.access.relation(molecule);
                };
                let output = self.access.private_relation(molecule, &[SourceId::DERIVED]);
                state.new.push(Derivation::new(self, pattern, network, &output));
                self.has_new_derivations.notify_one();
                output
            });
            Arc::clone(relation)
        });
        derived.unwrap_or_else(|| self.access.relation(molecule))
    }

    fn has_synonyms(&self) -> bool {
        self.same_as().is_some()
    }

    fn find_synonyms(&self, terms: Vec<Id>) -> BoxFuture<'_, ()> {
        Box::pin(async move {
            if let Some(same_as) = self.same_as() {
                same_as.settle(&self.access, terms).await;
            }
        })
    }

    fn representative(&self, term: Id) -> Id {
        self.same_as().map_or(term, |same_as| same_as.representative(&self.context.terms, term))
    }

    fn knows_synonyms_of(&self, term: Id) -> bool {
        self.same_as().is_none_or(|same_as| same_as.is_settled(&self.context.terms, term))
    }

    fn synonyms(&self, term: Id) -> Vec<Id> {
        self.same_as().map_or_else(|| vec![term], |same_as| same_as.members(vec![term]))
    }
}

impl Reasoner {
    pub(crate) fn new(access: &Arc<Access>, schemas: &Arc<SchemaCache>) -> Self {
        let with = |plain| Self {
            context: Arc::clone(&access.context),
            access: Arc::clone(access),
            schemas: Arc::clone(schemas),
            state: Mutex::default(),
            same_as: OnceLock::new(),
            plain,
            watched: Mutex::default(),
            has_new_derivations: Notify::new(),
        };
        with(access.context.query.reasoning.follows_same_as.then(|| Box::new(with(None))))
    }

    fn start(&self, knowledge: Arc<Knowledge>, gathering: Option<(axioms::Gathering, Ticket)>) {
        *self.state.lock() =
            Some(State { knowledge, gathering, reach: Reach::All, relations: FxHashMap::default(), new: Vec::new() });
    }

    /// The groups of synonyms, if the query follows `owl:sameAs` and there may be links.
    fn same_as(&self) -> Option<&SameAs> {
        self.same_as.get()
    }

    /// The id that rows have for a term that the query names.
    fn constant<'a>(&self, term: impl Into<oxrdf::TermRef<'a>>) -> Id {
        self.representative(self.context.terms.intern(term))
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
