//! Gathers what the planner needs to decide whether hosts should reduce a join.

use super::join::{Host, molecule_text};
use crate::access::{Access, Input};
use futures::future::join_all;
use sluff_endpoints::cooperation::Client;
use sluff_planner::physical::reduction::{self, MAX_TABLE_ROWS, Placement, Threshold};
use sluff_planner::statistics::{Cardinality, SourceId};
use std::collections::BTreeMap;
use std::time::Duration;
use tokio::time::timeout;

const REQUESTS_A_TABLE: u64 = 10;
const MAX_MOLECULES: usize = 32;
const COUNTING_TIME: Duration = Duration::from_secs(5);
/// How long a large join waits for the statistics of a slow source.
const STRAGGLER_TIME: Duration = Duration::from_secs(1);
/// No row comes while hosts work, so they get this long, and as long again as a slow line would take to move their rows.
const LEAST_PATIENCE: Duration = Duration::from_secs(10);
const SLOW_ROWS_A_SECOND: f64 = 20_000.0;

pub(super) struct Choice {
    pub(super) hosts: BTreeMap<SourceId, Host>,
    pub(super) operands: Vec<Placement>,
    pub(super) patience: Duration,
}

impl Choice {
    /// Sends no request unless the join looks large.
    pub(super) async fn make(access: &Access, inputs: &[Input]) -> Option<Self> {
        // Saturation wants early rows, and while sources may be added no molecule's matches are ever all known.
        let is_anytime = access.context.query.saturation.is_some() || access.is_growing();
        if !access.sources.connections.cooperates || is_anytime || !(2..=MAX_MOLECULES).contains(&inputs.len()) {
            return None;
        }
        let is_forced = access.context.query.tuning.always_cooperates;
        if !is_forced {
            place(
                access,
                inputs,
                Some(&cooperating_hosts(access)).filter(|hosts| !hosts.is_empty())?,
                Threshold::MayPay,
            )?;
        }
        _ = timeout(if is_forced { COUNTING_TIME } else { STRAGGLER_TIME }, access.await_all_probes()).await;
        let mut hosts = cooperating_hosts(access);
        join_all(hosts.iter().map(|(source, host)| timeout(COUNTING_TIME, count(inputs, *source, host)))).await;
        let operands = place(access, inputs, &hosts, if is_forced { Threshold::None } else { Threshold::Pays })?;
        hosts.retain(|source, _| operands.iter().any(|operand| operand.keepers.contains(source)));
        let rows: f64 = operands.iter().map(|operand| operand.kept_rows).sum();
        let patience = LEAST_PATIENCE + Duration::from_secs_f64((rows / SLOW_ROWS_A_SECOND).min(3_600.0));
        Some(Self { hosts, operands, patience: patience.min(access.context.query.timeout / 2) })
    }
}

fn cooperating_hosts(access: &Access) -> BTreeMap<SourceId, Host> {
    let host = |member: &std::sync::Arc<dyn crate::source::Member>| {
        let (endpoint, meter) = member.endpoint()?;
        Some((member.id(), Host::new(Client::detect(endpoint, meter)?)))
    };
    access.members().iter().filter_map(host).collect()
}

/// Replaces the capped counts of the probe. They serve the plain plan too, and if they fail the old ones stand.
async fn count(inputs: &[Input], source: SourceId, host: &Host) {
    let is_uncounted = |input: &&Input| {
        input.relation.lock().partitions().any(|(other, partition)| {
            let is_counted = partition.is_whole() || matches!(partition.cardinality(), Cardinality::Exact(_));
            other == source && partition.is_probed() && !is_counted
        })
    };
    let uncounted: Vec<_> = inputs.iter().filter(|input| !input.atom.slots.is_empty()).filter(is_uncounted).collect();
    if uncounted.is_empty() {
        return;
    }
    let molecules = uncounted.iter().map(|input| molecule_text(&input.atom.molecule.unfiltered())).collect();
    let counts = host.client.count(molecules, MAX_TABLE_ROWS).await.unwrap_or_default();
    for (input, count) in uncounted.into_iter().zip(counts).filter(|(_, count)| *count != Cardinality::Unknown) {
        input.relation.recount(source, count);
    }
}

fn place(
    access: &Access,
    inputs: &[Input],
    hosts: &BTreeMap<SourceId, Host>,
    threshold: Threshold,
) -> Option<Vec<Placement>> {
    let statistics = Input::statistics(inputs, false);
    let placements =
        reduction::place(&Input::candidates(inputs, &statistics), |source| hosts.contains_key(&source), threshold)?;
    let requests = REQUESTS_A_TABLE * placements.iter().map(|placement| placement.keepers.len() as u64).sum::<u64>();
    // Half of a request budget stays with the plain plan, which may have to take over.
    let is_affordable = |limit: u64| access.context.journal.budget.used() + requests <= limit / 2;
    access.context.query.max_requests.is_none_or(is_affordable).then_some(placements)
}
