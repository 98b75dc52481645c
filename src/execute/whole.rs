//! A query whose only source is one endpoint goes there as it is.
//!
//! If that fails or is cut, the query is answered pattern by pattern like any other, less the rows that were given.

use super::reader::{Request, read};
use super::{Rows, Scope, federated};
use crate::federation::Access;
use crate::terms::RowSet;
use crate::{Federation, Query, SourceKind};
use async_stream::stream;
use futures::StreamExt;
use sluff_endpoints::sparql::EndpointError;
use sluff_planner::algebra::{Node, Operator, Program};
use std::sync::Arc;

pub(crate) fn can_be_sent_whole(federation: &Federation, query: &Query, program: &Program) -> bool {
    let has_service = program.root.any(&|operator| matches!(operator, Operator::Service(_)));
    matches!(&*federation.members, [only] if matches!(only.access, Access::Endpoint(_)))
        && !federation.uses_directories
        && query.tuning.sends_whole_query
        && query.bindings.is_empty()
        && query.traversal.is_none()
        && !query.reasoning.is_on()
        && program.whole_text.is_some()
        && !program.calls_services
        && !(has_service && query.is_untrusted)
}

pub(super) fn solutions(scope: Scope<'_>) -> Rows<'_> {
    let run = scope.run;
    let (Some(Access::Endpoint(endpoint)), Some(text)) =
        (run.federation.members.first().map(|m| &m.access), &run.program.whole_text)
    else {
        return federated(&scope);
    };
    let root = &run.program.root;
    let needs_endpoint =
        !run.program.unknown_functions.is_empty() || root.any(&|operator| matches!(operator, Operator::Service(_)));
    let is_ordered = root.any(&|operator| matches!(operator, Operator::OrderBy { .. }));
    let (source, meter) = run.source_of(endpoint, None, SourceKind::Endpoint);
    let slots = run.program.outermost.iter().cloned().collect();
    let request = Request {
        endpoint: Arc::clone(endpoint),
        source,
        meter,
        text: text.clone(),
        slots,
        pages: needs_endpoint && !is_ordered,
    };
    let compared = root.possible.filtered(|slot| !run.program.names[slot].as_str().contains(':'));

    Box::pin(stream! {
        let mut given = RowSet::new(compared.len());
        let mut times_given: Vec<usize> = Vec::new();
        // A second answer would have other blank nodes, so from the first of them on, rows wait for the end.
        let mut held = may_differ(root).then(|| scope.table());
        let mut batches = read(run, request);
        let error = loop {
            let batch = match batches.next().await {
                Some(Ok(batch)) => batch,
                Some(Err(error)) => break error,
                None => {
                    yield held.unwrap_or_else(|| scope.table());
                    return;
                }
            };
            if held.is_some() || batch.rows().any(|row| compared.iter().any(|slot| row[*slot].is_blank())) {
                held.get_or_insert_with(|| scope.table()).append(&batch);
                continue;
            }
            for row in batch.rows() {
                let (number, _) = given.insert_projected(row, &compared);
                times_given.resize(given.table().len(), 0);
                times_given[number] += 1;
            }
            yield batch;
        };
        if needs_endpoint || matches!(error, EndpointError::Http(_)) && !error.is_cut() {
            run.journal.request_failed(source, &error, "");
            yield held.unwrap_or_else(|| scope.table());
            return;
        }
        tracing::debug!(%error, "asking pattern by pattern, as the whole query failed");
        let limit = if let Operator::Slice { length, .. } = root.operator { length } else { None };
        let mut left = limit.unwrap_or(usize::MAX).saturating_sub(times_given.iter().sum());
        let mut rows = federated(&scope);
        while left > 0 && let Some(mut batch) = rows.next().await {
            batch.retain(|_, row| {
                let times = times_given.get_mut(given.insert_projected(row, &compared).0).filter(|times| **times > 0);
                times.map(|times| *times -= 1).is_none()
            });
            batch.truncate(left);
            left -= batch.len();
            yield batch;
        }
        if limit.is_none() && times_given.iter().any(|times| *times > 0) {
            run.journal.source_failed(source, format_args!("{error}, and asking again did not give the same rows"));
        }
    })
}

/// Whether rows may differ when they are computed here: by chance, by rounding, or by what a subquery's limit picks.
fn may_differ(node: &Node) -> bool {
    let computes = |operator: &Operator| matches!(operator, Operator::Group { .. } | Operator::Extend { .. });
    computes(&node.operator) || node.children().into_iter().any(|child| child.is_volatile() || may_differ(child))
}
