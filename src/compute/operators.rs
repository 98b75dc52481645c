//! Comparison and arithmetic. What is no number, boolean or string is left to spareval.

use super::Value;
use super::number::{Arithmetic, Number};
use super::stock::{self, Binary, Unary};
use oxrdf::vocab::xsd;
use oxrdf::{Literal, LiteralRef};
use oxsdatatypes::{Date, DateTime, Double, TimezoneOffset};
use sluff_planner::terms::triple_of;
use sparopt::algebra::Expression;
use std::cmp::Ordering;

pub(super) fn equal(a: &Value<'_>, b: &Value<'_>) -> Option<bool> {
    if let Some((a, b)) = triple_of(a.term()).zip(triple_of(b.term())) {
        let objects = [a, b].map(|triple| Value::Borrowed(triple.object.as_ref()));
        return if (&a.subject, &a.predicate) == (&b.subject, &b.predicate) {
            equal(&objects[0], &objects[1])
        } else {
            Some(false)
        };
    }
    if a.literal().is_none() || b.literal().is_none() || a.text().is_some() && b.text().is_some() {
        return Some(a.term() == b.term());
    }
    // Against another kind of literal all numbers fare alike, and spareval cannot read the long ones.
    let zero = Value::Borrowed(LiteralRef::new_typed_literal("0", xsd::INTEGER).into());
    let (a, b) = match (a.number(), b.number()) {
        (Some(a), Some(b)) => return Some(a.compare(b) == Some(Ordering::Equal)),
        (Some(_), None) => (&zero, b),
        (None, Some(_)) => (a, &zero),
        (None, None) => (a, b),
    };
    stock::binary(Expression::Equal, a, b)?.boolean()
}

pub(super) fn order(a: &Value<'_>, b: &Value<'_>, operator: Binary, accepts: fn(Ordering) -> bool) -> Option<bool> {
    if let Some(a) = a.number() {
        return Some(a.compare(b.number()?).is_some_and(accepts));
    }
    if let Some(a) = a.boolean() {
        return Some(accepts(a.cmp(&b.boolean()?)));
    }
    if let Some((a, language)) = a.text() {
        return b.text().filter(|(_, other)| *other == language).map(|(b, _)| accepts(a.cmp(b)));
    }
    // spareval would let `<=` hold between any term and itself.
    if a.term() == b.term() && !stock::has_value(a) {
        return None;
    }
    stock::binary(operator, a, b)?.boolean()
}

pub(super) fn combine(a: &Value<'_>, b: &Value<'_>, arithmetic: Arithmetic) -> Option<Value<'static>> {
    match (a.number(), arithmetic) {
        (Some(a), _) => a.combine(arithmetic, b.number()?).map(Value::from),
        (None, Arithmetic::Add) => stock::binary(Expression::Add, a, b),
        (None, Arithmetic::Subtract) => stock::binary(Expression::Subtract, a, b),
        (None, Arithmetic::Multiply | Arithmetic::Divide) => None,
    }
}

/// How many days `a` is after `b`, if both are dates or instants.
pub(super) fn days_between(a: &Value<'_>, b: &Value<'_>) -> Option<Value<'static>> {
    let instant = |value: &Value<'_>| match value.literal().map(|literal| (literal.datatype(), literal.value()))? {
        (xsd::DATE_TIME, text) => text.parse::<DateTime>().ok(),
        (xsd::DATE, text) => text.parse::<Date>().ok()?.try_into().ok(),
        _ => None,
    };
    let in_utc = |instant: DateTime| instant.adjust(Some(TimezoneOffset::UTC));
    let seconds = in_utc(instant(a)?)?.checked_sub(in_utc(instant(b)?)?)?.as_seconds();
    Some(Literal::from(Double::from(seconds) / Double::from(86_400)).into())
}

pub(super) fn sign(a: &Value<'_>, operator: Unary, change: fn(Number) -> Number) -> Option<Value<'static>> {
    a.number().map(|number| change(number).into()).or_else(|| stock::unary(operator, a))
}
