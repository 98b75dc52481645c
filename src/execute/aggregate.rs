//! The [set functions](https://www.w3.org/TR/sparql11-query/#setFunctions).
//!
//! `COUNT`, `MIN`, `MAX` and `SAMPLE` pass over values that are unbound or in error, and give terms as they were spelled.
//! Such a value makes `SUM`, `AVG` and `GROUP_CONCAT` an error.

use super::sort::SortKey;
use crate::compute::Number;
use crate::terms::{Dictionary, Id};
use oxrdf::{Literal, Term, TermRef};
use sluff_planner::logical::Aggregate;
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
            Self::Sum { sums, .. } => sums.resize(groups, Some((Number::from(0), 0))),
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
                    .take()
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
                .take()
                .and_then(
                    |(sum, count)| if *is_average && count > 0 { sum.divided_by(count.into()) } else { Some(sum) },
                )
                .map(|number| Literal::from(number).into()),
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
