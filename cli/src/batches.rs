//! Rows in batches, so that each is not written by itself.

use futures::FutureExt;
use oxrdf::Term;
use sluff::{Answer, Row};

const MOST_ROWS: usize = 512;
const MOST_BYTES: usize = 1 << 20;

/// Waits for a row, and adds those that are ready with it. It is safe to cancel.
pub async fn ready_rows(answer: &mut Answer) -> Option<Vec<Row>> {
    let first = answer.next_row().await?;
    let (mut bytes, mut rows) = (literal_bytes(&first), vec![first]);
    while rows.len() < MOST_ROWS
        && bytes < MOST_BYTES
        && let Some(Some(row)) = answer.next_row().now_or_never()
    {
        bytes += literal_bytes(&row);
        rows.push(row);
    }
    Some(rows)
}

fn literal_bytes(row: &Row) -> usize {
    row.iter().map(|(_, term)| if let Term::Literal(literal) = term { literal.value().len() } else { 0 }).sum()
}
