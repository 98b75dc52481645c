//! A query whose only source is one endpoint goes there as it is.
//!
//! If that fails, is cut, or shows that the endpoint's dialect bends the answer, the query is answered pattern by pattern
//! like any other, less the rows that were given.

use super::reader::{Request, read};
use super::{Rows, Scope, federated};
use crate::federation::Access;
use crate::run::Run;
use crate::terms::RowSet;
use crate::{Federation, Query, SourceKind};
use async_stream::stream;
use futures::{StreamExt, stream};
use oxrdf::Term;
use oxrdf::vocab::xsd;
use sluff_endpoints::http::Meter;
use sluff_endpoints::sparql::{Endpoint, EndpointError};
use sluff_planner::algebra::{Node, Operator, Program};
use sluff_planner::molecule::{Molecule, Position, QuadPattern};
use sluff_planner::slots::variable;
use std::sync::Arc;

const MAX_CHECKED_PATTERNS: usize = 32;

pub(crate) fn can_be_sent_whole(federation: &Federation, query: &Query, program: &Program) -> bool {
    let is_document = |endpoint: &Endpoint| federation.shared.discovery.is_document(endpoint.url());
    let has_service = program.root.any(&|operator| matches!(operator, Operator::Service(_)));
    // The protocol's graphs would overrule `FROM`.
    let names_graphs = program.names_graphs();
    let is_fit = |endpoint: &Endpoint| !(is_document(endpoint) || names_graphs && endpoint.has_fixed_graphs());
    matches!(&*federation.members, [only] if matches!(&only.access, Access::Endpoint(endpoint) if is_fit(endpoint)))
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
        meter: meter.clone(),
        text: text.clone(),
        slots,
        pages: needs_endpoint && !is_ordered,
    };
    let compared = root.possible.filtered(|slot| !run.program.names[slot].as_str().contains(':'));

    let has_strings = !needs_endpoint && triple_patterns(root).any(|pattern| is_string(&pattern.object));
    let joins_strings = !needs_endpoint && root.any(&may_join_on_literals);
    let skips_rows = root.any(&|operator| matches!(operator, Operator::Slice { start: 1.., .. }));
    let counts_rows = skips_rows || root.any(&|operator| matches!(operator, Operator::Group { .. }));

    Box::pin(stream! {
        let mut given = RowSet::new(compared.len());
        let mut times_given: Vec<usize> = Vec::new();
        // A second answer would have other blank nodes, so from the first of them on, rows wait for the end.
        // It may also skip other rows.
        let mut held = (skips_rows || may_differ(root)).then(|| scope.table());
        let mut is_empty = true;
        let mut may_repeat = !needs_endpoint;
        let misses_strings = || has_strings && endpoint.tells_strings_apart();
        let mut batches = if misses_strings() { stream::empty().boxed() } else { read(run, request) };
        let doubt = loop {
            let batch = match batches.next().await {
                Some(Err(error)) => break Doubt::Failed(error),
                _ if misses_strings() => break Doubt::Strings,
                Some(Ok(batch)) => batch,
                None if is_empty && (has_strings || joins_strings && endpoint.tells_strings_apart()) => break Doubt::Strings,
                None => {
                    yield held.unwrap_or_else(|| scope.table());
                    return;
                }
            };
            is_empty &= batch.is_empty();
            let seen = given.table().len();
            let numbers: Vec<_> = batch.rows().map(|row| given.insert_projected(row, &compared).0).collect();
            times_given.resize(given.table().len(), 0);
            let has_repeat = given.table().len() - seen < batch.len();
            if may_repeat && (has_repeat || counts_rows && endpoint.may_repeat_triples()) {
                may_repeat = false;
                if repeats_triples(run, endpoint, &meter).await {
                    break Doubt::Repeats;
                }
            }
            if held.is_some() || batch.rows().any(|row| compared.iter().any(|slot| row[*slot].is_blank())) {
                held.get_or_insert_with(|| scope.table()).append(&batch);
            } else {
                numbers.into_iter().for_each(|number| times_given[number] += 1);
                yield batch;
            }
        };
        drop(batches);
        if let Doubt::Failed(error) = &doubt && (needs_endpoint || matches!(error, EndpointError::Http(_))) {
            run.journal.request_failed(source, error, "");
            yield held.unwrap_or_else(|| scope.table());
            return;
        }
        tracing::debug!(%doubt, "asking pattern by pattern");
        let mut left = root.limit().unwrap_or(usize::MAX).saturating_sub(times_given.iter().sum());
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
        if left > 0 && times_given.iter().any(|times| *times > 0) {
            run.journal.source_failed(source, format_args!("{doubt}, and asking again did not give the same rows"));
        }
    })
}

/// Why the endpoint's own answer is not taken.
#[derive(Debug, thiserror::Error)]
enum Doubt {
    #[error(transparent)]
    Failed(EndpointError),
    #[error("it may hold a string of the query in another spelling")]
    Strings,
    #[error("it matches a triple once for each graph that holds it")]
    Repeats,
}

fn triple_patterns(node: &Node) -> Box<dyn Iterator<Item = &QuadPattern> + Send + '_> {
    match &node.operator {
        Operator::Bgp(atoms) => Box::new(atoms.iter().flat_map(|atom| &atom.molecule.patterns)),
        _ => Box::new(node.children().into_iter().flat_map(triple_patterns)),
    }
}

fn may_join_on_literals(operator: &Operator) -> bool {
    matches!(operator, Operator::Bgp(atoms) if atoms.iter().any(|atom| atom.may_join_on_literals(atoms)))
}

fn is_string(position: &Position) -> bool {
    matches!(position.constant(), Some(Term::Literal(literal)) if literal.datatype() == xsd::STRING)
}

/// Whether the endpoint repeats triples that the query uses, or will not say.
async fn repeats_triples(run: &Run, endpoint: &Endpoint, meter: &Meter) -> bool {
    let algebra = |pattern: &QuadPattern| {
        Molecule { patterns: vec![pattern.clone()], ..Molecule::default() }.to_algebra(&variable, false)
    };
    let in_default_graph = triple_patterns(&run.program.root).filter(|pattern| pattern.graph.is_none());
    let patterns: Vec<_> = in_default_graph
        .filter(|pattern| pattern.positions().any(|position| position.variable().is_some()))
        .take(MAX_CHECKED_PATTERNS)
        .map(algebra)
        .collect();
    if patterns.is_empty() {
        return false;
    }
    tokio::select! {
        repeats = endpoint.repeats_triples(patterns, meter) => repeats.unwrap_or(true),
        () = run.stopper.abandoned() => true,
    }
}

/// Whether rows may differ when they are computed here: by chance, by rounding, or by what a subquery's limit picks.
fn may_differ(node: &Node) -> bool {
    let computes = |operator: &Operator| matches!(operator, Operator::Group { .. } | Operator::Extend { .. });
    computes(&node.operator) || node.children().into_iter().any(|child| child.is_volatile() || may_differ(child))
}
