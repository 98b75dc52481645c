//! Comparisons at a store that holds numbers in 64 bits. To it a longer one is an error, which would drop the row.

use oxrdf::Literal;
use sluff_planner::{is_short_number, transformed};
use spargebra::algebra::{Expression, Function, GraphPattern};

const LONG_NUMBER: &str = "^[-+.0-9]{19,}$";

/// `condition`, but true also where a comparison has failed on a long number.
pub(super) fn sparing(condition: &Expression) -> Expression {
    transformed(condition, &mut |part| {
        let Some(operand) = compared_with_number(&part).cloned() else { return part };
        let text = Expression::FunctionCall(Function::Str, vec![operand]);
        let is_long = Expression::FunctionCall(Function::Regex, vec![text, Literal::from(LONG_NUMBER).into()]);
        Expression::Coalesce(vec![part, is_long])
    })
}

/// Whether a subquery compares numbers. Nothing can be spared there, as its rows are not filtered again.
pub(super) fn are_compared_in(pattern: &GraphPattern) -> bool {
    use GraphPattern::*;
    let compares = |condition: &Expression| sparing(condition) != *condition;
    match pattern {
        Filter { expr: condition, inner } | Extend { expression: condition, inner, .. } => {
            compares(condition) || are_compared_in(inner)
        }
        LeftJoin { left, right, expression } => {
            expression.as_ref().is_some_and(compares) || are_compared_in(left) || are_compared_in(right)
        }
        Join { left, right } | Union { left, right } | Minus { left, right } => {
            are_compared_in(left) || are_compared_in(right)
        }
        Graph { inner, .. }
        | OrderBy { inner, .. }
        | Project { inner, .. }
        | Distinct { inner }
        | Slice { inner, .. }
        | Group { inner, .. } => are_compared_in(inner),
        _ => false,
    }
}

fn compared_with_number(comparison: &Expression) -> Option<&Expression> {
    use Expression::*;
    let (Less(a, b) | LessOrEqual(a, b) | Greater(a, b) | GreaterOrEqual(a, b)) = comparison else { return None };
    let (operand, bound) = if is_short_number(a) { (&**b, &**a) } else { (&**a, &**b) };
    (matches!(operand, Variable(_)) && is_short_number(bound)).then_some(operand)
}
