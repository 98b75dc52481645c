//! `ORDER BY`.
//!
//! SPARQL leaves many pairs of literals unordered, and comparing those by their text would contradict the order of numbers.
//! A sort needs an order without contradictions, so literals are sorted by their kind of value first.

use super::{Rows, Scope};
use crate::compute::Number;
use crate::terms::{Id, RowSet, Table};
use futures::{FutureExt, StreamExt};
use oxrdf::TermRef;
use oxsdatatypes::{DateTime, DayTimeDuration, TimezoneOffset, YearMonthDuration};
use rustc_hash::FxHashMap;
use sluff_planner::physical::Sort;
use sluff_planner::slots::Slot;
use spareval::ExpressionTerm;
use std::borrow::Cow;
use std::cmp::Ordering;

pub(super) fn solutions<'a>(scope: Scope<'a>, mut rows: Rows<'a>, sort: &'a Sort) -> Rows<'a> {
    let sorted = async move {
        let (mut table, mut memory) = (scope.table(), scope.context.terms.memory.reserve("ORDER BY (Sort)"));
        while let Some(batch) = rows.next().await {
            table.append(&batch);
            if let Some(top) = sort.top.filter(|top| table.len() / 2 > (*top).max(scope.batch_rows())) {
                table = first(&scope, &table, sort, top);
            }
            // Sorting takes a second table.
            memory.resize(2 * table.bytes());
        }
        scope.batches(sorted(&scope, &table, &sort.keys).into())
    };
    sorted.flatten_stream().boxed()
}

fn first(scope: &Scope<'_>, table: &Table, sort: &Sort, rows: usize) -> Table {
    let mut table = sorted(scope, table, &sort.keys);
    if let Some(slots) = &sort.distinct {
        let mut seen = RowSet::new(slots.len());
        table.retain(|_, row| seen.insert_projected(row, slots).1);
    }
    table.select(0..rows.min(table.len()))
}

pub(super) fn sorted(scope: &Scope<'_>, table: &Table, keys: &[(Slot, bool)]) -> Table {
    let ranks: Vec<_> = keys.iter().map(|(slot, is_descending)| ranks(scope, table, *slot, *is_descending)).collect();
    let mut order: Vec<usize> = (0..table.len()).collect();
    order.sort_by(|a, b| ranks.iter().map(|ranks| ranks[*a]).cmp(ranks.iter().map(|ranks| ranks[*b])));
    table.select(order)
}

/// For each row, the place of its value among those of `slot`. Each distinct term is looked at once.
pub(super) fn ranks(scope: &Scope<'_>, table: &Table, slot: Slot, is_descending: bool) -> Vec<u32> {
    let dictionary = scope.context.terms.read();
    let mut rank_of: FxHashMap<Id, u32> = table.rows().map(|row| (row[slot], 0)).collect();
    let mut keys: Vec<_> = rank_of.keys().map(|id| (dictionary.term(*id).map(SortKey::new), *id)).collect();
    keys.sort_unstable();
    for (rank, equals) in keys.chunk_by(|a, b| a.0 == b.0).enumerate() {
        rank_of.extend(equals.iter().map(|(_, id)| (*id, if is_descending { !(rank as u32) } else { rank as u32 })));
    }
    table.rows().map(|row| rank_of[&row[slot]]).collect()
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum SortKey<'a> {
    BlankNode(&'a str),
    Iri(&'a str),
    /// The value as a double, in bits that sort like it, and then exactly.
    Number(i64, Exactly<'a>),
    Boolean(bool),
    Year(i64),
    /// The time since a fixed instant. One without a time zone counts as UTC.
    Instant(DayTimeDuration),
    Months(YearMonthDuration),
    Seconds(DayTimeDuration),
    Text(&'a str, &'a str, Option<Cow<'a, str>>),
    #[cfg(feature = "rdf-12")]
    Triple(Box<[Self; 3]>),
}

impl<'a> SortKey<'a> {
    pub(super) fn new(term: TermRef<'a>) -> Self {
        let literal = match term {
            TermRef::BlankNode(node) => return Self::BlankNode(node.as_str()),
            TermRef::NamedNode(iri) => return Self::Iri(iri.as_str()),
            TermRef::Literal(literal) => literal,
            #[cfg(feature = "rdf-12")]
            TermRef::Triple(triple) => {
                return Self::Triple(Box::new(sluff_planner::terms::components(triple).map(Self::new)));
            }
        };
        if let Some(number) = Number::of(term) {
            // Adding zero makes the two zeros one.
            let bits = (number.to_double() + 0.0).to_bits() as i64;
            return Self::Number(if bits < 0 { bits ^ i64::MAX } else { bits }, Exactly(term));
        }
        let value = match ExpressionTerm::from(term.into_owned()) {
            ExpressionTerm::BooleanLiteral(value) => Some(Self::Boolean(value.into())),
            ExpressionTerm::DateTimeLiteral(value) => Self::instant(value),
            ExpressionTerm::DateLiteral(value) => value.try_into().ok().and_then(Self::instant),
            ExpressionTerm::GYearLiteral(value) => Some(Self::Year(value.year())),
            ExpressionTerm::YearMonthDurationLiteral(value) => Some(Self::Months(value)),
            ExpressionTerm::DayTimeDurationLiteral(value) => Some(Self::Seconds(value)),
            _ => None,
        };
        value.unwrap_or(Self::Text(literal.value(), literal.datatype().as_str(), sluff_planner::terms::tag_of(literal)))
    }

    fn instant(value: DateTime) -> Option<Self> {
        let epoch: DateTime = "1970-01-01T00:00:00Z".parse().ok()?;
        value.adjust(Some(TimezoneOffset::UTC))?.checked_sub(epoch).map(Self::Instant)
    }
}

/// A number, which is read again only where doubles cannot tell it from another.
#[derive(Debug)]
pub(super) struct Exactly<'a>(TermRef<'a>);

impl Ord for Exactly<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        let value = |term| Number::of(term).and_then(Number::into_exact);
        value(self.0).cmp(&value(other.0))
    }
}

impl PartialOrd for Exactly<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Exactly<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Exactly<'_> {}

#[cfg(test)]
mod tests {
    use super::*;
    use oxrdf::Term;

    #[test]
    fn values_sort_by_kind_and_then_by_value() {
        let ascending = [
            "_:z",
            "<urn:a>",
            "-1e3",
            "-2",
            "0.5",
            "9",
            "10",
            "9007199254740992",
            "9007199254740993",
            "100000000000000000000000.0000000000000000000001",
            "100000000000000000000001",
            "false",
            "true",
            r#""-0500"^^<http://www.w3.org/2001/XMLSchema#gYear>"#,
            r#""-0044"^^<http://www.w3.org/2001/XMLSchema#gYear>"#,
            r#""2020-01-01T12:00:00+10:00"^^<http://www.w3.org/2001/XMLSchema#dateTime>"#,
            r#""2020-01-01T03:00:00"^^<http://www.w3.org/2001/XMLSchema#dateTime>"#,
            r#""10""#,
            r#""5x"@en"#,
            r#""9""#,
        ];
        let terms: Vec<Term> = ascending.iter().map(|text| text.parse().unwrap()).collect();
        assert!(terms.iter().map(|term| SortKey::new(term.as_ref())).is_sorted_by(|a, b| a < b));
    }
}
