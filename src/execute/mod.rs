//! Runs a physical plan. Each operator gives a stream of batches of ids, and does work only as that stream is read.

mod aggregate;
mod closure;
mod correlate;
mod forms;
mod formula;
mod group;
mod join;
mod molecules;
mod partial_counts;
mod pipeline;
mod plans;
mod record;
mod request;
mod scope;
mod service;
mod sort;
mod spelling;
mod synonyms;
mod waves;

pub(crate) use forms::in_form;
pub(crate) use record::{record_estimates, record_plan};
pub(crate) use scope::Scope;
pub(crate) use spelling::note_numbers_matched_by_value;

use crate::terms::{Id, RowSet, Table};
use async_stream::stream;
use futures::stream::{self, BoxStream, StreamExt};
use oxrdf::Term;
use scope::InputBindings;
use sluff_planner::logical::SOURCES;
use sluff_planner::molecule::Position;
use sluff_planner::physical::{Formula, Node, Operator, Plan, Reuse};
use sluff_planner::slots::{Slot, SlotSet};

/// Batches of solutions, some of which may be empty.
pub(crate) type Rows<'a> = BoxStream<'a, Table>;

/// The solutions of a plan, without the slots that rules have added.
pub(crate) fn solutions<'a>(scope: &Scope<'a>, plan: &'a Plan) -> Rows<'a> {
    let width = scope.width;
    evaluate(&scope.with_width(plan.names.len()), &plan.root, None).map(move |batch| batch.narrowed(width)).boxed()
}

fn evaluate<'a>(scope: &Scope<'a>, node: &'a Node, input: Option<&InputBindings>) -> Rows<'a> {
    let input = input.and_then(|input| input.restricted(&node.seedable));
    match node.reuse {
        Reuse::Never => start(scope.clone(), node, input),
        Reuse::WithoutInput if input.is_some() => start(scope.clone(), node, input),
        Reuse::WithoutInput | Reuse::Always => scope.once(node, |scope| start(scope, node, None)),
    }
}

fn start<'a>(scope: Scope<'a>, node: &'a Node, input: Option<InputBindings>) -> Rows<'a> {
    let below = |inner| evaluate(&scope, inner, input.as_ref());
    match &node.operator {
        Operator::Molecules(molecules) => molecules::solutions(scope, node, molecules, input),
        Operator::Closure(closure) => closure::solutions(scope, closure, input),
        Operator::BindJoin { parts, start } => join::solutions(&scope, parts, start, input),
        Operator::LeftJoin { left, right, condition } => {
            correlate::left_join(&scope, below(left), right, condition.as_ref())
        }
        Operator::Union(parts) => stream::select_all(parts.iter().map(below)).boxed(),
        Operator::Minus { left, right, shared } => correlate::minus(&scope, below(left), shared.clone(), right),
        Operator::Filter { inner, condition } => filter(&scope, below(inner), condition),
        Operator::Extend { inner, assignments } => extend(&scope, below(inner), assignments),
        Operator::Values { slots, rows } => values(&scope, slots, rows),
        Operator::Graph { name, active, graphs, inner } => graph(scope, name, *active, graphs, inner, input),
        Operator::Group { inner, keys, aggregates, weight } => {
            group::solutions(scope.clone(), below(inner), keys, aggregates, *weight)
        }
        Operator::Sort(sort) => sort::solutions(scope.clone(), below(&sort.inner), sort),
        Operator::Request(request) => request::solutions(scope, node.id, request, input),
        Operator::PartialCounts(counts) => partial_counts::solutions(scope, node.id, counts),
        Operator::Waves(waves) => waves::solutions(scope, node.id, waves),
        Operator::Wave => scope.batches(scope.wave.clone().unwrap_or_default()),
        Operator::Prefetch { inner, atoms } => molecules::prefetch(&scope, below(inner), atoms, &inner.certain),
        Operator::Project { inner, slots } => project(below(inner), slots),
        Operator::Distinct(inner) => distinct(&scope, below(inner), &inner.possible),
        Operator::Slice { inner, start, length } => slice(below(inner), *start, *length),
        Operator::Service { clause, unnested } => {
            service::solutions(scope, clause, unnested.as_deref(), &node.seedable, input)
        }
        Operator::Represent { inner, slots } => synonyms::solutions(scope, inner, slots, input),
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
    scope.context.terms.write(|dictionary| {
        for terms in rows {
            let row = table.push_unbound();
            for (slot, term) in slots.iter().zip(terms) {
                row[*slot] = term.as_ref().map_or(Id::UNBOUND, |term| dictionary.intern(term.as_ref()));
            }
        }
    });
    // With the dictionary unlocked, since the representative of a triple term may be new to it.
    table.for_each(|_, row| slots.iter().for_each(|slot| row[*slot] = scope.dataset.representative(row[*slot])));
    table.retain(|_, row| scope.admits(row));
    scope.batches(table.into())
}

fn graph<'a>(
    scope: Scope<'a>,
    name: &'a Position,
    active: Slot,
    graphs: &'a Node,
    inner: &'a Node,
    input: Option<InputBindings>,
) -> Rows<'a> {
    let constant = name.constant().map(|name| scope.constant(name));
    let variable = name.variable();
    let known = constant.or_else(|| Some(scope.outer(variable?)).filter(|id| id.is_bound()));
    let names = evaluate(&scope, graphs, None).flat_map(move |batch| {
        let name = |row: &[Id]| Some(row[active]).filter(|id| id.is_bound()).or(constant).unwrap_or_default();
        let names = batch.rows().map(|row| (name(row), row[SOURCES]));
        stream::iter(names.filter(|(name, _)| known.is_none_or(|known| known == *name)).collect::<Vec<_>>())
    });
    let in_graph = move |(name, sources): (Id, Id)| {
        evaluate(&scope.with_bindings([(active, name)]), inner, input.as_ref()).map(move |mut batch| {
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
    let mut memory = scope.context.terms.memory.reserve("DISTINCT");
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
