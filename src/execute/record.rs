//! Writes down how basic graph patterns are planned and what they gave.

use super::basic::{self, Input};
use super::{Scope, join, plans};
use crate::run::Run;
use crate::{Cardinality, JoinExplanation, Molecule, Plan, SourceStatistics};
use futures::FutureExt;
use futures::future::BoxFuture;
use sluff_planner::algebra::{Node, Operator};
use sluff_planner::molecule::Atom;
use sluff_planner::order::Step;
use sluff_planner::slots::SlotSet;
use sluff_planner::{search, statistics};

/// The rows that are assumed to flow into a pattern from the rest of a query that is only explained.
const ASSUMED_ROWS: f64 = 100.0;

/// Plans the basic graph patterns under `node` without running them. `bound` are the slots that flow in.
pub(crate) fn explain<'s, 'a>(scope: &'s Scope<'a>, node: &'a Node, bound: SlotSet) -> BoxFuture<'s, ()> {
    async move {
        let mut bound = bound.intersection(&node.seedable);
        let children = match &node.operator {
            Operator::Bgp(atoms) if !atoms.is_empty() => return explain_pattern(scope, atoms, &bound).await,
            Operator::Closure(closure) => {
                let is_known = |end: usize| closure.ends[end].variable().is_none_or(|slot| bound.contains(slot));
                let known = (0..2).find(|end| is_known(*end)).map(|end| closure.step_slots[end]);
                return explain(scope, &closure.step, known.into_iter().collect()).await;
            }
            Operator::Join(parts) => join::order(scope, parts, &bound).await,
            _ => node.children(),
        };
        for child in children {
            explain(scope, child, bound.clone()).await;
            if !matches!(node.operator, Operator::Union(_)) {
                bound = bound.union(&child.certain);
            }
        }
        if let Operator::Filter { condition, .. } = &node.operator {
            for exists in &condition.exists {
                explain(scope, &exists.pattern, bound.clone()).await;
            }
        }
    }
    .boxed()
}

async fn explain_pattern(scope: &Scope<'_>, atoms: &[Atom], bound: &SlotSet) {
    let inputs = basic::molecules(scope, atoms).await;
    let steps = basic::order(
        &inputs,
        &basic::statistics(&inputs, false),
        bound,
        if bound.is_empty() { 1.0 } else { ASSUMED_ROWS },
    );
    let search = bound.is_empty().then(|| plans::search(scope, &steps));
    let join = planned(scope, atoms, &steps);
    let plans = search
        .into_iter()
        .flatten()
        .enumerate()
        .map(|(rank, found)| plan(scope.run, &steps[0].0, join, rank, &found))
        .collect();
    scope.run.journal.entries().joins[join].1.plans = plans;
}

/// Records a pattern whose plans are about to run. Gives its number.
pub(super) fn planned(scope: &Scope<'_>, atoms: &[Atom], steps: &[(Input, Step)]) -> usize {
    let molecules = steps.iter().map(|(input, step)| molecule(scope.run, input, step)).collect();
    let joins = &mut scope.run.journal.entries().joins;
    joins.push((atoms.as_ptr().addr(), JoinExplanation { molecules, plans: Vec::new() }));
    joins.len() - 1
}

/// Records the order in which molecules were joined, and adds the rows that each left to those of earlier runs.
pub(super) fn joined<'i>(scope: &Scope<'_>, atoms: &[Atom], steps: impl Iterator<Item = (&'i Input, Step, u64)>) {
    let run = scope.run;
    let address = atoms.as_ptr().addr();
    let known = run.journal.entries().joins.iter().rposition(|(other, _)| *other == address);
    let join = known.unwrap_or_else(|| planned(scope, atoms, &[]));
    for (input, step, rows) in steps {
        let patterns = run.program.text_of(&input.atom);
        let known = {
            let molecules = &mut run.journal.entries().joins[join].1.molecules;
            molecules.iter().rposition(|molecule| molecule.patterns == patterns).map(|index| molecules.remove(index))
        };
        let mut molecule = known.unwrap_or_else(|| molecule(run, input, &step));
        *molecule.rows.get_or_insert(0) += rows;
        run.journal.entries().joins[join].1.molecules.push(molecule);
    }
}

pub(super) fn plan(run: &Run, first: &Input, join: usize, rank: usize, plan: &search::Plan) -> Plan {
    let source = run.gather.source_of(&first.relation, plan.host);
    Plan { join, rank, source, utility: plan.utility, cost: plan.cost, objective: plan.objective(), outcome: None }
}

fn molecule(run: &Run, input: &Input, step: &Step) -> Molecule {
    let source = |host: statistics::HostStatistics| SourceStatistics {
        source: run.gather.source_of(&input.relation, host.host),
        cardinality: match host.cardinality {
            statistics::Cardinality::Unknown => Cardinality::Unknown,
            statistics::Cardinality::Exact(count) => Cardinality::Exact(count),
            statistics::Cardinality::AtLeast(count) => Cardinality::AtLeast(count),
            statistics::Cardinality::About(count) => Cardinality::About(count),
        },
        latency: host.latency,
        has_bloom_filter: host.keys.is_some(),
    };
    Molecule {
        patterns: run.program.text_of(&input.atom),
        sources: input.relation.statistics(false).hosts.into_iter().map(source).collect(),
        is_fetched_whole: step.is_fetched_whole,
        estimated_rows: step.rows,
        rows: None,
    }
}
