//! [`ORDER BY`](https://www.w3.org/TR/sparql11-query/#modOrderBy), which is only a partial order, and slices of it.

use super::Scope;
use crate::support::{Bag, Solution};
use oxrdf::Term;
use spareval::ExpressionTerm;
use spargebra::algebra::{Expression, GraphPattern, OrderExpression};
use std::cmp::Ordering;

/// A term's place in one total order among those that the specification allows.
#[derive(PartialEq, PartialOrd)]
pub(super) enum Rank {
    Unbound,
    Blank,
    Iri(String),
    Boolean(bool),
    Number(f64),
    Text(String),
    OtherLiteral,
}

pub(super) fn rank(term: Option<&Term>) -> Rank {
    let Some(term) = term else { return Rank::Unbound };
    let number =
        |text: String| text.parse().ok().filter(|n: &f64| !n.is_nan()).map_or(Rank::OtherLiteral, Rank::Number);
    match ExpressionTerm::from(term.clone()) {
        ExpressionTerm::BlankNode(_) => Rank::Blank,
        ExpressionTerm::NamedNode(node) => Rank::Iri(node.into_string()),
        ExpressionTerm::BooleanLiteral(value) => Rank::Boolean(value.into()),
        ExpressionTerm::IntegerLiteral(value) => number(value.to_string()),
        ExpressionTerm::DecimalLiteral(value) => number(value.to_string()),
        ExpressionTerm::FloatLiteral(value) => number(value.to_string()),
        ExpressionTerm::DoubleLiteral(value) => number(value.to_string()),
        ExpressionTerm::StringLiteral(value) => Rank::Text(value),
        _ => Rank::OtherLiteral,
    }
}

/// `None` where the order of two different terms is left open.
pub(super) fn compare(first: Option<&Term>, second: Option<&Term>) -> Option<Ordering> {
    if first == second {
        return Some(Ordering::Equal);
    }
    let ranks = [first, second].map(rank);
    let are_literals = [first, second].iter().all(|term| term.is_some_and(Term::is_literal));
    let are_alike = std::mem::discriminant(&ranks[0]) == std::mem::discriminant(&ranks[1]);
    ranks[0].partial_cmp(&ranks[1]).filter(|order| order.is_ne() && (are_alike || !are_literals))
}

/// The keys by which the rows of a `SELECT` are ordered.
pub fn keys(pattern: &GraphPattern) -> &[OrderExpression] {
    match pattern {
        GraphPattern::Project { inner, .. } => match &**inner {
            GraphPattern::OrderBy { expression, .. } => expression,
            _ => &[],
        },
        GraphPattern::Slice { inner, .. } | GraphPattern::Distinct { inner } | GraphPattern::Reduced { inner } => {
            keys(inner)
        }
        _ => &[],
    }
}

/// Whether no row comes before one that has to precede it, as far as the projected variables show.
pub fn is_in_order(rows: &Bag, pattern: &GraphPattern) -> bool {
    let mut neighbours = rows.0.iter().zip(rows.0.iter().skip(1));
    neighbours.all(|(row, next)| compare_projected(row, next, pattern) != Some(Ordering::Greater))
}

/// Compares two rows of the `SELECT` that `pattern` is. `None` if that takes more than they show, or is left open.
pub fn compare_projected(first: &Solution, second: &Solution, pattern: &GraphPattern) -> Option<Ordering> {
    for key in keys(pattern) {
        let Expression::Variable(variable) = expression(key) else { return None };
        let mut is_projected = false;
        pattern.on_in_scope_variable(|projected| is_projected |= projected == variable);
        match compare(first.get(variable.as_str()), second.get(variable.as_str())).filter(|_| is_projected)? {
            Ordering::Equal => {}
            order => return Some(directed(key, order)),
        }
    }
    Some(Ordering::Equal)
}

impl Scope<'_> {
    pub(super) fn sort(self, rows: Vec<Solution>, keys: &[OrderExpression]) -> Vec<Solution> {
        let ranks = |row: &Solution| keys.iter().map(|key| rank(self.value(expression(key), row).as_ref())).collect();
        let mut ranked: Vec<(Vec<Rank>, Solution)> = rows.into_iter().map(|row| (ranks(&row), row)).collect();
        ranked.sort_by(|(first, _), (second, _)| {
            let orders = first.iter().zip(second).map(|(a, b)| a.partial_cmp(b).expect("no rank is NaN"));
            keys.iter().zip(orders).fold(Ordering::Equal, |so_far, (key, order)| so_far.then(directed(key, order)))
        });
        ranked.into_iter().map(|(_, row)| row).collect()
    }

    pub(super) fn slice(self, inner: &GraphPattern, start: usize, length: Option<usize>) -> Vec<Solution> {
        let rows = self.pattern(inner);
        let start = start.min(rows.len());
        let end = start.saturating_add(length.unwrap_or(usize::MAX)).min(rows.len());
        for cut in [start, end].into_iter().filter(|_| start < end) {
            let (before, after) = rows.split_at(cut);
            let stays_before = |row: &Solution| {
                after.iter().all(|other| row == other || compare_projected(row, other, inner) == Some(Ordering::Less))
            };
            self.determined_if(before.iter().all(stays_before));
        }
        rows[start..end].to_vec()
    }
}

fn expression(key: &OrderExpression) -> &Expression {
    let (OrderExpression::Asc(expression) | OrderExpression::Desc(expression)) = key;
    expression
}

fn directed(key: &OrderExpression, order: Ordering) -> Ordering {
    if matches!(key, OrderExpression::Desc(_)) { order.reverse() } else { order }
}
