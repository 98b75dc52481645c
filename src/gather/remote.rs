//! An endpoint as a supplier.

use super::Claim;
use super::access::{Access, Reach};
use super::blank_nodes::{BlankNodes, Host, Unsettled};
use super::dispatch::Task;
use super::recent::Draft;
use crate::run::Run;
use crate::terms::Table;
use oxrdf::Term;
use sluff_endpoints::http::Meter;
use sluff_endpoints::sparql::{Atomicity, Chunk, Endpoint, EndpointError, Keys};
use sluff_planner::molecule::Molecule;
use std::sync::Arc;

type Relevance = Box<dyn Fn(&Molecule) -> bool + Send + Sync>;

pub(crate) struct Remote {
    /// Its number in the report.
    pub(crate) source: usize,
    pub(crate) endpoint: Arc<Endpoint>,
    pub(crate) meter: Meter,
    relevance: Option<Relevance>,
    pub(super) blank_nodes: BlankNodes,
}

impl Remote {
    pub(crate) fn new(source: usize, endpoint: Arc<Endpoint>, meter: Meter) -> Self {
        Self { source, endpoint, meter, relevance: None, blank_nodes: BlankNodes::default() }
    }

    /// Has it asked only for the molecules that `may_have` accepts.
    pub(crate) fn only_for(self, may_have: impl Fn(&Molecule) -> bool + Send + Sync + 'static) -> Self {
        Self { relevance: Some(Box::new(may_have)), ..self }
    }

    pub(super) fn may_have(&self, molecule: &Molecule) -> bool {
        self.relevance.as_ref().is_none_or(|may_have| may_have(molecule))
    }

    /// Whether a claim takes a request. The blank nodes of other sources do not.
    pub(super) fn is_concerned_by(&self, claim: &Claim) -> bool {
        !matches!(claim, Claim::Keys { keys, .. } if keys[0].is_blank() && !self.blank_nodes.has_any(keys))
    }

    pub(super) async fn fetch(&self, run: &Run, supplier: usize, tasks: &[Task]) {
        let host = Host { run, remote: self, supplier };
        let mut accesses = Vec::new();
        let mut blank_keys = Vec::new();
        for Task { relation, claim } in tasks {
            let reach = match claim {
                Claim::All => Reach::All,
                Claim::Sample(rows) => Reach::Sample(*rows),
                Claim::Keys { column, keys, .. } if keys[0].is_blank() => {
                    blank_keys.push((relation, *column, keys.as_slice()));
                    continue;
                }
                Claim::Keys { column, keys, .. } => Reach::Keys { column: *column, keys: keys.clone() },
            };
            accesses.push(Access { relation: Arc::clone(relation), reach });
        }
        futures::join!(self.fetch_directly(host, accesses), self.blank_nodes.follow(host, &blank_keys));
    }

    async fn fetch_directly(&self, host: Host<'_>, accesses: Vec<Access>) {
        let Host { run, supplier, .. } = host;
        let unknown = |access: Access| {
            let mut branch = access.branch(&[], &run.terms.read());
            (!self.recall(host, &access, branch.keys.as_mut())).then_some((access, branch))
        };
        let (accesses, branches): (Vec<_>, Vec<_>) = accesses.into_iter().filter_map(unknown).unzip();
        if accesses.is_empty() {
            return;
        }
        let recent = &run.federation.shared.recent;
        let mut received: Vec<_> = accesses.iter().map(|_| (0, Draft::new(recent.is_some()))).collect();
        let mut unsettled = Unsettled::default();
        let mut sink = |chunk: Chunk| {
            self.take_in(host, &accesses, &chunk, &mut unsettled);
            for (branch, row) in chunk.rows {
                received[branch].0 += 1;
                received[branch].1.push(row);
            }
        };
        if let Err(error) = self.endpoint.fetch(&branches, Atomicity::Splittable, &self.meter, &mut sink).await {
            return self.fail(run, supplier, &error, "");
        }
        self.blank_nodes.settle(host, &accesses, unsettled).await;
        for ((Access { relation, reach }, branch), (count, draft)) in accesses.into_iter().zip(branches).zip(received) {
            let keys = match reach {
                Reach::Keys { column, .. } => branch.keys.map(|keys| (column, keys.terms)),
                Reach::Sample(wanted) if count >= wanted => continue,
                _ => {
                    relation.finish(supplier, &Claim::All);
                    None
                }
            };
            if let Some(recent) = recent {
                recent.keep(&self.endpoint, &relation.molecule, keys, draft);
            }
        }
    }

    /// Delivers what an earlier query fetched of `access`, and takes that out of its `keys`. Tells whether it was all.
    pub(super) fn recall(&self, host: Host<'_>, access: &Access, mut keys: Option<&mut Keys>) -> bool {
        let Some(recent) = &host.run.federation.shared.recent else { return false };
        let open = match (&access.reach, &mut keys) {
            (Reach::Keys { column, .. }, Some(keys)) => Some((*column, &mut keys.terms)),
            _ => None,
        };
        let Some(recalled) = recent.recall(&self.endpoint, &access.relation.molecule, open) else { return false };
        host.run.journal.note("Some matches were fetched by an earlier query, at most a minute ago.".to_owned());
        let chunk = Chunk { response: 0, rows: recalled.rows.into_iter().map(|row| (0, row)).collect() };
        self.take_in(host, std::slice::from_ref(access), &chunk, &mut Unsettled::default());
        if recalled.is_whole {
            access.relation.finish(host.supplier, &Claim::All);
        }
        recalled.is_whole || keys.is_some_and(|keys| keys.terms.is_empty())
    }

    /// Hands rows to their relations, but for those with blank nodes, which are set aside.
    pub(super) fn take_in(&self, host: Host<'_>, accesses: &[Access], chunk: &Chunk, unsettled: &mut Unsettled) {
        let mut matches: Vec<_> = accesses.iter().map(|access| Table::new(access.relation.molecule.columns)).collect();
        host.run.terms.write(|dictionary| {
            for (branch, row) in &chunk.rows {
                if row.iter().any(Term::is_blank_node) {
                    host.run.terms.memory.charge(64);
                    unsettled.push(chunk.response, *branch, row, dictionary);
                } else {
                    let cells = matches[*branch].push_unbound().iter_mut();
                    cells.zip(row).for_each(|(cell, term)| *cell = dictionary.intern(term.as_ref()));
                }
            }
        });
        for (access, matches) in accesses.iter().zip(matches).filter(|(_, matches)| !matches.is_empty()) {
            access.relation.lock().shares[host.supplier].has_only_sample &= matches!(access.reach, Reach::Keys { .. });
            host.run.deliver(&access.relation, host.supplier, self.source, &matches);
        }
    }

    /// Reports a request that was not answered whole. An endpoint that merely cut an answer is still asked for others.
    pub(super) fn fail(&self, run: &Run, supplier: usize, error: &EndpointError, during: &str) {
        run.journal.request_failed(self.source, error, during);
        if !error.is_cut() {
            run.gather.close(supplier);
        }
    }
}
