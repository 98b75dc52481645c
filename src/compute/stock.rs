//! Has spareval apply one operator or function to values.

use super::Value;
use oxrdf::TermRef;
use spareval::{ExpressionTerm, QueryEvaluator};
use sparopt::algebra::{Expression, Function};
use std::sync::LazyLock;

pub(super) type Unary = fn(Box<Expression>) -> Expression;
pub(super) type Binary = fn(Box<Expression>, Box<Expression>) -> Expression;

pub(super) fn unary(operator: Unary, a: &Value<'_>) -> Option<Value<'static>> {
    evaluate(&operator(constant(a)?.into()))
}

pub(super) fn binary(operator: Binary, a: &Value<'_>, b: &Value<'_>) -> Option<Value<'static>> {
    evaluate(&operator(constant(a)?.into(), constant(b)?.into()))
}

pub(super) fn call(function: Function, operands: &[Value<'_>]) -> Option<Value<'static>> {
    evaluate(&Expression::FunctionCall(function, operands.iter().map(constant).collect::<Option<_>>()?))
}

/// Whether it is a well-formed literal of a datatype that spareval knows.
pub(super) fn has_value(value: &Value<'_>) -> bool {
    let is_unknown = |term| matches!(ExpressionTerm::from(term), ExpressionTerm::OtherTypedLiteral { .. });
    value.literal().is_some() && !is_unknown(value.term().into_owned())
}

/// All that is left to spareval is an error on a blank node and on a triple term.
fn constant(value: &Value<'_>) -> Option<Expression> {
    match value.term() {
        TermRef::NamedNode(iri) => Some(iri.into_owned().into()),
        TermRef::Literal(literal) => Some(literal.into_owned().into()),
        _ => None,
    }
}

fn evaluate(expression: &Expression) -> Option<Value<'static>> {
    static EVALUATOR: LazyLock<QueryEvaluator> = LazyLock::new(QueryEvaluator::new);
    EVALUATOR.evaluate_expression(expression, []).map(Value::Owned)
}
