//! Rewrites of the logical plan. None changes its solutions. A rule is one file here and one line in a list below.
//!
//! A rule whose gain depends on numbers only *proposes*: it leaves a choice, which is made by cost.

mod aggregate_first;
mod colocate_molecules;
mod distinct_first;
mod equality_joins;
mod group_molecules;
mod labels_last;
mod narrow_molecules;
mod ordered_waves;
mod proper_paths;
mod push_filters;
mod push_graph;

pub(crate) mod split;
pub(crate) mod weaken;

use crate::logical::{MAX_DEPTH, Node, Operator};
use crate::planning::Planning;

/// The rules that need only the query. They run once, before any source is asked.
const NORMALIZING: &[fn(&mut Node)] = &[push_graph::apply, push_filters::apply];

/// The rules that need statistics, in the order in which they run.
const OPTIMIZING: &[fn(&mut Node, &mut Planning<'_>)] = &[
    equality_joins::apply,
    labels_last::apply,
    colocate_molecules::apply,
    group_molecules::apply,
    narrow_molecules::apply,
    aggregate_first::apply,
    distinct_first::apply,
    ordered_waves::apply,
    proper_paths::apply,
];

pub(crate) fn normalize(root: &mut Node) {
    NORMALIZING.iter().for_each(|rule| rule(root));
}

/// Every rule is optional. So one that nests operators too deeply to run is undone, and none starts when it is too late.
pub(crate) fn optimize(root: &mut Node, planning: &mut Planning<'_>) {
    let deepest = root.depth().max(MAX_DEPTH);
    for rule in OPTIMIZING {
        if planning.catalog.is_abandoned() {
            return *root = Node::default();
        }
        let before = root.clone();
        rule(root, planning);
        if root.depth() > deepest {
            *root = before;
        }
    }
}

/// Leaves a choice between `node` and what `rule` makes of it, both as it was written and as earlier rules have proposed.
fn propose(node: &Node, mut rule: impl FnMut(&Node) -> Option<Node>) -> Option<Node> {
    let has_choice = node.any(&|operator| matches!(operator, Operator::Choice(_)));
    let starts = [true, false].into_iter().take(1 + usize::from(has_choice));
    let proposals: Vec<_> = starts.filter_map(|is_as_written| rule(&node.chosen(is_as_written))).collect();
    (!proposals.is_empty()).then(|| Node::new(Operator::Choice([node.clone()].into_iter().chain(proposals).collect())))
}
