//! The state of a cooperative join: for each molecule, its tables on hosts and its matches here.

use super::Setback;
use super::choice::Choice;
use crate::access::Access;
use crate::access::Input;
use futures::future::join_all;
use sluff_endpoints::cooperation::{Client, CooperationError, Id, Summary, TableName};
use sluff_planner::molecule::Molecule;
use sluff_planner::slots::{Slot, variable};
use sluff_planner::statistics::SourceId;
use spargebra::algebra::GraphPattern;
use std::collections::BTreeMap;

pub(super) struct Join<'a> {
    pub(super) access: &'a Access,
    pub(super) hosts: BTreeMap<SourceId, Host>,
    pub(super) operands: Vec<Operand>,
}

pub(super) struct Host {
    pub(super) client: Client,
    /// What its peers call it.
    pub(super) identity: Id,
    pub(super) peers: Vec<Id>,
}

/// A molecule that takes part. Its tables and its fetched rows together are all its matches.
pub(super) struct Operand {
    /// Its place among the join's inputs.
    pub(super) index: usize,
    pub(super) input: Input,
    keepers: Vec<SourceId>,
    pub(super) tables: Vec<HostTable>,
    /// The source of each match that is here, and its number in the relation.
    pub(super) fetched: Vec<(SourceId, usize)>,
    pub(super) join_columns: Vec<JoinColumn>,
}

pub(super) struct HostTable {
    pub(super) source: SourceId,
    pub(super) name: TableName,
    pub(super) summary: Summary,
    pub(super) is_closed: bool,
}

/// A column that another operand shares, and whose keys can all be compared with that one's.
pub(super) struct JoinColumn {
    pub(super) column: usize,
    pub(super) slot: Slot,
    /// The key of each fetched match.
    pub(super) fetched: Vec<Id>,
}

impl Host {
    pub(super) fn new(client: Client) -> Self {
        Self { identity: Id::of_host(client.url()), client, peers: Vec::new() }
    }

    pub(super) fn setback(&self, error: CooperationError) -> Setback {
        Setback::Host { url: self.client.url().to_string(), error }
    }
}

impl Operand {
    pub(super) fn rows(&self) -> usize {
        self.fetched.len() + self.rows_on_hosts()
    }

    pub(super) fn rows_on_hosts(&self) -> usize {
        self.tables.iter().map(|table| table.summary.rows).sum()
    }

    /// At most how many distinct keys a column has.
    pub(super) fn keys(&self, column: usize) -> usize {
        self.fetched.len() + self.tables.iter().map(|table| table.summary.keys[column]).sum::<usize>()
    }

    pub(super) fn join_column(&self, slot: Slot) -> Option<&JoinColumn> {
        self.join_columns.iter().find(|column| column.slot == slot)
    }

    fn others(&self) -> Vec<SourceId> {
        let state = self.input.relation.lock();
        state.partitions().map(|(source, _)| source).filter(|source| !self.keepers.contains(source)).collect()
    }
}

impl<'a> Join<'a> {
    pub(super) fn new(access: &'a Access, inputs: &[Input], choice: Choice) -> Self {
        let operands = choice.operands.into_iter().map(|placement| Operand {
            index: placement.candidate,
            input: inputs[placement.candidate].clone(),
            keepers: placement.keepers,
            tables: Vec::new(),
            fetched: Vec::new(),
            join_columns: Vec::new(),
        });
        Self { access, hosts: choice.hosts, operands: operands.collect() }
    }

    pub(super) fn rows_on_hosts(&self) -> usize {
        self.operands.iter().map(Operand::rows_on_hosts).sum()
    }

    /// Whether the join is known to have no solution.
    pub(super) fn is_empty(&self) -> bool {
        self.operands.iter().any(|operand| operand.rows() == 0)
    }

    /// Has the keepers make their tables, and fetches the matches of all other sources meanwhile.
    pub(super) async fn open(&mut self) -> Result<(), Setback> {
        for operand in &self.operands {
            for source in operand.others() {
                operand.input.relation.demand_from(source, crate::access::Extent::All);
            }
        }
        self.open_tables().await?;
        let mut progress = self.access.subscribe();
        let is_here = |operand: &Operand| {
            let others = operand.others();
            let state = operand.input.relation.lock();
            others.into_iter().all(|source| state.partition(source).is_whole())
        };
        while !self.operands.iter().all(is_here) && progress.changed().await.is_ok() {}
        (0..self.operands.len()).for_each(|operand| self.take_in_fetched(operand));
        Ok(())
    }

    /// All tables of a host come of one message, so that its blank nodes join among them.
    async fn open_tables(&mut self) -> Result<(), Setback> {
        let operands = &mut self.operands;
        let replies = join_all(self.hosts.iter().map(|(source, host)| {
            let kept = operands.iter().filter(|operand| operand.keepers.contains(source));
            let molecules = kept.map(|operand| &operand.input.atom.molecule);
            host.client.open(molecules.map(|molecule| (molecule_text(molecule), molecule.columns)).collect())
        }));
        let (replies, mut outcome) = (replies.await, Ok(()));
        // The tables of the other hosts are noted even if one fails, so that they get closed.
        for ((&source, host), reply) in self.hosts.iter_mut().zip(replies) {
            match reply {
                Ok(opened) => {
                    (host.identity, host.peers) = (opened.identity.unwrap_or(host.identity), opened.peers);
                    let kept = operands.iter_mut().filter(|operand| operand.keepers.contains(&source));
                    for (operand, (name, summary)) in kept.zip(opened.tables) {
                        operand.tables.push(HostTable { source, name, summary, is_closed: false });
                    }
                }
                Err(error) => outcome = Err(host.setback(error)),
            }
        }
        outcome
    }

    fn take_in_fetched(&mut self, index: usize) {
        let operand = &self.operands[index];
        let others = operand.others();
        let dictionary = self.access.context.terms.read();
        let state = operand.input.relation.lock();
        let of_source =
            |source: SourceId| state.partition(source).rows().iter().map(move |row| (source, *row as usize));
        let fetched: Vec<_> = others.into_iter().flat_map(of_source).collect();
        let is_shared = |slot| self.operands.iter().filter(|other| other.input.atom.slots.contains(slot)).count() > 1;
        let join_column = |(column, slot): (usize, &Slot)| {
            // A blank node that came through SPARQL has no id that its host would know, so its column stays out.
            let key = |(_, row): &(SourceId, usize)| {
                let term = dictionary
                    .term(Some(state.matches().row(*row)[column]).filter(|id| !dictionary.has_blank_node(*id))?);
                term.map(Id::of)
            };
            Some(JoinColumn { column, slot: *slot, fetched: fetched.iter().map(key).collect::<Option<_>>()? })
        };
        let shared = operand.input.atom.slots.iter().enumerate().filter(|(_, slot)| is_shared(slot));
        let join_columns = shared.filter_map(join_column).collect();
        drop(state);
        let operand = &mut self.operands[index];
        (operand.fetched, operand.join_columns) = (fetched, join_columns);
    }

    pub(super) async fn close(&self) {
        let close = async |(source, host): (&SourceId, &Host)| {
            let tables = self.operands.iter().flat_map(|operand| &operand.tables);
            let open: Vec<_> = tables.filter(|table| table.source == *source && !table.is_closed).collect();
            if !open.is_empty() {
                _ = host.client.close(open.into_iter().map(|table| table.name).collect()).await;
            }
        };
        join_all(Vec::from_iter(self.hosts.iter().map(close))).await;
    }
}

/// Empty for one that cannot be written, which a host refuses. Plain SPARQL then says why.
pub(super) fn molecule_text(molecule: &Molecule) -> String {
    let (inner, variables) = (Box::new(molecule.to_algebra(&variable, false)), (0..molecule.columns).map(variable));
    let pattern = GraphPattern::Project { inner, variables: variables.collect() };
    sluff_planner::select_text(&pattern).unwrap_or_default()
}
