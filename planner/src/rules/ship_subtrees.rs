//! Sends a subtree to the one source that has its matches, where that leaves fewer rows to move or saves rounds.

use super::Planning;
use super::split::{owned_groups, partition};
use super::weaken::weakened;
use crate::cost;
use crate::expression::conjuncts;
use crate::logical::{Node, Operator, Remote, joined, pieces};

pub(super) fn apply(node: &mut Node, planning: &mut Planning<'_>) {
    if let Some(shipped) = shipped(node, planning) {
        *node = shipped;
        return;
    }
    match &mut node.operator {
        Operator::Remote(_) | Operator::PartialCounts(_) => return,
        // The source gives the rows that are skipped too, and the slice stays here.
        Operator::Slice { inner, start, length: Some(length) } if *start > 0 => {
            let first = Operator::Slice { inner: inner.clone(), start: 0, length: Some(length.saturating_add(*start)) };
            if let Some(shipped) = shipped(&Node::new(first), planning) {
                **inner = shipped;
            }
        }
        Operator::Join(_) => {
            while !planning.catalog.is_abandoned()
                && let Some(regrouped) = with_shipped_part(node, planning)
            {
                *node = regrouped;
            }
        }
        _ => {}
    }
    if !matches!(node.operator, Operator::Remote(_)) {
        node.change_below(&mut |child| apply(child, planning));
    }
}

fn with_shipped_part(join: &Node, planning: &Planning<'_>) -> Option<Node> {
    let pieces = pieces(join);
    owned_groups(&pieces, planning).into_iter().filter(|group| group.len() > 1).find_map(|group| {
        let (own, mut rest) = partition(&pieces, &group);
        rest.push(shipped(&joined(own), planning)?);
        Some(joined(rest))
    })
}

fn shipped(node: &Node, planning: &Planning<'_>) -> Option<Node> {
    let source = planning.owner(node)?;
    let has_path = node.any(&|operator| matches!(operator, Operator::Closure(_)));
    let is_here = || node.atoms().into_iter().all(|atom| planning.statistics(atom).unfetched().next().is_none());
    let pays = planning.is_large(node) || has_path && !is_here();
    // An answer with a blank node cannot be used.
    let has_blank_nodes = || node.atoms().into_iter().any(|atom| planning.statistics(atom).has_blank_nodes);
    let is_usable = matches!(node.operator, Operator::Group { .. }) || !has_blank_nodes();
    let is_within_limit = node.limit().is_none_or(|rows| rows <= cost::MAX_SAMPLE);
    let remote = || Remote { source, shipped: node.clone(), fallback: node.clone() };
    (pays && is_usable && is_within_limit && does_more_than_join(node))
        .then(|| Node::new(Operator::Remote(Box::new(remote()))))
}

/// Whether a source would do more for `node` than it does for its molecules anyway.
fn does_more_than_join(node: &Node) -> bool {
    match &node.operator {
        Operator::Group { .. } | Operator::Minus { .. } | Operator::LeftJoin { .. } | Operator::Closure(_) => true,
        Operator::Filter { inner, condition } => {
            let is_sent_anyway = conjuncts(&condition.expression).into_iter().all(|part| weakened(part).is_some());
            !is_sent_anyway || does_more_than_join(inner)
        }
        Operator::Distinct(inner) => inner.mentions().len() > inner.possible.len() || does_more_than_join(inner),
        Operator::Slice { inner, .. } => {
            does_more_than_join(inner) || inner.children().into_iter().any(does_more_than_join)
        }
        Operator::Join(parts) => parts.iter().any(does_more_than_join),
        _ => false,
    }
}
