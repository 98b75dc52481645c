//! The values of an expression in a batch of rows.

use super::{Scope, correlate, evaluate, take_turn};
use crate::Cause;
use crate::compute::{Calculator, Obstacle, Value};
use crate::terms::{Id, RowSet, Table};
use futures::{FutureExt, StreamExt, stream};
use oxrdf::{Literal, TermRef};
use sluff_planner::logical::Exists;
use sluff_planner::physical::{Formula, Node};
use sluff_planner::slots::SlotSet;
use sluff_planner::with_large_stack;
use spargebra::algebra::Expression;
use std::borrow::Cow;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

/// After computing for so long, the rest of the query and its stops get a turn.
const TURN: Duration = Duration::from_millis(20);
/// Evaluation recurses, and takes a stack of its own for expressions deeper than this.
const SHALLOW: usize = 12;
/// How many rows are substituted into an `EXISTS` at once. Their lookups share requests.
const SUBSTITUTIONS: usize = 1_024;

/// Names a batch, so that `BNODE("a")` is one node throughout a row and another in each other row.
#[derive(Clone, Copy)]
pub(super) struct Serial(u64);

impl Serial {
    pub(super) fn new() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

/// For each row, whether `condition` holds.
pub(super) async fn test<'a>(scope: &Scope<'a>, condition: &'a Formula, rows: &Table) -> Vec<bool> {
    let rows = with_exists(scope, condition, rows).await;
    take_turn(rows.len()).await;
    compute(scope, condition, &rows, Serial::new(), |value| value.and_then(|value| value.truth()) == Some(true)).await
}

/// For each row, the value of `formula`, which is unbound after an error.
pub(super) async fn values<'a>(scope: &Scope<'a>, formula: &'a Formula, rows: &Table, serial: Serial) -> Vec<Id> {
    let rows = with_exists(scope, formula, rows).await;
    take_turn(rows.len()).await;
    match &formula.expression {
        Expression::Literal(literal) => vec![scope.context.terms.intern(literal); rows.len()],
        Expression::Variable(_) => rows.rows().map(|row| scope.value(row, formula.slots[0])).collect(),
        _ => {
            let intern = |value: Value<'_>| scope.context.terms.intern(value.term());
            compute(scope, formula, &rows, serial, |value| value.map_or(Id::UNBOUND, intern)).await
        }
    }
}

async fn with_exists<'a, 't>(scope: &Scope<'a>, formula: &'a Formula, rows: &'t Table) -> Cow<'t, Table> {
    if formula.exists.is_empty() || rows.is_empty() {
        return Cow::Borrowed(rows);
    }
    let outcomes =
        futures::future::join_all(formula.exists.iter().map(|Exists { pattern, substituted, .. }| match substituted {
            None => correlate::semi_join(scope, rows, pattern).boxed(),
            Some(slots) => substitute(scope, rows, pattern, slots).boxed(),
        }));
    let truth = [false, true].map(|value| scope.context.terms.intern(&Literal::from(value)));
    let mut rows = rows.clone();
    for (exists, outcome) in formula.exists.iter().zip(outcomes.await) {
        rows.for_each(|index, row| row[exists.slot] = truth[usize::from(outcome[index])]);
    }
    Cow::Owned(rows)
}

async fn substitute<'a>(scope: &Scope<'a>, rows: &Table, pattern: &'a Node, slots: &SlotSet) -> Vec<bool> {
    let mut distinct = RowSet::new(slots.len());
    let numbers: Vec<_> = rows.rows().map(|row| distinct.insert_projected(row, slots).0).collect();
    let scope = scope.repeated();
    let has_solution = |number: usize| {
        let scope = scope.with_bindings(slots.iter().copied().zip(distinct.table().row(number).iter().copied()));
        evaluate(&scope, pattern, None).any(|batch| std::future::ready(!batch.is_empty()))
    };
    let at_once = SUBSTITUTIONS.max(scope.concurrency());
    let outcomes: Vec<_> = stream::iter(0..distinct.table().len()).map(has_solution).buffered(at_once).collect().await;
    numbers.into_iter().map(|number| outcomes[number]).collect()
}

/// Evaluates the expression once for each distinct input, and keeps what `keep` makes of the value.
async fn compute<T: Copy + Send>(
    scope: &Scope<'_>,
    formula: &Formula,
    rows: &Table,
    serial: Serial,
    keep: impl Fn(Option<Value<'_>>) -> T + Sync,
) -> Vec<T> {
    let context = scope.context;
    let mut distinct = RowSet::new(formula.slots.len());
    let mut firsts = Vec::new();
    let mut numbers = Vec::with_capacity(rows.len());
    for (index, row) in rows.rows().enumerate() {
        let (number, is_new) =
            if formula.is_volatile { (index, true) } else { distinct.insert_projected(row, &formula.slots) };
        firsts.extend(is_new.then_some(index));
        numbers.push(number);
    }
    let representative = |term: TermRef<'_>| {
        let id = Some(context.terms.intern(term)).filter(|id| scope.dataset.knows_synonyms_of(*id))?;
        let id = scope.dataset.representative(id);
        context.terms.read().owned(id)
    };
    let result = |&index: &usize| {
        let row = |slot| context.terms.read().owned(scope.value(rows.row(index), slot)).map(Value::Owned);
        Calculator::new(&context.environment, context.terms.memory.available(), &row, [serial.0, index as u64])
            .with_synonyms(scope.dataset.has_synonyms().then_some(&representative))
            .evaluate(&formula.expression)
            .map(&keep)
    };
    let mut results = Vec::with_capacity(firsts.len());
    loop {
        let left = &firsts[results.len()..];
        // Rows before one that waits for an endpoint are computed again, which is cheap beside the request.
        let turn = || {
            let end = Instant::now() + TURN;
            let in_time = left.iter().enumerate().take_while(|(done, _)| *done == 0 || Instant::now() < end);
            in_time.map(|(_, index)| result(index)).collect::<Result<Vec<_>, _>>()
        };
        match if formula.depth > SHALLOW && !left.is_empty() { with_large_stack(turn) } else { turn() } {
            Ok(more) => results.extend(more),
            Err(Obstacle::Unanswered(_)) => {
                let unanswered =
                    |index| if let Err(Obstacle::Unanswered(call)) = result(index) { Some(*call) } else { None };
                let calls = with_large_stack(|| left.iter().filter_map(unanswered).collect());
                if let Err(reason) = scope.access.call_functions(calls).await {
                    return context.end(Cause::Evaluation, format!("A function could not be called: {reason}.")).await;
                }
            }
            Err(Obstacle::Unsettled(_)) => {
                let unsettled =
                    |index| if let Err(Obstacle::Unsettled(terms)) = result(index) { Some(*terms) } else { None };
                let terms: Vec<_> = with_large_stack(|| left.iter().filter_map(unsettled).flatten().collect());
                scope.dataset.find_synonyms(terms.iter().map(|term| context.terms.intern(term)).collect()).await;
            }
            Err(Obstacle::Regex(cause)) => {
                return context
                    .end(Cause::Evaluation, format!("A regular expression could not be evaluated: {cause}."))
                    .await;
            }
            Err(Obstacle::Memory) => {
                context.terms.memory.exceed("the value of an expression (Filter or Extend)");
                return std::future::pending().await;
            }
        }
        if results.len() == firsts.len() {
            return numbers.into_iter().map(|number| results[number]).collect();
        }
        tokio::task::yield_now().await;
    }
}
