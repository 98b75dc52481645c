//! Which endpoints of the directories take part in a query.
//!
//! Take `?gene :encodes ?protein . ?protein rdfs:label ?name`. The index has few candidates for the first pattern, and
//! they all join. For the second it has hundreds, but only one that describes a `?protein` can matter. So those that
//! state their IRI spaces wait, and one joins when a match of the first pattern names an IRI of its own.

use super::patterns::{Pattern, Patterns, iri_at};
use crate::access::Access;
use crate::access::Relation;
use crate::context::{Origin, Record};
use crate::source::{Declared, Relevance, Summary};
use crate::{Cause, FederationError};
use oxrdf::{NamedNode, TermRef};
use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use sluff_endpoints::directory::{Directory, Entry, PatternIris};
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
        let limits = Limits {
            uncut_rows: count(entry.limits.uncut_rows).unwrap_or(0),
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
    /// The entries that are asked for every pattern.
    taken: Arc<Mutex<BTreeSet<usize>>>,
    /// Whether every entry with a summary is asked, and no summary is believed.
    checks_summaries: bool,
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
        let context = &access.context;
        let summaries = directories.directory.entries().iter().filter(|entry| entry.summary.is_some()).count();
        let could_make_rows = patterns.all.iter().any(|pattern| !context.is_monotonic_in(&pattern.atom.molecule));
        let checks_summaries =
            context.query.checks_summaries || could_make_rows && summaries <= context.query.tuning.checked_summaries;
        let mut shortlist =
            Self { access, directories, followers: Vec::new(), taken: Arc::default(), checks_summaries };
        context.journal.note(format!(
            "\"Complete\" is relative to what the directory describes: endpoints whose description does not point \
             to a match were not asked. It lists {}.",
            directories.endpoints.len()
        ));
        if patterns.needs_every_source {
            (0..directories.endpoints.len()).for_each(|entry| shortlist.take(entry));
        } else {
            shortlist.choose(patterns);
        }
        shortlist.lean_on_listings(patterns);
        if context.query.reasoning.is_on() {
            shortlist.have_the_rest_stand_by();
        }
        shortlist
    }

    /// Records that the answer leans on the listings of the entries that have not been taken.
    fn lean_on_listings(&self, patterns: &Patterns<'_>) {
        let (taken, entries) = (self.taken.lock(), self.directories.directory.entries().iter().enumerate());
        let left_out = entries.filter(|(number, entry)| !taken.contains(number) && !self.is_declared(entry));
        let ages = left_out.map(|(_, entry)| entry.summary.as_ref().map(|summary| summary.age()));
        if let Some(oldest) = ages.max() {
            let origin = oldest.map_or(Origin::Assumed, |age| Origin::Remembered(Record::Summary, age));
            patterns.all.iter().for_each(|pattern| self.access.context.lean_on(origin, &pattern.atom.molecule));
        }
    }

    fn is_declared(&self, entry: &Entry) -> bool {
        self.access.sources.declared.iter().filter_map(Declared::endpoint).any(|own| *own.url() == entry.url)
    }

    fn summary(&self, entry: usize) -> Option<Summary> {
        let data = self.directories.directory.entries()[entry].summary.as_ref()?;
        (!self.checks_summaries).then(|| Summary::new(data, &self.access.context.query.tuning))
    }

    /// The entries whose summaries, or the check of them, call for asking about `pattern`.
    fn summarized(&self, pattern: &Pattern<'_>) -> impl Iterator<Item = usize> {
        let may_match = |summary: Summary| summary.count(&pattern.atom.molecule) != Some(Cardinality::Exact(0));
        (0..self.directories.endpoints.len())
            .filter(move |entry| self.is_summarized(*entry, pattern) && self.summary(*entry).is_none_or(may_match))
    }

    /// A summary covers the default graph, and its check all graphs.
    fn is_summarized(&self, entry: usize, pattern: &Pattern<'_>) -> bool {
        (pattern.triple.graph.is_none() || self.checks_summaries)
            && self.directories.directory.entries()[entry].summary.is_some()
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

    /// Reasoning makes more patterns as it learns the schema. So each entry that is not taken is asked those that it may match.
    fn have_the_rest_stand_by(&self) {
        let choices = Arc::new(Mutex::new(FxHashMap::<Molecule, BTreeSet<usize>>::default()));
        for entry in 0..self.directories.endpoints.len() {
            let (directories, choices, taken) =
                (Arc::clone(self.directories), Arc::clone(&choices), Arc::clone(&self.taken));
            let may_have = move |molecule: &Molecule| {
                let mut choices = choices.lock();
                if !choices.contains_key(molecule) {
                    let chosen = molecule
                        .patterns
                        .iter()
                        .flat_map(|triple| directories.candidates(Directory::candidates, molecule, triple, |_| None));
                    choices.insert(molecule.clone(), chosen.map(|(entry, _)| entry).collect());
                }
                choices[molecule].contains(&entry) || taken.lock().contains(&entry)
            };
            self.join(entry, Some(Box::new(may_have)));
        }
    }

    /// An endpoint is asked for all patterns, not only its own: that is the same one probe, and descriptions fall short.
    fn take(&self, entry: usize) {
        let is_new = self.taken.lock().insert(entry);
        if is_new {
            match self.access.member_at(&self.directories.directory.entries()[entry].url) {
                Some(standing_by) => self.access.add(standing_by),
                None => self.join(entry, None),
            }
        }
    }

    fn join(&self, entry: usize, may_have: Option<Relevance>) {
        if let Some(endpoint) = self.directories.endpoint(self.access, entry) {
            let name = self.directories.directory.entries()[entry].name.as_deref();
            super::join(self.access, &endpoint, name, may_have, self.summary(entry));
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
