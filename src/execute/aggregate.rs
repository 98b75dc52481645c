//! The [set functions](https://www.w3.org/TR/sparql11-query/#setFunctions).
//!
//! `COUNT`, `MIN`, `MAX` and `SAMPLE` pass over values that are unbound or in error, and give terms as they were spelled.
//! Such a value makes `SUM`, `AVG` and `GROUP_CONCAT` an error.

use super::sort::SortKey;
use crate::compute::Number;
use crate::terms::{Dictionary, Id};
use oxrdf::{Literal, Term, TermRef};
use sluff_planner::logical::{Aggregate, Partial};
use spargebra::algebra::AggregateFunction;
use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::mem;

/// The state of one aggregate in each group. A state that is `None` has met an error.
pub(super) enum Accumulator<'a> {
    Count {
        counts: Vec<i64>,
        counted: Counted,
    },
    /// The value that lies furthest in a direction. With `Equal`, the first.
    Pick {
        picks: Vec<Id>,
        direction: Ordering,
    },
    Sum {
        sums: Vec<Option<(Number, i64)>>,
        is_average: bool,
        /// Whether a value is already the sum of the rows that it stands for.
        is_partial: bool,
    },
    /// The place of the best language so far, and the values in it.
    Labels {
        best: Vec<(usize, Vec<Id>)>,
        languages: &'a [String],
    },
    /// Each text has a separator before each of its parts.
    Concatenation {
        texts: Vec<Option<String>>,
        separator: &'a str,
        bytes: usize,
    },
}

#[derive(Clone, Copy)]
pub(super) enum Counted {
    Rows,
    Values,
    Partial(Partial),
}

impl<'a> Accumulator<'a> {
    pub(super) fn new(aggregate: &'a Aggregate) -> Self {
        let count = |counted| Self::Count { counts: Vec::new(), counted };
        let sum = |is_average, is_partial| Self::Sum { sums: Vec::new(), is_average, is_partial };
        let function = match aggregate {
            Aggregate::Function { function, .. } => function,
            Aggregate::BestLabel { languages, .. } => return Self::Labels { best: Vec::new(), languages },
            Aggregate::CountSolutions { .. } => return count(Counted::Rows),
            Aggregate::Combined { partial: partial @ (Partial::Sum | Partial::Average), .. } => {
                return sum(*partial == Partial::Average, true);
            }
            Aggregate::Combined { partial, .. } => return count(Counted::Partial(*partial)),
        };
        let pick = |direction| Self::Pick { picks: Vec::new(), direction };
        match function {
            AggregateFunction::Count => count(Counted::Values),
            AggregateFunction::Min => pick(Ordering::Less),
            AggregateFunction::Max => pick(Ordering::Greater),
            // The parser is told of no custom aggregate, so it gives none.
            AggregateFunction::Sample | AggregateFunction::Custom(_) => pick(Ordering::Equal),
            AggregateFunction::Sum => sum(false, false),
            AggregateFunction::Avg => sum(true, false),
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
            Self::Labels { best, .. } => best.resize(groups, (usize::MAX, Vec::new())),
            Self::Concatenation { texts, .. } => texts.resize(groups, Some(String::new())),
        }
    }

    /// Adds a row that stands for `times` rows. A concatenation ends once it has passed `most_bytes`.
    pub(super) fn add(&mut self, group: usize, value: Id, times: i64, dictionary: &Dictionary, most_bytes: usize) {
        match self {
            Self::Count { counts, counted } => {
                let partial = || dictionary.integer(value).unwrap_or(0);
                counts[group] = match counted {
                    Counted::Partial(Partial::DistinctCount) => partial(),
                    Counted::Partial(_) => counts[group].saturating_add(partial()),
                    Counted::Values if !value.is_bound() => return,
                    Counted::Rows | Counted::Values => counts[group].saturating_add(times),
                };
            }
            Self::Pick { picks, direction } => {
                let (best, key) = (picks[group], |id| dictionary.term(id).map(SortKey::new));
                let competes = direction.is_ne() && value.is_bound() && value != best;
                if !best.is_bound() || competes && key(value).cmp(&key(best)) == *direction {
                    picks[group] = value;
                }
            }
            Self::Sum { sums, is_partial, .. } => {
                sums[group] = sums[group].take().and_then(|(sum, count)| {
                    let value = Number::of(dictionary.term(value)?)?;
                    let value = if *is_partial || times == 1 { value } else { value.times(times.into())? };
                    Some((sum.plus(value)?, count.saturating_add(times)))
                });
            }
            Self::Labels { best, languages } => {
                let Some(TermRef::Literal(label)) = dictionary.term(value) else { return };
                match languages.iter().position(|tag| label.language() == Some(tag)) {
                    Some(place) if place < best[group].0 => best[group] = (place, vec![value]),
                    Some(place) if place == best[group].0 => best[group].1.push(value),
                    _ => {}
                }
            }
            Self::Concatenation { texts, separator, bytes } => {
                let part = match dictionary.term(value) {
                    Some(TermRef::Literal(literal)) => literal.value(),
                    Some(TermRef::NamedNode(iri)) => iri.as_str(),
                    _ => return texts[group] = None,
                };
                if let Some(text) = &mut texts[group] {
                    let length = separator.len() + part.len();
                    for _ in 0..usize::try_from(times)
                        .unwrap_or(0)
                        .min(most_bytes.saturating_sub(*bytes) / length.max(1) + 1)
                    {
                        text.extend([*separator, part]);
                        *bytes += length;
                    }
                }
            }
        }
    }

    /// The value of a group, which is unbound after an error.
    pub(super) fn finish(&mut self, group: usize, dictionary: &mut Dictionary) -> Id {
        let term: Option<Term> = match self {
            Self::Count { counts, .. } => Some(Literal::from(counts[group]).into()),
            Self::Pick { picks, .. } => return picks[group],
            Self::Sum { sums, is_average, .. } => sums[group]
                .take()
                .and_then(
                    |(sum, count)| if *is_average && count > 0 { sum.divided_by(count.into()) } else { Some(sum) },
                )
                .map(|number| Literal::from(number).into()),
            Self::Labels { best, languages } => {
                let (place, labels) = &best[group];
                let text = |id: &Id| {
                    if let TermRef::Literal(label) = dictionary.term(*id)? { Some(label.value()) } else { None }
                };
                let texts = Vec::from_iter(labels.iter().filter_map(text).collect::<BTreeSet<_>>());
                languages
                    .get(*place)
                    .map(|tag| Literal::new_language_tagged_literal_unchecked(texts.join(", "), tag).into())
            }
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
            Self::Labels { best, .. } => 2 * size_of_val(&best[..]),
            Self::Concatenation { texts, bytes, .. } => size_of_val(&texts[..]) + bytes,
        }
    }
}
