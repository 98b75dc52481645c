//! Fills a derived relation: passes the demands on it to an [`Evaluation`], and those of the evaluation to the sources.

use super::Reasoner;
use super::pattern::{Input, Pattern};
use crate::access::{Claim, Extent, Relation, Ticket};
use crate::terms::{Citation, Id};
use futures::future::select_all;
use sluff_planner::reasoning::{Cite, Demand, Evaluation, NONE, Network};
use sluff_planner::statistics::{Cardinality, SourceId};
use std::collections::BTreeMap;
use std::sync::Arc;
use tokio::time::{Instant, sleep, sleep_until};

/// How much work is done before the rest of the query gets a turn.
const STEPS_PER_TURN: usize = 50_000;
/// The rows of one lookup that are taken in at first. Later turns take more, as `owl:sameAs` costs requests for each.
const FIRST_INTAKE: usize = 4_000;
const MAX_INTAKE: usize = 64_000;
/// After so many round trips, a source that has not answered no longer holds up the work on the others.
const PATIENCE: u32 = 10;

pub(super) struct Derivation {
    pattern: Pattern,
    network: Network,
    inputs: Vec<Input>,
    output: Arc<Relation>,
    /// The demands on the output that are not met yet.
    claims: Vec<Claim>,
    /// The demands on inputs that are not met yet.
    tickets: Vec<(usize, Ticket)>,
    published: usize,
    intake: usize,
}

impl Derivation {
    pub(super) fn new(reasoner: &Reasoner, pattern: Pattern, network: Network, output: &Arc<Relation>) -> Self {
        let (inputs, output) = (pattern.inputs(reasoner, &network), Arc::clone(output));
        Self {
            pattern,
            network,
            inputs,
            output,
            claims: Vec::new(),
            tickets: Vec::new(),
            published: 0,
            intake: FIRST_INTAKE,
        }
    }

    /// Ends when the relation is whole, or nobody else holds it.
    pub(super) async fn serve(mut self, reasoner: &Reasoner) {
        let mut evaluation = self.plan(reasoner).await;
        let mut memory = reasoner.context.terms.memory.reserve("reasoning");
        let mut progress = reasoner.access.subscribe();
        let mut waits_since = None;
        while Arc::strong_count(&self.output) > 1 && !self.output.lock().is_whole() {
            progress.mark_unchanged();
            self.take_claims(&mut evaluation);
            // Rows are inserted before their ticket is answered, so what is read after this is all that was asked for.
            self.tickets.retain(|(input, ticket)| !self.inputs[*input].relation.lock().is_answered(*ticket));
            let has_read_all = self.take_in(reasoner, &mut evaluation).await;
            let sets = &reasoner.context.terms.source_sets;
            let is_done = evaluation.run(STEPS_PER_TURN, &mut |a, b| sets.union(Id(a), Id(b)).0);
            self.publish(&evaluation);
            memory.resize(evaluation.bytes());
            if !(has_read_all && is_done) {
                tokio::task::yield_now().await;
                continue;
            }
            if self.pass_on(reasoner, evaluation.take_wanted()) {
                continue;
            }
            let deadline = *waits_since.get_or_insert_with(Instant::now) + PATIENCE * reasoner.access.round_trip();
            if self.tickets.is_empty() || deadline <= Instant::now() || !evaluation.has_postponed() {
                waits_since = None;
                if evaluation.resume() {
                    continue;
                }
            }
            if self.tickets.is_empty() {
                self.claims.drain(..).for_each(|claim| self.output.finish(SourceId::DERIVED, &claim));
            }
            tokio::select! {
                _ = progress.changed() => {}
                () = sleep_until(deadline), if evaluation.has_postponed() => {}
            }
        }
    }

    /// Waits for statistics, drops the rewritings that they show to be empty, and gives the output its own.
    async fn plan(&self, reasoner: &Reasoner) -> Evaluation {
        let relations: Vec<_> = self.inputs.iter().map(|input| Arc::clone(&input.relation)).collect();
        // Many lookups have no matches anywhere, which is no reason to wait for the slowest source.
        let waited_enough = async {
            select_all(relations.chunks(1).map(|one| Box::pin(reasoner.access.await_statistics(one)))).await;
            sleep(PATIENCE * reasoner.access.round_trip()).await;
        };
        tokio::select! {
            biased;
            () = reasoner.access.await_statistics(&relations) => {}
            () = waited_enough => {}
        }
        let counts: Vec<_> = self.inputs.iter().map(Input::estimate).collect();
        let with_facts = self.pattern.is_in_default_graph();
        let sets = &reasoner.context.terms.source_sets;
        let cite: &Cite<'_> = &|before, triple, words| {
            let axiom = words.map_or(Id::UNBOUND, |words| sets.cite(Citation::Axiom(words)));
            sets.union(Id(before), sets.union(sets.origin(triple), axiom)).0
        };
        let cite = reasoner.context.query.has_provenance.then_some(cite);
        let evaluation =
            Evaluation::new(&self.network, &counts, with_facts, &mut |term| reasoner.constant(term).0, cite);
        let rows = evaluation.estimate().ceil() as u64;
        let cardinality = if rows == 0 { Cardinality::Exact(0) } else { Cardinality::About(rows) };
        reasoner.access.give_estimate(&self.output, SourceId::DERIVED, cardinality);
        evaluation
    }

    fn take_claims(&mut self, evaluation: &mut Evaluation) {
        self.output.route();
        for claim in self.output.claim(SourceId::DERIVED, &mut { usize::MAX }, false) {
            match &claim {
                Claim::All => evaluation.demand(Demand::All),
                Claim::Keys { column, keys, .. } => {
                    keys.iter().for_each(|key| evaluation.demand(self.pattern.demand(*column, *key)))
                }
                // Whoever wants a sample asks for more if it is too small.
                Claim::Sample(rows) => {
                    self.network.direct_lookups().for_each(|lookup| sample(self.inputs[lookup].take_any(), *rows))
                }
            }
            self.claims.push(claim);
        }
    }

    /// Hands new matches of the lookups to the evaluation. Tells whether those were all.
    async fn take_in(&mut self, reasoner: &Reasoner, evaluation: &mut Evaluation) -> bool {
        let (mut batches, ends): (Vec<_>, Vec<_>) = self.inputs.iter_mut().map(|input| input.read(self.intake)).unzip();
        let is_all = !ends.contains(&false);
        if !is_all {
            self.intake = (4 * self.intake).min(MAX_INTAKE);
        }
        if let Some(same_as) = reasoner.same_as() {
            let terms = batches.iter_mut().flatten().flat_map(|(fact, _)| fact).filter(|term| **term != NONE);
            same_as.replace(&reasoner.access, terms.collect()).await;
        }
        for (lookup, batch) in batches.into_iter().enumerate() {
            batch.into_iter().for_each(|(fact, sources)| evaluation.add(lookup, fact, sources.0));
        }
        is_all
    }

    fn publish(&mut self, evaluation: &Evaluation) {
        let answers = &evaluation.answers()[self.published..];
        self.published += answers.len();
        let rows: Vec<_> =
            answers.iter().filter_map(|(fact, sources)| Some((self.pattern.row(*fact)?, Id(*sources)))).collect();
        self.output.insert(
            SourceId::DERIVED,
            rows.iter().map(|(row, sources)| (&row[..self.output.molecule.columns], *sources)),
        );
    }

    /// Tells whether there was anything to pass on.
    fn pass_on(&mut self, reasoner: &Reasoner, wanted: Vec<(usize, Demand)>) -> bool {
        let mut keys: BTreeMap<(usize, usize), Vec<Id>> = BTreeMap::new();
        for &(lookup, demand) in &wanted {
            match demand {
                Demand::All => self.tickets.push((lookup, self.inputs[lookup].demand_all())),
                Demand::Key(position, key) => keys.entry((lookup, position)).or_default().push(Id(key)),
            }
        }
        for ((lookup, position), mut keys) in keys {
            if let Some(same_as) = reasoner.same_as() {
                // A triple term has as many names as its parts have together.
                if keys.iter().any(|key| key.is_triple()) {
                    self.tickets.push((lookup, self.inputs[lookup].demand_all()));
                    continue;
                }
                keys = same_as.members(keys);
            }
            self.tickets.push((lookup, self.inputs[lookup].demand_keys(position, keys)));
        }
        !wanted.is_empty()
    }
}

fn sample(relation: &Relation, rows: usize) {
    let sources = relation.lock().open_sources();
    sources.iter().for_each(|source| relation.demand_from(*source, Extent::Sample(rows.div_ceil(sources.len()))));
}
