//! A `SERVICE` clause as a query of its own, for a source that speaks no SPARQL.

use crate::context::Context;
use crate::reason::SchemaCache;
use crate::source::{Batches, Connections, Declared, Failure, FailureKind};
use crate::{Federation, Verdict};
use futures::StreamExt;
use sluff_endpoints::sparql::Batch;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

const ROWS_AT_ONCE: usize = 1_024;

pub(super) fn evaluate(outer: &Arc<Context>, connections: &Arc<Connections>, source: Declared, text: &str) -> Batches {
    // Each run labels blank nodes anew, as each response of an endpoint does.
    static RESPONSES: AtomicU64 = AtomicU64::new(1 << 63);
    let (declared, connections, schemas) =
        ([source].into(), Arc::clone(connections), Arc::new(SchemaCache::new(false)));
    let federation = Federation { declared, directories: None, connections, schemas };
    let query = outer.query.nested(text, &outer.terms.memory);
    let outer = Arc::clone(outer);
    Box::pin(async_stream::try_stream! {
        let mut answer = query.and_then(|query| federation.query(&query)).map_err(Failure::other)?;
        let (response, variables) = (RESPONSES.fetch_add(1, Ordering::Relaxed), Arc::<[_]>::from(answer.variables()));
        while let Some(rows) = answer.by_ref().ready_chunks(ROWS_AT_ONCE).next().await {
            yield Batch::Solutions { response, rows: rows.into_iter().map(|row| (Arc::clone(&variables), row.values).into()).collect() };
        }
        let report = answer.report().await;
        if report.verdict == Verdict::Complete {
            report.notes.into_iter().for_each(|note| outer.journal.note(note));
        } else {
            let problem = report.sources.iter().find_map(|source| source.problem.clone());
            Err(Failure::new(FailureKind::Cut, problem.unwrap_or_else(|| format!("{report}. {}", report.notes.join(" ")))))?;
        }
    })
}
