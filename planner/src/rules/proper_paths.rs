//! Proposes a path with `*` as one with `+`, and the matches of no steps beside it.
//!
//! Servers differ on what a path of no steps matches, but one can follow the rest to its end in a single request.

use super::propose;
use crate::logical::{Closure, Node, Operator};
use crate::molecule::Position;
use crate::planning::Planning;

pub(super) fn apply(root: &mut Node, planning: &mut Planning<'_>) {
    root.rewrite(&mut |node| match &node.operator {
        Operator::Choice(ways) => {
            let mut ways = ways.clone();
            ways[1..].iter_mut().for_each(|way| apply(way, planning));
            Some(Node::new(Operator::Choice(ways)))
        }
        Operator::Closure(closure) if closure.is_reflexive => propose(node, |_| with_steps(closure, planning)),
        _ => None,
    });
}

fn with_steps(closure: &Closure, planning: &Planning<'_>) -> Option<Node> {
    let proper = |ends| {
        let path = Closure { ends, is_reflexive: false, written: None, ..closure.clone() };
        Some(Node::new(Operator::Closure(Box::new(path)))).filter(|path| planning.owner(path).is_some())
    };
    Some(Node::new(match &closure.ends {
        [Position::Constant(term), Position::Variable(slot)] | [Position::Variable(slot), Position::Constant(term)] => {
            let itself = Node::new(Operator::Values { slots: vec![*slot], rows: vec![vec![Some(term.clone())]] });
            Operator::Distinct(Box::new(Node::new(Operator::Union(vec![itself, proper(closure.ends.clone())?]))))
        }
        // All steps together are one step of a path that is taken at most once.
        _ => {
            let step = proper(closure.step_slots.map(Position::Variable))?;
            Operator::Closure(Box::new(Closure { step, is_transitive: false, ..closure.clone() }))
        }
    }))
}
