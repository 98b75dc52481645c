//! Has a source evaluate a fragment of the query, and checks that its answer can be used.

use super::Access;
use crate::compute::Number;
use crate::source::{Failure, Member, TermRow};
use crate::terms::{Id, RowSet, Table};
use oxrdf::{Literal, Term};
use sluff_endpoints::sightings::Assumption;
use sluff_endpoints::sparql::Repeats;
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
    #[error("the answer has more rows than it is made from")]
    OverBudget,
    #[error("the source may match a triple once for each graph that holds it")]
    Repeats,
    #[error("the triples of other sources bear on the answer")]
    Touched,
    #[error("the sources have too many subjects in common")]
    Overlap,
    #[error("its answer for the whole was of no use")]
    Spared,
    #[error("the query was stopped")]
    Abandoned,
}

/// Which solutions of a fragment.
#[derive(Clone, Copy)]
pub(crate) enum Wanted<'a> {
    All,
    /// All, unless they are more than this.
    Within(usize),
    /// Those that have one of these keys.
    Keys(&'a [Id]),
}

impl Access {
    /// The `wanted` solutions of `fragment` at `source`, as rows of `width` slots.
    pub(crate) async fn evaluate(
        &self,
        source: SourceId,
        fragment: &Fragment,
        wanted: Wanted<'_>,
        width: usize,
    ) -> Result<Table, Unusable> {
        let member = self.member(source).ok_or(Unusable::Abandoned)?;
        if member.capabilities().has_set_semantics {
            return self.ask(source, &fragment.unguarded(), wanted, width).await;
        }
        if fragment.open_patterns.is_empty() || matches!(wanted, Wanted::Keys(_)) {
            return self.ask(source, fragment, wanted, width).await;
        }
        let has_no_repeats = async {
            match self.context.unless_abandoned(source, member.repeats_triples(&fragment.open_patterns)).await {
                Some(Ok(Repeats::None)) => {}
                Some(Ok(Repeats::Unknown)) if fragment.is_verbatim => {
                    member.endpoint().iter().for_each(|(_, meter)| meter.assume(Assumption::NoRepeats))
                }
                _ => return Err(Unusable::Repeats),
            }
            Ok(())
        };
        let unguarded = fragment.unguarded();
        match futures::try_join!(has_no_repeats, self.ask(source, &unguarded, wanted, width)) {
            Err(Unusable::Repeats) if fragment.is_guarded => self.ask(source, fragment, wanted, width).await,
            outcome => Ok(outcome?.1),
        }
    }

    /// Those of `terms` that `source` may have, as it can be told them.
    pub(crate) fn as_told_to(&self, source: SourceId, terms: &[Id]) -> Result<Vec<Term>, Unusable> {
        let member = self.member(source).ok_or(Unusable::Abandoned)?;
        terms.iter().filter(|id| !id.is_blank() || member.may_know(&[**id])).map(|id| self.iri(*id)).collect()
    }

    fn iri(&self, id: Id) -> Result<Term, Unusable> {
        self.context.terms.read().owned(id).filter(|term| id.is_iri() && is_writable(term)).ok_or(Unusable::Input)
    }

    async fn ask(
        &self,
        source: SourceId,
        fragment: &Fragment,
        wanted: Wanted<'_>,
        width: usize,
    ) -> Result<Table, Unusable> {
        let (keys, budget) = match wanted {
            Wanted::All => (None, usize::MAX),
            Wanted::Within(budget) => (None, budget),
            Wanted::Keys(keys) => (Some(keys.iter().map(|key| self.iri(*key)).collect::<Result<_, _>>()?), usize::MAX),
        };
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
            context
                .unless_abandoned(source, Member::evaluate(&*asked, &sent, keys, budget.saturating_add(1), account))
                .await
        });
        let rows = AbortOnDropHandle::new(task).await.ok().flatten().ok_or(Unusable::Abandoned)?;
        let rows = if memory.is_exceeded() { Err(Unusable::TooLarge)? } else { rows? };
        self.context.journal.count_rows(source, rows.len());
        if rows.len() > budget {
            return Err(Unusable::OverBudget);
        }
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
        let (mut seen, room) = (RowSet::new(identity), terms.memory.available());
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
                let (mut row, mut times) = (vec![Id::UNBOUND; width], 1);
                row[SOURCES] = sources;
                for ((_, column), id) in fragment.columns.iter().zip(ids) {
                    match column {
                        Column::Term(slot) | Column::Number(slot) => row[*slot] = id,
                        Column::Times if id.is_bound() => times = dictionary.integer(id).ok_or(Unusable::Irregular)?,
                        _ => {}
                    }
                }
                if times > (room.saturating_sub(table.bytes()) / size_of_val(&row[..])) as i64 {
                    return Err(Unusable::TooLarge);
                }
                (0..times).for_each(|_| _ = table.push(&row));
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
            Column::Times if value.is_none() => {}
            Column::Number(_) | Column::Times => *value = Some(number(value).ok_or(Unusable::Irregular)?),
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
