//! Counts the matches of a triple pattern at several sources, with each triple once however many of them hold it.
//!
//! Take the members of each class. Every large source counts its own. A class that only one of them has is settled. Sources
//! that share a class each get a *home*, the authority of most of their subjects, and give the few triples whose subjects
//! lie elsewhere. Homes differ, so what is left of the counts cannot overlap. Those *loose* triples, and all of the small
//! sources', are counted here, unless the source that might have counted one confirms that it has.

use super::{Rows, Scope, evaluate, record};
use crate::access::{Extent, Unusable, Wanted};
use crate::terms::{Id, Table};
use futures::future::try_join_all;
use futures::{FutureExt, StreamExt};
use oxrdf::{Literal, TermRef};
use rustc_hash::{FxHashMap, FxHashSet};
use sluff_planner::cost::MAX_SAMPLE;
use sluff_planner::logical::{Fragment, SOURCES};
use sluff_planner::physical::PartialCounts;
use sluff_planner::statistics::SourceId;

/// How many matches show a source's home.
const SAMPLE_ROWS: usize = 30;

pub(super) fn solutions<'a>(scope: Scope<'a>, id: usize, counts: &'a PartialCounts) -> Rows<'a> {
    let rows = async move {
        match (Counting { scope: &scope, counts }).run().await {
            Ok(rows) => scope.batches(rows.into()),
            Err(reason) => {
                record::fallback(&scope, id, &reason);
                evaluate(&scope, &counts.fallback, None)
            }
        }
    };
    rows.flatten_stream().boxed()
}

struct Counting<'s, 'a> {
    scope: &'s Scope<'a>,
    counts: &'a PartialCounts,
}

/// What one large source has counted.
struct Tally {
    source: SourceId,
    groups: FxHashMap<Vec<Id>, i64>,
    /// Where it has one, it has counted only the subjects that begin with this, and blank ones.
    home: Option<String>,
}

impl Counting<'_, '_> {
    async fn run(&self) -> Result<Table, Unusable> {
        if self.scope.binds_any(&self.counts.atom.slots) {
            return Err(Unusable::Input);
        }
        let tallies = try_join_all(Vec::from_iter(self.counts.sources.iter().map(|source| self.tally(*source))));
        let (mut tallies, mut loose) = futures::try_join!(tallies, self.of_small_sources().map(Ok))?;
        loose.append(&self.separate(&mut tallies).await?);
        let confirmed = try_join_all(Vec::from_iter(tallies.iter().map(|tally| self.confirmed(tally, &loose)))).await?;
        let mut seen: FxHashSet<_> = confirmed.into_iter().flatten().collect();
        loose.retain(|_, row| seen.insert(values(row, &self.counts.atom.slots)));

        let (terms, mut rows) = (&self.scope.context.terms, self.scope.table());
        let counted = tallies.iter().flat_map(|tally| {
            tally.groups.iter().map(|(group, weight)| (group.clone(), *weight, terms.source_sets.single(tally.source)))
        });
        let single = loose.rows().map(|row| (values(row, &self.counts.keys), 1, row[SOURCES]));
        for (group, weight, sources) in counted.chain(single).filter(|(_, weight, _)| *weight > 0) {
            let row = rows.push_unbound();
            self.counts.keys.iter().zip(group).for_each(|(slot, id)| row[*slot] = id);
            (row[self.counts.weight], row[SOURCES]) = (terms.intern(&Literal::from(weight)), sources);
        }
        Ok(rows)
    }

    async fn ask(&self, source: SourceId, fragment: &Fragment, keys: Option<&[Id]>) -> Result<Table, Unusable> {
        self.scope.access.evaluate(source, fragment, keys.map_or(Wanted::All, Wanted::Keys), self.scope.width).await
    }

    async fn tally(&self, source: SourceId) -> Result<Tally, Unusable> {
        let rows = self.ask(source, &self.counts.counts, None).await?;
        let dictionary = self.scope.context.terms.read();
        let group = |row: &[Id]| Some((values(row, &self.counts.keys), dictionary.integer(row[self.counts.weight])?));
        let mut groups: FxHashMap<_, _> = rows.rows().map(group).collect::<Option<_>>().ok_or(Unusable::Irregular)?;
        groups.retain(|_, weight| *weight > 0);
        Ok(Tally { source, groups, home: None })
    }

    /// The matches of the sources that do not count. Those that a large one gave first are left out, as it has counted them.
    async fn of_small_sources(&self) -> Table {
        let relation = self.scope.relation(&self.counts.atom);
        let mut sources: Vec<_> = relation.lock().partitions().map(|(source, _)| source).collect();
        sources.retain(|source| !self.counts.sources.contains(source));
        sources.iter().for_each(|source| relation.demand_from(*source, Extent::All));
        let mut progress = self.scope.access.subscribe();
        while !sources.iter().all(|source| relation.lock().partition(*source).is_whole())
            && progress.changed().await.is_ok()
        {}
        let (state, mut rows) = (relation.lock(), self.scope.table());
        for number in sources.iter().flat_map(|source| state.partition(*source).rows()).map(|number| *number as usize) {
            let row = rows.push_unbound();
            self.counts.atom.slots.iter().zip(state.matches().row(number)).for_each(|(slot, id)| row[*slot] = *id);
            row[SOURCES] = state.sources()[number];
        }
        rows
    }

    /// Gives a home to each source that shares a group with another, and takes out of its counts what lies elsewhere.
    async fn separate(&self, tallies: &mut [Tally]) -> Result<Table, Unusable> {
        let mut holders: FxHashMap<Vec<Id>, usize> = FxHashMap::default();
        tallies
            .iter()
            .flat_map(|tally| tally.groups.keys())
            .for_each(|group| *holders.entry(group.clone()).or_default() += 1);
        let sharing: Vec<_> =
            tallies.iter_mut().filter(|tally| tally.groups.keys().any(|group| holders[group] > 1)).collect();
        let homes = try_join_all(Vec::from_iter(sharing.iter().map(|tally| self.home(tally.source)))).await?;
        if homes
            .iter()
            .enumerate()
            .any(|(at, home)| homes[..at].iter().any(|other| other.starts_with(home) || home.starts_with(other)))
        {
            return Err(Unusable::Overlap);
        }
        let strays =
            try_join_all(Vec::from_iter(sharing.into_iter().zip(homes).map(|(tally, home)| self.strays(tally, home))))
                .await?;
        let mut loose = self.scope.table();
        strays.iter().for_each(|rows| loose.append(rows));
        Ok(loose)
    }

    async fn home(&self, source: SourceId) -> Result<String, Unusable> {
        let sample = self.ask(source, &self.counts.matches.limited(SAMPLE_ROWS), None).await?;
        let dictionary = self.scope.context.terms.read();
        let homes: Vec<_> = sample
            .rows()
            .filter_map(|row| iri(dictionary.term(self.subject(row))))
            .map(sluff_planner::authority)
            .collect();
        let home = homes.iter().max_by_key(|home| homes.iter().filter(|other| other == home).count());
        home.filter(|home| home.is_ascii()).map(ToString::to_string).ok_or(Unusable::Overlap)
    }

    async fn strays(&self, tally: &mut Tally, home: String) -> Result<Table, Unusable> {
        let strays = self
            .ask(tally.source, &self.counts.matches.outside(self.counts.atom.slots[0], &home, MAX_SAMPLE), None)
            .await?;
        for row in strays.rows() {
            *tally.groups.get_mut(&values(row, &self.counts.keys)).ok_or(Unusable::Irregular)? -= 1;
        }
        tally.home = Some(home);
        if strays.len() < MAX_SAMPLE { Ok(strays) } else { Err(Unusable::Overlap) }
    }

    /// The triples among `loose` that are in `tally`, and perhaps others that are.
    async fn confirmed(&self, tally: &Tally, loose: &Table) -> Result<Vec<Vec<Id>>, Unusable> {
        let may_be_counted = |row: &&[Id]| {
            let dictionary = self.scope.context.terms.read();
            let is_at_home = |iri: &str| tally.home.as_ref().is_none_or(|home| iri.starts_with(home));
            tally.groups.contains_key(&values(row, &self.counts.keys))
                && iri(dictionary.term(self.subject(row))).is_some_and(is_at_home)
        };
        let subjects: FxHashSet<_> = loose.rows().filter(may_be_counted).map(|row| self.subject(row)).collect();
        if subjects.is_empty() {
            return Ok(Vec::new());
        }
        let found = self.ask(tally.source, &self.counts.matches, Some(&Vec::from_iter(subjects))).await?;
        Ok(found.rows().map(|row| values(row, &self.counts.atom.slots)).collect())
    }

    fn subject(&self, row: &[Id]) -> Id {
        row[self.counts.atom.slots[0]]
    }
}

fn values(row: &[Id], slots: &[usize]) -> Vec<Id> {
    slots.iter().map(|slot| row[*slot]).collect()
}

fn iri(term: Option<TermRef<'_>>) -> Option<&str> {
    if let TermRef::NamedNode(iri) = term? { Some(iri.as_str()) } else { None }
}
