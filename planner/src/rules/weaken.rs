//! Conditions in a form in which every store keeps at least the rows that are kept here.
//!
//! Stores disagree on the equality of literals, on time zones and on regular expressions, and a row they drop is lost.

use crate::expression::{call, is_call, is_iri, is_language, is_short_number, is_text, is_variable, may_spell_a_value};
use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNodeRef};
use oxsdatatypes::{DateTime, DayTimeDuration};
use spargebra::algebra::{Expression, Function};

const MAX_OPTIONS: usize = 100;
/// Two time zones lie at most 28 hours apart.
const ZONE_MARGIN_SECONDS: i64 = 2 * 24 * 3600;

pub(crate) fn weakened(condition: &Expression) -> Option<Expression> {
    within(condition, 4)
}

fn within(condition: &Expression, depth: usize) -> Option<Expression> {
    use Expression as E;
    let same = |is_portable: bool| is_portable.then(|| condition.clone());
    match condition {
        E::And(a, b) => Some(and(within(a, depth.checked_sub(1)?)?, within(b, depth - 1)?)),
        E::Or(a, b) => Some(or(within(a, depth.checked_sub(1)?)?, within(b, depth - 1)?)),
        E::Greater(high, low) | E::GreaterOrEqual(high, low) | E::Less(low, high) | E::LessOrEqual(low, high) => {
            same(is_variable(low) && is_short_number(high) || is_short_number(low) && is_variable(high))
                .or_else(|| between(high, Some(low), None))
                .or_else(|| between(low, None, Some(high)))
        }
        E::Equal(a, b) => same(is_variable(a) && is_iri(b) || is_call(a, &Function::Lang) && is_language(b))
            .or_else(|| between(a, Some(b), Some(b)))
            .or_else(|| text_test(a, b, |a, b| E::Equal(a.into(), b.into())).filter(|_| !is_variable(a))),
        E::In(a, options) if (1..=MAX_OPTIONS).contains(&options.len()) => same(
            is_variable(a) && options.iter().all(is_iri)
                || is_call(a, &Function::Lang) && options.iter().all(is_language),
        ),
        E::FunctionCall(function, arguments) => match (function, arguments.as_slice()) {
            (Function::IsIri | Function::IsLiteral | Function::IsBlank, [a]) => same(is_variable(a)),
            (Function::LangMatches, [a, b]) => same(is_call(a, &Function::Lang) && is_language(b)),
            (Function::Contains | Function::StrStarts | Function::StrEnds, [a, b]) => {
                text_test(a, b, |a, b| call(function.clone(), [a, b]))
            }
            (Function::Regex, [text, pattern]) => plain_regex(text, pattern, false),
            (Function::Regex, [text, pattern, E::Literal(flags)]) if flags.value() == "i" => {
                plain_regex(text, pattern, true)
            }
            _ => None,
        },
        _ => None,
    }
}

/// A test of a variable's text, which may be in `STR` and `LCASE`. It keeps the typed literals whose spelling might decide it.
///
/// Some evaluators hold `01` and yet take `STR(01)` for `"1"`.
fn text_test(
    subject: &Expression,
    text: &Expression,
    test: impl Fn(Expression, Expression) -> Expression,
) -> Option<Expression> {
    let Expression::Literal(literal) = Some(text).filter(|text| is_text(text))? else { return None };
    let cased = argument_of(subject, &Function::LCase).unwrap_or(subject);
    let term = Some(argument_of(cased, &Function::Str).unwrap_or(cased)).filter(|term| is_variable(term))?;
    let sent = test(subject.clone(), text.clone());
    let spellings = [literal.value().to_owned(), literal.value().to_ascii_uppercase()];
    if is_variable(cased)
        || !spellings[..if cased == subject { 1 } else { 2 }].iter().any(|text| may_spell_a_value(text))
    {
        return Some(sent);
    }
    Some(or(sent, lacks_datatype(term, xsd::STRING)))
}

/// A regular expression that is a word, perhaps with anchors, as a search for that word.
fn plain_regex(subject: &Expression, pattern: &Expression, ignores_case: bool) -> Option<Expression> {
    let Expression::Literal(pattern) = Some(pattern).filter(|pattern| is_text(pattern))? else { return None };
    let word = pattern.value().strip_suffix('$').unwrap_or(pattern.value());
    let (function, word) =
        word.strip_prefix('^').map_or((Function::Contains, word), |rest| (Function::StrStarts, rest));
    if word.contains(|c| r"\.?*+{}()[]|^$".contains(c)) {
        return None;
    }
    let search = |a, b| call(function.clone(), [a, b]);
    if !ignores_case {
        return text_test(subject, &Literal::from(word).into(), search);
    }
    let word = word.to_ascii_lowercase();
    let found = text_test(&call(Function::LCase, [subject.clone()]), &Literal::from(word.as_str()).into(), search)?;
    // The long s is an s to a regular expression, and not to `LCASE`.
    let has_long_s = call(Function::Contains, [subject.clone(), Literal::from("ſ").into()]);
    Some(if word.contains('s') { or(found, has_long_s) } else { found })
}

/// A date, or its year, between bounds. They are widened, so that neither time zones nor strictness matter.
fn between(operand: &Expression, low: Option<&Expression>, high: Option<&Expression>) -> Option<Expression> {
    let bounded = |value: &Expression, bound: &dyn Fn(&Literal, i64) -> Option<Literal>| {
        let limit = |limit: &Expression, direction| match limit {
            Expression::Literal(literal) => Some(Box::new(bound(literal, direction)?.into())),
            _ => None,
        };
        let low = low.map(|low| Some(Expression::GreaterOrEqual(value.clone().into(), limit(low, -1)?)));
        let high = high.map(|high| Some(Expression::LessOrEqual(value.clone().into(), limit(high, 1)?)));
        low.into_iter().chain(high).collect::<Option<Vec<_>>>()?.into_iter().reduce(and)
    };
    // A store that cannot compare them keeps the row.
    let or_true = |test| Expression::Coalesce(vec![test, Literal::from(true).into()]);
    let Some(date) = argument_of(operand, &Function::Year).filter(|date| is_variable(date)) else {
        let operand = Some(operand).filter(|operand| is_variable(operand))?;
        let instant = |bound: &Literal, direction| {
            (bound.datatype() == xsd::DATE_TIME).then(|| shifted(bound.value(), direction))?
        };
        let day = |bound: &Literal, direction| {
            let instant = shifted(
                &format!("{}T00:00:00", bound.value().get(..10).filter(|_| bound.datatype() == xsd::DATE)?),
                direction,
            )?;
            Some(Literal::new_typed_literal(instant.value().get(..10)?, xsd::DATE))
        };
        return bounded(operand, &instant).or_else(|| bounded(operand, &day).map(or_true));
    };
    let year = |bound: &Literal| {
        bound.value().parse::<i64>().ok().filter(|year| bound.datatype() == xsd::INTEGER && (2..9_998).contains(year))
    };
    let range = bounded(date, &|bound, direction| {
        shifted(&format!("{:04}-01-01T00:00:00Z", year(bound)? + direction.max(0)), direction)
    })?;
    // Other dates go by their text, as `YEAR` can fail a whole query on Virtuoso. That needs a year of four digits.
    let text = call(Function::Str, [date.clone()]);
    let by_text =
        bounded(&text, &|bound, direction| Some(format!("{:04}", year(bound)? + direction + direction.max(0)).into()))?;
    let fifth = call(Function::SubStr, [text.clone(), Literal::from(5).into(), Literal::from(1).into()]);
    let is_unusual =
        Expression::Not(Expression::In(fifth.into(), ["-", ""].map(|text| Literal::from(text).into()).into()).into());
    Some(or(range, and(lacks_datatype(date, xsd::DATE_TIME), or(by_text, is_unusual))))
}

fn shifted(instant: &str, direction: i64) -> Option<Literal> {
    let instant = instant.parse::<DateTime>().ok().filter(|instant| (2..9_999).contains(&instant.year()))?;
    Some(instant.checked_add_day_time_duration(DayTimeDuration::new(direction * ZONE_MARGIN_SECONDS))?.into())
}

fn argument_of<'e>(expression: &'e Expression, function: &Function) -> Option<&'e Expression> {
    match expression {
        Expression::FunctionCall(called, arguments) if called == function => arguments.first(),
        _ => None,
    }
}

fn lacks_datatype(term: &Expression, datatype: NamedNodeRef<'_>) -> Expression {
    Expression::Not(
        Expression::Equal(call(Function::Datatype, [term.clone()]).into(), Box::new(datatype.into_owned().into()))
            .into(),
    )
}

fn and(a: Expression, b: Expression) -> Expression {
    Expression::And(a.into(), b.into())
}

fn or(a: Expression, b: Expression) -> Expression {
    Expression::Or(a.into(), b.into())
}
