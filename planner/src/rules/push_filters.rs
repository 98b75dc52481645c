//! Gives each triple pattern the conditions on its own variables, so that sources leave out rows that would be dropped.
//!
//! The filters stay where they were, and have the last word.

use super::weaken::weakened;
use crate::expression::{conjuncts, slots_read};
use crate::logical::{Formula, Node, Operator};
use spargebra::algebra::Expression;

pub(super) fn apply(root: &mut Node) {
    push(root, &[]);
}

/// `conditions` are those that every solution of `node` must meet further up.
fn push(node: &mut Node, conditions: &[Expression]) {
    node.tests_mut().into_iter().for_each(apply);
    match &mut node.operator {
        Operator::Bgp(atoms) => {
            for atom in atoms {
                for condition in conditions {
                    if slots_read(condition).iter().all(|slot| atom.slots.contains(slot)) {
                        *atom = atom.filtered(condition);
                    }
                }
            }
        }
        Operator::Filter { inner, condition } => push(inner, &[conditions, &sendable(condition)].concat()),
        Operator::LeftJoin { left, right, condition } => {
            push(left, conditions);
            push(right, &condition.as_ref().map(sendable).unwrap_or_default());
        }
        Operator::Minus { left, right, .. } => {
            push(left, conditions);
            apply(right);
        }
        Operator::Join(_) | Operator::Union(_) | Operator::Extend { .. } => {
            node.children_mut().into_iter().for_each(|child| push(child, conditions))
        }
        _ => node.children_mut().into_iter().for_each(apply),
    }
}

fn sendable(condition: &Formula) -> Vec<Expression> {
    conjuncts(&condition.expression).into_iter().filter_map(weakened).collect()
}
