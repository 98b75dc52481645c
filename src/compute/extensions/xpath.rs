//! The [functions of XPath](https://www.w3.org/TR/xpath-functions-31/) that work on single values.

use crate::compute::{Calculator, Value};
use oxrdf::Literal;
use spargebra::algebra::Function;
use std::f64::consts::PI;

const FN: &str = "http://www.w3.org/2005/xpath-functions#";
const MATH: &str = "http://www.w3.org/2005/xpath-functions/math#";

enum XPath {
    /// One that SPARQL has under another name.
    Sparql(Function),
    Truth(fn(bool) -> bool),
    Text(fn(&[&str]) -> Option<Literal>),
    Constant(f64),
    Unary(fn(f64) -> f64),
    Binary(fn(f64, f64) -> f64),
}

fn find(name: &str) -> Option<XPath> {
    use {Function as F, XPath::*};
    Some(match (name.strip_prefix(FN), name.strip_prefix(MATH)) {
        (Some(name), _) => Sparql(match name {
            "abs" => F::Abs,
            "ceiling" => F::Ceil,
            "concat" => F::Concat,
            "contains" => F::Contains,
            "current-dateTime" => F::Now,
            "day-from-date" | "day-from-dateTime" => F::Day,
            "encode-for-uri" => F::EncodeForUri,
            "ends-with" => F::StrEnds,
            "floor" => F::Floor,
            "hours-from-dateTime" | "hours-from-time" => F::Hours,
            "lower-case" => F::LCase,
            "matches" => F::Regex,
            "minutes-from-dateTime" | "minutes-from-time" => F::Minutes,
            "month-from-date" | "month-from-dateTime" => F::Month,
            "replace" => F::Replace,
            "round" => F::Round,
            "seconds-from-dateTime" | "seconds-from-time" => F::Seconds,
            "starts-with" => F::StrStarts,
            "string" => F::Str,
            "string-length" => F::StrLen,
            "substring" => F::SubStr,
            "substring-after" => F::StrAfter,
            "substring-before" => F::StrBefore,
            "timezone-from-date" | "timezone-from-dateTime" | "timezone-from-time" => F::Timezone,
            "upper-case" => F::UCase,
            "year-from-date" | "year-from-dateTime" => F::Year,
            "boolean" => return Some(Truth(|truth| truth)),
            "not" => return Some(Truth(|truth| !truth)),
            "compare" => return Some(Text(compare)),
            "normalize-space" => return Some(Text(normalize_space)),
            "translate" => return Some(Text(translate)),
            _ => return None,
        }),
        (_, Some("pi")) => Constant(PI),
        (_, Some("atan2")) => Binary(f64::atan2),
        (_, Some("pow")) => Binary(f64::powf),
        (_, name) => Unary(match name? {
            "acos" => f64::acos,
            "asin" => f64::asin,
            "atan" => f64::atan,
            "cos" => f64::cos,
            "exp" => f64::exp,
            "exp10" => |exponent| 10_f64.powf(exponent),
            "log" => f64::ln,
            "log10" => f64::log10,
            "sin" => f64::sin,
            "sqrt" => f64::sqrt,
            "tan" => f64::tan,
            _ => return None,
        }),
    })
}

pub(super) fn has(name: &str) -> bool {
    find(name).is_some()
}

impl<'a> Calculator<'a> {
    pub(super) fn call_xpath(&mut self, name: &str, operands: &[Value<'a>]) -> Option<Value<'a>> {
        let double = |value: &Value<'_>| Some(value.number()?.to_double());
        let number = match (find(name)?, operands) {
            (XPath::Sparql(function), _) => {
                return takes(&function, operands.len()).then(|| self.call(&function, operands))?;
            }
            (XPath::Truth(function), [a]) => return Some(function(a.truth()?).into()),
            (XPath::Text(function), _) => {
                let texts = operands.iter().map(|operand| Some(operand.text()?.0)).collect::<Option<Vec<_>>>()?;
                return function(&texts).map(Value::from);
            }
            (XPath::Constant(number), []) => number,
            (XPath::Unary(function), [a]) => function(double(a)?),
            (XPath::Binary(function), [a, b]) => function(double(a)?, double(b)?),
            _ => return None,
        };
        Some(Literal::from(oxsdatatypes::Double::from(number)).into())
    }
}

/// The grammar counts the operands of SPARQL's functions, and their evaluation relies on that.
fn takes(function: &Function, operands: usize) -> bool {
    use Function as F;
    match function {
        F::Concat => true,
        F::Now => operands == 0,
        F::Contains | F::StrEnds | F::StrStarts | F::StrAfter | F::StrBefore => operands == 2,
        F::Regex | F::SubStr => (2..=3).contains(&operands),
        F::Replace => (3..=4).contains(&operands),
        _ => operands == 1,
    }
}

fn compare(texts: &[&str]) -> Option<Literal> {
    let [a, b] = texts else { return None };
    Some(Literal::from(a.cmp(b) as i64))
}

fn normalize_space(texts: &[&str]) -> Option<Literal> {
    let [text] = texts else { return None };
    Some(text.split([' ', '\t', '\r', '\n']).filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ").into())
}

fn translate(texts: &[&str]) -> Option<Literal> {
    let [text, from, to] = texts else { return None };
    let (mut table, mut to) = (rustc_hash::FxHashMap::default(), to.chars());
    from.chars().map(|character| (character, to.next())).for_each(|(from, to)| _ = table.entry(from).or_insert(to));
    Some(
        text.chars()
            .filter_map(|character| *table.get(&character).unwrap_or(&Some(character)))
            .collect::<String>()
            .into(),
    )
}
