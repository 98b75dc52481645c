//! Taking expressions apart and putting them together.

use crate::slots::{SlotSet, slot_of};
use oxrdf::vocab::xsd;
use spargebra::algebra::{Expression, Function};

/// Combines `items` as a balanced tree, which keeps their order and nests far less than a chain.
pub fn balanced<T>(mut items: Vec<T>, combine: &impl Fn(Box<T>, Box<T>) -> T) -> Option<T> {
    if items.len() <= 1 {
        return items.pop();
    }
    let right = items.split_off(items.len() / 2);
    Some(combine(Box::new(balanced(items, combine)?), Box::new(balanced(right, combine)?)))
}

/// The direct operands of an expression.
pub fn operands(expression: &Expression) -> Vec<&Expression> {
    use Expression as E;
    match expression {
        E::NamedNode(_) | E::Literal(_) | E::Variable(_) | E::Bound(_) | E::Exists(_) => Vec::new(),
        E::UnaryPlus(a) | E::UnaryMinus(a) | E::Not(a) => vec![a],
        E::Or(a, b)
        | E::And(a, b)
        | E::Equal(a, b)
        | E::SameTerm(a, b)
        | E::Greater(a, b)
        | E::GreaterOrEqual(a, b)
        | E::Less(a, b)
        | E::LessOrEqual(a, b)
        | E::Add(a, b)
        | E::Subtract(a, b)
        | E::Multiply(a, b)
        | E::Divide(a, b) => vec![a, b],
        E::If(a, b, c) => vec![a, b, c],
        E::In(a, options) => std::iter::once(&**a).chain(options).collect(),
        E::Coalesce(arguments) | E::FunctionCall(_, arguments) => arguments.iter().collect(),
    }
}

/// The operator of `shape` over other operands, given in the order of [`operands`].
pub(crate) fn rebuilt(shape: &Expression, operands: &mut impl Iterator<Item = Expression>) -> Expression {
    use Expression as E;
    let mut next = || Box::new(operands.next().unwrap_or(E::Coalesce(Vec::new())));
    match shape {
        E::NamedNode(_) | E::Literal(_) | E::Variable(_) | E::Bound(_) | E::Exists(_) => shape.clone(),
        E::UnaryPlus(_) => E::UnaryPlus(next()),
        E::UnaryMinus(_) => E::UnaryMinus(next()),
        E::Not(_) => E::Not(next()),
        E::Or(..) => E::Or(next(), next()),
        E::And(..) => E::And(next(), next()),
        E::Equal(..) => E::Equal(next(), next()),
        E::SameTerm(..) => E::SameTerm(next(), next()),
        E::Greater(..) => E::Greater(next(), next()),
        E::GreaterOrEqual(..) => E::GreaterOrEqual(next(), next()),
        E::Less(..) => E::Less(next(), next()),
        E::LessOrEqual(..) => E::LessOrEqual(next(), next()),
        E::Add(..) => E::Add(next(), next()),
        E::Subtract(..) => E::Subtract(next(), next()),
        E::Multiply(..) => E::Multiply(next(), next()),
        E::Divide(..) => E::Divide(next(), next()),
        E::If(..) => E::If(next(), next(), next()),
        E::In(..) => E::In(next(), operands.collect()),
        E::Coalesce(_) => E::Coalesce(operands.collect()),
        E::FunctionCall(function, _) => E::FunctionCall(function.clone(), operands.collect()),
    }
}

/// A copy of `expression` in which `replace` has had its say on every part, from the leaves up.
pub fn transformed(expression: &Expression, replace: &mut impl FnMut(Expression) -> Expression) -> Expression {
    let parts: Vec<_> = operands(expression).into_iter().map(|part| transformed(part, replace)).collect();
    replace(rebuilt(expression, &mut parts.into_iter()))
}

/// The operands of a chain of one associative operator, from left to right.
pub(crate) fn flatten<'t, T>(root: &'t T, split: impl Fn(&'t T) -> Option<[&'t T; 2]>) -> Vec<&'t T> {
    let mut operands = Vec::new();
    let mut pending = vec![root];
    while let Some(next) = pending.pop() {
        match split(next) {
            Some([left, right]) => pending.extend([right, left]),
            None => operands.push(next),
        }
    }
    operands
}

/// The conditions that must all hold for `expression` to.
pub(crate) fn conjuncts(expression: &Expression) -> Vec<&Expression> {
    flatten(expression, |e| match e {
        Expression::And(left, right) => Some([left, right]),
        _ => None,
    })
}

/// The slots that a compiled expression reads.
pub(crate) fn slots_read(expression: &Expression) -> SlotSet {
    let (mut slots, mut open) = (Vec::new(), vec![expression]);
    while let Some(part) = open.pop() {
        if let Expression::Variable(name) | Expression::Bound(name) = part {
            slots.extend(slot_of(name));
        }
        open.extend(operands(part));
    }
    slots.into_iter().collect()
}

pub(crate) fn call<const N: usize>(function: Function, arguments: [Expression; N]) -> Expression {
    Expression::FunctionCall(function, arguments.into())
}

/// Whether a number, a boolean, a date or a duration may have `text` in it, where another spelling has not.
pub(crate) fn may_spell_a_value(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit() || b"+-.:eETZPYMDHS".contains(&byte)) || text.contains("INF")
}

pub(crate) fn is_variable(expression: &Expression) -> bool {
    matches!(expression, Expression::Variable(_))
}

pub(crate) fn is_iri(expression: &Expression) -> bool {
    matches!(expression, Expression::NamedNode(_))
}

pub(crate) fn is_call(expression: &Expression, function: &Function) -> bool {
    matches!(expression, Expression::FunctionCall(called, arguments) if called == function && arguments.iter().all(is_variable))
}

/// Whether it is an integer or a decimal of so few digits that every store can compute with it.
pub fn is_short_number(expression: &Expression) -> bool {
    matches!(expression, Expression::Literal(literal)
        if [xsd::INTEGER, xsd::DECIMAL].contains(&literal.datatype()) && literal.value().len() <= 18)
}

/// Some stores compare the bytes of other text in the wrong encoding.
pub(crate) fn is_text(expression: &Expression) -> bool {
    matches!(expression, Expression::Literal(text)
        if text.datatype() == xsd::STRING && !text.value().is_empty() && text.value().bytes().all(|b| b.is_ascii_graphic() || b == b' '))
}

/// Stores differ in the case of subtags.
pub(crate) fn is_language(expression: &Expression) -> bool {
    matches!(expression, Expression::Literal(tag) if is_text(expression) && tag.value().bytes().all(|b| b.is_ascii_lowercase()))
}
