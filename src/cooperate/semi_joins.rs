//! The semi-joins between hosts: forward from the smallest molecule, then the update pass in reverse.

use super::Setback;
use super::join::{HostTable, Join, JoinColumn, Operand};
use futures::future::try_join_all;
use rustc_hash::{FxHashMap, FxHashSet};
use sluff_endpoints::cooperation::{Condition, Filter, FilterShape, KeyForm, KeySet, KeySource, Reduced};
use sluff_planner::slots::Slot;

/// The ids of so few rows cost less to fetch than a semi-join does to thin them out.
const FEW_ROWS: usize = 200;
/// With fewer rows on hosts, a needless semi-join costs less than the round of estimates that would avoid it.
const ESTIMATED_ROWS: usize = 20_000;
/// A semi-join that is expected to keep a larger share of the keys is left out.
const FUTILE_SHARE: f64 = 0.85;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Pass {
    Forward,
    Reverse,
    /// Removes the false hits of the forward pass's filters, now that their sources are small.
    Cleaning,
}

/// Reduces the tables. Gives the bytes that went from host to host.
pub(super) async fn run(join: &mut Join<'_>) -> Result<u64, Setback> {
    let estimates = Estimates::gather(join).await?;
    let mut order = join_order(&join.operands);
    let mut peer_bytes = 0_u64;
    for pass in [Pass::Forward, Pass::Reverse, Pass::Cleaning] {
        for (position, &target) in order.iter().enumerate() {
            if join.is_empty() {
                return Ok(peer_bytes);
            }
            let reducers = reducers(join, &estimates, pass, target, &order[..position]);
            let tables = &join.operands[target].tables;
            let replies =
                try_join_all(Vec::from_iter(tables.iter().map(|table| reduce(join, table, &reducers)))).await?;
            for (table, Reduced { summary, peer_bytes: bytes }) in join.operands[target].tables.iter_mut().zip(replies)
            {
                table.summary = summary;
                peer_bytes = peer_bytes.saturating_add(bytes);
            }
        }
        order.reverse();
    }
    Ok(peer_bytes)
}

/// Each next molecule is the smallest that shares a variable with one before it.
fn join_order(operands: &[Operand]) -> Vec<usize> {
    let mut order: Vec<usize> = Vec::new();
    while let Some(next) = (0..operands.len()).filter(|operand| !order.contains(operand)).min_by_key(|&operand| {
        let is_bound =
            |own: &JoinColumn| order.iter().any(|&earlier| operands[earlier].join_column(own.slot).is_some());
        (!operands[operand].join_columns.iter().any(is_bound), operands[operand].rows())
    }) {
        order.push(next);
    }
    order
}

/// A column of the target, and the molecule and column whose keys it must have.
struct Reducer<'a> {
    column: usize,
    source: &'a Operand,
    keys: &'a JoinColumn,
}

/// For each column, the earlier molecule with the fewest keys, as the others have reduced that one already.
fn reducers<'a>(
    join: &'a Join<'_>,
    estimates: &Estimates,
    pass: Pass,
    target: usize,
    earlier: &[usize],
) -> Vec<Reducer<'a>> {
    let operand = &join.operands[target];
    let reducer = |(column, &slot): (usize, &Slot)| {
        let sharing = earlier.iter().filter_map(|&source| Some((source, join.operands[source].join_column(slot)?)));
        let useful = sharing.filter(|(source, _)| !estimates.is_futile(join, slot, *source, target));
        let (source, keys) = useful.min_by_key(|(source, keys)| join.operands[*source].keys(keys.column))?;
        let source = &join.operands[source];
        let has_surplus = operand.keys(column) > source.keys(keys.column) * 3 / 2;
        (pass != Pass::Cleaning || has_surplus).then_some(Reducer { column, source, keys })
    };
    operand.input.atom.slots.iter().enumerate().filter_map(reducer).collect()
}

async fn reduce(join: &Join<'_>, table: &HostTable, reducers: &[Reducer<'_>]) -> Result<Reduced, Setback> {
    // However few its rows, a table is reduced once more if it holds a blank node, which would send it the plain way.
    let is_small = table.summary.rows <= FEW_ROWS && !table.summary.has_blank_nodes;
    if reducers.is_empty() || table.summary.rows == 0 || is_small && !join.access.context.query.tuning.always_cooperates
    {
        return Ok(Reduced { summary: table.summary.clone(), peer_bytes: 0 });
    }
    let mut conditions = Vec::new();
    for Reducer { column, source, keys } in reducers {
        let form = KeyForm::Smaller { candidates: table.summary.keys[*column] };
        let holders = source.tables.iter().filter(|holder| holder.summary.rows > 0);
        let sources = Vec::from_iter(holders.map(|holder| key_source(join, table, holder, keys.column, form)));
        let mut sources = try_join_all(sources).await?;
        if !keys.fetched.is_empty() {
            let distinct = FxHashSet::from_iter(keys.fetched.iter().copied());
            sources.push(KeySource::Given(KeySet::new(distinct.into_iter().collect(), form)));
        }
        conditions.push(Condition { column: *column, sources });
    }
    let host = &join.hosts[&table.source];
    host.client.reduce(table.name, table.summary.keys.len(), conditions).await.map_err(|error| host.setback(error))
}

/// Keys go straight from host to host. Between two that are not peers, the mediator carries them.
async fn key_source(
    join: &Join<'_>,
    target: &HostTable,
    holder: &HostTable,
    column: usize,
    form: KeyForm,
) -> Result<KeySource, Setback> {
    let (view, host) = (holder.name.view(), &join.hosts[&holder.source]);
    if holder.source == target.source {
        Ok(KeySource::Table { peer: None, view, column })
    } else if join.hosts[&target.source].peers.contains(&host.identity) {
        Ok(KeySource::Table { peer: Some(host.identity), view, column })
    } else {
        host.client.keys(view, column, form).await.map(KeySource::Given).map_err(|error| host.setback(error))
    }
}

/// For a molecule and a slot, a sampled Bloom filter of its keys before any semi-join, and their number.
#[derive(Default)]
struct Estimates(FxHashMap<(usize, Slot), (Filter, usize)>);

impl Estimates {
    async fn gather(join: &Join<'_>) -> Result<Self, Setback> {
        if join.is_empty() || join.rows_on_hosts() < ESTIMATED_ROWS {
            return Ok(Self::default());
        }
        let mut filters = Vec::new();
        for (index, operand) in join.operands.iter().enumerate() {
            for keys in &operand.join_columns {
                let sizes =
                    join.operands.iter().filter_map(|other| Some(other.keys(other.join_column(keys.slot)?.column)));
                let shape = FilterShape::for_estimates(sizes.max().unwrap_or_default());
                filters.push(async move {
                    let filter = Self::filter(join, operand, keys, shape).await?;
                    Ok::<_, Setback>(((index, keys.slot), (filter, operand.keys(keys.column))))
                });
            }
        }
        Ok(Self(try_join_all(filters).await?.into_iter().collect()))
    }

    async fn filter(
        join: &Join<'_>,
        operand: &Operand,
        keys: &JoinColumn,
        shape: FilterShape,
    ) -> Result<Filter, Setback> {
        let parts = Vec::from_iter(operand.tables.iter().map(|table| async move {
            let host = &join.hosts[&table.source];
            host.client
                .keys(table.name.view(), keys.column, KeyForm::Filter(shape))
                .await
                .map_err(|error| host.setback(error))
        }));
        let mut filter = Filter::new(shape, keys.fetched.iter().copied());
        for part in try_join_all(parts).await? {
            if let KeySet::Filter(part) = part {
                filter.absorb(&part);
            }
        }
        Ok(filter)
    }

    /// Whether nearly all keys of `target` are keys of `source`, which has hardly been reduced since.
    fn is_futile(&self, join: &Join<'_>, slot: Slot, source: usize, target: usize) -> bool {
        let kept_share = || {
            let ((own, _), (other, keys_before)) = (self.0.get(&(target, slot))?, self.0.get(&(source, slot))?);
            let source = &join.operands[source];
            Some(
                own.share_found_in(other)? * source.keys(source.join_column(slot)?.column) as f64 / *keys_before as f64,
            )
        };
        kept_share().is_some_and(|share| share > FUTILE_SHARE)
    }
}
