//! [`SERVICE` clauses](https://www.w3.org/TR/sparql11-federated-query/), with the known bindings sent along.

use super::reader::{Request, read};
use super::{Rows, Scope, Seeds, evaluate};
use crate::terms::{Id, Table};
use crate::{Cause, SourceKind};
use async_stream::stream;
use futures::{StreamExt, stream};
use oxrdf::{Literal, Term, TermRef, Variable};
use rustc_hash::{FxHashMap, FxHashSet};
use sluff_endpoints::http::{Meter, Trust, Url};
use sluff_endpoints::sparql::{Endpoint, EndpointError, can_be_sent, values_clause};
use sluff_planner::algebra::{PLAN, Service};
use sluff_planner::molecule::Position;
use sluff_planner::slots::{Slot, SlotSet};
use std::sync::Arc;

/// The most bindings in one request. A clause may do much work for each.
const BLOCK: usize = 500;
const BLOCKS_AT_ONCE: usize = 4;
/// Stores rewrite literals, so a solution names its binding by number.
const NUMBER: &str = "sluff_binding";

pub(super) fn solutions<'a>(
    scope: Scope<'a>,
    service: &'a Service,
    pushable: &SlotSet,
    seeds: Option<Seeds>,
) -> Rows<'a> {
    let seeds = scope.seeds(seeds, pushable);
    let slot = match &service.target {
        Position::Constant(target) => return call(scope.clone(), service, scope.run.terms.intern(target), seeds),
        Position::Variable(slot) => *slot,
    };
    let Some(seeds) = seeds.filter(|seeds| seeds.slots.contains(slot)) else {
        return call(scope, service, Id::UNBOUND, None);
    };
    let mut by_target: FxHashMap<Id, Table> = FxHashMap::default();
    for row in seeds.rows.rows() {
        by_target.entry(row[slot]).or_insert_with(|| scope.table()).push(row);
    }
    let inside = seeds.slots.filtered(|slot| service.variables.iter().any(|(_, other)| *other == slot));
    let calls = by_target.into_iter().map(|(target, rows)| {
        call(scope.clone(), service, target, Seeds::from_rows(&rows, inside.clone())).map(move |mut batch| {
            batch.retain(|_, row| [Id::UNBOUND, target].contains(&std::mem::replace(&mut row[slot], target)));
            batch
        })
    });
    stream::select_all(calls).boxed()
}

fn call<'a>(scope: Scope<'a>, service: &'a Service, target: Id, seeds: Option<Seeds>) -> Rows<'a> {
    Box::pin(stream! {
        let run = scope.run;
        let callee = match Callee::new(&scope, service, target) {
            Ok(callee) => callee,
            Err(reason) if service.is_silent => {
                run.journal.note(format!("A SERVICE SILENT clause was passed over: {reason}."));
                yield scope.unit();
                return;
            }
            Err(reason) => return run.journal.fail(Cause::Evaluation, format!("A SERVICE clause could not be run: {reason}.")),
        };
        // An untrusted query must not have one of our endpoints call addresses that it may not call itself.
        let mut unnests = service.unnested.is_some() && run.query.is_untrusted;
        // A silent clause gives either all its solutions or none of them.
        let mut held = scope.table();
        let mut has_given = false;
        let mut failure = None;
        let mut answers = if unnests { stream::empty().boxed() } else { callee.ask(seeds.clone()) };
        while let Some(answer) = answers.next().await {
            match answer {
                Ok(batch) if service.is_silent => held.append(&batch),
                Ok(batch) => {
                    has_given |= !batch.is_empty();
                    yield batch;
                }
                Err(error) => {
                    unnests = service.unnested.is_some() && !has_given && matches!(error, EndpointError::Refused { .. });
                    failure = Some(error);
                    break;
                }
            }
        }
        drop(answers);
        match (service.unnested.as_ref().filter(|_| unnests), failure) {
            // The endpoint does not call others, so each part goes to its own endpoint from here.
            (Some(parts), _) => {
                let scope = scope.with_bindings(service.target.variable().map(|slot| (slot, target)));
                for await batch in evaluate(&scope, parts, seeds.as_ref()) {
                    yield batch;
                }
            }
            (None, None) => yield held,
            // A cut answer is not the failure that SILENT is for: the endpoint has rows, and they are missing.
            (None, Some(error)) if service.is_silent && !error.is_cut() => {
                run.journal.note(format!("SERVICE SILENT <{}> was passed over: {error}.", callee.endpoint.url()));
                yield scope.unit();
            }
            (None, Some(error)) => {
                run.journal.request_failed(callee.source, &error, "");
                yield held;
            }
        }
    })
}

#[derive(Clone)]
struct Callee<'a> {
    scope: Scope<'a>,
    service: &'a Service,
    endpoint: Arc<Endpoint>,
    source: usize,
    meter: Meter,
}

type Answers<'a> = stream::BoxStream<'a, Result<Table, EndpointError>>;

impl<'a> Callee<'a> {
    fn new(scope: &Scope<'a>, service: &'a Service, target: Id) -> Result<Self, String> {
        let run = scope.run;
        if run.query.is_untrusted && service.passes_address && service.unnested.is_none() {
            return Err("it holds another whose target may be an address that this query may not reach".to_owned());
        }
        let url = match run.terms.read().term(target) {
            None => Err("its variable has no value".to_owned()),
            Some(TermRef::NamedNode(iri)) if sluff_planner::is_address(iri.as_str()) => {
                Url::parse(iri.as_str()).map_err(|error| format!("its address is not valid: {error}"))
            }
            Some(other) => Err(format!(
                "{} is not the address of an endpoint",
                sluff_endpoints::http::printable_excerpt(&other.to_string())
            )),
        }?;
        let is_from_user = service.target.constant().is_some() && !run.query.is_untrusted;
        let endpoint = run.federation.endpoint_at(&url, if is_from_user { Trust::User } else { Trust::Remote })?;
        let (source, meter) = run.source_of(&endpoint, None, SourceKind::Service);
        Ok(Self { scope: scope.clone(), service, endpoint, source, meter })
    }

    fn ask(&self, seeds: Option<Seeds>) -> Answers<'a> {
        let Some(Seeds { slots, rows }) = seeds else { return self.send("") };
        // No blank node of ours is one of theirs.
        let sendable: Vec<_> =
            (0..rows.len()).filter(|index| slots.iter().all(|slot| !rows.row(*index)[*slot].is_blank())).collect();
        if sendable.is_empty() && self.service.is_silent {
            // No solution can join, but a failure would keep the rows.
            return self.send("FILTER(false)");
        }
        let dictionary = self.scope.run.terms.read();
        let is_writable = |id: Id| dictionary.owned(id).is_some_and(|term| can_be_sent(&term));
        if !sendable.iter().all(|index| slots.iter().all(|slot| is_writable(rows.row(*index)[*slot]))) {
            return self.ask_unbound(slots, &rows);
        }
        let size = BLOCK.min(self.scope.run.query.tuning.first_block).max(1);
        let blocks: Vec<_> = sendable.chunks(size).map(|block| rows.select(block.iter().copied())).collect();
        let callee = self.clone();
        stream::iter(blocks)
            .flat_map_unordered(BLOCKS_AT_ONCE, move |block| callee.clone().ask_block(slots.clone(), block))
            .boxed()
    }

    /// Halves a block that is refused, and asks with no bindings where even one is.
    fn ask_block(self, slots: SlotSet, block: Table) -> Answers<'a> {
        Box::pin(stream! {
            let mut pending = vec![block.clone()];
            let mut has_succeeded = false;
            while let Some(bindings) = pending.pop() {
                let mut answers = self.send(&self.values(&slots, &bindings)).peekable();
                let first = std::pin::Pin::new(&mut answers).peek().await;
                if let Some(Err(EndpointError::Refused { .. } | EndpointError::TooLong | EndpointError::GaveUp(_))) = first {
                    if bindings.len() > 1 {
                        let middle = bindings.len() / 2;
                        pending.extend([bindings.select(middle..bindings.len()), bindings.select(0..middle)]);
                        continue;
                    }
                    if !has_succeeded {
                        for await answer in self.ask_unbound(slots.clone(), &block) {
                            yield answer;
                        }
                        return;
                    }
                }
                has_succeeded = true;
                for await answer in answers {
                    yield answer.map(|batch| self.with_sent_terms(batch, &slots, &bindings));
                }
            }
        })
    }

    /// Asks for all solutions, and keeps those that agree with one of `bindings`.
    fn ask_unbound(&self, slots: SlotSet, bindings: &Table) -> Answers<'a> {
        let key = move |row: &[Id]| slots.iter().map(|slot| row[*slot]).collect::<Vec<_>>();
        let wanted: FxHashSet<_> = bindings.rows().map(&key).collect();
        let keep_wanted = move |mut batch: Table| {
            batch.retain(|_, row| wanted.contains(&key(row)));
            batch
        };
        self.send("").map(move |answer| answer.map(&keep_wanted)).boxed()
    }

    fn send(&self, values: &str) -> Answers<'a> {
        let (Service { prologue, variables, .. }, body) = (self.service, self.body());
        let text = if values.is_empty() {
            format!("{prologue}SELECT * WHERE {body}")
        } else {
            format!("{prologue}SELECT * WHERE {{ {values} {body} }}")
        };
        // No plan is marked outside a basic graph pattern, so that slot is free.
        let slots = variables.iter().cloned().chain([(Variable::new_unchecked(NUMBER), PLAN)]).collect();
        let request = Request {
            endpoint: Arc::clone(&self.endpoint),
            source: self.source,
            meter: self.meter.clone(),
            text,
            slots,
            pages: true,
        };
        let scope = self.scope.clone();
        Box::pin(read(self.scope.run, request).map(move |answer| {
            answer.map(|mut batch| {
                batch.retain(|_, row| scope.admits(row));
                batch
            })
        }))
    }

    /// The group, opened by the values that its filters read from outside.
    fn body(&self) -> String {
        let dictionary = self.scope.run.terms.read();
        let given = |(name, slot): &(Variable, Slot)| {
            let term = dictionary.owned(self.scope.outer(*slot)).filter(can_be_sent)?;
            Some(format!(" VALUES {name} {{ {term} }}"))
        };
        let given: String = self.service.inputs.iter().filter_map(given).collect();
        self.service.body.replacen('{', &format!("{{{given}"), 1)
    }

    fn values(&self, slots: &SlotSet, bindings: &Table) -> String {
        let dictionary = self.scope.run.terms.read();
        let sent: Vec<_> = self.service.variables.iter().filter(|(_, slot)| slots.contains(*slot)).collect();
        let is_numbered = bindings.rows().any(|row| slots.iter().any(|slot| row[*slot].is_literal()));
        let binding = |(number, row): (usize, &[Id])| {
            let terms = sent.iter().filter_map(|(_, slot)| dictionary.owned(row[*slot]));
            terms.chain(is_numbered.then(|| Term::from(Literal::from(number as i64)))).collect()
        };
        let variables: Vec<_> = sent
            .iter()
            .map(|(name, _)| name.clone())
            .chain(is_numbered.then(|| Variable::new_unchecked(NUMBER)))
            .collect();
        values_clause(&variables, &bindings.rows().enumerate().map(binding).collect::<Vec<_>>())
    }

    fn with_sent_terms(&self, mut batch: Table, slots: &SlotSet, bindings: &Table) -> Table {
        let dictionary = self.scope.run.terms.read();
        batch.for_each(|_, row| {
            if let Some(TermRef::Literal(number)) = dictionary.term(std::mem::take(&mut row[PLAN]))
                && let Some(number) = number.value().parse().ok().filter(|number| *number < bindings.len())
            {
                slots.iter().for_each(|slot| row[*slot] = bindings.row(number)[*slot]);
            }
        });
        batch
    }
}
