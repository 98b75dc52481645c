//! A subquery that one source evaluates, or else the operators that it stands for.

use super::{InputBindings, Rows, Scope, evaluate, record};
use crate::access::Unusable;
use crate::terms::Table;
use futures::{FutureExt, StreamExt};
use sluff_planner::physical::Request;

pub(super) fn solutions<'a>(
    scope: Scope<'a>,
    id: usize,
    request: &'a Request,
    input: Option<InputBindings>,
) -> Rows<'a> {
    let rows = async move {
        // A source that has failed at this once is not asked again for the next batch.
        let has_failed = scope.context.journal.entries().fallbacks.contains_key(&id);
        if !has_failed {
            match ask(&scope, request, input.as_ref()).await {
                Ok(solutions) => return scope.batches(solutions.into()),
                Err(reason) => record::fallback(&scope, id, &reason),
            }
        }
        evaluate(&scope, &request.fallback, input.as_ref())
    };
    rows.flatten_stream().boxed()
}

async fn ask(scope: &Scope<'_>, request: &Request, input: Option<&InputBindings>) -> Result<Table, Unusable> {
    if scope.binds_any(&request.mentions) {
        return Err(Unusable::Input);
    }
    let keys = input.map(|input| {
        let key = request.fragment.key?;
        Some(input.restricted(&[key].into_iter().collect())?.rows.rows().map(|row| row[key]).collect::<Vec<_>>())
    });
    let keys = keys.map(|keys| keys.ok_or(Unusable::Input)).transpose()?;
    scope.access.evaluate(request.source, &request.fragment, keys.as_deref(), scope.width).await
}
