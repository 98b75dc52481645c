//! Fetches the terms of the rows that join, and makes relations of them.

use super::Setback;
use super::join::{HostTable, Join, Operand};
use super::merge::{IdTable, joining_rows};
use crate::access::Input;
use crate::access::Relation;
use crate::terms::Table;
use futures::future::try_join_all;
use sluff_endpoints::cooperation::{CooperationError, Selection};
use std::sync::Arc;

/// When this many rows are left after the semi-joins, few of them are false hits, and ids cost about as much as terms.
const MAX_MERGED_ROWS: usize = 50_000;
const ROWS_A_REQUEST: usize = 50_000;

/// The inputs that replace others, by their place, and the number of rows fetched.
pub(super) async fn run(join: &mut Join<'_>) -> Result<(Vec<(usize, Input)>, usize), Setback> {
    let wanted = final_rows(join).await?;
    // A host's blank node has one identity in a query, and the plain path keeps it. So such a molecule goes that way.
    let is_replaced = |operand: &Operand, rows: &[usize]| {
        rows.is_empty() || !operand.tables.iter().any(|table| table.summary.has_blank_nodes)
    };
    let operands = join.operands.iter().zip(&wanted).filter(|(operand, rows)| is_replaced(operand, rows));
    let outcomes =
        try_join_all(Vec::from_iter(operands.map(|(operand, rows)| replacement(join, operand, rows)))).await?;
    for (operand, rows) in join.operands.iter_mut().zip(&wanted) {
        if is_replaced(operand, rows) {
            operand.tables.iter_mut().for_each(|table| table.is_closed = true);
        }
    }
    let fetched = outcomes.iter().map(|(_, rows)| rows).sum();
    Ok((outcomes.into_iter().map(|(input, _)| input).collect(), fetched))
}

/// For each operand, the rows to keep. Its fetched rows are numbered first, and then those of each table.
async fn final_rows(join: &Join<'_>) -> Result<Vec<Vec<usize>>, Setback> {
    if join.is_empty() {
        return Ok(vec![Vec::new(); join.operands.len()]);
    }
    if join.rows_on_hosts() > MAX_MERGED_ROWS {
        return Ok(join.operands.iter().map(|operand| (0..operand.rows()).collect()).collect());
    }
    let tables = try_join_all(Vec::from_iter(join.operands.iter().map(|operand| id_table(join, operand)))).await?;
    Ok(joining_rows(&tables))
}

async fn id_table(join: &Join<'_>, operand: &Operand) -> Result<IdTable, Setback> {
    let slots = operand.join_columns.iter().map(|keys| keys.slot).collect();
    let columns: Vec<_> = operand.join_columns.iter().map(|keys| keys.column).collect();
    if columns.is_empty() {
        return Ok(IdTable { slots, rows: vec![Vec::new(); operand.rows()] });
    }
    let fetched =
        (0..operand.fetched.len()).map(|row| operand.join_columns.iter().map(|keys| keys.fetched[row]).collect());
    let mut rows: Vec<_> = fetched.collect();
    let parts = Vec::from_iter(operand.tables.iter().filter(|table| table.summary.rows > 0).map(|table| async {
        let host = &join.hosts[&table.source];
        host.client.ids(table.name, columns.clone(), table.summary.rows).await.map_err(|error| host.setback(error))
    }));
    for part in try_join_all(parts).await? {
        rows.extend(part.iter().map(|row| row.copied().collect()));
    }
    Ok(IdTable { slots, rows })
}

/// The operand with only `rows` as its matches, and how many of them were fetched for that.
async fn replacement(join: &Join<'_>, operand: &Operand, rows: &[usize]) -> Result<((usize, Input), usize), Setback> {
    let Input { atom, relation: original } = &operand.input;
    let sources: Vec<_> = original.lock().partitions().map(|(source, _)| source).collect();
    let relation = join.access.private_relation(&atom.molecule, &sources);
    let (here, on_hosts) = rows.split_at(rows.partition_point(|row| *row < operand.fetched.len()));
    for (source, row) in here.iter().map(|row| operand.fetched[*row]) {
        let state = original.lock();
        relation.insert(source, [(state.matches().row(row), state.sources()[row])]);
    }
    let (mut fetches, mut start) = (Vec::new(), operand.fetched.len());
    for table in &operand.tables {
        let own = on_hosts.iter().filter_map(|row| row.checked_sub(start)).take_while(|row| *row < table.summary.rows);
        fetches.push(fetch_terms(join, table, own.collect(), &relation));
        start += table.summary.rows;
    }
    try_join_all(fetches).await?;
    sources.into_iter().for_each(|source| relation.close(source));
    Ok(((operand.index, Input { atom: atom.clone(), relation }), on_hosts.len()))
}

/// Puts rows of a table into `relation`, and closes the table.
async fn fetch_terms(
    join: &Join<'_>,
    table: &HostTable,
    rows: Vec<usize>,
    relation: &Arc<Relation>,
) -> Result<(), Setback> {
    let (host, width) = (&join.hosts[&table.source], table.summary.keys.len());
    let mut rest = rows.as_slice();
    loop {
        let page;
        (page, rest) = rest.split_at(rest.len().min(ROWS_A_REQUEST));
        let terms = host.client.terms(table.name, width, Selection::new(page.iter().copied()), rest.is_empty());
        let terms = terms.await.map_err(|error| host.setback(error))?;
        if terms.iter().flatten().any(sluff_planner::terms::has_blank_node) {
            return Err(host.setback(CooperationError::Inconsistent));
        }
        let mut matches = Table::new(width);
        join.access.context.terms.write(|dictionary| {
            for row in terms.iter() {
                matches
                    .push_unbound()
                    .iter_mut()
                    .zip(row)
                    .for_each(|(cell, term)| *cell = dictionary.intern(term.as_ref()));
            }
        });
        relation.sink(table.source).deliver(&matches, table.source, false);
        if rest.is_empty() {
            return Ok(());
        }
    }
}
