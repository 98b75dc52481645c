//! The query's operators as the schema changes them: for unnamed values, and so that a source can do the reasoning's work.

use super::pattern::molecule;
use super::{Reasoner, rewrite, strides};
use crate::Cause;
use crate::access::Access;
use crate::terms::Id;
use futures::future::join_all;
use rustc_hash::{FxHashMap, FxHashSet};
use sluff_planner::entailment::{Rewritten, Unfolding, with_existentials, with_unfoldings};
use sluff_planner::logical::{Node, Operator};
use sluff_planner::molecule::Molecule;
use sluff_planner::reasoning::{Branch, Lookup, Place, Reach, Schema};
use sluff_planner::statistics::{Cardinality, HostStatistics, SourceId};
use std::sync::Arc;

/// `None` where they stay as they are.
pub(crate) async fn rewritten(reasoner: &Reasoner) -> Option<Node> {
    let (schema, reach) = reasoner.with_state(|state| (Arc::clone(&state.knowledge.schema), state.reach))?;
    let root = if reach == Reach::Within(0) { None } else { existentials(reasoner, &schema) };
    let query = &reasoner.context.query;
    // Strides share their lookups, synonyms are known only here, and a source would not say which axiom it has used.
    let stays_here = strides::are_possible(reasoner) || reasoner.same_as().is_some() || query.has_provenance;
    if stays_here || !query.tuning.joins_at_source || reasoner.access.is_growing() {
        return root;
    }
    let current = root.as_ref().unwrap_or(&reasoner.context.program.root);
    let molecules = reasoner.context.program.atoms.iter().map(|atom| &atom.molecule);
    let found = join_all(
        molecules.map(|molecule| async { Some((Arc::clone(molecule), unfolding(reasoner, &schema, molecule).await?)) }),
    );
    let unfoldings: FxHashMap<_, _> =
        tokio::time::timeout(query.timeout / 2, found).await.into_iter().flatten().flatten().collect();
    if unfoldings.is_empty() { root } else { Some(with_unfoldings(current, &unfoldings)) }
}

/// The operators with the patterns for unnamed values, if there are any. The report says where those are left out.
pub(super) fn existentials(reasoner: &Reasoner, schema: &Schema) -> Option<Node> {
    let (pinned, journal) = (reasoner.context.bindings().map(|(slot, _)| slot).collect(), &reasoner.context.journal);
    let Rewritten { root, is_partial, needs_distinct } = with_existentials(&reasoner.context.program, &pinned, schema);
    if is_partial {
        let note =
            "A pattern has too many variables that may stand for unnamed values, and is matched with named ones only.";
        journal.fail(Cause::Evaluation, note.to_owned());
    }
    let has_path = |node: &Node| node.any(&|operator| matches!(operator, Operator::Closure(_)));
    if schema.has_existentials() && has_path(&reasoner.context.program.root) {
        journal.note(
            "Paths with *, + or ? do not pass through values that the schema promises and nobody has named.".to_owned(),
        );
    }
    if needs_distinct {
        journal.note("Values that the schema promises and nobody has named count only under DISTINCT.".to_owned());
    }
    root
}

/// The rewritings of a pattern, if they have many matches and those are all at one source.
async fn unfolding(reasoner: &Reasoner, schema: &Arc<Schema>, pattern: &Arc<Molecule>) -> Option<Unfolding> {
    if pattern.patterns.iter().any(|triple| triple.graph.is_some()) || pattern.unprojected().columns > pattern.columns {
        return None;
    }
    let branches = rewrite(reasoner, schema, pattern, Reach::All)?.1.branches()?;
    // Thousands of classes are worth sending where a few numbers come back.
    let is_aggregated = reasoner.context.program.root.any(&|operator| matches!(operator, Operator::Group { .. }));
    if !is_aggregated && branches.iter().any(|branch| branch.anchor.is_some()) {
        return None;
    }
    let located = join_all(branches.into_iter().map(|branch| locate(reasoner, branch))).await.concat();
    let source = located.first()?.0;
    let rows: f64 = located.iter().map(|(_, _, rows)| rows.estimate()).sum();
    let pays = located.iter().all(|(other, ..)| *other == source)
        && rows >= reasoner.context.query.tuning.shipping_rows as f64;
    let estimated =
        |(_, branch, rows): (_, _, Cardinality)| (branch, Cardinality::About(rows.estimate().ceil() as u64));
    pays.then(|| Unfolding { source, branches: located.into_iter().map(estimated).collect() })
}

/// The sources that may have matches of a branch, each with the alternatives that it has.
async fn locate(reasoner: &Reasoner, branch: Branch) -> Vec<(SourceId, Branch, Cardinality)> {
    let access = &reasoner.access;
    let relation = access.relation(&molecule(&branch.lookup, false));
    if reasoner.context.program.root.can_stream() {
        access.await_statistics(std::slice::from_ref(&relation)).await;
    } else {
        access.await_all_probes().await;
    }
    let at_source = async |HostStatistics { source, cardinality, .. }| {
        let mut branch = branch.clone();
        if let Some((open, iris)) = &mut branch.anchor {
            let used = terms_in_use(access, source, &branch.lookup, *open).await;
            iris.retain(|iri| used.contains(&access.context.terms.intern(iri)));
            iris.first()?;
        }
        Some((source, branch, cardinality))
    };
    join_all(relation.statistics(false).hosts.into_iter().map(at_source)).await.into_iter().flatten().collect()
}

/// The terms that a source has at one place of a lookup. Its classes are far fewer bytes than a hierarchy sent to it.
async fn terms_in_use(access: &Access, source: SourceId, lookup: &Lookup, open: usize) -> FxHashSet<Id> {
    let places = std::array::from_fn(|at| match &lookup[at] {
        Place::Wanted if at != open => Place::Any,
        other => other.clone(),
    });
    access.values_at(source, &molecule(&places, false)).await.into_iter().collect()
}
