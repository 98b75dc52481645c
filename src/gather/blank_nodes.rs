//! Keeps the identity of an endpoint's blank nodes through a whole query.
//!
//! A label holds for one response and cannot be sent back. So the ledger remembers the accesses that gave blank nodes. To
//! follow `?site :name _:n` with `_:n :form ?form`, it asks in one request for the old access again and for its join with
//! the new pattern. The old rows come back under new labels, [`relabel`] finds which are which, and the new rows get the
//! ids that the query already uses. To all operators, a blank node is then a term like any other.

use super::access::{Access, Reach};
use super::relabel::{Tagged, relabel};
use super::{Relation, Remote};
use crate::run::Run;
use crate::terms::{Dictionary, Id, Table};
use oxrdf::{BlankNode, Term};
use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};
use sluff_endpoints::sparql::{Atomicity, Chunk, EndpointError};
use sluff_planner::statistics::Cardinality;
use std::sync::Arc;

/// With no more matches than this, or after so many hops, all blank matches of a molecule are cheaper than a join to some.
const FEW_MATCHES: u64 = 500;
const MAX_HOPS: usize = 3;
/// The most keys that are repeated in each request for blank nodes.
const MAX_KEYS: usize = 3_000;

#[derive(Default)]
pub(super) struct BlankNodes {
    /// For each node, the access and the column where it was first seen.
    origins: Mutex<FxHashMap<Id, (usize, usize)>>,
    /// Locked for the length of a request.
    ledger: tokio::sync::Mutex<Ledger>,
}

#[derive(Default)]
struct Ledger {
    accesses: Vec<Access>,
    /// What the accesses gave.
    rows: Vec<Tagged>,
    /// For an endpoint whose labels last, the node of each.
    nodes: FxHashMap<BlankNode, Id>,
}

/// Rows with blank nodes as responses gave them, with [provisional](Id::provisional_blank) ids.
#[derive(Default)]
pub(super) struct Unsettled {
    rows: Vec<Tagged>,
    labels: FxHashMap<BlankNode, Id>,
    responses: FxHashSet<u64>,
}

impl Unsettled {
    pub(super) fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub(super) fn push(&mut self, response: u64, access: usize, row: &[Term], dictionary: &mut Dictionary) {
        let id = |term: &Term| match term {
            Term::BlankNode(label) => {
                let next = Id::provisional_blank(self.labels.len());
                *self.labels.entry(label.clone()).or_insert(next)
            }
            ground => dictionary.intern(ground.as_ref()),
        };
        let row = row.iter().map(id).collect();
        self.rows.push((access, row));
        self.responses.insert(response);
    }

    fn remove_repeats(&mut self) {
        let mut seen = FxHashSet::default();
        self.rows.retain(|row| seen.insert(row.clone()));
    }
}

/// The endpoint that is asked, in the query that asks.
#[derive(Clone, Copy)]
pub(super) struct Host<'a> {
    pub(super) run: &'a Run,
    pub(super) remote: &'a Remote,
    pub(super) supplier: usize,
}

impl Host<'_> {
    fn report(self, outcome: Result<(), EndpointError>) {
        if let Err(error) = outcome {
            self.remote.fail(self.run, self.supplier, &error, "while joining at its blank nodes: ");
        }
    }
}

/// A relation, one of its columns, and the blank nodes whose matches there are wanted.
type Wanted<'a> = (&'a Arc<Relation>, usize, &'a [Id]);

impl BlankNodes {
    pub(super) fn has_any(&self, nodes: &[Id]) -> bool {
        let origins = self.origins.lock();
        nodes.iter().any(|node| origins.contains_key(node))
    }

    /// Takes in the blank rows that an ordinary request for `asked` brought. All but the first such need asking again.
    pub(super) async fn settle(&self, host: Host<'_>, asked: &[Access], mut found: Unsettled) {
        if found.is_empty() {
            return;
        }
        let mut ledger = self.ledger.lock().await;
        found.remove_repeats();
        let mut accesses = Vec::new();
        let mut numbers = vec![0; asked.len()];
        for (index, access) in asked.iter().enumerate() {
            let rows = found.rows.iter().filter(|(branch, _)| *branch == index).map(|(_, row)| row);
            if rows.clone().next().is_none() {
                continue;
            }
            numbers[index] = ledger.accesses.len() + accesses.len();
            let reach = match &access.reach {
                Reach::Keys { column, .. } => Reach::Keys {
                    column: *column,
                    keys: rows.map(|row| row[*column]).collect::<FxHashSet<_>>().into_iter().collect(),
                },
                other => other.clone(),
            };
            accesses.push(Access { relation: Arc::clone(&access.relation), reach });
        }
        if host.remote.endpoint.has_stable_blank_labels() || ledger.accesses.is_empty() && found.responses.len() == 1 {
            found.rows.iter_mut().for_each(|(access, _)| *access = numbers[*access]);
            ledger.accesses.extend(accesses);
            return self.record(host, &mut ledger, found, FxHashMap::default());
        }
        let keys = |access: &Access| if let Reach::Keys { keys, .. } = &access.reach { keys.len() } else { 0 };
        if ledger.accesses.iter().chain(&accesses).map(keys).sum::<usize>() > MAX_KEYS {
            accesses.iter_mut().filter(|access| keys(access) > 0).for_each(|access| access.reach = Reach::All);
        }
        host.report(self.extend(host, &mut ledger, accesses).await);
    }

    /// Fetches the matches of relations that have, in a column, one of some blank nodes.
    pub(super) async fn follow(&self, host: Host<'_>, wanted: &[Wanted<'_>]) {
        if wanted.is_empty() {
            return;
        }
        let mut ledger = self.ledger.lock().await;
        let cheapest = self.accesses(host, &ledger, wanted, host.run.query.tuning.fetches_whole);
        let mut outcome = self.extend(host, &mut ledger, cheapest.clone()).await;
        if outcome.as_ref().is_err_and(EndpointError::is_cut) {
            let narrowest = self.accesses(host, &ledger, wanted, false);
            if !cheapest.iter().map(|access| &access.reach).eq(narrowest.iter().map(|access| &access.reach)) {
                outcome = self.extend(host, &mut ledger, narrowest).await;
            }
        }
        host.report(outcome);
    }

    /// Where `takes_all`, a small molecule gives all its blank matches, in place of a join to the wanted ones.
    fn accesses(&self, host: Host<'_>, ledger: &Ledger, wanted: &[Wanted<'_>], takes_all: bool) -> Vec<Access> {
        let mut accesses = Vec::new();
        for (relation, column, nodes) in wanted.iter().copied() {
            let origins: FxHashSet<_> = {
                let origins = self.origins.lock();
                nodes.iter().filter_map(|node| origins.get(node).copied()).collect()
            };
            let cardinality = relation.lock().shares[host.supplier].cardinality;
            let is_small = matches!(cardinality, Cardinality::Exact(count) if count <= FEW_MATCHES);
            let is_far =
                origins.iter().any(|(earlier, _)| ledger.accesses[*earlier].depth(&ledger.accesses) >= MAX_HOPS);
            let access = |reach| Access { relation: Arc::clone(relation), reach };
            if is_small && takes_all || is_far || origins.len() > 2 * MAX_HOPS {
                accesses.push(access(Reach::Blanks { column }));
            } else {
                accesses
                    .extend(origins.into_iter().map(|(earlier, via)| access(Reach::Through { column, earlier, via })));
            }
        }
        accesses
    }

    async fn extend(&self, host: Host<'_>, ledger: &mut Ledger, accesses: Vec<Access>) -> Result<(), EndpointError> {
        let Host { run, remote, .. } = host;
        let known = ledger.accesses.len();
        for access in accesses {
            if !ledger.accesses.iter().any(|other| covers(other, &access)) {
                ledger.accesses.push(access);
            }
        }
        if ledger.accesses.len() == known {
            return Ok(());
        }
        let first = if remote.endpoint.has_stable_blank_labels() { known } else { 0 };
        let branches: Vec<_> = {
            let dictionary = run.terms.read();
            ledger.accesses[first..].iter().map(|access| access.blank_branch(&ledger.accesses, &dictionary)).collect()
        };
        let mut found = Unsettled::default();
        let mut sink = |chunk: Chunk| {
            run.terms.write(|dictionary| {
                for (branch, row) in chunk.rows.into_iter().filter(|(_, row)| row.iter().any(Term::is_blank_node)) {
                    found.push(chunk.response, first + branch, &row, dictionary);
                }
            });
        };
        if let Err(error) = remote.endpoint.fetch(&branches, Atomicity::OneResponse, &remote.meter, &mut sink).await {
            ledger.accesses.truncate(known);
            return Err(error);
        }
        found.remove_repeats();
        let repeated: Vec<_> = found.rows.extract_if(.., |(access, _)| *access < known).collect();
        match if first == 0 { relabel(&ledger.rows, &repeated) } else { Some(FxHashMap::default()) } {
            Some(renaming) => self.record(host, ledger, found, renaming),
            None => {
                ledger.accesses.truncate(known);
                run.journal.source_failed(
                    remote.source,
                    "its blank nodes changed between two answers, so they cannot be joined",
                );
            }
        }
        Ok(())
    }

    /// Gives the new rows their lasting ids, and hands them to their relations.
    fn record(&self, host: Host<'_>, ledger: &mut Ledger, mut found: Unsettled, mut renaming: FxHashMap<Id, Id>) {
        let Host { run, remote, supplier } = host;
        let is_stable = remote.endpoint.has_stable_blank_labels();
        run.terms.write(|dictionary| {
            for (label, provisional) in found.labels {
                renaming.entry(provisional).or_insert_with(|| match is_stable {
                    true => *ledger.nodes.entry(label).or_insert_with(|| dictionary.fresh_blank()),
                    false => dictionary.fresh_blank(),
                });
            }
        });
        let mut matches: FxHashMap<usize, Table> = FxHashMap::default();
        let mut origins = self.origins.lock();
        for (access, row) in &mut found.rows {
            for (column, id) in row.iter_mut().enumerate().filter(|(_, id)| id.is_blank()) {
                *id = renaming[id];
                origins.entry(*id).or_insert((*access, column));
            }
            matches.entry(*access).or_insert_with(|| Table::new(row.len())).push(row);
        }
        drop(origins);
        run.terms.memory.charge(found.rows.len() * 96);
        ledger.rows.append(&mut found.rows);
        for (access, matches) in matches {
            run.deliver(&ledger.accesses[access].relation, supplier, remote.source, &matches);
        }
    }
}

/// Whether `known` reaches all the blank matches that `wanted` does.
fn covers(known: &Access, wanted: &Access) -> bool {
    Arc::ptr_eq(&known.relation, &wanted.relation)
        && match (&known.reach, &wanted.reach) {
            (Reach::All, _) => true,
            (Reach::Blanks { column }, Reach::Through { column: other, .. }) => column == other,
            (known, wanted) => known == wanted,
        }
}
