//! Where a thing has several names, rows hold one representative. `SERVICE` clauses and expressions know nothing of that.

use super::{InputBindings, Rows, Scope, evaluate};
use crate::terms::Table;
use futures::StreamExt;
use sluff_planner::physical::{Node, Operator};
use sluff_planner::slots::{Slot, SlotSet};

/// The solutions of `inner`, with representatives for the IRIs in `slots`.
pub(super) fn solutions<'a>(
    scope: Scope<'a>,
    inner: &'a Node,
    slots: &'a SlotSet,
    input: Option<InputBindings>,
) -> Rows<'a> {
    let input = match &inner.operator {
        Operator::Service { clause, .. } => {
            input.and_then(|input| under_all_names(&scope, clause.target.variable(), input))
        }
        _ => input,
    };
    let dataset = scope.dataset;
    let represent = move |mut batch: Table| async move {
        let iris = batch
            .rows()
            .flat_map(|row| slots.iter().map(|slot| row[*slot]))
            .filter(|term| term.is_iri() || term.is_triple());
        dataset.find_synonyms(iris.collect()).await;
        batch.for_each(|_, row| slots.iter().for_each(|slot| row[*slot] = dataset.representative(row[*slot])));
        batch
    };
    scope.merge_ready(evaluate(&scope, inner, input.as_ref())).then(represent).boxed()
}

/// Every name of each value, as a service may know any. Only one variable is kept, or the names would multiply.
fn under_all_names(scope: &Scope<'_>, target: Option<Slot>, input: InputBindings) -> Option<InputBindings> {
    let Some(key) = input.slots.iter().copied().find(|slot| Some(*slot) != target) else { return Some(input) };
    let input = input.restricted(&target.into_iter().chain([key]).collect())?;
    let mut rows = scope.table();
    for row in input.rows.rows() {
        scope.dataset.synonyms(row[key]).into_iter().for_each(|name| rows.push(row)[key] = name);
    }
    InputBindings::from_rows(&rows, input.slots)
}
