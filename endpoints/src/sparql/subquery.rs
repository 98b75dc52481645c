//! Has the server evaluate a subquery, with operators of its own.

use oxrdf::{NamedNodeRef, Term};
use parking_lot::Mutex;
use sluff_planner::statistics::Operators;
use spargebra::algebra::GraphPattern;

use super::dialect::Syntax;
use super::fetch::Fetch;
use super::part::Shape;
use super::receive::HELD_ROWS;
use super::{Branch, Chunk, Endpoint, EndpointError};
use crate::http::{HttpError, Meter};
use crate::memory::row_bytes;

/// Stands for no value while a row is in the form that all rows have.
pub(super) const UNBOUND: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("urn:sluff:unbound");

impl Endpoint {
    /// The operators that it is trusted with.
    pub fn operators(&self) -> Operators {
        let dialect = self.dialect();
        if dialect.syntax == Syntax::Full && !dialect.refuses_count {
            dialect.product.operators()
        } else {
            Operators::empty()
        }
    }

    /// The distinct rows of a branch whose pattern is a subquery. They stay charged to the meter's memory.
    ///
    /// No filter is left out, a column may be unbound, and only whole responses count. The keys must be IRIs. They are
    /// joined with the first triple patterns, so that the server can start from them.
    ///
    /// No more than `most` rows are asked for. A subquery that `counts_repeats` matches no triple twice for its spelling.
    pub async fn evaluate(
        &self,
        branch: &Branch,
        most: usize,
        counts_repeats: bool,
        meter: &Meter,
    ) -> Result<Vec<Vec<Option<Term>>>, EndpointError> {
        // The server need not go on beyond the rows that would use up the memory.
        let memory = meter.memory();
        let limit = Some((memory.available() / row_bytes([]) + 1).min(most).min(i32::MAX as usize));
        let respells = !counts_repeats || self.tells_strings_apart() == Some(true);
        let shape = Shape { index: 0, branch, body: &branch.pattern, limit, is_subquery: true, respells };
        let rows = Mutex::new(Vec::new());
        let keep = |chunk: Chunk| {
            memory.charge(HELD_ROWS, chunk.bytes());
            let cells = |(_, row): (usize, Vec<Term>)| {
                row.into_iter().map(|term| (term.as_ref() != UNBOUND.into()).then_some(term)).collect()
            };
            rows.lock().extend(chunk.rows.into_iter().map(cells));
        };
        Fetch::new(self, meter, &keep).run(shape.parts()).await?;
        if memory.is_exceeded() { Err(HttpError::OutOfMemory.into()) } else { Ok(rows.into_inner()) }
    }
}

/// The element that a subquery's text begins with.
pub(super) fn first_element(pattern: &mut GraphPattern) -> &mut GraphPattern {
    use GraphPattern as P;
    match pattern {
        P::Project { inner, .. }
        | P::Distinct { inner }
        | P::Filter { inner, .. }
        | P::Extend { inner, .. }
        | P::Group { inner, .. } => first_element(inner),
        P::Join { left, .. } | P::LeftJoin { left, .. } | P::Minus { left, .. } => first_element(left),
        _ => pattern,
    }
}
