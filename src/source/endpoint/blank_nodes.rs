//! Keeps the identity of an endpoint's blank nodes through a whole query.
//!
//! A label holds for one response and cannot be sent back. So the ledger remembers the paths that gave blank nodes. To
//! follow `?site :name _:n` with `_:n :form ?form`, it asks in one request for the old path again and for its join with
//! the new pattern. The old rows come back under new labels, [`relabel`] finds which are which, and the new rows get the
//! ids that the query already uses. To all operators, a blank node is then a term like any other.

use super::EndpointSource;
use super::path::{AccessPath, Reach};
use crate::source::{Failure, Sink};
use crate::terms::{Dictionary, Id, Table, Tagged, relabel};
use oxrdf::{BlankNode, Term};
use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};
use sluff_endpoints::sparql::{Atomicity, Chunk, Components, EndpointError};
use sluff_planner::statistics::Cardinality;
use sluff_planner::terms::{has_blank_node, triple_of};
use std::sync::Arc;

/// With no more matches than this, or after so many hops, all blank matches of a molecule are cheaper than a join to some.
const FEW_MATCHES: u64 = 500;
const MAX_HOPS: usize = 3;
/// The most keys that are repeated in each request for blank nodes.
const MAX_KEYS: usize = 3_000;

#[derive(Default)]
pub(super) struct BlankNodes {
    /// For each node, the path and the column where it was first seen.
    origins: Mutex<FxHashMap<Id, (usize, usize)>>,
    /// Locked for the length of a request.
    ledger: tokio::sync::Mutex<Ledger>,
}

#[derive(Default)]
struct Ledger {
    paths: Vec<AccessPath>,
    /// What the paths gave, [unfolded](Dictionary::unfold).
    rows: Vec<Tagged>,
    /// For an endpoint whose labels last, the node of each.
    nodes: FxHashMap<BlankNode, Id>,
    /// Whether blank nodes have come inside triple terms, where `isBlank` does not see them.
    has_triple_terms: bool,
    /// Stands in for the one response, once the rows have outgrown that.
    components: Option<Components>,
}

/// Rows with blank nodes as responses gave them, with [provisional](Id::provisional_blank) ids.
#[derive(Default)]
pub(super) struct Unsettled {
    rows: Vec<Tagged>,
    labels: FxHashMap<BlankNode, Id>,
    responses: FxHashSet<u64>,
    has_triple_terms: bool,
}

impl Unsettled {
    pub(super) fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub(super) fn push(&mut self, response: u64, path: usize, row: &[Term], dictionary: &mut Dictionary) {
        self.has_triple_terms |= row.iter().any(|term| triple_of(term.as_ref()).is_some());
        let row = dictionary.unfold(row.iter().map(Term::as_ref), |_, label| {
            let next = Id::provisional_blank(self.labels.len());
            *self.labels.entry(label.into_owned()).or_insert(next)
        });
        self.rows.push((path, row));
        self.responses.insert(response);
    }

    fn remove_repeats(&mut self) {
        let mut seen = FxHashSet::default();
        self.rows.retain(|row| seen.insert(row.clone()));
    }
}

/// A molecule, one of its columns, and the blank nodes whose matches there are wanted.
type Wanted<'a> = (&'a Arc<dyn Sink>, usize, &'a [Id]);

impl BlankNodes {
    pub(super) fn has_any(&self, nodes: &[Id]) -> bool {
        let origins = self.origins.lock();
        nodes.iter().any(|node| origins.contains_key(node))
    }

    /// Takes in the blank rows that an ordinary request for `asked` brought. All but the first such need asking again.
    pub(super) async fn settle(
        &self,
        source: &EndpointSource,
        asked: &[AccessPath],
        mut found: Unsettled,
    ) -> Result<(), Failure> {
        if found.is_empty() {
            return Ok(());
        }
        let mut ledger = self.ledger.lock().await;
        found.remove_repeats();
        ledger.has_triple_terms |= found.has_triple_terms;
        let mut paths = Vec::new();
        let mut numbers = vec![0; asked.len()];
        for (index, path) in asked.iter().enumerate() {
            let rows = found.rows.iter().filter(|(branch, _)| *branch == index).map(|(_, row)| row);
            if rows.clone().next().is_none() {
                continue;
            }
            numbers[index] = ledger.paths.len() + paths.len();
            let reach = match &path.reach {
                Reach::Keys { column, .. } => Reach::Keys {
                    column: *column,
                    keys: rows.map(|row| row[*column]).collect::<FxHashSet<_>>().into_iter().collect(),
                },
                other => other.clone(),
            };
            paths.push(AccessPath { sink: Arc::clone(&path.sink), reach });
        }
        if source.endpoint.has_stable_blank_labels() || ledger.paths.is_empty() && found.responses.len() == 1 {
            found.rows.iter_mut().for_each(|(path, _)| *path = numbers[*path]);
            ledger.paths.extend(paths);
            self.record(source, &mut ledger, found, FxHashMap::default());
            return Ok(());
        }
        let keys = |path: &AccessPath| if let Reach::Keys { keys, .. } = &path.reach { keys.len() } else { 0 };
        if ledger.paths.iter().chain(&paths).map(keys).sum::<usize>() > MAX_KEYS {
            paths.iter_mut().filter(|path| keys(path) > 0).for_each(|path| path.reach = Reach::All);
        }
        self.extend(source, &mut ledger, paths).await.map_err(failure)
    }

    /// Fetches the matches of molecules that have, in a column, one of some blank nodes.
    pub(super) async fn follow(&self, source: &EndpointSource, wanted: &[Wanted<'_>]) -> Result<(), Failure> {
        if wanted.is_empty() {
            return Ok(());
        }
        let mut ledger = self.ledger.lock().await;
        let cheapest = self.paths(&ledger, wanted, source.context.query.tuning.fetches_whole);
        let mut outcome = self.extend(source, &mut ledger, cheapest.clone()).await;
        if outcome.as_ref().is_err_and(EndpointError::is_cut) {
            let narrowest = self.paths(&ledger, wanted, false);
            if !cheapest.iter().map(|path| &path.reach).eq(narrowest.iter().map(|path| &path.reach)) {
                outcome = self.extend(source, &mut ledger, narrowest).await;
            }
        }
        outcome.map_err(failure)
    }

    /// Where `takes_all`, a small molecule gives all its blank matches, in place of a join to the wanted ones.
    fn paths(&self, ledger: &Ledger, wanted: &[Wanted<'_>], takes_all: bool) -> Vec<AccessPath> {
        let mut paths = Vec::new();
        for (sink, column, nodes) in wanted.iter().copied() {
            let origins: FxHashSet<_> = {
                let origins = self.origins.lock();
                nodes.iter().filter_map(|node| origins.get(node).copied()).collect()
            };
            let cardinality = sink.cardinality();
            let is_small = matches!(cardinality, Cardinality::Exact(count) if count <= FEW_MATCHES);
            // No join leads into a triple term.
            let is_far = origins.iter().map(|(earlier, via)| (&ledger.paths[*earlier], *via)).any(|(earlier, via)| {
                earlier.depth(&ledger.paths) >= MAX_HOPS || via >= earlier.sink.molecule().columns
            });
            let path = |reach| AccessPath { sink: Arc::clone(sink), reach };
            if is_small && takes_all || is_far || origins.len() > 2 * MAX_HOPS {
                paths.push(path(Reach::Blanks { column }));
            } else {
                paths.extend(origins.into_iter().map(|(earlier, via)| path(Reach::Through { column, earlier, via })));
            }
        }
        paths
    }

    async fn extend(
        &self,
        source: &EndpointSource,
        ledger: &mut Ledger,
        paths: Vec<AccessPath>,
    ) -> Result<(), EndpointError> {
        let context = &source.context;
        let known = ledger.paths.len();
        for path in paths {
            if !ledger.paths.iter().any(|other| covers(other, &path)) {
                ledger.paths.push(path);
            }
        }
        if ledger.paths.len() == known {
            return Ok(());
        }
        let first = if source.endpoint.has_stable_blank_labels() { known } else { 0 };
        let branches: Vec<_> = {
            let dictionary = context.terms.read();
            ledger.paths[first..]
                .iter()
                .map(|path| path.blank_branch(&ledger.paths, ledger.has_triple_terms, &dictionary))
                .collect()
        };
        let mut found = Unsettled::default();
        let mut sink = |chunk: Chunk| {
            context.terms.write(|dictionary| {
                for (branch, row) in
                    chunk.rows.into_iter().filter(|(_, row)| row.iter().any(has_blank_node) && source.is_readable(row))
                {
                    found.push(chunk.response, first + branch, &row, dictionary);
                }
            });
        };
        let mut outcome = match ledger.components {
            None => source.endpoint.fetch(&branches, Atomicity::OneResponse, &source.meter, &mut sink).await,
            Some(_) => Err(EndpointError::BlankNodesApart),
        };
        if first == 0 && source.endpoint.row_cap().is_some() && outcome.as_ref().is_err_and(EndpointError::is_cut) {
            let components = ledger.components.get_or_insert_default();
            let before = components.bytes();
            let rows = components.rows(&source.endpoint, &branches, &source.meter).await;
            context.terms.memory.charge("the rows with blank nodes", components.bytes() - before);
            // The first error says best what the trouble is.
            outcome = rows.map(|rows| sink(Chunk { response: 0, rows })).or(outcome);
        }
        if let Err(error) = outcome {
            ledger.paths.truncate(known);
            return Err(error);
        }
        found.remove_repeats();
        let repeated: Vec<_> = found.rows.extract_if(.., |(path, _)| *path < known).collect();
        match if first == 0 { relabel(&ledger.rows, &repeated) } else { Some(FxHashMap::default()) } {
            Some(renaming) => self.record(source, ledger, found, renaming),
            None => {
                ledger.paths.truncate(known);
                context
                    .journal
                    .source_failed(source.id, "its blank nodes changed between two answers, so they cannot be joined");
            }
        }
        Ok(())
    }

    /// Gives the new rows their lasting ids, and hands them to their sinks.
    fn record(
        &self,
        source: &EndpointSource,
        ledger: &mut Ledger,
        mut found: Unsettled,
        mut renaming: FxHashMap<Id, Id>,
    ) {
        let context = &source.context;
        let is_stable = source.endpoint.has_stable_blank_labels();
        context.terms.write(|dictionary| {
            for (label, provisional) in found.labels {
                renaming.entry(provisional).or_insert_with(|| match is_stable {
                    true => *ledger.nodes.entry(label).or_insert_with(|| dictionary.fresh_blank()),
                    false => dictionary.fresh_blank(),
                });
            }
        });
        let mut matches: FxHashMap<usize, Table> = FxHashMap::default();
        let mut origins = self.origins.lock();
        for (path, row) in &mut found.rows {
            for (column, id) in row.iter_mut().enumerate().filter(|(_, id)| id.is_blank()) {
                *id = renaming[id];
                origins.entry(*id).or_insert((*path, column));
            }
        }
        drop(origins);
        context.terms.write(|dictionary| {
            for (path, row) in &found.rows {
                let row = dictionary.fold(row);
                matches.entry(*path).or_insert_with(|| Table::new(row.len())).push(&row);
            }
        });
        context.terms.memory.charge("the rows with blank nodes", found.rows.len() * 96);
        ledger.rows.append(&mut found.rows);
        for (path, matches) in matches {
            ledger.paths[path].sink.deliver(&matches, source.id, true);
        }
    }
}

fn failure(error: EndpointError) -> Failure {
    Failure::from(error).during("while joining at its blank nodes")
}

/// Whether `known` reaches all the blank matches that `wanted` does.
fn covers(known: &AccessPath, wanted: &AccessPath) -> bool {
    known.sink.destination() == wanted.sink.destination()
        && match (&known.reach, &wanted.reach) {
            (Reach::All, _) => true,
            (Reach::Blanks { column }, Reach::Through { column: other, .. }) => column == other,
            (known, wanted) => known == wanted,
        }
}
