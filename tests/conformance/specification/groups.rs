//! [Aggregates](https://www.w3.org/TR/sparql11-query/#aggregateAlgebra).

use super::expressions::apply_binary;
use super::order::{compare, rank};
use super::{Scope, distinct};
use crate::support::Solution;
use oxrdf::{Literal, Term, Variable};
use spargebra::algebra::{AggregateExpression, AggregateFunction, Expression};
use std::cmp::Ordering;

impl Scope<'_> {
    pub(super) fn group(
        self,
        rows: Vec<Solution>,
        keys: &[Variable],
        aggregates: &[(Variable, AggregateExpression)],
    ) -> Vec<Solution> {
        let key_of = |row: &Solution| -> Solution {
            row.clone().into_iter().filter(|(name, _)| keys.iter().any(|key| key.as_str() == name)).collect()
        };
        let keyed: Vec<_> = rows.iter().map(key_of).collect();
        let mut groups = if keys.is_empty() { vec![Solution::new()] } else { distinct(keyed.clone()) };
        for group in &mut groups {
            let members: Vec<_> =
                rows.iter().zip(&keyed).filter(|(_, key)| *key == group).map(|(row, _)| row).collect();
            for (name, aggregate) in aggregates {
                group.extend(self.aggregate(aggregate, &members).map(|value| (name.as_str().to_owned(), value)));
            }
        }
        groups
    }

    fn aggregate(self, aggregate: &AggregateExpression, rows: &[&Solution]) -> Option<Term> {
        let integer = |count: usize| Some(Term::from(Literal::from(count as i64)));
        let (function, values) = match aggregate {
            AggregateExpression::CountSolutions { distinct: false } => return integer(rows.len()),
            AggregateExpression::CountSolutions { distinct: true } => {
                // The blank nodes of a pattern are not variables of its solutions.
                let visible = rows.iter().map(|row| row.iter().filter(|(name, _)| !name.starts_with("_:")).collect());
                return integer(distinct::<Vec<_>>(visible.collect()).len());
            }
            AggregateExpression::FunctionCall { name, expr, distinct: is_distinct } => {
                let values: Vec<_> = rows.iter().map(|row| self.value(expr, row)).collect();
                (name, if *is_distinct { distinct(values) } else { values })
            }
        };
        let sum = || values.iter().fold(integer(0), |sum, value| apply_binary(Expression::Add, sum, value.clone()));
        match function {
            AggregateFunction::Count => integer(values.iter().flatten().count()),
            AggregateFunction::Sum => sum(),
            AggregateFunction::Avg if values.is_empty() => integer(0),
            AggregateFunction::Avg => apply_binary(Expression::Divide, sum(), integer(values.len())),
            AggregateFunction::Min => self.extreme(&values, Ordering::Less),
            AggregateFunction::Max => self.extreme(&values, Ordering::Greater),
            AggregateFunction::Sample => {
                self.determined_if(values.iter().all(|value| *value == values[0]));
                values.into_iter().flatten().next()
            }
            AggregateFunction::GroupConcat { separator } => {
                // The order of the parts is open too, so random queries look only at the length.
                let texts = values.iter().map(|value| match value.as_ref()? {
                    Term::Literal(literal) => Some(literal.value()),
                    Term::NamedNode(iri) => Some(iri.as_str()),
                    _ => None,
                });
                let texts: Option<Vec<_>> = texts.collect();
                Some(Literal::from(texts?.join(separator.as_deref().unwrap_or(" "))).into())
            }
            AggregateFunction::Custom(name) => panic!("section 18 does not define {name}"),
        }
    }

    /// Engines differ on whether an error is the least value, is passed over, or spoils the result.
    fn extreme(self, values: &[Option<Term>], direction: Ordering) -> Option<Term> {
        let best = values.iter().flatten().reduce(|best, value| {
            if rank(Some(value)).partial_cmp(&rank(Some(best))) == Some(direction) { value } else { best }
        })?;
        let is_beaten = |value: &Term| value == best || compare(Some(best), Some(value)) == Some(direction);
        self.determined_if(values.iter().all(|value| value.as_ref().is_some_and(is_beaten)));
        Some(best.clone())
    }
}
