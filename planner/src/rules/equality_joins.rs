//! Turns an equality between parts of a join into a bind join, and one with constants into a table of keys.
//!
//! `FILTER(?a = ?b)` becomes `BIND(?a AS ?b)` on the smaller side, but only in rows where equal values are equal terms. In
//! the others, such as those with numbers, `?b` stays unbound and meets every row. The filter stays, and has the last word.

use crate::expression::{call, conjuncts};
use crate::logical::{Formula, Node, Operator, joined, pieces};
use crate::planning::Planning;
use crate::planning::acceptance::touch;
use crate::slots::{Slot, slot_of, variable};
use oxrdf::Term;
use oxrdf::vocab::xsd;
use spargebra::algebra::{Expression, Function};

const MAX_CONDITION_DEPTH: usize = 32;
/// Each equality adds a part to the join. This leaves room for the operators around it.
const MAX_JOIN_DEPTH: usize = crate::logical::MAX_DEPTH * 3 / 4;

pub(super) fn apply(root: &mut Node, planning: &mut Planning<'_>) {
    root.rewrite(&mut |node| {
        let Operator::Filter { inner, condition } = &node.operator else { return None };
        if condition.is_volatile || condition.depth > MAX_CONDITION_DEPTH {
            return None;
        }
        let mut rewritten = None;
        for part in conjuncts(&condition.expression) {
            let current = rewritten.as_ref().unwrap_or(&**inner);
            if current.depth() > MAX_JOIN_DEPTH || planning.catalog.is_abandoned() {
                break;
            }
            rewritten = with_keys(part, current, planning)
                .or_else(|| with_join(part, condition, current, planning))
                .or(rewritten);
        }
        Some(Node::new(Operator::Filter { inner: Box::new(rewritten?), condition: condition.clone() }))
    });
}

fn as_slot(expression: &Expression) -> Option<Slot> {
    if let Expression::Variable(name) = expression { slot_of(name) } else { None }
}

fn with_keys(condition: &Expression, inner: &Node, planning: &Planning<'_>) -> Option<Node> {
    let (slot, options) = match condition {
        Expression::Equal(a, b) | Expression::SameTerm(a, b) => {
            [(a, b), (b, a)].into_iter().find_map(|(a, b)| Some((as_slot(a)?, std::slice::from_ref(&**b))))?
        }
        Expression::In(a, options) => (as_slot(a)?, options.as_slice()),
        _ => return None,
    };
    let key = |option: &Expression| match option {
        Expression::NamedNode(iri) => Some(vec![Some(Term::from(iri.clone()))]),
        Expression::Literal(text) if text.datatype() == xsd::STRING || text.language().is_some() => {
            Some(vec![Some(text.clone().into())])
        }
        _ => None,
    };
    let mut rows: Vec<_> = options.iter().map(key).collect::<Option<_>>()?;
    let mut seen = rustc_hash::FxHashSet::default();
    rows.retain(|row| seen.insert(row.clone()));
    // Two names of one thing would be the same key twice.
    let is_of_use = inner.certain.contains(slot) && inner.seedable.contains(slot) && !planning.options.has_synonyms;
    (is_of_use && planning.is_large(inner))
        .then(|| joined(vec![Node::new(Operator::Values { slots: vec![slot], rows }), inner.clone()]))
}

fn with_join(equality: &Expression, condition: &Formula, inner: &Node, planning: &mut Planning<'_>) -> Option<Node> {
    let (Expression::Equal(a, b) | Expression::SameTerm(a, b)) = equality else { return None };
    let mut parts = connected_parts(inner);
    let sides = |(value, target): (&Expression, &Expression)| {
        let (value, target) = (condition.part(value.clone()), as_slot(target)?);
        let from = parts.iter().position(|part| !value.slots.is_empty() && value.slots.is_subset(&part.possible))?;
        let to = parts.iter().position(|part| part.certain.contains(target) && part.seedable.contains(target))?;
        (from != to && planning.rows(&parts[from]) <= planning.rows(&parts[to])).then_some((value, target, from))
    };
    let (value, target, from) = [(&**a, &**b), (b, a)].into_iter().find_map(sides)?;
    let source = parts.remove(from);
    // Only the part that binds the value is wrapped, so that a chain of equalities stays one flat join.
    let mut others = if let Operator::Join(parts) = &source.operator { parts.clone() } else { Vec::new() };
    let source = match others.iter().position(|part| value.slots.is_subset(&part.certain)) {
        Some(at) => others.remove(at),
        None => {
            others.clear();
            source
        }
    };
    let computed = planning.fresh_slot();
    let assignments = vec![(computed, value), (target, Formula::plain(if_equal_as_term(variable(computed).into())))];
    let slots = source.possible.iter().copied().chain([target]).collect();
    let extended = Box::new(Node::new(Operator::Extend { inner: Box::new(source), assignments }));
    others.push(Node::new(Operator::Project { inner: extended, slots }));
    others.append(&mut parts);
    Some(joined(others))
}

/// `value` if it equals no other term, and otherwise an error.
fn if_equal_as_term(value: Expression) -> Expression {
    let of = |function| Box::new(call(function, [value.clone()]));
    let is_string = Expression::Equal(of(Function::Datatype), Box::new(xsd::STRING.into_owned().into()));
    let is_tagged =
        Expression::Not(Expression::Equal(of(Function::Lang), Box::new(oxrdf::Literal::from("").into())).into());
    let is_text = Expression::Or(is_string.into(), is_tagged.into());
    let test = Expression::Or(Expression::Or(of(Function::IsIri), of(Function::IsBlank)).into(), is_text.into());
    Expression::If(test.into(), value.into(), Box::new(Expression::Coalesce(Vec::new())))
}

/// The parts of a join that share no variable. A `SERVICE` clause keeps its place.
fn connected_parts(node: &Node) -> Vec<Node> {
    if node.any(&|operator| matches!(operator, Operator::Service(_))) {
        return Vec::new();
    }
    let mut groups: Vec<Vec<Node>> = Vec::new();
    for piece in pieces(node) {
        let touched = groups.extract_if(.., |group| group.iter().any(|member| touch(member, &piece)));
        let group = touched.flatten().chain([piece.clone()]).collect();
        groups.push(group);
    }
    groups.into_iter().map(joined).collect()
}
