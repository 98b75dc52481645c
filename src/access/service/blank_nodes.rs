//! Keeps the identity of a clause's blank nodes from one block of bindings to the next.
//!
//! A label holds for one response. So where a second response has blank nodes, all bindings that gave any are sent again in
//! one request, and [`relabel`] finds which of its nodes the query knows already.

use super::{ServiceCall, key};
use crate::source::{Failure, FailureKind};
use crate::terms::{Dictionary, Id, Table, Tagged, relabel};
use futures::TryStreamExt;
use oxrdf::{BlankNode, BlankNodeRef};
use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};
use sluff_planner::logical::{SOURCES, Service};
use sluff_planner::slots::SlotSet;
use sluff_planner::statistics::SourceId;
use std::sync::Arc;

const APART: &str = "its blank nodes came in several answers, and could not be told to be the same or not";

/// An endpoint, the address of a clause, and the text that is sent of it.
type Question = (SourceId, usize, Arc<str>);

#[derive(Default)]
pub(in crate::access) struct Ledgers(Mutex<FxHashMap<Question, Arc<Ledger>>>);

impl Ledgers {
    pub(super) fn of(&self, source: SourceId, clause: &Service, body: &Arc<str>) -> Arc<Ledger> {
        let question = (source, std::ptr::from_ref(clause).addr(), Arc::clone(body));
        Arc::clone(self.0.lock().entry(question).or_default())
    }
}

#[derive(Default)]
pub(super) struct Ledger {
    labels: Mutex<Labels>,
    /// The rows with blank nodes that the query has seen. Locked for the length of a request.
    given: tokio::sync::Mutex<Table>,
}

#[derive(Default)]
struct Labels {
    nodes: FxHashMap<(u64, BlankNode), Id>,
    responses: FxHashMap<Id, u64>,
}

impl Ledger {
    pub(super) fn node(&self, response: u64, label: BlankNodeRef<'_>, dictionary: &mut Dictionary) -> Id {
        let Labels { nodes, responses } = &mut *self.labels.lock();
        *nodes.entry((response, label.into_owned())).or_insert_with(|| {
            let id = dictionary.fresh_blank();
            responses.insert(id, response);
            id
        })
    }

    fn is_of_one_response(&self, rows: &[Tagged]) -> bool {
        let labels = self.labels.lock();
        let nodes = rows.iter().flat_map(|(_, row)| row);
        nodes.filter_map(|id| labels.responses.get(id)).collect::<FxHashSet<_>>().len() <= 1
    }
}

impl ServiceCall<'_> {
    /// Moves the rows whose labels may not last from `batch` to `aside`.
    pub(super) fn set_aside(&self, batch: &mut Table, aside: &mut Table) {
        if !self.member.capabilities().has_stable_blank_nodes {
            let dictionary = self.access.context.terms.read();
            batch.retain(|_, row| {
                let has_blank_node = row[SOURCES + 1..].iter().any(|id| dictionary.has_blank_node(*id));
                if has_blank_node {
                    aside.push(row);
                }
                !has_blank_node
            });
        }
    }

    /// The rows of `found`, with the ids that their nodes have in the rest of the query.
    pub(super) async fn settle(&self, slots: &SlotSet, found: Table) -> Result<Table, Failure> {
        let mut given = self.ledger.given.lock().await;
        if given.is_empty() && self.ledger.is_of_one_response(&self.distinct(found.rows())) {
            self.access.context.terms.memory.charge(super::SOLUTIONS, found.bytes());
            given.clone_from(&found);
            return Ok(found);
        }
        let keys = |rows: &Table| rows.rows().map(|row| key(row, slots)).collect::<FxHashSet<_>>();
        let (known, wanted) = (keys(&given), keys(&found));
        if !wanted.is_subset(&known) {
            let mut seen = FxHashSet::default();
            let mut bindings = Table::new(self.width);
            given
                .rows()
                .chain(found.rows())
                .filter(|row| seen.insert(key(row, slots)))
                .for_each(|row| _ = bindings.push(row));
            let mut again = self.ask_together(slots, &bindings).await?;
            let old = self.distinct(again.rows().filter(|row| known.contains(&key(row, slots))));
            let renaming = relabel(&self.distinct(given.rows()), &old)
                .filter(|_| self.ledger.is_of_one_response(&self.distinct(again.rows())));
            let renaming = renaming.ok_or_else(|| Failure::new(FailureKind::Cut, APART))?;
            self.access.context.terms.write(|dictionary| {
                again.for_each(|_, row| {
                    let mut cells = unfolded(&row[SOURCES + 1..], dictionary);
                    cells.iter_mut().for_each(|id| *id = *renaming.get(id).unwrap_or(id));
                    row[SOURCES + 1..].copy_from_slice(&dictionary.fold(&cells));
                });
            });
            *given = again;
        }
        let mut rows = given.clone();
        rows.retain(|_, row| wanted.contains(&key(row, slots)));
        Ok(rows)
    }

    /// The rows with blank nodes that one request for all of `bindings` gives.
    async fn ask_together(&self, slots: &SlotSet, bindings: &Table) -> Result<Table, Failure> {
        let can_send = !slots.is_empty() && self.can_send(slots, bindings);
        let mut answers =
            if can_send { self.ask_once(slots, bindings) } else { self.ask_unbound(slots.clone(), bindings) };
        let mut rows = Table::new(self.width);
        let apart = |failure| Failure::new(FailureKind::Cut, format!("{APART}: {failure}"));
        while let Some(mut batch) = answers.try_next().await.map_err(apart)? {
            self.set_aside(&mut batch, &mut rows);
        }
        Ok(rows)
    }

    fn distinct<'t>(&self, rows: impl Iterator<Item = &'t [Id]>) -> Vec<Tagged> {
        let mut seen = FxHashSet::default();
        let rows = rows.map(|row| &row[SOURCES + 1..]).filter(|row| seen.insert(*row));
        self.access.context.terms.write(|dictionary| rows.map(|row| (0, unfolded(row, dictionary))).collect())
    }
}

/// A row whose triple terms are [unfolded](Dictionary::unfold).
fn unfolded(row: &[Id], dictionary: &mut Dictionary) -> Vec<Id> {
    let triples: Vec<_> = row.iter().filter(|id| id.is_triple()).filter_map(|id| dictionary.owned(*id)).collect();
    let mut cells = dictionary
        .unfold(triples.iter().map(oxrdf::Term::as_ref), |dictionary, node| dictionary.intern(node.into()))
        .into_iter();
    let mut row: Vec<_> = row.iter().filter_map(|id| if id.is_triple() { cells.next() } else { Some(*id) }).collect();
    row.extend(cells);
    row
}
