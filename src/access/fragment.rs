//! Has a source evaluate a fragment of the query, and checks that its answer can be used.

use super::Access;
use crate::compute::Number;
use crate::source::{Failure, Member, TermRow};
use crate::terms::{Id, RowSet, Table};
use oxrdf::{Literal, Term};
use sluff_endpoints::sightings::Assumption;
use sluff_planner::is_writable;
use sluff_planner::logical::{Column, Fragment, SOURCES};
use sluff_planner::statistics::SourceId;
use std::sync::Arc;
use tokio_util::task::AbortOnDropHandle;

/// Why the work is done here after all.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Unusable {
    #[error(transparent)]
    Failed(#[from] Failure),
    #[error("its input cannot be sent")]
    Input,
    #[error("the answer has blank nodes")]
    BlankNodes,
    #[error("the answer has values that servers treat in different ways")]
    Irregular,
    #[error("the answer is too large to hold")]
    TooLarge,
    #[error("the sources have too many subjects in common")]
    Overlap,
    #[error("the query was stopped")]
    Abandoned,
}

impl Access {
    /// All solutions of `fragment` at `source` that have one of `keys`, as rows of `width` slots.
    pub(crate) async fn evaluate(
        &self,
        source: SourceId,
        fragment: &Fragment,
        keys: Option<&[Id]>,
        width: usize,
    ) -> Result<Table, Unusable> {
        let key = |id: &Id| {
            self.context.terms.read().owned(*id).filter(|term| id.is_iri() && is_writable(term)).ok_or(Unusable::Input)
        };
        let keys = keys.map(|keys| keys.iter().map(key).collect()).transpose()?;
        let is_open = |(member, is_open): &(Arc<_>, bool)| is_open.then(|| Arc::clone(member));
        let member = self.registry.lock().members.get(&source).and_then(is_open).ok_or(Unusable::Abandoned)?;
        // The other half is for the same rows as ids, or for the operators that do the work if they do not fit.
        let memory = &self.context.terms.memory;
        let memory = Arc::new(memory.part(memory.available() / 2));
        let (asked, account) = (Arc::clone(&member), Arc::clone(&memory));
        let (context, sent, under_way) = (Arc::clone(&self.context), fragment.clone(), self.signals.request());
        // A task of its own reads on while the operator is not polled, and so gives its connection back.
        let task = tokio::spawn(async move {
            let _under_way = under_way;
            context.unless_abandoned(source, Member::evaluate(&*asked, &sent, keys, account)).await
        });
        let rows = AbortOnDropHandle::new(task).await.ok().flatten().ok_or(Unusable::Abandoned)?;
        let rows = if memory.is_exceeded() { Err(Unusable::TooLarge)? } else { rows? };
        self.context.journal.count_rows(source, rows.len());
        let solutions = self.encode(source, fragment, checked(fragment, rows)?, width)?;
        if let Some((_, meter)) = member.endpoint().filter(|_| fragment.has_extremes()) {
            meter.assume(Assumption::SameSpelling);
        }
        Ok(solutions)
    }

    fn encode(
        &self,
        source: SourceId,
        fragment: &Fragment,
        rows: Vec<TermRow>,
        width: usize,
    ) -> Result<Table, Unusable> {
        let (terms, mut table) = (&self.context.terms, Table::new(width));
        let (sources, identity) =
            (terms.source_sets.single(source), fragment.group_keys.as_ref().map_or(fragment.columns.len(), Vec::len));
        let mut seen = RowSet::new(identity);
        terms.write_for("the answer to a subquery that a source evaluates (Request)", |dictionary| {
            for values in rows {
                let ids: Vec<_> = values
                    .iter()
                    .map(|value| value.as_ref().map_or(Id::UNBOUND, |term| dictionary.intern(term.as_ref())))
                    .collect();
                // A store that holds a string in two spellings has made two rows or groups of one.
                match seen.insert(&ids[..identity]).1 {
                    false if fragment.is_limited || fragment.group_keys.is_some() => return Err(Unusable::Irregular),
                    false => continue,
                    true => {}
                }
                let row = table.push_unbound();
                row[SOURCES] = sources;
                for ((_, column), id) in fragment.columns.iter().zip(ids) {
                    if let Column::Term(slot) | Column::Number(slot) = column {
                        row[*slot] = id;
                    }
                }
            }
            Ok(table)
        })
    }
}

/// The rows as they would have been computed here.
fn checked(fragment: &Fragment, mut rows: Vec<TermRow>) -> Result<Vec<TermRow>, Unusable> {
    let zero = Some(Term::from(Literal::from(0)));
    let number = |value: &Option<Term>| Some(Term::from(Literal::from(Number::of(value.as_ref()?.as_ref())?)));
    if let Some(size) = fragment.columns.iter().position(|(_, column)| *column == Column::Size) {
        rows.retain(|row| row[size].is_some() && number(&row[size]) != zero);
    }
    for (value, (_, column)) in rows.iter_mut().flat_map(|row| row.iter_mut().zip(&fragment.columns)) {
        match column {
            _ if value.as_ref().is_some_and(sluff_planner::terms::has_blank_node) => return Err(Unusable::BlankNodes),
            Column::Irregular if number(value) != zero => return Err(Unusable::Irregular),
            Column::Number(_) => *value = Some(number(value).ok_or(Unusable::Irregular)?),
            _ => {}
        }
    }
    if rows.is_empty() && fragment.group_keys.as_ref().is_some_and(Vec::is_empty) {
        rows.push(
            fragment
                .columns
                .iter()
                .map(|(_, column)| zero.clone().filter(|_| matches!(column, Column::Number(_))))
                .collect(),
        );
    }
    Ok(rows)
}
