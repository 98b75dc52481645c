//! Decides which molecules of a join hosts should reduce. Costs are in rows moved, as the planner's are.

use super::join::{Host, molecule_text};
use crate::execute::Input;
use crate::gather::Supplier;
use crate::run::Run;
use futures::future::join_all;
use sluff_endpoints::cooperation::Client;
use sluff_planner::order::{Candidate, ROUND_COST, best_order};
use sluff_planner::slots::SlotSet;
use sluff_planner::statistics::Cardinality;
use std::collections::BTreeMap;
use std::time::Duration;
use tokio::time::timeout;

/// Keeping a row on its host, with its part of the filters and of the rows that are fetched after all.
const KEEPING_COST: f64 = 0.35;
/// The rounds for estimates, ids and terms. Opening takes the place of the plain plan's first round.
const FIXED_ROUNDS: f64 = 3.0;
/// A molecule on hosts is reduced about once, by a message that waits for another.
const ROUNDS_A_MOLECULE: f64 = 2.0;
const REQUESTS_A_TABLE: u64 = 10;
/// About as many rows as a host has room for.
const MAX_TABLE_ROWS: usize = 4_000_000;
const MAX_MOLECULES: usize = 32;
const COUNTING_TIME: Duration = Duration::from_secs(5);
/// How long a large join waits for the statistics of a slow source.
const STRAGGLER_TIME: Duration = Duration::from_secs(1);
/// No row comes while hosts work, so they get this long, and as long again as a slow line would take to move their rows.
const LEAST_PATIENCE: Duration = Duration::from_secs(10);
const SLOW_ROWS_A_SECOND: f64 = 20_000.0;

pub(super) struct Choice {
    /// The cooperating hosts, by supplier.
    pub(super) hosts: BTreeMap<usize, Host>,
    pub(super) members: Vec<Placement>,
    pub(super) patience: Duration,
}

/// Where the matches of a molecule will be. Those of all other suppliers are fetched whole.
pub(super) struct Placement {
    pub(super) input: usize,
    /// The suppliers that keep theirs as a table.
    pub(super) keepers: Vec<usize>,
    kept_rows: f64,
    /// What this saves over the plain plan.
    gain: f64,
}

impl Choice {
    /// Sends no request unless the join looks large.
    pub(super) async fn make(run: &Run, inputs: &[Input]) -> Option<Self> {
        // Saturation wants early rows, and during traversal no molecule's matches are ever all known.
        let is_anytime = run.query.saturation.is_some() || run.query.traversal.is_some() || run.gather.is_open();
        if !run.federation.shared.cooperates || is_anytime || !(2..=MAX_MOLECULES).contains(&inputs.len()) {
            return None;
        }
        let is_forced = run.query.tuning.always_cooperates;
        if !is_forced {
            place(run, inputs, Some(&cooperating_hosts(run)).filter(|hosts| !hosts.is_empty())?, true)?;
        }
        _ = timeout(if is_forced { COUNTING_TIME } else { STRAGGLER_TIME }, run.gather.await_all_probes()).await;
        let mut hosts = cooperating_hosts(run);
        join_all(hosts.iter().map(|(supplier, host)| timeout(COUNTING_TIME, count(inputs, *supplier, host)))).await;
        let members = place(run, inputs, &hosts, false)?;
        hosts.retain(|supplier, _| members.iter().any(|member| member.keepers.contains(supplier)));
        let rows: f64 = members.iter().map(|member| member.kept_rows).sum();
        let patience = LEAST_PATIENCE + Duration::from_secs_f64((rows / SLOW_ROWS_A_SECOND).min(3_600.0));
        Some(Self { hosts, members, patience: patience.min(run.query.timeout / 2) })
    }
}

fn cooperating_hosts(run: &Run) -> BTreeMap<usize, Host> {
    let suppliers = run.gather.suppliers().into_iter().enumerate();
    let host = |supplier: &Supplier| match supplier {
        Supplier::Remote(remote) => Some(Host::new(remote.source, Client::detect(&remote.endpoint, &remote.meter)?)),
        _ => None,
    };
    suppliers.filter_map(|(index, supplier)| Some((index, host(&supplier)?))).collect()
}

/// Replaces the capped counts of the probe. They serve the plain plan too, and if they fail the old ones stand.
async fn count(inputs: &[Input], supplier: usize, host: &Host) {
    let is_uncounted = |input: &&Input| {
        let state = input.relation.lock();
        let share = state.shares.get(supplier).filter(|share| share.is_probed() && input.relation.is_gathered);
        share.is_some_and(|share| !share.is_whole() && !matches!(share.cardinality, Cardinality::Exact(_)))
    };
    let uncounted: Vec<_> = inputs.iter().filter(|input| !input.atom.slots.is_empty()).filter(is_uncounted).collect();
    if uncounted.is_empty() {
        return;
    }
    let molecules = uncounted.iter().map(|input| molecule_text(&input.atom.molecule.unfiltered())).collect();
    let counts = host.client.count(molecules, MAX_TABLE_ROWS).await.unwrap_or_default();
    for (input, count) in uncounted.into_iter().zip(counts).filter(|(_, count)| *count != Cardinality::Unknown) {
        input.relation.update(supplier, |share| {
            if !share.is_whole() {
                share.cardinality = count;
            }
        });
    }
}

/// The molecules to reduce, if that pays. Where `is_hopeful`, sizes that may yet be learned count as their estimates.
fn place(run: &Run, inputs: &[Input], hosts: &BTreeMap<usize, Host>, is_hopeful: bool) -> Option<Vec<Placement>> {
    let is_forced = run.query.tuning.always_cooperates;
    let statistics: Vec<_> = inputs.iter().map(|input| input.relation.statistics(false)).collect();
    let candidates =
        inputs.iter().zip(&statistics).map(|(input, statistics)| Candidate { atom: &input.atom, statistics });
    let (mut members, mut keys) = (Vec::new(), 0.0);
    for step in best_order(&Vec::from_iter(candidates), &SlotSet::default(), 1.0) {
        let mut member = Placement { input: step.candidate, keepers: Vec::new(), kept_rows: 0.0, gain: 0.0 };
        // Entailed matches are on no host.
        let mut is_possible = inputs[step.candidate].relation.is_gathered;
        let total = statistics[step.candidate].total().max(1.0);
        for share in statistics[step.candidate].unfetched() {
            let rows = share.cardinality.estimate();
            let plain = if step.is_fetched_whole { rows } else { rows.min(keys + step.rows * rows / total) };
            let is_counted = matches!(share.cardinality, Cardinality::Exact(_)) && rows < MAX_TABLE_ROWS as f64;
            is_possible &= is_counted || is_hopeful || is_forced;
            if hosts.contains_key(&share.host) {
                member.keepers.push(share.host);
                member.kept_rows += rows;
                member.gain += plain - KEEPING_COST * rows;
            } else {
                member.gain += plain - rows;
            }
        }
        keys = step.rows;
        if is_possible && (member.gain >= 0.0 || is_forced) {
            members.push(member);
        }
    }
    let slots = |member: &Placement| &inputs[member.input].atom.slots;
    let joins_another = |member: &Placement| {
        let mut others = members.iter().filter(|other| other.input != member.input);
        others.any(|other| slots(other).iter().any(|slot| slots(member).contains(slot)))
    };
    let is_joined: Vec<_> = members.iter().map(joins_another).collect();
    let members: Vec<_> = members.into_iter().zip(is_joined).filter_map(|(member, is)| is.then_some(member)).collect();

    let kept = members.iter().filter(|member| !member.keepers.is_empty()).count();
    let rounds = FIXED_ROUNDS + ROUNDS_A_MOLECULE * kept as f64;
    let pays = members.iter().map(|member| member.gain).sum::<f64>() > rounds * ROUND_COST;
    let requests = REQUESTS_A_TABLE * members.iter().map(|member| member.keepers.len() as u64).sum::<u64>();
    // Half of a request budget stays with the plain plan, which may have to take over.
    let is_affordable = run.query.max_requests.is_none_or(|limit| run.journal.budget.used() + requests <= limit / 2);
    (kept > 0 && is_affordable && (pays || is_forced)).then_some(members)
}
