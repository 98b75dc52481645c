//! Which endpoints of the directories take part in a query.
//!
//! Take `?gene :encodes ?protein . ?protein rdfs:label ?name`. The index has few candidates for the first pattern, and
//! they all join. For the second it has hundreds, but only one that describes a `?protein` can matter. So those that
//! state their IRI spaces wait, and one joins when a match of the first pattern names an IRI of its own.

use super::patterns::{Pattern, Patterns, iri_at};
use crate::access::Access;
use crate::access::Relation;
use crate::source::Summary;
use crate::{Cause, FederationError};
use oxrdf::{NamedNode, TermRef};
use sluff_endpoints::directory::{Directory, PatternIris};
use sluff_endpoints::documents::Documents;
use sluff_endpoints::http::Trust;
use sluff_endpoints::sparql::{Endpoint, EndpointConfig, Limits, QueryMethod};
use sluff_planner::molecule::{Molecule, Position, QuadPattern};
use sluff_planner::statistics::Cardinality;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, OnceLock};

/// Up to this many candidates for a pattern, asking them all at once costs less than the round trip of waiting.
const FEW_CANDIDATES: usize = 12;
/// Where no description points to a pattern, up to this many endpoints are asked on the chance.
const MOST_GUESSES: usize = 64;

/// How a directory is searched: [`Directory::candidates`] or [`Directory::possible`].
type Search = fn(&Directory, PatternIris<'_>) -> BTreeMap<usize, bool>;

/// A federation's directories as one.
pub(crate) struct Directories {
    pub directory: Directory,
    /// For each entry that a query has used, the endpoint with what has been learned of it.
    endpoints: Vec<OnceLock<Option<Arc<Endpoint>>>>,
}

impl Directories {
    pub async fn load(locations: &[String], documents: &Documents) -> Result<Self, FederationError> {
        let all = futures::future::try_join_all(locations.iter().map(|location| Directory::load(location, documents)));
        let directory = Directory::merge(all.await.map_err(|error| FederationError::Directory(error.into()))?);
        Ok(Self { endpoints: vec![OnceLock::new(); directory.entries().len()], directory })
    }

    /// `None` if the entry's URL holds credentials that cannot be sent.
    pub fn endpoint(&self, access: &Access, number: usize) -> Option<Arc<Endpoint>> {
        let entry = &self.directory.entries()[number];
        let count = |limit: Option<u64>| limit.and_then(|limit| limit.try_into().ok()).filter(|limit| *limit > 0);
        // A cap would have shown when the endpoint was read whole, in a response with an end marker.
        let read = entry.summary.as_ref().filter(|_| entry.limits.max_rows.is_none()).map(|summary| summary.triples());
        let limits = Limits {
            uncut_rows: count(read).map_or(0, |rows: usize| rows.saturating_add(1)),
            max_rows: count(entry.limits.max_rows),
            max_concurrency: count(entry.limits.max_concurrency),
            method: entry.limits.get_only.then_some(QueryMethod::Get),
            ..Limits::default()
        };
        let config = || EndpointConfig { trust: Trust::Remote, limits, ..EndpointConfig::new(entry.url.clone()) };
        let own = || access.endpoint(&entry.url);
        own().or_else(|| {
            self.endpoints[number].get_or_init(|| access.sources.connections.connect(config()).ok()).clone()
        })
    }

    /// The entries that may match, each with whether it states its IRI spaces. `listed` knows where `VALUES` narrows a place.
    fn candidates<'q>(
        &self,
        search: Search,
        molecule: &'q Molecule,
        triple: &'q QuadPattern,
        listed: impl Fn(&Position) -> Option<Vec<&'q NamedNode>>,
    ) -> BTreeMap<usize, bool> {
        /// With more combinations of listed values than this, the longest list is taken for any value.
        const MOST_LOOKUPS: usize = 4_096;
        let mut places = [&triple.subject, &triple.predicate, &triple.object].map(|position| {
            let domain = molecule.domains.iter().find(|(variable, _)| position.variable() == Some(*variable));
            match domain.map(|(_, iris)| iris.iter().collect()).or_else(|| listed(position)) {
                Some(iris) => iris.into_iter().map(|iri| Some(iri.as_str())).collect(),
                None => vec![iri_at(position).map(NamedNode::as_str)],
            }
        });
        while places.iter().map(Vec::len).fold(1, usize::saturating_mul) > MOST_LOOKUPS {
            places.iter_mut().max_by_key(|options| options.len()).into_iter().for_each(|options| *options = vec![None]);
        }
        let [subjects, predicates, objects] = &places;
        let mut candidates = BTreeMap::new();
        for (&subject, &predicate) in subjects.iter().flat_map(|subject| predicates.iter().map(move |p| (subject, p))) {
            for &object in objects {
                for (entry, has_spaces) in search(&self.directory, PatternIris { subject, predicate, object }) {
                    *candidates.entry(entry).or_insert(true) &= has_spaces;
                }
            }
        }
        candidates
    }
}

/// The endpoints that one query has taken, and those that wait.
pub(super) struct Shortlist<'a> {
    access: &'a Access,
    directories: &'a Arc<Directories>,
    followers: Vec<Follower>,
}

/// A pattern whose subjects are the values in a column of another's matches.
struct Follower {
    leader: Arc<Relation>,
    column: usize,
    rows_read: usize,
    waiting: BTreeSet<usize>,
    /// Its own matches and their subject column, if it leads a pattern in turn.
    demanded: Option<(Arc<Relation>, usize)>,
}

impl<'a> Shortlist<'a> {
    pub fn new(access: &'a Access, directories: &'a Arc<Directories>, patterns: &Patterns<'_>) -> Self {
        let mut shortlist = Self { access, directories, followers: Vec::new() };
        access.context.journal.note(format!(
            "\"Complete\" is relative to what the directory describes: endpoints whose description does not point \
             to a match were not asked. It lists {}.",
            directories.endpoints.len()
        ));
        shortlist.note_summaries();
        if patterns.needs_every_source {
            (0..directories.endpoints.len()).for_each(|entry| shortlist.take(entry));
        } else if access.context.query.reasoning.is_on() {
            shortlist.choose_as_patterns_come();
        } else {
            shortlist.choose(patterns);
        }
        shortlist
    }

    fn note_summaries(&self) {
        let ages = (0..self.directories.endpoints.len()).filter(|entry| self.summary(*entry).is_some());
        let oldest =
            ages.filter_map(|entry| Some(self.directories.directory.entries()[entry].summary.as_ref()?.age())).max();
        if let Some(seconds) = oldest.map(|age| age.as_secs()) {
            let units = [(86_400, "days"), (3_600, "hours"), (60, "minutes")];
            let (length, unit) = units.into_iter().find(|(length, _)| seconds >= 2 * length).unwrap_or((1, "seconds"));
            self.access.context.journal.note(format!(
                "Endpoints were ruled out by summaries that are up to {} {unit} old, and were not asked (--check-summaries).",
                seconds / length
            ));
        }
    }

    fn summary(&self, entry: usize) -> Option<Summary> {
        let (data, query) = (self.directories.directory.entries()[entry].summary.as_ref()?, &self.access.context.query);
        (!query.checks_summaries).then(|| Summary::new(data, &query.tuning))
    }

    /// The entries whose summaries, or the check of them, call for asking about `pattern`.
    fn summarized(&self, pattern: &Pattern<'_>) -> impl Iterator<Item = usize> {
        let may_match = |summary: Summary| summary.count(&pattern.atom.molecule) != Some(Cardinality::Exact(0));
        (0..self.directories.endpoints.len())
            .filter(move |entry| self.is_summarized(*entry, pattern) && self.summary(*entry).is_none_or(may_match))
    }

    fn is_summarized(&self, entry: usize, pattern: &Pattern<'_>) -> bool {
        pattern.triple.graph.is_none() && self.directories.directory.entries()[entry].summary.is_some()
    }

    pub fn may_grow(&self) -> bool {
        !self.followers.is_empty()
    }

    /// Reads the leaders' new matches.
    pub fn advance(&mut self) {
        let mut called = Vec::new();
        for follower in &mut self.followers {
            let subjects: Vec<_> = {
                let state = follower.leader.lock();
                let rows = std::mem::replace(&mut follower.rows_read, state.matches().len())..state.matches().len();
                rows.map(|row| state.matches().row(row)[follower.column]).collect()
            };
            let dictionary = self.access.context.terms.read();
            for subject in subjects.iter().filter_map(|id| dictionary.term(*id)) {
                if let TermRef::NamedNode(iri) = subject {
                    let publishers = self.directories.directory.publishers(iri.as_str());
                    called.extend(publishers.filter(|entry| follower.waiting.remove(entry)));
                }
            }
            drop(dictionary);
            if let Some((relation, column)) = &follower.demanded {
                relation.demand_keys(*column, subjects);
            }
        }
        called.into_iter().for_each(|entry| self.take(entry));
    }

    fn choose(&mut self, patterns: &Patterns<'_>) {
        let candidates: Vec<_> =
            patterns.all.iter().map(|pattern| self.search(Directory::candidates, pattern)).collect();
        let order = leaders(&patterns.all, &candidates);
        let relation = |index: usize| self.access.relation(&patterns.all[index].atom.molecule);
        let mut leads = vec![false; order.len()];
        let mut taken = BTreeSet::new();
        for &(index, leader) in order.iter().rev() {
            let with_spaces = candidates[index].iter().filter(|(_, has_spaces)| **has_spaces).map(|(entry, _)| *entry);
            let mut waiting: BTreeSet<_> = with_spaces.collect();
            if leader.is_none() || waiting.len() <= FEW_CANDIDATES {
                waiting.clear();
            }
            taken.extend(candidates[index].keys().filter(|entry| !waiting.contains(entry)));
            let mut possible = self.search(Directory::possible, &patterns.all[index]);
            possible.retain(|entry, _| !candidates[index].contains_key(entry));
            if leader.is_some() {
                waiting.extend(possible.iter().filter(|(_, has_spaces)| **has_spaces).map(|(entry, _)| *entry));
            }
            let summarized: Vec<_> = self.summarized(&patterns.all[index]).collect();
            taken.extend(&summarized);
            if candidates[index].is_empty() && waiting.is_empty() && summarized.is_empty() {
                taken.extend(self.guess(&patterns.all[index], possible));
            }
            match leader {
                Some((leader, column)) if leads[index] || !waiting.is_empty() => {
                    leads[leader] = true;
                    let subject = patterns.all[index].triple.subject.variable().filter(|_| leads[index]);
                    let demanded = subject.map(|subject| (relation(index), subject));
                    self.followers.push(Follower { leader: relation(leader), column, rows_read: 0, waiting, demanded });
                }
                None if leads[index] => drop(relation(index).demand_all()),
                _ => {}
            }
        }
        taken.into_iter().for_each(|entry| self.take(entry));
    }

    /// Among the entries that no summary speaks for.
    fn search(&self, search: Search, pattern: &Pattern<'_>) -> BTreeMap<usize, bool> {
        let mut found =
            self.directories.candidates(search, &pattern.atom.molecule, pattern.triple, |place| pattern.listed(place));
        found.retain(|entry, _| !self.is_summarized(*entry, pattern));
        found
    }

    /// The entries to ask for a pattern that no description points to. If that is none, the report names the pattern.
    fn guess(&self, pattern: &Pattern<'_>, possible: BTreeMap<usize, bool>) -> Vec<usize> {
        let (journal, text) = (&self.access.context.journal, self.access.context.program.text_of(pattern.atom));
        match possible.len() {
            _ if pattern.is_description() => {}
            0 => journal.note(format!("No endpoint of the directory was asked for `{text}`: their lists rule it out.")),
            1..=MOST_GUESSES => return possible.into_keys().collect(),
            count => journal.fail(
                Cause::SourcesNotAsked,
                format!(
                    "No endpoint of the directory was asked for `{text}`: none points to it, and {count} might have it."
                ),
            ),
        }
        Vec::new()
    }

    /// Reasoning makes patterns as it learns the schema. So every entry stands by, and is asked those that it may match.
    fn choose_as_patterns_come(&self) {
        type Choices = parking_lot::Mutex<rustc_hash::FxHashMap<Molecule, BTreeSet<usize>>>;
        let choices = Arc::new(Choices::default());
        for (number, entry) in self.directories.directory.entries().iter().enumerate() {
            let (directories, choices) = (Arc::clone(self.directories), Arc::clone(&choices));
            let is_checked = entry.summary.is_some() && self.access.context.query.checks_summaries;
            let may_have = move |molecule: &Molecule| {
                let mut choices = choices.lock();
                if !choices.contains_key(molecule) {
                    let chosen = molecule
                        .patterns
                        .iter()
                        .flat_map(|triple| directories.candidates(Directory::candidates, molecule, triple, |_| None));
                    choices.insert(molecule.clone(), chosen.map(|(entry, _)| entry).collect());
                }
                choices[molecule].contains(&number)
            };
            if let Some(endpoint) = self.directories.endpoint(self.access, number) {
                super::join(
                    self.access,
                    &endpoint,
                    entry.name.as_deref(),
                    Some(Box::new(may_have) as _).filter(|_| !is_checked),
                    self.summary(number),
                );
            }
        }
    }

    /// An endpoint is asked for all patterns, not only its own: that is the same one probe, and descriptions fall short.
    fn take(&self, entry: usize) {
        if let Some(endpoint) = self.directories.endpoint(self.access, entry) {
            super::join(
                self.access,
                &endpoint,
                self.directories.directory.entries()[entry].name.as_deref(),
                None,
                self.summary(entry),
            );
        }
    }
}

/// A pattern, and its column that holds the subjects of another.
type Leader = (usize, usize);

/// Orders the patterns so that each comes after its leader, and those that have none have the fewest candidates.
fn leaders(patterns: &[Pattern<'_>], candidates: &[BTreeMap<usize, bool>]) -> Vec<(usize, Option<Leader>)> {
    let mut left: Vec<usize> = (0..patterns.len()).collect();
    let is_anchored = |index: usize| patterns[index].atom.molecule.is_anchored();
    left.sort_by_key(|&index| (candidates[index].len().max(FEW_CANDIDATES), !is_anchored(index)));
    let mut order: Vec<(usize, Option<Leader>)> = Vec::new();
    while !left.is_empty() {
        let leader_of = |follower: &Pattern<'_>| {
            let slot = follower.subject_slot()?;
            let is_companion = |index: &usize| follower.must_join(&patterns[*index]);
            let mut earlier = order.iter().map(|(index, _)| *index).filter(is_companion);
            earlier.find_map(|index| Some((index, patterns[index].atom.column(slot)?)))
        };
        let led = left.iter().enumerate().find_map(|(place, index)| Some((place, Some(leader_of(&patterns[*index])?))));
        let (place, leader) = led.unwrap_or((0, None));
        order.push((left.remove(place), leader));
    }
    order
}
