//! Under `owl:sameAs` rows hold representatives. `SERVICE` clauses and expressions know nothing of that.

use super::{Rows, Scope, Seeds};
use futures::StreamExt;
use sluff_planner::algebra::Service;
use sluff_planner::slots::SlotSet;

/// `rows`, with representatives for the IRIs in `slots`.
pub(super) fn represented<'a>(scope: &Scope<'a>, rows: Rows<'a>, slots: SlotSet) -> Rows<'a> {
    let run = scope.run;
    let Some(same_as) = run.reasoner.same_as() else { return rows };
    let slots = slots.to_vec();
    let represent = move |mut batch: crate::terms::Table| {
        let slots = slots.clone();
        async move {
            let iris = batch.rows().flat_map(|row| slots.iter().map(|slot| row[*slot])).filter(|term| term.is_iri());
            same_as.settle(run, iris.collect()).await;
            batch.for_each(|_, row| slots.iter().for_each(|slot| row[*slot] = same_as.representative(row[*slot])));
            batch
        }
    };
    scope.merge_ready(rows).then(represent).boxed()
}

/// Seeds with every name of each value, as a service may know any. Only one variable is kept, or the names would multiply.
pub(super) fn under_all_names(scope: &Scope<'_>, service: &Service, seeds: Option<Seeds>) -> Option<Seeds> {
    let Some(same_as) = scope.run.reasoner.same_as() else { return seeds };
    let (seeds, target) = (seeds?, service.target.variable());
    let Some(key) = seeds.slots.iter().copied().find(|slot| Some(*slot) != target) else { return Some(seeds) };
    let seeds = seeds.restricted(&target.into_iter().chain([key]).collect())?;
    let mut rows = scope.table();
    for row in seeds.rows.rows() {
        same_as.members(vec![row[key]]).into_iter().for_each(|name| rows.push(row)[key] = name);
    }
    Seeds::from_rows(&rows, seeds.slots)
}
