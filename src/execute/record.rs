//! Writes down the plan, how its basic graph patterns are joined, and what they gave.

use super::{Scope, plans};
use crate::access::{Input, Unusable};
use crate::{Cardinality, JoinExplanation, Molecule, OperatorExplanation, Plan, SourceStatistics};
use sluff_planner::physical::order::Step;
use sluff_planner::physical::{self, Line, Operator, search};
use sluff_planner::statistics;

/// Records a plan, in place of any before it. `above` are the lines of what it is a part of.
pub(crate) fn record_plan(scope: &Scope<'_>, above: &[Line], plan: Option<&physical::Plan>) {
    let below = plan.map(physical::Plan::lines).into_iter().flatten();
    let lines = above.iter().cloned().chain(below.map(|line| Line { depth: line.depth + above.len(), ..line }));
    let explained = |Line { depth, node, operator, detail, sources, request }| {
        let sources = sources.into_iter().filter_map(statistics::SourceId::reported).collect();
        (
            node,
            OperatorExplanation {
                depth,
                name: operator.to_owned(),
                detail,
                sources,
                request,
                fallback: None,
                join: None,
            },
        )
    };
    let operators = lines.map(explained).collect();
    let mut entries = scope.context.journal.entries();
    entries.operators = operators;
    entries.join_of.clear();
    entries.fallbacks.clear();
    entries.oversized.clear();
}

/// Records the statistics and estimates of each basic graph pattern of a plan that does not run.
pub(crate) fn record_estimates(scope: &Scope<'_>, node: &physical::Node) {
    if let Operator::Molecules(pattern) = &node.operator
        && !pattern.atoms.is_empty()
    {
        let input = |step: &Step| {
            let atom = &pattern.atoms[step.candidate];
            (Input { atom: atom.clone(), relation: scope.relation(atom) }, *step)
        };
        let steps: Vec<_> = pattern.steps.iter().map(input).collect();
        let search = pattern.bound.is_empty().then(|| plans::search(scope, &steps, true));
        let join = planned(scope, node.id, &steps);
        let plans = search.into_iter().flatten().enumerate().map(|(rank, found)| plan(join, rank, &found)).collect();
        scope.context.journal.entries().joins[join].plans = plans;
    }
    node.children().into_iter().for_each(|child| record_estimates(scope, child));
}

/// Records the pattern of the operator `id`, whose plans are about to run. Gives its number.
pub(super) fn planned(scope: &Scope<'_>, id: usize, steps: &[(Input, Step)]) -> usize {
    let molecules = steps.iter().map(|(input, step)| molecule(scope, input, step)).collect();
    let mut entries = scope.context.journal.entries();
    let join = entries.joins.len();
    entries.joins.push(JoinExplanation { molecules, plans: Vec::new() });
    entries.join_of.insert(id, join);
    join
}

/// Records the order in which molecules were joined, and adds the rows that each left to those of earlier runs.
pub(super) fn joined<'i>(scope: &Scope<'_>, id: usize, steps: impl Iterator<Item = (&'i Input, Step, u64)>) {
    let journal = &scope.context.journal;
    let known = journal.entries().join_of.get(&id).copied();
    let join = known.unwrap_or_else(|| planned(scope, id, &[]));
    for (input, step, rows) in steps {
        let patterns = scope.context.program.text_of(&input.atom);
        let known = {
            let molecules = &mut journal.entries().joins[join].molecules;
            molecules.iter().rposition(|molecule| molecule.patterns == patterns).map(|index| molecules.remove(index))
        };
        let mut molecule = known.unwrap_or_else(|| molecule(scope, input, &step));
        *molecule.rows.get_or_insert(0) += rows;
        journal.entries().joins[join].molecules.push(molecule);
    }
}

pub(super) fn plan(join: usize, rank: usize, plan: &search::Plan) -> Plan {
    let source = plan.source.reported();
    Plan { join, rank, source, utility: plan.utility, cost: plan.cost, objective: plan.objective(), outcome: None }
}

fn molecule(scope: &Scope<'_>, input: &Input, step: &Step) -> Molecule {
    let source = |host: statistics::HostStatistics| SourceStatistics {
        source: host.source.reported(),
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
        patterns: scope.context.program.text_of(&input.atom),
        sources: input.relation.statistics(false).hosts.into_iter().map(source).collect(),
        is_fetched_whole: step.is_fetched_whole,
        estimated_rows: step.rows,
        rows: None,
    }
}

/// Records that the operator `id` does its work here.
pub(super) fn fallback(scope: &Scope<'_>, id: usize, reason: &Unusable) {
    tracing::debug!(%reason, "falling back");
    let mut entries = scope.context.journal.entries();
    entries.oversized.extend(matches!(reason, Unusable::TooLarge).then_some(id));
    entries.fallbacks.insert(id, sluff_endpoints::http::without_keys(&reason.to_string()));
}
