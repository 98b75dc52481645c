//! The operators. Each gives a stream of batches of ids, and does work only as that stream is read.
//!
//! Bindings flow sideways as [`Seeds`]: an operator that is given some must be right about the solutions that agree with a
//! seed, and may leave out or get wrong all others, because whoever gave the seeds joins on them.

mod aggregate;
mod basic;
mod closure;
mod correlate;
mod formula;
mod group;
mod join;
mod order;
mod pipeline;
mod plans;
mod reader;
mod record;
mod scope;
mod service;
mod synonyms;
mod whole;

pub(crate) use basic::{Input, lookup};
pub(crate) use record::explain;
pub(crate) use scope::{Scope, Seeds};
pub(crate) use whole::can_be_sent_whole;

use crate::terms::{Id, RowSet, Table};
use async_stream::stream;
use futures::stream::{self, BoxStream, StreamExt};
use oxrdf::Term;
use sluff_planner::algebra::{Formula, Node, Operator, SOURCES};
use sluff_planner::molecule::Position;
use sluff_planner::slots::{Slot, SlotSet};

/// Batches of solutions, some of which may be empty.
pub(crate) type Rows<'a> = BoxStream<'a, Table>;

/// The solutions of the whole query.
pub(crate) fn solutions<'a>(scope: &Scope<'a>) -> Rows<'a> {
    let scope = scope.clone();
    if scope.run.is_sent_whole {
        return whole::solutions(scope);
    }
    crate::reason::in_strides(scope.run, move || federated(&scope))
}

fn federated<'a>(scope: &Scope<'a>) -> Rows<'a> {
    scope.run.request_statistics();
    evaluate(scope, &scope.run.program.root, None)
}

fn evaluate<'a>(scope: &Scope<'a>, node: &'a Node, seeds: Option<&Seeds>) -> Rows<'a> {
    let seeds = seeds.and_then(|seeds| seeds.restricted(&node.seedable));
    let is_costly = matches!(node.operator, Operator::Group { .. } | Operator::Service(_));
    if scope.is_repeated() && (node.is_volatile() || is_costly && seeds.is_none()) {
        return scope.once(node, |scope| start(scope, node, None));
    }
    start(scope.clone(), node, seeds)
}

fn start<'a>(scope: Scope<'a>, node: &'a Node, seeds: Option<Seeds>) -> Rows<'a> {
    let below = |inner| evaluate(&scope, inner, seeds.as_ref());
    match &node.operator {
        Operator::Bgp(atoms) => basic::solutions(scope, atoms, &node.certain, seeds),
        Operator::Closure(closure) => closure::solutions(scope, closure, seeds),
        Operator::Join(parts) => join::solutions(scope, node, parts, seeds),
        Operator::LeftJoin { left, right, condition } => {
            correlate::left_join(&scope, below(left), right, condition.as_ref())
        }
        Operator::Union(parts) => stream::select_all(parts.iter().map(below)).boxed(),
        Operator::Minus { left, right } => {
            correlate::minus(&scope, below(left), left.possible.intersection(&right.possible), right)
        }
        Operator::Filter { inner, condition } => filter(&scope, below(inner), condition),
        Operator::Extend { inner, assignments } => {
            let assigned = assignments.iter().map(|(slot, _)| *slot).collect();
            synonyms::represented(&scope, extend(&scope, below(inner), assignments), assigned)
        }
        Operator::Values { slots, rows } => values(&scope, slots, rows),
        Operator::Graph { name, active, graphs, inner } => graph(scope, name, *active, graphs, inner, seeds),
        Operator::Group { inner, keys, aggregates } => {
            group::solutions(scope.clone(), evaluate(&scope.with_limit(None), inner, seeds.as_ref()), keys, aggregates)
        }
        Operator::OrderBy { inner, keys } => {
            order::solutions(scope.clone(), evaluate(&scope.with_limit(None), inner, seeds.as_ref()), keys)
        }
        Operator::Project { inner, slots } => project(below(inner), slots),
        Operator::Distinct(inner) => distinct(&scope, below(inner), &inner.possible),
        Operator::Slice { inner, start, length } => {
            let wanted = length.or(scope.limit).map(|length| length.saturating_add(*start));
            slice(evaluate(&scope.with_limit(wanted), inner, None), *start, *length)
        }
        Operator::Service(service) => {
            let seeds = synonyms::under_all_names(&scope, service, seeds);
            let rows = service::solutions(scope.clone(), service, &node.seedable, seeds);
            synonyms::represented(&scope, rows, node.possible.clone())
        }
    }
}

/// Waits for the right to work on `rows` rows, so that local work never keeps the stopper and other queries from their turn.
///
/// It comes before the work, because a thousand `EXISTS` tests may be polled one after the other.
async fn take_turn(rows: usize) {
    const ROWS_A_UNIT: usize = 128;
    for _ in 0..=rows / ROWS_A_UNIT {
        tokio::task::coop::consume_budget().await;
    }
}

/// Applies `change` to batches, which keep their order. Those that wait for `EXISTS` tests wait together.
fn map_batches<'a, F>(
    scope: &Scope<'a>,
    rows: Rows<'a>,
    waits: bool,
    change: impl Fn(Table) -> F + Send + 'a,
) -> Rows<'a>
where
    F: Future<Output = Table> + Send + 'a,
{
    if waits {
        scope.merge_ready(rows).map(change).buffered(scope.concurrency()).boxed()
    } else {
        rows.then(change).boxed()
    }
}

fn filter<'a>(scope: &Scope<'a>, rows: Rows<'a>, condition: &'a Formula) -> Rows<'a> {
    let inside = scope.clone();
    map_batches(scope, rows, !condition.exists.is_empty(), move |mut batch| {
        let scope = inside.clone();
        async move {
            let holds = formula::test(&scope, condition, &batch).await;
            batch.retain(|index, _| holds[index]);
            batch
        }
    })
}

fn extend<'a>(scope: &Scope<'a>, rows: Rows<'a>, assignments: &'a [(Slot, Formula)]) -> Rows<'a> {
    let inside = scope.clone();
    map_batches(scope, rows, assignments.iter().any(|(_, formula)| !formula.exists.is_empty()), move |mut batch| {
        let scope = inside.clone();
        async move {
            let serial = formula::Serial::new();
            for (slot, formula) in assignments {
                let values = formula::values(&scope, formula, &batch, serial).await;
                batch.for_each(|index, row| row[*slot] = values[index]);
            }
            batch.retain(|_, row| scope.admits(row));
            batch
        }
    })
}

fn values<'a>(scope: &Scope<'a>, slots: &[Slot], rows: &[Vec<Option<Term>>]) -> Rows<'a> {
    let mut table = scope.table();
    scope.run.terms.write(|dictionary| {
        for terms in rows {
            let row = table.push_unbound();
            for (slot, term) in slots.iter().zip(terms) {
                let id = term.as_ref().map_or(Id::UNBOUND, |term| dictionary.intern(term.as_ref()));
                row[*slot] = scope.run.reasoner.representative(id);
            }
        }
    });
    table.retain(|_, row| scope.admits(row));
    scope.batches(table.into())
}

fn graph<'a>(
    scope: Scope<'a>,
    name: &'a Position,
    active: Slot,
    graphs: &'a Node,
    inner: &'a Node,
    seeds: Option<Seeds>,
) -> Rows<'a> {
    let constant = name.constant().map(|name| scope.run.terms.intern(name));
    let variable = name.variable();
    let known = constant.or_else(|| Some(scope.outer(variable?)).filter(|id| id.is_bound()));
    let names = evaluate(&scope.with_limit(None), graphs, None).flat_map(move |batch| {
        let name = |row: &[Id]| Some(row[active]).filter(|id| id.is_bound()).or(constant).unwrap_or_default();
        let names = batch.rows().map(|row| (name(row), row[SOURCES]));
        stream::iter(names.filter(|(name, _)| known.is_none_or(|known| known == *name)).collect::<Vec<_>>())
    });
    let in_graph = move |(name, sources): (Id, Id)| {
        evaluate(&scope.with_bindings([(active, name)]), inner, seeds.as_ref()).map(move |mut batch| {
            batch.retain(|_, row| {
                row[active] = Id::UNBOUND;
                // A row that matched no triple rests on the graph's being there.
                if !row[SOURCES].is_bound() {
                    row[SOURCES] = sources;
                }
                variable.is_none_or(|slot| [Id::UNBOUND, name].contains(&std::mem::replace(&mut row[slot], name)))
            });
            batch
        })
    };
    names.flat_map_unordered(None, in_graph).boxed()
}

fn project<'a>(rows: Rows<'a>, slots: &'a SlotSet) -> Rows<'a> {
    Box::pin(rows.map(|mut batch| {
        let hidden: Vec<_> = (0..batch.width()).filter(|slot| *slot != SOURCES && !slots.contains(*slot)).collect();
        batch.for_each(|_, row| hidden.iter().for_each(|slot| row[*slot] = Id::UNBOUND));
        batch
    }))
}

fn distinct<'a>(scope: &Scope<'a>, rows: Rows<'a>, slots: &'a SlotSet) -> Rows<'a> {
    let mut seen = RowSet::new(slots.len());
    let mut memory = scope.run.terms.memory.reserve();
    Box::pin(rows.map(move |mut batch| {
        batch.retain(|_, row| seen.insert_projected(row, slots).1);
        memory.resize(seen.bytes());
        batch
    }))
}

fn slice(mut rows: Rows<'_>, mut skip: usize, length: Option<usize>) -> Rows<'_> {
    Box::pin(stream! {
        let mut left = length.unwrap_or(usize::MAX);
        while left > 0 && let Some(mut batch) = rows.next().await {
            let skipped = skip.min(batch.len());
            batch.retain(|index, _| index >= skipped);
            batch.truncate(left);
            skip -= skipped;
            left -= batch.len();
            yield batch;
        }
    })
}
