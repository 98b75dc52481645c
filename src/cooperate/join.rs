//! The state of a cooperative join: for each molecule, its tables on hosts and its matches here.

use super::Setback;
use super::choice::Choice;
use crate::execute::Input;
use crate::run::Run;
use futures::future::join_all;
use sluff_endpoints::cooperation::{Client, CooperationError, Id, Summary, TableName};
use sluff_planner::molecule::Molecule;
use sluff_planner::slots::{Slot, variable};
use spargebra::Query;
use spargebra::algebra::GraphPattern;
use std::collections::BTreeMap;

pub(super) struct Join<'a> {
    pub(super) run: &'a Run,
    /// By supplier.
    pub(super) hosts: BTreeMap<usize, Host>,
    pub(super) members: Vec<Member>,
}

pub(super) struct Host {
    /// Its number in the report.
    pub(super) source: usize,
    pub(super) client: Client,
    /// What its peers call it.
    pub(super) identity: Id,
    pub(super) peers: Vec<Id>,
}

/// A molecule that takes part. Its tables and its fetched rows together are all its matches.
pub(super) struct Member {
    /// Its place among the join's inputs.
    pub(super) index: usize,
    pub(super) input: Input,
    keepers: Vec<usize>,
    pub(super) tables: Vec<HostTable>,
    /// The supplier of each match that is here, and its number in the relation.
    pub(super) fetched: Vec<(usize, usize)>,
    pub(super) join_columns: Vec<JoinColumn>,
}

pub(super) struct HostTable {
    pub(super) supplier: usize,
    pub(super) name: TableName,
    pub(super) summary: Summary,
    pub(super) is_closed: bool,
}

/// A column that another member shares, and whose keys can all be compared with that one's.
pub(super) struct JoinColumn {
    pub(super) column: usize,
    pub(super) slot: Slot,
    /// The key of each fetched match.
    pub(super) fetched: Vec<Id>,
}

impl Host {
    pub(super) fn new(source: usize, client: Client) -> Self {
        Self { source, identity: Id::of_host(client.url()), client, peers: Vec::new() }
    }

    pub(super) fn setback(&self, error: CooperationError) -> Setback {
        Setback::Host { url: self.client.url().to_string(), error }
    }
}

impl Member {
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

    fn others(&self) -> Vec<usize> {
        (0..self.input.relation.lock().shares.len()).filter(|supplier| !self.keepers.contains(supplier)).collect()
    }
}

impl<'a> Join<'a> {
    pub(super) fn new(run: &'a Run, inputs: &[Input], choice: Choice) -> Self {
        let members = choice.members.into_iter().map(|placement| Member {
            index: placement.input,
            input: inputs[placement.input].clone(),
            keepers: placement.keepers,
            tables: Vec::new(),
            fetched: Vec::new(),
            join_columns: Vec::new(),
        });
        Self { run, hosts: choice.hosts, members: members.collect() }
    }

    pub(super) fn rows_on_hosts(&self) -> usize {
        self.members.iter().map(Member::rows_on_hosts).sum()
    }

    /// Whether the join is known to have no solution.
    pub(super) fn is_empty(&self) -> bool {
        self.members.iter().any(|member| member.rows() == 0)
    }

    /// Has the keepers make their tables, and fetches the matches of all other suppliers meanwhile.
    pub(super) async fn open(&mut self) -> Result<(), Setback> {
        for member in &self.members {
            for supplier in member.others() {
                member.input.relation.demand_from(supplier, crate::gather::Extent::All);
            }
        }
        self.open_tables().await?;
        let mut progress = self.run.gather.subscribe();
        let is_here = |member: &Member| {
            let others = member.others();
            let state = member.input.relation.lock();
            others.into_iter().all(|supplier| state.shares[supplier].is_whole())
        };
        while !self.members.iter().all(is_here) && progress.changed().await.is_ok() {}
        (0..self.members.len()).for_each(|member| self.take_in_fetched(member));
        Ok(())
    }

    /// All tables of a host come of one message, so that its blank nodes join among them.
    async fn open_tables(&mut self) -> Result<(), Setback> {
        let members = &mut self.members;
        let replies = join_all(self.hosts.iter().map(|(supplier, host)| {
            let kept = members.iter().filter(|member| member.keepers.contains(supplier));
            let molecules = kept.map(|member| &member.input.atom.molecule);
            host.client.open(molecules.map(|molecule| (molecule_text(molecule), molecule.columns)).collect())
        }));
        let (replies, mut outcome) = (replies.await, Ok(()));
        // The tables of the other hosts are noted even if one fails, so that they get closed.
        for ((&supplier, host), reply) in self.hosts.iter_mut().zip(replies) {
            match reply {
                Ok(opened) => {
                    (host.identity, host.peers) = (opened.identity.unwrap_or(host.identity), opened.peers);
                    let kept = members.iter_mut().filter(|member| member.keepers.contains(&supplier));
                    for (member, (name, summary)) in kept.zip(opened.tables) {
                        member.tables.push(HostTable { supplier, name, summary, is_closed: false });
                    }
                }
                Err(error) => outcome = Err(host.setback(error)),
            }
        }
        outcome
    }

    fn take_in_fetched(&mut self, index: usize) {
        let member = &self.members[index];
        let others = member.others();
        let dictionary = self.run.terms.read();
        let state = member.input.relation.lock();
        let of_share = |supplier: usize| state.shares[supplier].rows.iter().map(move |row| (supplier, *row as usize));
        let fetched: Vec<_> = others.into_iter().flat_map(of_share).collect();
        let is_shared = |slot| self.members.iter().filter(|other| other.input.atom.slots.contains(slot)).count() > 1;
        let join_column = |(column, slot): (usize, &Slot)| {
            // A blank node that came through SPARQL has no id that its host would know, so its column stays out.
            let key = |(_, row): &(usize, usize)| {
                let term = dictionary.term(Some(state.matches().row(*row)[column]).filter(|id| !id.is_blank())?);
                term.map(Id::of)
            };
            Some(JoinColumn { column, slot: *slot, fetched: fetched.iter().map(key).collect::<Option<_>>()? })
        };
        let shared = member.input.atom.slots.iter().enumerate().filter(|(_, slot)| is_shared(slot));
        let join_columns = shared.filter_map(join_column).collect();
        drop(state);
        let member = &mut self.members[index];
        (member.fetched, member.join_columns) = (fetched, join_columns);
    }

    pub(super) async fn close(&self) {
        let close = async |(supplier, host): (&usize, &Host)| {
            let tables = self.members.iter().flat_map(|member| &member.tables);
            let open: Vec<_> = tables.filter(|table| table.supplier == *supplier && !table.is_closed).collect();
            if !open.is_empty() {
                _ = host.client.close(open.into_iter().map(|table| table.name).collect()).await;
            }
        };
        join_all(Vec::from_iter(self.hosts.iter().map(close))).await;
    }
}

pub(super) fn molecule_text(molecule: &Molecule) -> String {
    let (inner, variables) = (Box::new(molecule.to_algebra(&variable, false)), (0..molecule.columns).map(variable));
    let pattern = GraphPattern::Project { inner, variables: variables.collect() };
    Query::Select { dataset: None, pattern, base_iri: None }.to_string()
}
