//! Grouping and aggregates. Groups are formed here, on ids, and spareval computes over their members.

use super::{Rows, Scope, spareval};
use crate::Cause;
use crate::terms::{Id, RowSet, Table, Terms};
use futures::{FutureExt, StreamExt};
use oxrdf::{Literal, Term, Variable};
use sluff_planner::algebra::{Aggregate, SOURCES};
use sluff_planner::slots::{Slot, variable};
use spargebra::algebra::{AggregateExpression, AggregateFunction, GraphPattern};
use std::sync::Arc;
use tokio_util::sync::CancellationToken;

pub(super) fn solutions<'a>(
    scope: Scope<'a>,
    rows: Rows<'a>,
    keys: &'a [Slot],
    aggregates: &'a [(Slot, Aggregate)],
) -> Rows<'a> {
    let groups = async move {
        let (mut groups, members) = form_groups(&scope, rows, keys, aggregates).await;
        let functions =
            aggregates.iter().enumerate().map(|(index, (_, aggregate))| function(aggregate, 1 + index)).collect();
        let counts_only = aggregates.iter().map(|(_, aggregate)| is_count(aggregate)).collect();
        let cancelled = CancellationToken::new();
        let _cancel_on_drop = cancelled.clone().drop_guard();
        let (terms, has_keys) = (Arc::clone(&scope.run.terms), !keys.is_empty());
        let results =
            tokio::task::spawn_blocking(move || aggregate(terms, members, functions, counts_only, has_keys, cancelled));
        match results.await.unwrap_or_else(|error| Err(error.to_string())) {
            Ok(results) => results.rows().for_each(|result| {
                let group = groups.row_mut(result[0].0 as usize);
                aggregates.iter().zip(&result[1..]).for_each(|((slot, _), id)| group[*slot] = *id);
            }),
            Err(error) => {
                scope.run.journal.fail(Cause::Evaluation, format!("an aggregate could not be evaluated: {error}"))
            }
        }
        scope.batches(groups.into())
    };
    groups.flatten_stream().boxed()
}

/// A row for each group, and one for each member: the number of its group, and its argument to each aggregate.
async fn form_groups(
    scope: &Scope<'_>,
    mut rows: Rows<'_>,
    keys: &[Slot],
    aggregates: &[(Slot, Aggregate)],
) -> (Table, Table) {
    let mut numbers = RowSet::new(keys.len());
    let mut groups = if keys.is_empty() { scope.unit() } else { scope.table() };
    let mut members = Table::new(1 + aggregates.len());
    let mut solutions: Option<RowSet> = None;
    let mut memory = scope.run.terms.memory.reserve();
    while let Some(batch) = rows.next().await {
        for row in batch.rows() {
            let (number, _) = numbers.insert_projected(row, keys);
            if number == groups.len() {
                let group = groups.push_unbound();
                keys.iter().for_each(|slot| group[*slot] = row[*slot]);
            }
            let sources = &mut groups.row_mut(number)[SOURCES];
            *sources = scope.run.terms.source_sets.union(*sources, row[SOURCES]);
            let member = members.push_unbound();
            member[0] = Id(number as u32);
            for (argument, (_, aggregate)) in member[1..].iter_mut().zip(aggregates) {
                *argument = match aggregate {
                    Aggregate::Function { argument, .. } => scope.value(row, *argument),
                    Aggregate::CountSolutions { distinct: None } => Id::UNBOUND,
                    Aggregate::CountSolutions { distinct: Some(slots) } => {
                        Id(1 + solutions.get_or_insert_with(|| RowSet::new(slots.len())).insert_projected(row, slots).0
                            as u32)
                    }
                };
            }
        }
        memory.resize(numbers.bytes() + groups.bytes() + members.bytes() + solutions.as_ref().map_or(0, RowSet::bytes));
    }
    (groups, members)
}

/// Counting needs only to tell arguments apart, so their ids do.
fn is_count(aggregate: &Aggregate) -> bool {
    matches!(
        aggregate,
        Aggregate::CountSolutions { .. } | Aggregate::Function { function: AggregateFunction::Count, .. }
    )
}

fn function(aggregate: &Aggregate, column: usize) -> AggregateExpression {
    let (name, distinct) = match aggregate {
        Aggregate::CountSolutions { distinct: None } => return AggregateExpression::CountSolutions { distinct: false },
        Aggregate::CountSolutions { distinct: Some(_) } => (AggregateFunction::Count, true),
        Aggregate::Function { function, distinct, .. } => (function.clone(), *distinct),
    };
    AggregateExpression::FunctionCall { name, expr: variable(column).into(), distinct }
}

/// A row for each group: its number, and the value of each function.
fn aggregate(
    terms: Arc<Terms>,
    members: Table,
    functions: Vec<AggregateExpression>,
    counts_only: Vec<bool>,
    has_keys: bool,
    cancelled: CancellationToken,
) -> Result<Table, String> {
    let mut results = Table::new(members.width());
    let inputs = (0..members.width()).map(variable).collect();
    let names: Vec<_> = (0..functions.len()).map(|index| Variable::new_unchecked(format!("result{index}"))).collect();
    let outputs = [variable(0)].into_iter().chain(names.iter().cloned()).collect();
    let source = Arc::clone(&terms);
    let rows =
        (0..members.len()).take_while(move |index| index % 1_024 > 0 || !cancelled.is_cancelled()).map(move |index| {
            let (member, dictionary) = (members.row(index), source.read());
            let number = |id: Id| Term::from(Literal::new_simple_literal(id.0.to_string()));
            let argument = |(id, is_count): (&Id, &bool)| {
                if *is_count { id.is_bound().then(|| number(*id)) } else { dictionary.owned(*id) }
            };
            [Some(number(member[0]))].into_iter().chain(member[1..].iter().zip(&counts_only).map(argument)).collect()
        });
    let group = |inner| GraphPattern::Group {
        inner: Box::new(inner),
        variables: has_keys.then(|| variable(0)).into_iter().collect(),
        aggregates: names.into_iter().zip(functions).collect(),
    };
    let output = |values: &[Option<Term>]| {
        let result = results.push_unbound();
        if let Some(Term::Literal(number)) = &values[0] {
            result[0] = Id(number.value().parse().unwrap_or_default());
        }
        for (cell, value) in result.iter_mut().zip(values).skip(1) {
            *cell = value.as_ref().map_or(Id::UNBOUND, |term| terms.intern(term));
        }
    };
    spareval::evaluate(inputs, rows, group, outputs, None, output).map_err(|error| error.to_string())?;
    Ok(results)
}
