//! Property paths. Only repetition needs an operator of its own.

use super::{Compiled, Compiler, Context};
use crate::expression::flatten;
use crate::logical::joined;
use crate::logical::{Closure, Formula, Node, Operator};
use crate::molecule::Position;
use crate::slots::variable;
use spargebra::algebra::{Expression, PropertyPathExpression as Path};

impl<'a> Compiler<'a> {
    pub(super) fn path(
        &mut self,
        ends: [Position; 2],
        path: &'a Path,
        context: &Context<'a>,
        ends_are_nodes: bool,
    ) -> Compiled {
        let context = &context.deeper()?;
        let [start, end] = ends.clone();
        Ok(match path {
            Path::NamedNode(iri) => self.edge([start, Position::Constant(iri.clone().into()), end], context),
            Path::Reverse(inner) => self.path([end, start], inner, context, ends_are_nodes)?,
            Path::Sequence(first, second) => {
                let middle = Position::Variable(self.fresh_slot());
                let first = self.path([start, middle.clone()], first, context, false)?;
                joined(vec![first, self.path([middle, end], second, context, false)?])
            }
            Path::Alternative(..) => {
                let options = flatten(path, |p| match p {
                    Path::Alternative(a, b) => Some([a, b]),
                    _ => None,
                });
                let options =
                    options.into_iter().map(|option| self.path(ends.clone(), option, context, ends_are_nodes));
                Node::new(Operator::Union(options.collect::<Compiled<_>>()?))
            }
            Path::NegatedPropertySet(excluded) => {
                let slot = self.fresh_slot();
                let inner = Box::new(self.edge([start, Position::Variable(slot), end], context));
                let options = excluded.iter().cloned().map(Expression::NamedNode).collect();
                let expression = Expression::Not(Box::new(Expression::In(Box::new(variable(slot).into()), options)));
                let slots = [slot].into_iter().collect();
                let condition = Formula { expression, slots, exists: Vec::new(), is_volatile: false, depth: 3 };
                Node::new(Operator::Filter { inner, condition })
            }
            Path::ZeroOrMore(step) | Path::OneOrMore(step) | Path::ZeroOrOne(step) => {
                let inside = &context.with_set_semantics(true);
                let step_slots = [self.fresh_slot(), self.fresh_slot()];
                let node = Position::Variable(step_slots[0]);
                let [a, b] = [(); 2].map(|()| Position::Variable(self.unread_slot()));
                let sides = [[node.clone(), a.clone(), b.clone()], [b, a, node]];
                let nodes = sides.map(|triple| Node::new(Operator::Bgp(vec![self.atom(triple, inside)])));
                Node::new(Operator::Closure(Box::new(Closure {
                    ends,
                    step: self.path(step_slots.map(Position::Variable), step, inside, false)?,
                    step_slots,
                    is_transitive: !matches!(path, Path::ZeroOrOne(_)),
                    is_reflexive: reaches_any_term(path),
                    nodes: Node::new(Operator::Union(nodes.into())),
                    ends_are_nodes,
                    written: (context.graph.is_none() && self.dataset.is_none()).then(|| path.clone()),
                })))
            }
        })
    }

    fn edge(&mut self, triple: [Position; 3], context: &Context<'a>) -> Node {
        Node::new(Operator::Bgp(vec![self.atom(triple, context)]))
    }
}

/// Whether a term that is not in the graph reaches itself by `path`. In a sequence it does not: the middle is a node.
fn reaches_any_term(path: &Path) -> bool {
    match path {
        Path::ZeroOrMore(_) | Path::ZeroOrOne(_) => true,
        Path::OneOrMore(inner) | Path::Reverse(inner) => reaches_any_term(inner),
        Path::Alternative(a, b) => reaches_any_term(a) || reaches_any_term(b),
        Path::NamedNode(_) | Path::Sequence(..) | Path::NegatedPropertySet(_) => false,
    }
}
