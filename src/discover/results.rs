//! The rows that endpoints and custom sources give, as a place where links are found.
//!
//! The operators' own demands would not do. A join may begin at a pattern whose matches lie in documents that only an
//! endpoint's rows lead to, and would then never ask for those rows.

use super::patterns::Patterns;
use crate::access::Access;
use crate::access::{Extent, Relation};
use crate::terms::Id;
use sluff_planner::statistics::{Cardinality, SourceId};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

pub(super) struct Results<'a> {
    access: &'a Access,
    watched: Vec<Watched>,
    /// For each subject that no link leads to, its patterns, as places in `watched`.
    entrances: Vec<Vec<usize>>,
    /// Whether the query names a subject or an object.
    has_anchor: bool,
    /// The sources that were there before anything was discovered.
    given: BTreeSet<SourceId>,
    /// The IRIs met whose triples have not been demanded.
    subjects: Vec<Id>,
}

struct Watched {
    relation: Arc<Relation>,
    subject_column: Option<usize>,
    node_columns: Vec<usize>,
    /// For each partition, how many of its rows have been read.
    rows_read: Vec<usize>,
}

/// The subject and object of a row, where they are IRIs, and its source.
pub(super) type Found = (Vec<Id>, SourceId);

impl<'a> Results<'a> {
    pub fn new(access: &'a Access, patterns: &Patterns<'_>) -> Self {
        let mut watched = Vec::new();
        let mut by_subject: BTreeMap<_, Vec<usize>> = BTreeMap::new();
        for pattern in patterns.all.iter().filter(|pattern| !pattern.is_description()) {
            let molecule = &pattern.atom.molecule;
            if !patterns.lead_to(pattern) {
                by_subject.entry(pattern.subject_slot().ok_or(watched.len())).or_default().push(watched.len());
            }
            watched.push(Watched {
                relation: access.relation(molecule),
                subject_column: pattern.triple.subject.variable().filter(|column| *column < molecule.columns),
                node_columns: (0..molecule.columns).filter(|column| molecule.is_node(*column)).collect(),
                rows_read: Vec::new(),
            });
        }
        let mut entrances: Vec<_> = by_subject.into_values().collect();
        let has_anchor = !patterns.iris.is_empty();
        if entrances.is_empty() && !has_anchor {
            entrances.push((0..watched.len()).collect());
        }
        Self {
            access,
            watched,
            entrances,
            has_anchor,
            given: access.members().iter().map(|member| member.id()).filter(|id| *id != SourceId::FEED).collect(),
            subjects: Vec::new(),
        }
    }

    /// Has every source asked for the matches of which `iri` is the subject, as its document would be.
    pub fn want(&mut self, iri: Id) {
        self.subjects.push(iri);
    }

    /// Makes the demands that are due.
    pub fn demand(&mut self) {
        // With documents alone there is nobody to ask.
        if self.access.members().len() > 1 && !self.subjects.is_empty() {
            for watched in &self.watched {
                if let Some(column) = watched.subject_column {
                    watched.relation.demand_keys(column, self.subjects.iter().copied());
                }
            }
            self.subjects.clear();
        }
        let (watched, given) = (&self.watched, &self.given);
        self.entrances.retain(|patterns| {
            let relations: Vec<_> = patterns.iter().map(|pattern| &*watched[*pattern].relation).collect();
            let is_probed = |relation: &&Relation| {
                relation
                    .lock()
                    .partitions()
                    .all(|(source, partition)| partition.is_probed() || !given.contains(&source))
            };
            let can_choose = relations.iter().all(is_probed);
            if let Some(relation) = can_choose.then(|| narrowest(&relations, given, self.has_anchor)).flatten() {
                given.iter().for_each(|source| relation.demand_from(*source, Extent::All));
            }
            !can_choose
        });
    }

    /// The rows that have come since the last call.
    pub fn read(&mut self) -> Vec<Found> {
        let mut found = Vec::new();
        for watched in &mut self.watched {
            let state = watched.relation.lock();
            watched.rows_read.resize(state.partitions().len(), 0);
            let partitions = state.partitions().zip(&mut watched.rows_read);
            for ((source, partition), read) in partitions.filter(|((source, _), _)| *source != SourceId::FEED) {
                for row in &partition.rows()[std::mem::replace(read, partition.rows().len())..] {
                    let nodes = watched.node_columns.iter().map(|column| state.matches().row(*row as usize)[*column]);
                    found.push((nodes.filter(|id| id.is_iri()).collect(), source));
                }
            }
        }
        found
    }
}

/// The pattern of one subject that has the fewest matches, but some, on the `given` sources. One with too many to count
/// is passed over where the query has an anchor to start from.
fn narrowest<'r>(relations: &[&'r Relation], given: &BTreeSet<SourceId>, has_anchor: bool) -> Option<&'r Relation> {
    let size = |relation: &Relation| {
        let state = relation.lock();
        let matching = state.partitions().filter(|(source, partition)| given.contains(source) && partition.may_match());
        let counts: Vec<_> = matching.map(|(_, partition)| partition.cardinality()).collect();
        let is_counted = counts.iter().all(|count| matches!(count, Cardinality::Exact(_)));
        let is_affordable = is_counted || !has_anchor || relation.molecule.is_anchored();
        (is_affordable && !counts.is_empty()).then(|| counts.iter().map(|count| count.estimate()).sum::<f64>())
    };
    let sized = relations.iter().filter_map(|relation| Some((*relation, size(relation)?)));
    sized.min_by(|(_, left), (_, right)| left.total_cmp(right)).map(|(relation, _)| relation)
}
