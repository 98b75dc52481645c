//! `SERVICE` clauses: their targets, `SILENT`, and clauses inside clauses.

use super::{InputBindings, Rows, Scope, evaluate};
use crate::Cause;
use crate::access::ServiceCall;
use crate::source::{Failure, FailureKind};
use crate::terms::{Id, Table};
use async_stream::stream;
use futures::{FutureExt, StreamExt, stream};
use rustc_hash::FxHashMap;
use sluff_planner::logical::Service;
use sluff_planner::molecule::Position;
use sluff_planner::physical::Node;
use sluff_planner::slots::SlotSet;

pub(super) fn solutions<'a>(
    scope: Scope<'a>,
    clause: &'a Service,
    unnested: Option<&'a Node>,
    seedable: &SlotSet,
    input: Option<InputBindings>,
) -> Rows<'a> {
    let input = scope.with_outer_values(input, seedable);
    let call = |target, input| Call { scope: scope.clone(), clause, unnested, target, input }.solutions();
    let slot = match &clause.target {
        Position::Constant(target) if clause.product.is_some() => {
            let call =
                Call { scope: scope.clone(), clause, unnested, target: scope.context.terms.intern(target), input };
            return scope.access.await_products().map(|()| call.solutions()).flatten_stream().boxed();
        }
        Position::Constant(target) => return call(scope.context.terms.intern(target), input),
        Position::Variable(slot) => *slot,
    };
    let Some(input) = input.filter(|input| input.slots.contains(slot)) else { return call(Id::UNBOUND, None) };
    let mut by_target: FxHashMap<Id, Table> = FxHashMap::default();
    for row in input.rows.rows() {
        by_target.entry(row[slot]).or_insert_with(|| scope.table()).push(row);
    }
    let inside = input.slots.filtered(|slot| clause.variables.iter().any(|(_, other)| *other == slot));
    let calls = by_target.into_iter().map(|(target, rows)| {
        call(target, InputBindings::from_rows(&rows, inside.clone())).map(move |mut batch| {
            batch.retain(|_, row| [Id::UNBOUND, target].contains(&std::mem::replace(&mut row[slot], target)));
            batch
        })
    });
    stream::select_all(calls).boxed()
}

struct Call<'a> {
    scope: Scope<'a>,
    clause: &'a Service,
    unnested: Option<&'a Node>,
    target: Id,
    input: Option<InputBindings>,
}

impl<'a> Call<'a> {
    fn solutions(self) -> Rows<'a> {
        let (scope, is_untrusted) = (&self.scope, self.scope.context.query.is_untrusted);
        let outer: Vec<_> = (0..scope.width).map(|slot| scope.outer(slot)).collect();
        // An untrusted query must not have one of our endpoints call addresses that it may not call itself.
        if is_untrusted && self.clause.passes_address && (self.unnested.is_none() || self.clause.has_long_table) {
            return self.cannot_run("it holds another whose target may be an address that this query may not reach");
        }
        match (ServiceCall::new(scope.access, self.clause, self.target, &outer), self.unnested) {
            (Err(reason), _) => self.cannot_run(&reason),
            (Ok(_), Some(parts)) if is_untrusted && !self.clause.has_long_table => self.part_by_part(parts),
            (Ok(call), _) => self.ask(call),
        }
    }

    fn ask(self, call: ServiceCall<'a>) -> Rows<'a> {
        Box::pin(stream! {
            let mut answers = match &self.input {
                Some(input) => call.ask(input.slots.clone(), &input.rows),
                None => call.ask(SlotSet::default(), &self.scope.unit()),
            };
            // A silent clause gives either all its solutions or none of them.
            let (mut held, mut has_given) = (self.scope.table(), false);
            let failure = loop {
                let mut batch = match answers.next().await {
                    Some(Ok(batch)) => batch,
                    ending => break ending.and_then(Result::err),
                };
                batch.retain(|_, row| self.scope.admits(row));
                has_given |= !batch.is_empty() && !self.clause.is_silent;
                if self.clause.is_silent { held.append(&batch) } else { yield batch }
            };
            drop(answers);
            for await batch in self.ending(&call, failure, held, has_given) {
                yield batch;
            }
        })
    }

    /// The rows that follow those that were given.
    fn ending(&self, call: &ServiceCall<'a>, failure: Option<Failure>, held: Table, has_given: bool) -> Rows<'a> {
        let (scope, journal) = (&self.scope, &self.scope.context.journal);
        let wants_parts = |failure: &Failure| match self.clause.has_long_table {
            true => failure.is_too_long,
            false => failure.kind == FailureKind::Refused,
        };
        match (failure, self.unnested) {
            (Some(failure), Some(parts)) if wants_parts(&failure) && !has_given => self.part_by_part(parts),
            // A cut answer is not the failure that SILENT is for: the endpoint has rows, and they are missing.
            (Some(failure), _) if self.clause.is_silent && !failure.is_cut() => {
                journal.note(format!("SERVICE SILENT <{}> was passed over: {failure}.", journal.url(call.source())));
                scope.batches(scope.unit().into())
            }
            (failure, _) => {
                failure.iter().for_each(|failure| failure.report(call.source(), journal));
                scope.batches(held.into())
            }
        }
    }

    /// Sends each part of a nested clause to its own endpoint from here.
    fn part_by_part(&self, parts: &'a Node) -> Rows<'a> {
        let scope = self.scope.with_bindings(self.clause.target.variable().map(|slot| (slot, self.target)));
        evaluate(&scope, parts, self.input.as_ref())
    }

    fn cannot_run(&self, reason: &str) -> Rows<'a> {
        let journal = &self.scope.context.journal;
        if self.clause.is_silent {
            journal.note(format!("A SERVICE SILENT clause was passed over: {reason}."));
            return self.scope.batches(self.scope.unit().into());
        }
        journal.fail(Cause::Evaluation, format!("A SERVICE clause could not be run: {reason}."));
        stream::empty().boxed()
    }
}
