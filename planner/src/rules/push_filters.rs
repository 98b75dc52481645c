//! Gives each triple pattern the conditions on its own variables, so that sources leave out rows that would be dropped.
//!
//! The filters stay where they were, and have the last word.

use crate::expression::{conjuncts, slots_read, transformed};
use crate::logical::{Formula, Node, Operator};
use oxrdf::vocab::xsd;
use spargebra::algebra::{Expression, Function};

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
    conjuncts(&condition.expression).into_iter().filter(|part| is_portable(part)).map(widened).collect()
}

/// Whether every store keeps at least the rows that `condition` keeps here.
///
/// Stores disagree on the equality of literals, on dates and on regular expressions, and a row they drop is lost.
fn is_portable(condition: &Expression) -> bool {
    is_portable_within(condition, 4)
}

fn is_portable_within(condition: &Expression, depth: usize) -> bool {
    const MAX_OPTIONS: usize = 100;
    match condition {
        Expression::And(a, b) | Expression::Or(a, b) => {
            depth > 0 && is_portable_within(a, depth - 1) && is_portable_within(b, depth - 1)
        }
        Expression::Greater(a, b)
        | Expression::GreaterOrEqual(a, b)
        | Expression::Less(a, b)
        | Expression::LessOrEqual(a, b) => is_variable(a) && is_short_number(b) || is_short_number(a) && is_variable(b),
        Expression::Equal(a, b) => {
            is_variable(a) && is_iri(b)
                || is_call(a, &Function::Lang) && is_language(b)
                || is_call(a, &Function::Str) && is_text(b)
        }
        Expression::In(a, options) => {
            is_variable(a) && (1..=MAX_OPTIONS).contains(&options.len()) && options.iter().all(is_iri)
        }
        Expression::FunctionCall(function, arguments) => match (function, arguments.as_slice()) {
            (Function::IsIri | Function::IsLiteral, [a]) => is_variable(a),
            (Function::LangMatches, [a, b]) => is_call(a, &Function::Lang) && is_language(b),
            (Function::Contains | Function::StrStarts | Function::StrEnds, [a, b]) => {
                (is_variable(a) || is_call(a, &Function::Str)) && is_text(b)
            }
            _ => false,
        },
        _ => false,
    }
}

/// A portable `condition`, made to keep also the typed literals whose spelling might decide it.
///
/// Some evaluators hold `01` and yet take `STR(01)` for `"1"`.
fn widened(condition: &Expression) -> Expression {
    transformed(condition, &mut |part| {
        let (subject, text) = match &part {
            Expression::Equal(a, b) => (&**a, &**b),
            Expression::FunctionCall(_, arguments) if arguments.len() == 2 => (&arguments[0], &arguments[1]),
            _ => return part,
        };
        match (subject, text) {
            (Expression::FunctionCall(Function::Str, term), Expression::Literal(text))
                if may_spell_a_value(text.value()) =>
            {
                let datatype = Expression::FunctionCall(Function::Datatype, term.clone());
                let is_string = Expression::Equal(datatype.into(), Box::new(xsd::STRING.into_owned().into()));
                Expression::Or(part.into(), Expression::Not(is_string.into()).into())
            }
            _ => part,
        }
    })
}

/// Whether a number, a boolean, a date or a duration may have `text` in it, where another spelling has not.
fn may_spell_a_value(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit() || b"+-.:eETZPYMDHS".contains(&byte)) || text.contains("INF")
}

fn is_variable(expression: &Expression) -> bool {
    matches!(expression, Expression::Variable(_))
}

fn is_iri(expression: &Expression) -> bool {
    matches!(expression, Expression::NamedNode(_))
}

fn is_call(expression: &Expression, function: &Function) -> bool {
    matches!(expression, Expression::FunctionCall(called, arguments) if called == function && arguments.iter().all(is_variable))
}

/// Whether it is an integer or a decimal of so few digits that every store can compute with it.
pub fn is_short_number(expression: &Expression) -> bool {
    matches!(expression, Expression::Literal(literal)
        if [xsd::INTEGER, xsd::DECIMAL].contains(&literal.datatype()) && literal.value().len() <= 18)
}

/// Some stores compare the bytes of other text in the wrong encoding.
fn is_text(expression: &Expression) -> bool {
    matches!(expression, Expression::Literal(text)
        if text.datatype() == xsd::STRING && !text.value().is_empty() && text.value().bytes().all(|b| b.is_ascii_graphic() || b == b' '))
}

/// Stores differ in the case of subtags.
fn is_language(expression: &Expression) -> bool {
    matches!(expression, Expression::Literal(tag) if is_text(expression) && tag.value().bytes().all(|b| b.is_ascii_lowercase()))
}
