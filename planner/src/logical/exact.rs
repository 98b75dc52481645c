//! The expressions and paths that a source evaluates just as they are evaluated here.
//!
//! Stores part ways over errors. So a negation holds only what cannot be one, and a comparison first tests its operand's type.

use super::{Closure, Formula, Node, Operator};
use crate::expression::{call, is_call, is_language, is_short_number, is_text, may_spell_a_value};
use crate::molecule::Position;
use crate::slots::{SlotSet, slot_of};
use crate::source::{Operators, ValueKind};
use oxrdf::Term;
use oxrdf::vocab::xsd;
use spargebra::algebra::{Expression, Function, PropertyPathExpression as Path};

const MAX_DEPTH: usize = 12;

/// `condition` as it is sent, and what that asks of a source. Its rows all bind `certain`.
pub(crate) fn condition(condition: &Formula, certain: &SlotSet) -> Option<(Expression, Operators)> {
    let mut operators = if condition.exists.is_empty() { Operators::OPTIONAL } else { Operators::NEGATION };
    let is_shallow = condition.depth <= MAX_DEPTH && !condition.is_volatile;
    let tests = condition.exists.iter().map(|test| test.slot).collect();
    let sent = positive(Some(&condition.expression).filter(|_| is_shallow)?, certain, &tests, &mut operators)?;
    Some((sent, operators))
}

/// A condition in which an error counts as false.
fn positive(part: &Expression, certain: &SlotSet, tests: &SlotSet, operators: &mut Operators) -> Option<Expression> {
    use Expression as E;
    if is_total(part, certain, tests) {
        return Some(part.clone());
    }
    *operators |= Operators::FUNCTIONS;
    let guarded = |operand: &E, kind| Some(E::And(Box::new(has_kind(operand.clone(), kind)), Box::new(part.clone())));
    match part {
        E::And(a, b) | E::Or(a, b) => {
            let [a, b] = [a, b].map(|operand| positive(operand, certain, tests, operators).map(Box::new));
            Some(if matches!(part, E::And(..)) { E::And(a?, b?) } else { E::Or(a?, b?) })
        }
        E::Equal(a, b) if is_call(a, &Function::Lang) && is_language(b) => Some(part.clone()),
        E::Equal(a, b) | E::Less(a, b) | E::LessOrEqual(a, b) | E::Greater(a, b) | E::GreaterOrEqual(a, b) => {
            let (operand, bound) = if matches!(**a, E::Literal(_)) { (&**b, &**a) } else { (&**a, &**b) };
            match (operand, bound) {
                (E::Variable(_), _) if is_short_number(bound) => guarded(operand, ValueKind::Number),
                (E::Variable(_), E::Literal(instant))
                    if instant.datatype() == xsd::DATE_TIME && instant.value().ends_with('Z') =>
                {
                    guarded(operand, ValueKind::Instant)
                }
                _ => (is_call(operand, &Function::Year) && is_short_number(bound)).then(|| part.clone()),
            }
        }
        E::FunctionCall(function, arguments) => match (function, arguments.as_slice()) {
            (Function::LangMatches, [a, b]) => is_call(a, &Function::Lang) && is_language(b),
            (Function::Contains | Function::StrStarts | Function::StrEnds, [a, b @ E::Literal(text)]) if is_text(b) => {
                matches!(a, E::Variable(_))
                    || is_call(a, &Function::LCase)
                    || is_call(a, &Function::Str) && !may_spell_a_value(text.value())
            }
            _ => false,
        }
        .then(|| part.clone()),
        _ => None,
    }
}

/// Whether a condition is true or false in every row.
fn is_total(part: &Expression, certain: &SlotSet, tests: &SlotSet) -> bool {
    use Expression as E;
    let is_among = |part: &E, slots: &SlotSet| matches!(part, E::Variable(name) if slot_of(name).is_some_and(|slot| slots.contains(slot)));
    let is_iri = |part: &E| matches!(part, E::NamedNode(_));
    match part {
        E::Bound(_) => true,
        E::Not(a) => is_total(a, certain, tests),
        E::And(a, b) | E::Or(a, b) => is_total(a, certain, tests) && is_total(b, certain, tests),
        E::Equal(a, b) | E::SameTerm(a, b) => is_among(a, certain) && is_iri(b) || is_iri(a) && is_among(b, certain),
        E::In(a, options) => is_among(a, certain) && options.iter().all(is_iri),
        E::FunctionCall(Function::IsIri | Function::IsBlank | Function::IsLiteral, of) => {
            of.iter().all(|a| is_among(a, certain))
        }
        _ => is_among(part, tests),
    }
}

/// What computing `value` asks of a source, in rows that all bind `certain`.
pub(crate) fn value(value: &Formula, certain: &SlotSet) -> Option<Operators> {
    match &value.expression {
        _ if !value.slots.is_subset(certain) => None,
        Expression::Variable(_) | Expression::NamedNode(_) => Some(Operators::OPTIONAL),
        other => is_call(other, &Function::Year).then_some(Operators::OPTIONAL | Operators::FUNCTIONS),
    }
}

/// Whether a value is of a kind that all servers sort alike.
pub(crate) fn has_kind(value: Expression, kind: ValueKind) -> Expression {
    if kind != ValueKind::Instant {
        return call(Function::IsNumeric, [value]);
    }
    let is_instant = Expression::Equal(
        call(Function::Datatype, [value.clone()]).into(),
        Box::new(xsd::DATE_TIME.into_owned().into()),
    );
    Expression::And(call(Function::IsLiteral, [value]).into(), is_instant.into())
}

/// A closure as a path, if its step is a predicate in the default graph or a choice of such, and an end is a variable.
pub(crate) fn path(closure: &Closure) -> Option<Path> {
    let is_literal = |end: &Position| end.constant().is_some_and(Term::is_literal);
    let [start, end] = &closure.ends;
    let has_fit_ends =
        start != end && start.variable().or(end.variable()).is_some() && !is_literal(start) && !is_literal(end);
    let step = Box::new(step(&closure.step, closure).filter(|_| has_fit_ends && closure.is_transitive)?);
    Some(if closure.is_reflexive { Path::ZeroOrMore(step) } else { Path::OneOrMore(step) })
}

fn step(node: &Node, closure: &Closure) -> Option<Path> {
    match &node.operator {
        Operator::Union(options) => {
            let options = options.iter().map(|option| step(option, closure)).collect::<Option<_>>()?;
            crate::expression::balanced(options, &Path::Alternative)
        }
        Operator::Bgp(atoms) => {
            let [atom] = atoms.as_slice() else { return None };
            let [triple] = atom.molecule.patterns.as_slice() else { return None };
            let Some(Term::NamedNode(predicate)) = triple.predicate.constant() else { return None };
            let forwards =
                Some(Path::NamedNode(predicate.clone())).filter(|_| triple.graph.is_none() && atom.slots.len() == 2)?;
            Some(if atom.slots[0] == closure.step_slots[0] { forwards } else { Path::Reverse(Box::new(forwards)) })
        }
        _ => None,
    }
}
