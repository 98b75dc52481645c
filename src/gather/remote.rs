//! An endpoint as a supplier.

use super::Claim;
use super::access::{Access, Reach};
use super::blank_nodes::{BlankNodes, Host, Unsettled};
use super::dispatch::Task;
use crate::run::Run;
use crate::terms::Table;
use oxrdf::Term;
use sluff_endpoints::http::Meter;
use sluff_endpoints::sparql::{Atomicity, Chunk, Endpoint, EndpointError};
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
        futures::join!(self.fetch_directly(host, &accesses), self.blank_nodes.follow(host, &blank_keys));
    }

    async fn fetch_directly(&self, host: Host<'_>, accesses: &[Access]) {
        let Host { run, supplier, .. } = host;
        if accesses.is_empty() {
            return;
        }
        let branches: Vec<_> = {
            let dictionary = run.terms.read();
            accesses.iter().map(|access| access.branch(&[], &dictionary)).collect()
        };
        let mut counts = vec![0; accesses.len()];
        let mut unsettled = Unsettled::default();
        let mut sink = |chunk: Chunk| {
            chunk.rows.iter().for_each(|(branch, _)| counts[*branch] += 1);
            self.take_in(host, accesses, chunk, &mut unsettled);
        };
        if let Err(error) = self.endpoint.fetch(&branches, Atomicity::Splittable, &self.meter, &mut sink).await {
            return self.fail(run, supplier, &error, "");
        }
        self.blank_nodes.settle(host, accesses, unsettled).await;
        for (access, count) in accesses.iter().zip(counts) {
            if matches!(access.reach, Reach::Sample(wanted) if count < wanted) {
                access.relation.finish(supplier, &Claim::All);
            }
        }
    }

    /// Hands rows to their relations, but for those with blank nodes, which are set aside.
    pub(super) fn take_in(&self, host: Host<'_>, accesses: &[Access], chunk: Chunk, unsettled: &mut Unsettled) {
        let mut matches: Vec<_> = accesses.iter().map(|access| Table::new(access.relation.molecule.columns)).collect();
        host.run.terms.write(|dictionary| {
            for (branch, row) in chunk.rows {
                if row.iter().any(Term::is_blank_node) {
                    host.run.terms.memory.charge(64);
                    unsettled.push(chunk.response, branch, row, dictionary);
                } else {
                    matches[branch]
                        .push_unbound()
                        .iter_mut()
                        .zip(&row)
                        .for_each(|(cell, term)| *cell = dictionary.intern(term.as_ref()));
                }
            }
        });
        for (access, matches) in accesses.iter().zip(matches).filter(|(_, matches)| !matches.is_empty()) {
            access.relation.lock().shares[host.supplier].has_only_sample = false;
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
