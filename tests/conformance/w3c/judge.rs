//! Compares an answer with the one that a test expects.

use super::algebra;
use crate::conformance::specification::order;
use crate::support::w3c::{MF, Test};
use crate::support::{Bag, Solution};
use oxrdf::Term;
use spareval::ExpressionTerm;
use spargebra::Query;
use std::cmp::Ordering;

pub(super) fn judge(test: &Test, given: &Bag, expected: &Bag) -> Result<(), String> {
    let computed = computed_variables(&test.query_text());
    let [given, expected] = [given, expected].map(|rows| with_canonical(rows, &computed));
    let is_lax = test.node.get(MF, "resultCardinality").is_some();
    let is_right = if is_lax {
        given.is_part_of(&expected) && expected.0.iter().all(|row| given.0.contains(row))
    } else {
        given.is_same(&expected)
    };
    let is_in_order = match algebra(test) {
        Ok(Query::Select { pattern, .. }) if !order::keys(&pattern).is_empty() => {
            given.0.iter().zip(&expected.0).all(|(row, wanted)| {
                let is_tie = order::compare_projected(row, wanted, &pattern) == Some(Ordering::Equal);
                is_tie || Bag(vec![row.clone()]).is_same(&Bag(vec![wanted.clone()]))
            })
        }
        _ => true,
    };
    if is_right && is_in_order { Ok(()) } else { Err(given.difference_from(&expected)) }
}

/// The variables after `AS`.
fn computed_variables(query: &str) -> Vec<String> {
    let words: Vec<_> =
        query.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty()).collect();
    words.windows(2).filter(|pair| pair[0].eq_ignore_ascii_case("as")).map(|pair| pair[1].to_owned()).collect()
}

/// How a computed number is spelled is left open, so `2.0` may be `2`. Terms from the data must come back unchanged.
fn with_canonical(rows: &Bag, computed: &[String]) -> Bag {
    let cell = |(name, term): (&String, &Term)| {
        (name.clone(), if computed.contains(name) { ExpressionTerm::from(term.clone()).into() } else { term.clone() })
    };
    Bag(rows.0.iter().map(|row| row.iter().map(cell).collect::<Solution>()).collect())
}
