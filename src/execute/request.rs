//! A subquery that one source evaluates, or else the operators that it stands for.

use super::{InputBindings, Rows, Scope, evaluate, record};
use crate::access::{Unusable, Wanted};
use crate::terms::{Id, Table};
use futures::{FutureExt, StreamExt};
use rustc_hash::FxHashSet;
use sluff_planner::cost::OUTSIDE_ROWS;
use sluff_planner::logical::Column;
use sluff_planner::physical::{Operator, Outside, Patch, Request};

pub(super) fn solutions<'a>(
    mut scope: Scope<'a>,
    id: usize,
    request: &'a Request,
    input: Option<InputBindings>,
) -> Rows<'a> {
    let rows = async move {
        // A source that has failed at this once is not asked again for the next batch.
        let has_failed = scope.context.journal.entries().fallbacks.contains_key(&id);
        let is_spared =
            scope.spared == Some(request.source) && !matches!(request.fallback.operator, Operator::Closure(_));
        if !has_failed {
            let answer = if is_spared { Err(Unusable::Spared) } else { ask(&scope, request, input.as_ref()).await };
            match answer {
                Ok(rows) => return rows,
                Err(reason) => {
                    let would_recur = matches!(reason, Unusable::BlankNodes | Unusable::TooLarge)
                        || matches!(reason, Unusable::Failed(_)) && !request.fragment.is_verbatim;
                    scope.spared = scope.spared.or(would_recur.then_some(request.source));
                    record::fallback(&scope, id, &reason)
                }
            }
        }
        evaluate(&scope, &request.fallback, input.as_ref())
    };
    rows.flatten_stream().boxed()
}

async fn ask<'a>(scope: &Scope<'a>, request: &'a Request, input: Option<&InputBindings>) -> Result<Rows<'a>, Unusable> {
    if scope.binds_any(&request.mentions) {
        return Err(Unusable::Input);
    }
    if let Some(Outside { touched, patch }) = &request.outside {
        let touched = scope.collect(evaluate(scope, touched, None)).await;
        if !touched.is_empty() {
            return patched(scope, request, patch.as_ref().ok_or(Unusable::Touched)?, touched).await;
        }
    }
    let keys = input.map(|input| {
        let key = request.fragment.key?;
        Some(input.restricted(&[key].into_iter().collect())?.rows.rows().map(|row| row[key]).collect::<Vec<_>>())
    });
    let keys = keys.map(|keys| keys.ok_or(Unusable::Input)).transpose()?;
    let wanted = keys.as_deref().map_or(Wanted::Within(request.budget), Wanted::Keys);
    let solutions = scope.access.evaluate(request.source, &request.fragment, wanted, scope.width).await?;
    Ok(scope.batches(solutions.into()))
}

/// The source's solutions for all other keys, and then those for the `touched` ones, which are made here.
async fn patched<'a>(
    scope: &Scope<'a>,
    request: &Request,
    Patch { key, rows }: &'a Patch,
    mut touched: Table,
) -> Result<Rows<'a>, Unusable> {
    let Request { source, fragment, budget, .. } = request;
    let keys: FxHashSet<Id> = touched.rows().map(|row| row[*key]).collect();
    let mut sent = fragment.clone();
    if !fragment.columns.iter().any(|(_, column)| *column == Column::Term(*key)) {
        if keys.len() as f64 > OUTSIDE_ROWS {
            return Err(Unusable::Touched);
        }
        sent = fragment.excluding(*key, scope.access.as_told_to(*source, &Vec::from_iter(keys.iter().copied()))?);
    }
    let mut solutions = scope.access.evaluate(*source, &sent, Wanted::Within(*budget), scope.width).await?;
    solutions.retain(|_, row| !keys.contains(&row[*key]));
    // What led to a key is no source of its solutions.
    touched.for_each(|_, row| row[sluff_planner::logical::SOURCES] = Id::UNBOUND);
    let mut inside = scope.clone();
    inside.wave = Some(touched.into());
    Ok(scope.batches(solutions.into()).chain(evaluate(&inside, rows, None)).boxed())
}
