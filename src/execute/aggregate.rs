//! The [set functions](https://www.w3.org/TR/sparql11-query/#setFunctions).
//!
//! `COUNT`, `MIN`, `MAX` and `SAMPLE` pass over values that are unbound or in error, and give terms as they were spelled.
//! Such a value makes `SUM`, `AVG` and `GROUP_CONCAT` an error.

use super::order::SortKey;
use crate::terms::{Dictionary, Id};
use oxrdf::{Literal, Term, TermRef};
use oxsdatatypes::{Decimal, Double, Float, Integer};
use sluff_planner::algebra::Aggregate;
use spareval::ExpressionTerm;
use spargebra::algebra::AggregateFunction;
use std::cmp::Ordering;
use std::mem;

/// The state of one aggregate in each group. A state that is `None` has met an error.
pub(super) enum Accumulator<'a> {
    Count {
        counts: Vec<i64>,
        counts_unbound: bool,
    },
    /// The value that lies furthest in a direction. With `Equal`, the first.
    Pick {
        picks: Vec<Id>,
        direction: Ordering,
    },
    Sum {
        sums: Vec<Option<(Number, i64)>>,
        is_average: bool,
    },
    /// Each text has a separator before each of its parts.
    Concatenation {
        texts: Vec<Option<String>>,
        separator: &'a str,
        bytes: usize,
    },
}

impl<'a> Accumulator<'a> {
    pub(super) fn new(aggregate: &'a Aggregate) -> Self {
        let Aggregate::Function { function, .. } = aggregate else {
            return Self::Count { counts: Vec::new(), counts_unbound: true };
        };
        let pick = |direction| Self::Pick { picks: Vec::new(), direction };
        match function {
            AggregateFunction::Count => Self::Count { counts: Vec::new(), counts_unbound: false },
            AggregateFunction::Min => pick(Ordering::Less),
            AggregateFunction::Max => pick(Ordering::Greater),
            // The parser is told of no custom aggregate, so it gives none.
            AggregateFunction::Sample | AggregateFunction::Custom(_) => pick(Ordering::Equal),
            AggregateFunction::Sum => Self::Sum { sums: Vec::new(), is_average: false },
            AggregateFunction::Avg => Self::Sum { sums: Vec::new(), is_average: true },
            AggregateFunction::GroupConcat { separator } => {
                Self::Concatenation { texts: Vec::new(), separator: separator.as_deref().unwrap_or(" "), bytes: 0 }
            }
        }
    }

    /// Makes room for this many groups in all.
    pub(super) fn grow(&mut self, groups: usize) {
        match self {
            Self::Count { counts, .. } => counts.resize(groups, 0),
            Self::Pick { picks, .. } => picks.resize(groups, Id::UNBOUND),
            Self::Sum { sums, .. } => sums.resize(groups, Some((Number::Integer(0.into()), 0))),
            Self::Concatenation { texts, .. } => texts.resize(groups, Some(String::new())),
        }
    }

    pub(super) fn add(&mut self, group: usize, value: Id, dictionary: &Dictionary) {
        match self {
            Self::Count { counts, counts_unbound } => counts[group] += i64::from(*counts_unbound || value.is_bound()),
            Self::Pick { picks, direction } => {
                let (best, key) = (picks[group], |id| dictionary.term(id).map(SortKey::new));
                let competes = direction.is_ne() && value.is_bound() && value != best;
                if !best.is_bound() || competes && key(value).cmp(&key(best)) == *direction {
                    picks[group] = value;
                }
            }
            Self::Sum { sums, .. } => {
                sums[group] = sums[group]
                    .and_then(|(sum, count)| Some((sum.plus(Number::of(dictionary.term(value)?)?)?, count + 1)));
            }
            Self::Concatenation { texts, separator, bytes } => {
                let part = match dictionary.term(value) {
                    Some(TermRef::Literal(literal)) => literal.value(),
                    Some(TermRef::NamedNode(iri)) => iri.as_str(),
                    Some(TermRef::BlankNode(_)) | None => return texts[group] = None,
                };
                if let Some(text) = &mut texts[group] {
                    text.extend([*separator, part]);
                    *bytes += separator.len() + part.len();
                }
            }
        }
    }

    /// The value of a group, which is unbound after an error.
    pub(super) fn finish(&mut self, group: usize, dictionary: &mut Dictionary) -> Id {
        let term: Option<Term> = match self {
            Self::Count { counts, .. } => Some(Literal::from(counts[group]).into()),
            Self::Pick { picks, .. } => return picks[group],
            Self::Sum { sums, is_average } => sums[group]
                .and_then(|(sum, count)| if *is_average && count > 0 { sum.divided_by(count) } else { Some(sum) })
                .map(Number::into_term),
            Self::Concatenation { texts, separator, .. } => mem::take(&mut texts[group])
                .map(|text| Literal::from(text.get(separator.len()..).unwrap_or_default()).into()),
        };
        term.map_or(Id::UNBOUND, |term| dictionary.intern(term.as_ref()))
    }

    pub(super) fn bytes(&self) -> usize {
        match self {
            Self::Count { counts, .. } => size_of_val(&counts[..]),
            Self::Pick { picks, .. } => size_of_val(&picks[..]),
            Self::Sum { sums, .. } => size_of_val(&sums[..]),
            Self::Concatenation { texts, bytes, .. } => size_of_val(&texts[..]) + bytes,
        }
    }
}

/// The numeric types, each of which is promoted to those after it.
#[derive(Clone, Copy)]
pub(super) enum Number {
    Integer(Integer),
    Decimal(Decimal),
    Float(Float),
    Double(Double),
}

impl Number {
    fn of(term: TermRef<'_>) -> Option<Self> {
        match ExpressionTerm::from(term.into_owned()) {
            ExpressionTerm::IntegerLiteral(value) => Some(Self::Integer(value)),
            ExpressionTerm::DecimalLiteral(value) => Some(Self::Decimal(value)),
            ExpressionTerm::FloatLiteral(value) => Some(Self::Float(value)),
            ExpressionTerm::DoubleLiteral(value) => Some(Self::Double(value)),
            _ => None,
        }
    }

    fn plus(self, other: Self) -> Option<Self> {
        match (self, other) {
            (Self::Integer(a), Self::Integer(b)) => a.checked_add(b).map(Self::Integer),
            (Self::Decimal(a), Self::Decimal(b)) => a.checked_add(b).map(Self::Decimal),
            (Self::Float(a), Self::Float(b)) => Some(Self::Float(a + b)),
            (Self::Double(a), Self::Double(b)) => Some(Self::Double(a + b)),
            (Self::Decimal(a), Self::Integer(b)) => a.checked_add(b).map(Self::Decimal),
            (Self::Float(a), Self::Integer(b)) => Some(Self::Float(a + b.into())),
            (Self::Float(a), Self::Decimal(b)) => Some(Self::Float(a + b.into())),
            (Self::Double(a), Self::Integer(b)) => Some(Self::Double(a + b.into())),
            (Self::Double(a), Self::Decimal(b)) => Some(Self::Double(a + b.into())),
            (Self::Double(a), Self::Float(b)) => Some(Self::Double(a + b.into())),
            (narrow, wide) => wide.plus(narrow),
        }
    }

    fn divided_by(self, count: i64) -> Option<Self> {
        let count = Integer::from(count);
        match self {
            Self::Integer(sum) => Decimal::from(sum).checked_div(count).map(Self::Decimal),
            Self::Decimal(sum) => sum.checked_div(count).map(Self::Decimal),
            Self::Float(sum) => Some(Self::Float(sum / count.into())),
            Self::Double(sum) => Some(Self::Double(sum / count.into())),
        }
    }

    fn into_term(self) -> Term {
        Term::from(match self {
            Self::Integer(value) => ExpressionTerm::IntegerLiteral(value),
            Self::Decimal(value) => ExpressionTerm::DecimalLiteral(value),
            Self::Float(value) => ExpressionTerm::FloatLiteral(value),
            Self::Double(value) => ExpressionTerm::DoubleLiteral(value),
        })
    }
}
