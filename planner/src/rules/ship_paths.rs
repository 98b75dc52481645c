//! Has the one source of a path's steps follow it to the end, in one request and not one for each step.
//!
//! Servers differ on what a path of no steps matches. So `*` is sent as `+`, and those matches are added here.

use super::Planning;
use crate::logical::{Closure, Node, Operator, Remote};
use crate::molecule::Position;

pub(super) fn apply(node: &mut Node, planning: &mut Planning<'_>) {
    match &node.operator {
        Operator::Remote(remote) if matches!(remote.shipped.operator, Operator::Closure(_)) => {}
        Operator::Closure(closure) if closure.is_reflexive => {
            if let Some(replacement) = reflexive(closure, planning) {
                *node = replacement;
            }
        }
        Operator::Closure(closure) => {
            *node = shipped(closure, closure.ends.clone(), planning).unwrap_or_else(|| node.clone())
        }
        _ => node.change_below(&mut |child| apply(child, planning)),
    }
}

fn reflexive(closure: &Closure, planning: &Planning<'_>) -> Option<Node> {
    let (constant, slot) = match &closure.ends {
        [Position::Constant(term), Position::Variable(slot)] | [Position::Variable(slot), Position::Constant(term)] => {
            (term, *slot)
        }
        // All steps together are one step of a path that is taken at most once.
        _ => {
            let step = shipped(closure, closure.step_slots.map(Position::Variable), planning)?;
            return Some(Node::new(Operator::Closure(Box::new(Closure {
                step,
                is_transitive: false,
                ..closure.clone()
            }))));
        }
    };
    let itself = Node::new(Operator::Values { slots: vec![slot], rows: vec![vec![Some(constant.clone())]] });
    let both = Operator::Union(vec![itself, shipped(closure, closure.ends.clone(), planning)?]);
    Some(Node::new(Operator::Distinct(Box::new(Node::new(both)))))
}

/// One or more steps of `closure` between `ends`.
fn shipped(closure: &Closure, ends: [Position; 2], planning: &Planning<'_>) -> Option<Node> {
    let path = Node::new(Operator::Closure(Box::new(Closure { ends, is_reflexive: false, ..closure.clone() })));
    let statistics: Vec<_> = path.atoms().into_iter().map(|atom| planning.statistics(atom)).collect();
    let is_here = statistics.iter().all(|known| known.unfetched().next().is_none()) && !planning.is_large(&path);
    let source = planning.owner(&path).filter(|_| !is_here && !statistics.iter().any(|known| known.has_blank_nodes))?;
    Some(Node::new(Operator::Remote(Box::new(Remote { source, shipped: path.clone(), fallback: path }))))
}
