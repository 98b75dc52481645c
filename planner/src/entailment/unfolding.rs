//! Puts the rewritings of a triple pattern in its place, so that the rules can hand them to the one source that has them.

use crate::expression::call;
use crate::logical::{Formula, Node, Operator, joined};
use crate::molecule::{Atom, FIRST_HIDDEN, Molecule, Position, QuadPattern};
use crate::reasoning::{Branch, Place};
use crate::slots::variable;
use crate::source::{Cardinality, SourceId};
use crate::syntax::with_large_stack;
use rustc_hash::FxHashMap;
use spargebra::algebra::{Expression, Function};
use std::sync::Arc;

/// The branches of a pattern that have matches.
pub struct Unfolding {
    /// The one source of them all.
    pub source: SourceId,
    /// Each branch, with about how many matches it has.
    pub branches: Vec<(Branch, Cardinality)>,
}

/// The molecules are triple patterns in the default graph, whose variables are all columns.
pub fn with_unfoldings(root: &Node, unfoldings: &FxHashMap<Arc<Molecule>, Unfolding>) -> Node {
    with_large_stack(|| {
        let mut root = root.clone();
        unfold(&mut root, unfoldings);
        root
    })
}

fn unfold(node: &mut Node, unfoldings: &FxHashMap<Arc<Molecule>, Unfolding>) {
    if let Operator::Bgp(atoms) = &node.operator
        && atoms.iter().any(|atom| unfoldings.contains_key(&atom.molecule))
    {
        let part = |atom: &Atom| match unfoldings.get(&atom.molecule) {
            Some(unfolding) => union(atom, unfolding),
            None => Node::new(Operator::Bgp(vec![atom.clone()])),
        };
        *node = joined(atoms.iter().map(part).collect());
        return;
    }
    node.children_mut().into_iter().for_each(|child| unfold(child, unfoldings));
    node.tests_mut().into_iter().for_each(|test| unfold(test, unfoldings));
}

fn union(atom: &Atom, Unfolding { source, branches }: &Unfolding) -> Node {
    let nodes: Vec<_> = branches.iter().map(|(one, rows)| branch(atom, one, (*source, *rows))).collect();
    match <[Node; 1]>::try_from(nodes) {
        Ok([only]) => only,
        // A triple that follows in several ways is one triple.
        Err(nodes) => Node::new(Operator::Distinct(Box::new(Node::new(Operator::Union(nodes))))),
    }
}

fn branch(atom: &Atom, Branch { lookup, anchor, origins }: &Branch, placement: (SourceId, Cardinality)) -> Node {
    let Molecule { patterns, filters, .. } = atom.draft(FIRST_HIDDEN);
    let slots: Vec<_> = patterns[0].positions().map(Position::variable).collect();
    let mut domains = Vec::from_iter(anchor.clone().map(|(at, iris)| (FIRST_HIDDEN + at, iris)));
    let [subject, predicate, object] = std::array::from_fn(|at| {
        let filled = origins.iter().position(|origin| *origin == Some(at)).and_then(|place| slots[place]);
        match &lookup[at] {
            Place::Constant(term) => return Position::Constant(term.clone()),
            Place::OneOf(iris) => domains.push((FIRST_HIDDEN + at, iris.clone())),
            Place::Wanted | Place::Any => {}
        }
        Position::Variable(filled.unwrap_or(FIRST_HIDDEN + at))
    });
    let patterns = vec![QuadPattern { subject, predicate, object, graph: None }];
    let unfolded =
        Atom::new(Molecule { patterns, domains, filters, ..Molecule::default() }, |slot| slot < FIRST_HIDDEN);
    let node = Node::new(Operator::Bgp(vec![Atom { placement: Some(vec![placement]), ..unfolded }]));
    // A range or an inverse makes a subject of an object, which may be a literal or a triple term.
    let Some(subject) = slots[0].filter(|_| origins[0] == Some(2)) else { return node };
    let is = |kind| Box::new(call(kind, [variable(subject).into()]));
    let condition = Formula::plain(Expression::Or(is(Function::IsIri), is(Function::IsBlank)));
    Node::new(Operator::Filter { inner: Box::new(node), condition })
}
