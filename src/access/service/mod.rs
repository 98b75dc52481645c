//! Calls the endpoint of a [`SERVICE` clause](https://www.w3.org/TR/sparql11-federated-query/), with input bindings.

mod blank_nodes;

pub(super) use blank_nodes::Ledgers;

use super::Access;
use crate::context::Context;
use crate::source::{Failure, FailureKind, Member, Paging};
use crate::terms::{Id, Table};
use async_stream::stream;
use blank_nodes::Ledger;
use futures::stream::{self, BoxStream, StreamExt};
use oxrdf::{Literal, Term, TermRef, Variable};
use rustc_hash::FxHashSet;
use sluff_endpoints::http::{Trust, printable_excerpt};
use sluff_endpoints::sparql::{Batch, values_clause};
use sluff_planner::logical::{PLAN, SOURCES, Service};
use sluff_planner::slots::{Slot, SlotSet};
use sluff_planner::statistics::SourceId;
use sluff_planner::{Unwritable, is_writable, term_text};
use std::sync::Arc;
use tokio::sync::mpsc;
use tokio_util::task::AbortOnDropHandle;

/// The most bindings in one request. A clause may do much work for each.
const BLOCK: usize = 500;
const BLOCKS_AT_ONCE: usize = 4;
/// Stores rewrite literals, so a solution names its binding by number.
const NUMBER: &str = "sluff_binding";
const SOLUTIONS: &str = "the solutions of a SERVICE clause (Service)";

/// Solutions, and then the failure if they are not all. They end early, too, when remote work is abandoned.
type Answers<'a> = BoxStream<'a, Result<Table, Failure>>;

/// One clause at one endpoint.
#[derive(Clone)]
pub(crate) struct ServiceCall<'a> {
    access: &'a Access,
    clause: &'a Service,
    member: Arc<dyn Member>,
    /// The group, opened by the values that its filters read from outside.
    body: Arc<str>,
    width: usize,
    ledger: Arc<Ledger>,
}

impl<'a> ServiceCall<'a> {
    /// `outer` is a row with the values from outside. The error says why `target` cannot be called.
    pub(crate) fn new(access: &'a Access, clause: &'a Service, target: Id, outer: &[Id]) -> Result<Self, String> {
        let (context, dictionary) = (&access.context, access.context.terms.read());
        let iri = match dictionary.term(target) {
            Some(name) if clause.product.is_some() => access.sources.home_of(name, clause.product).map(String::from),
            None => Err("its variable has no value".to_owned()),
            Some(TermRef::NamedNode(iri)) => Ok(iri.as_str().to_owned()),
            Some(other) => Err(format!("{} is not the address of an endpoint", printable_excerpt(&other.to_string()))),
        }?;
        let given = |(name, slot): &(Variable, Slot)| {
            let text = term_text(dictionary.term(outer[*slot])?)
                .map_err(|_| format!("the value of {name} cannot be written in a query"));
            Some(text.map(|text| format!(" VALUES {name} {{ {text} }}")))
        };
        let given: String = clause.inputs.iter().filter_map(given).collect::<Result<_, _>>()?;
        drop(dictionary);
        let body: Arc<str> = clause.body.replacen('{', &format!("{{{given}"), 1).into();
        let is_from_user = clause.target.constant().is_some() && !context.query.is_untrusted;
        let member = access.sources.open_target(&iri, if is_from_user { Trust::User } else { Trust::Remote })?;
        let ledger = access.services.of(member.id(), clause, &body);
        Ok(Self { access, clause, member, body, width: outer.len(), ledger })
    }

    pub(crate) fn source(&self) -> SourceId {
        self.member.id()
    }

    /// The solutions that agree, in `slots`, with one of `bindings`.
    pub(crate) fn ask(&self, slots: SlotSet, bindings: &Table) -> Answers<'a> {
        let (call, mut answers) = (self.clone(), self.ask_in_blocks(&slots, bindings));
        Box::pin(stream! {
            let mut with_blank_nodes = Table::new(call.width);
            while let Some(mut answer) = answers.next().await {
                answer.iter_mut().for_each(|batch| call.set_aside(batch, &mut with_blank_nodes));
                yield answer;
            }
            if !with_blank_nodes.is_empty() {
                yield call.settle(&slots, with_blank_nodes).await;
            }
        })
    }

    fn ask_in_blocks(&self, slots: &SlotSet, bindings: &Table) -> Answers<'a> {
        if slots.is_empty() {
            return self.send("");
        }
        // No blank node of ours is one of theirs.
        let mut bindings = bindings.clone();
        bindings.retain(|_, row| slots.iter().all(|slot| !row[*slot].is_blank()));
        if bindings.is_empty() && self.clause.is_silent {
            // No solution can join, but a failure would keep the rows.
            return self.send("FILTER(false)");
        }
        if !self.can_send(slots, &bindings) {
            return self.ask_unbound(slots.clone(), &bindings);
        }
        let size = BLOCK.min(self.access.context.query.tuning.first_block).max(1);
        let block = |start: usize| bindings.select(start..bindings.len().min(start + size));
        let blocks: Vec<_> = (0..bindings.len()).step_by(size).map(block).collect();
        let (call, slots) = (self.clone(), slots.clone());
        stream::iter(blocks)
            .flat_map_unordered(BLOCKS_AT_ONCE, move |block| call.ask_block(slots.clone(), block, true))
            .boxed()
    }

    fn can_send(&self, slots: &SlotSet, bindings: &Table) -> bool {
        let dictionary = self.access.context.terms.read();
        bindings.rows().all(|row| slots.iter().all(|slot| dictionary.term(row[*slot]).is_some_and(is_writable)))
    }

    /// Halves a block that is refused. If even its first binding is, it asks with none, where it `may_give_up`.
    fn ask_block(&self, slots: SlotSet, block: Table, may_give_up: bool) -> Answers<'a> {
        let call = self.clone();
        let answers = async move {
            let (mut first, mut later) = (block.clone(), Vec::new());
            loop {
                let (answer, rest) = call.ask_once(&slots, &first).fuse().into_future().await;
                let kind = answer.as_ref().and_then(|answer| answer.as_ref().err()).map(|failure| failure.kind);
                match kind {
                    Some(FailureKind::Refused | FailureKind::GaveUp) if first.len() > 1 => {
                        later.insert(0, first.select(first.len() / 2..first.len()));
                        first.truncate(first.len() / 2);
                    }
                    Some(FailureKind::Refused | FailureKind::GaveUp) if may_give_up => {
                        return call.ask_unbound(slots, &block);
                    }
                    _ => {
                        let later =
                            stream::iter(later).flat_map(move |block| call.ask_block(slots.clone(), block, false));
                        return stream::iter(answer).chain(rest).chain(later).boxed();
                    }
                }
            }
        };
        stream::once(answers).flatten().boxed()
    }

    fn ask_once(&self, slots: &SlotSet, bindings: &Table) -> Answers<'a> {
        let (call, slots, bindings) = (self.clone(), slots.clone(), bindings.clone());
        let Ok(values) = self.values(&slots, &bindings) else { return self.ask_unbound(slots, &bindings) };
        let answers = self.send(&values);
        answers.map(move |answer| answer.map(|batch| call.with_sent_terms(batch, &slots, &bindings))).boxed()
    }

    /// Asks for all solutions, and keeps those that agree with one of `bindings`.
    fn ask_unbound(&self, slots: SlotSet, bindings: &Table) -> Answers<'a> {
        let wanted: FxHashSet<_> = bindings.rows().map(|row| key(row, &slots)).collect();
        let keep_wanted = move |mut batch: Table| {
            batch.retain(|_, row| wanted.contains(&key(row, &slots)));
            batch
        };
        self.send("").map(move |answer| answer.map(&keep_wanted)).boxed()
    }

    /// A task reads the answer whether or not it is taken: a paused response would hold a connection that its reader may need.
    /// What waits for the reader is ids, and is charged to the query.
    fn send(&self, values: &str) -> Answers<'a> {
        let (prologue, body) = (&self.clause.prologue, &self.body);
        let text = match values {
            "" => format!("{prologue}SELECT * WHERE {body}"),
            _ => format!("{prologue}SELECT * WHERE {{ {values} {body} }}"),
        };
        let (sender, receiver) = mpsc::unbounded_channel();
        let member = Arc::clone(&self.member);
        let encoder = Encoder {
            context: Arc::clone(&self.access.context),
            source: self.source(),
            variables: self.clause.variables.clone(),
            width: self.width,
            ledger: Arc::clone(&self.ledger),
        };
        let task = AbortOnDropHandle::new(tokio::spawn(async move {
            let reading = member.select(&text, Paging::Allowed).for_each(|answer| {
                _ = sender.send(answer.map(|batch| encoder.encode(batch)));
                std::future::ready(())
            });
            encoder.context.unless_abandoned(member.id(), reading).await;
        }));
        let answers = stream::unfold((receiver, task), |(mut receiver, task)| async {
            Some((receiver.recv().await?, (receiver, task)))
        });
        answers.boxed()
    }

    fn values(&self, slots: &SlotSet, bindings: &Table) -> Result<String, Unwritable> {
        let dictionary = self.access.context.terms.read();
        let sent: Vec<_> = self.clause.variables.iter().filter(|(_, slot)| slots.contains(*slot)).collect();
        let is_numbered = bindings.rows().any(|row| slots.iter().any(|slot| row[*slot].is_literal()));
        let binding = |(number, row): (usize, &[Id])| {
            let terms = sent.iter().filter_map(|(_, slot)| dictionary.owned(row[*slot]));
            terms.chain(is_numbered.then(|| Term::from(Literal::from(number as i64)))).collect()
        };
        let names =
            sent.iter().map(|(name, _)| name.clone()).chain(is_numbered.then(|| Variable::new_unchecked(NUMBER)));
        values_clause(&Vec::from_iter(names), &bindings.rows().enumerate().map(binding).collect::<Vec<_>>())
    }

    fn with_sent_terms(&self, mut batch: Table, slots: &SlotSet, bindings: &Table) -> Table {
        let dictionary = self.access.context.terms.read();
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

/// Turns the solutions of a response into rows.
struct Encoder {
    context: Arc<Context>,
    source: SourceId,
    variables: Vec<(Variable, Slot)>,
    width: usize,
    ledger: Arc<Ledger>,
}

impl Encoder {
    fn encode(&self, batch: Batch) -> Table {
        let (context, mut table) = (&self.context, Table::new(self.width));
        let Batch::Solutions { response, rows } = batch else { return table };
        let sources = context.terms.source_sets.single(self.source);
        // No plan is marked outside a basic graph pattern, so that slot is free.
        let slot_of = |name: &Variable| match self.variables.iter().find(|(variable, _)| variable == name) {
            Some((_, slot)) => Some(*slot),
            None => (name.as_str() == NUMBER).then_some(PLAN),
        };
        context.terms.write_for(SOLUTIONS, |dictionary| {
            for solution in rows {
                let row = table.push_unbound();
                row[SOURCES] = sources;
                for (slot, term) in solution.iter().filter_map(|(name, term)| Some((slot_of(name)?, term))) {
                    row[slot] = dictionary.intern_with(term.as_ref(), &mut |dictionary, label| {
                        self.ledger.node(response, label, dictionary)
                    });
                }
            }
        });
        context.journal.count_rows(self.source, table.len());
        context.terms.memory.charge(SOLUTIONS, table.bytes());
        table
    }
}

fn key(row: &[Id], slots: &SlotSet) -> Vec<Id> {
    slots.iter().map(|slot| row[*slot]).collect()
}
