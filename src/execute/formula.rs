//! The values of expressions.

use super::verbatim::{Verbatim, seal, sealed_variable, unseal};
use super::{Scope, correlate, evaluate, spareval, take_turn};
use crate::Cause;
use crate::terms::{Id, RowSet, Table};
use futures::{FutureExt, StreamExt, stream};
use oxrdf::{Literal, Term, Variable};
use sluff_planner::algebra::{Exists, Formula};
use sluff_planner::slots::{Slot, SlotSet, variable};
use sluff_planner::{transformed, with_large_stack};
use spargebra::algebra::{Expression, Function};
use std::borrow::Cow;
use std::sync::atomic::{AtomicU64, Ordering};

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
    let [yes, no] = [true, false].map(|value| Box::new(Expression::from(Literal::from(value))));
    let truth =
        compute(scope, condition, &rows, Serial::new(), |test| Expression::If(Box::new(test), yes.clone(), no.clone()));
    let yes = scope.run.terms.intern(&Literal::from(true));
    truth.into_iter().map(|id| id == yes).collect()
}

/// For each row, the value of `formula`, which is unbound after an error.
pub(super) async fn values<'a>(scope: &Scope<'a>, formula: &'a Formula, rows: &Table, serial: Serial) -> Vec<Id> {
    let rows = with_exists(scope, formula, rows).await;
    take_turn(rows.len()).await;
    match &formula.expression {
        Expression::Literal(literal) => vec![scope.run.terms.intern(literal); rows.len()],
        Expression::Variable(_) => rows.rows().map(|row| scope.value(row, formula.slots[0])).collect(),
        _ => compute(scope, formula, &rows, serial, |expression| expression),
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
    let truth = [false, true].map(|value| scope.run.terms.intern(&Literal::from(value)));
    let mut rows = rows.clone();
    for (exists, outcome) in formula.exists.iter().zip(outcomes.await) {
        rows.for_each(|index, row| row[exists.slot] = truth[usize::from(outcome[index])]);
    }
    Cow::Owned(rows)
}

async fn substitute<'a>(
    scope: &Scope<'a>,
    rows: &Table,
    pattern: &'a sluff_planner::algebra::Node,
    slots: &SlotSet,
) -> Vec<bool> {
    let mut distinct = RowSet::new(slots.len());
    let numbers: Vec<_> = rows.rows().map(|row| distinct.insert_projected(row, slots).0).collect();
    let scope = scope.with_limit(Some(1)).repeated();
    let has_solution = |number: usize| {
        let scope = scope.with_bindings(slots.iter().copied().zip(distinct.table().row(number).iter().copied()));
        evaluate(&scope, pattern, None).any(|batch| std::future::ready(!batch.is_empty()))
    };
    let at_once = SUBSTITUTIONS.max(scope.concurrency());
    let outcomes: Vec<_> = stream::iter(0..distinct.table().len()).map(has_solution).buffered(at_once).collect().await;
    numbers.into_iter().map(|number| outcomes[number]).collect()
}

/// Evaluates the expression, as `wrap` leaves it, once for each distinct input.
fn compute(
    scope: &Scope<'_>,
    formula: &Formula,
    rows: &Table,
    serial: Serial,
    wrap: impl Fn(Expression) -> Expression + Sync,
) -> Vec<Id> {
    let run = scope.run;
    let mut distinct = RowSet::new(formula.slots.len());
    let mut firsts = Vec::new();
    let mut numbers = Vec::with_capacity(rows.len());
    for (index, row) in rows.rows().enumerate() {
        let (number, is_new) =
            if formula.is_volatile { (index, true) } else { distinct.insert_projected(row, &formula.slots) };
        firsts.extend(is_new.then_some(index));
        numbers.push(number);
    }
    // Values are copied out of the dictionary, and a result may be as long again.
    let mut memory = run.terms.memory.reserve();
    let inputs = firsts.iter().flat_map(|index| formula.slots.iter().map(|slot| scope.value(rows.row(*index), *slot)));
    memory.resize(2 * run.terms.read().text_bytes(inputs));
    if run.terms.memory.exceeded.is_cancelled() {
        return vec![Id::UNBOUND; rows.len()];
    }
    let work = || {
        let row_name = Variable::new_unchecked("row");
        let mut verbatim = Verbatim::default();
        let expression = wrap(transformed(&formula.expression, &mut |part| match part {
            Expression::FunctionCall(Function::Now, _) => run.now.clone().into(),
            Expression::FunctionCall(Function::BNode, label) if !label.is_empty() => {
                let parts = vec![row_name.clone().into(), Expression::FunctionCall(Function::Md5, label)];
                Expression::FunctionCall(Function::BNode, vec![Expression::FunctionCall(Function::Concat, parts)])
            }
            other => verbatim.operator(other),
        }));
        let expression = verbatim.term(expression);
        let sealed = formula.slots.filtered(|slot| verbatim.variables.contains(&variable(slot)));
        let dictionary = run.terms.read();
        let input = |index: &usize| {
            let term = |slot: &Slot| dictionary.owned(scope.value(rows.row(*index), *slot));
            let name = formula.is_volatile.then(|| Term::from(Literal::from(format!("n{}x{index}x", serial.0))));
            let sealed = sealed.iter().map(|slot| term(slot).map(seal));
            formula.slots.iter().map(term).chain(sealed).chain([name]).collect::<Vec<_>>()
        };
        let inputs: Vec<_> = firsts.iter().map(input).collect();
        drop(dictionary);
        let sealed = sealed.iter().map(|slot| sealed_variable(&variable(*slot)));
        let variables = formula.slots.iter().map(|slot| variable(*slot)).chain(sealed).chain([row_name]).collect();
        spareval::evaluate(expression, variables, inputs, run.program.base_iri.as_ref())
            .map_err(|error| error.to_string())
    };
    let results = if rows.is_empty() {
        Ok(Vec::new())
    } else if formula.depth > SHALLOW {
        with_large_stack(work)
    } else {
        work()
    };
    let results = results.unwrap_or_else(|error| {
        run.journal.fail(Cause::Evaluation, format!("an expression could not be evaluated: {error}"));
        Vec::new()
    });
    let ids: Vec<_> = run.terms.write(|dictionary| {
        results
            .into_iter()
            .map(|term| term.map_or(Id::UNBOUND, |term| dictionary.intern(unseal(term).as_ref())))
            .collect()
    });
    numbers.into_iter().map(|number| ids.get(number).copied().unwrap_or_default()).collect()
}
