//! What an endpoint's default graph holds, in about three bytes a triple.
//!
//! For each predicate it has the number of triples and, for subjects and objects, their authorities and a Bloom filter. A
//! term that it rules out was not there when it was made. One that it admits may be.

use super::wire::{DecodeError, Wire, record, require};
use super::{Filter, FilterShape, Id, KeySet};
use oxrdf::vocab::xsd;
use oxrdf::{TermRef, TripleRef};
use rustc_hash::{FxHashMap, FxHashSet};
use sluff_planner::authority;
use std::collections::BTreeSet;
use std::time::{Duration, SystemTime};

const VERSION: u64 = 1;
/// Terms with more authorities than this have no list of them.
const MAX_AUTHORITIES: usize = 64;

/// A summary of an endpoint's default graph.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DataSummary {
    /// When it was made, in seconds since 1970.
    made: u64,
    /// In the order of their IRIs.
    predicates: Vec<PredicateSummary>,
}

/// The triples of one predicate.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PredicateSummary {
    /// The predicate.
    pub iri: String,
    /// Their number, if they were all read.
    pub triples: Option<u64>,
    /// Their subjects.
    pub subjects: TermSummary,
    /// Their objects.
    pub objects: TermSummary,
}
record!(PredicateSummary { iri, triples, subjects, objects });

/// The terms in one place of some triples.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TermSummary {
    /// How many there are, or 0 if that is not known.
    pub distinct: u64,
    /// The [authorities](authority) of the IRIs among them, if they are known.
    pub authorities: Option<Vec<String>>,
    /// Whether a literal or a triple term may be among them.
    pub has_literals: bool,
    /// Their IRIs and strings. Stores respell other literals, so those are left out.
    pub filter: Option<KeySet>,
}
record!(TermSummary { distinct, authorities, has_literals, filter });

impl DataSummary {
    /// Of an endpoint that is too large to read, from all its predicates and, if they are known, its subjects' prefixes.
    pub fn from_lists<'a>(predicates: impl IntoIterator<Item = &'a String>, prefixes: &BTreeSet<String>) -> Self {
        // A prefix shorter than an authority says nothing of which ones there are.
        let whole = |prefix: &String| {
            (authority(&format!("{prefix}:/")).len() <= prefix.len()).then(|| authority(prefix).to_owned())
        };
        let authorities = prefixes.iter().map(whole).collect::<Option<BTreeSet<_>>>().filter(|all| !all.is_empty());
        let unknown = TermSummary { distinct: 0, authorities: None, has_literals: true, filter: None };
        let subjects =
            TermSummary { authorities: authorities.map(Vec::from_iter), has_literals: false, ..unknown.clone() };
        let predicate = |iri: &String| PredicateSummary {
            iri: iri.clone(),
            triples: None,
            subjects: subjects.clone(),
            objects: unknown.clone(),
        };
        Self::new(predicates.into_iter().map(predicate).collect())
    }

    fn new(mut predicates: Vec<PredicateSummary>) -> Self {
        predicates.sort_by(|a, b| a.iri.cmp(&b.iri));
        Self { made: since_1970().as_secs(), predicates }
    }

    /// How many triples were read for it.
    pub fn triples(&self) -> u64 {
        self.predicates.iter().filter_map(|predicate| predicate.triples).fold(0, u64::saturating_add)
    }

    /// How long ago it was made.
    pub fn age(&self) -> Duration {
        since_1970().saturating_sub(Duration::from_secs(self.made))
    }

    /// The same, as made now. For data that cannot have changed.
    #[must_use]
    pub fn renewed(&self) -> Self {
        Self::new(self.predicates.clone())
    }

    /// The predicate `iri` if there is such a one, or with `None` all.
    pub fn predicates(&self, iri: Option<&str>) -> &[PredicateSummary] {
        let Some(iri) = iri else { return &self.predicates };
        self.predicates
            .binary_search_by(|known| known.iri.as_str().cmp(iri))
            .map_or(&[], |at| &self.predicates[at..=at])
    }
}

fn since_1970() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

impl Wire for DataSummary {
    fn write(&self, output: &mut Vec<u8>) {
        VERSION.write(output);
        self.made.write(output);
        self.predicates.write(output);
    }

    fn read(input: &mut &[u8]) -> Result<Self, DecodeError> {
        require(u64::read(input)? == VERSION, "a summary is of another version")?;
        let summary = Self { made: Wire::read(input)?, predicates: Wire::read(input)? };
        require(summary.predicates.is_sorted_by(|a, b| a.iri < b.iri), "a summary's predicates are out of order")?;
        Ok(summary)
    }
}

/// The id by which a filter holds a term, if it is of a kind that filters hold.
pub fn filtered_id(term: TermRef<'_>) -> Option<Id> {
    match term {
        _ if !term.is_named_node() && !term.is_literal() => None,
        TermRef::Literal(literal) if literal.language().is_none() && literal.datatype() != xsd::STRING => None,
        _ => Some(Id::of(term)),
    }
}

/// Makes a summary of the triples that it is given. One that comes twice only counts twice.
#[derive(Default)]
pub struct Summarizer(FxHashMap<String, (u64, Seen, Seen)>);

#[derive(Default)]
struct Seen {
    ids: FxHashSet<Id>,
    others: FxHashSet<u64>,
    authorities: BTreeSet<String>,
    has_literals: bool,
}

impl Summarizer {
    /// Takes a triple in.
    pub fn add(&mut self, triple: TripleRef<'_>) {
        let (triples, subjects, objects) = self.0.entry(triple.predicate.as_str().to_owned()).or_default();
        *triples += 1;
        subjects.add(triple.subject.into());
        objects.add(triple.object);
    }

    /// The summary of them all.
    pub fn finish(self) -> DataSummary {
        let predicate = |(iri, (triples, subjects, objects)): (String, (u64, Seen, Seen))| PredicateSummary {
            iri,
            triples: Some(triples),
            subjects: subjects.finish(),
            objects: objects.finish(),
        };
        DataSummary::new(self.0.into_iter().map(predicate).collect())
    }
}

impl Seen {
    fn add(&mut self, term: TermRef<'_>) {
        match filtered_id(term) {
            Some(id) => self.ids.insert(id),
            None => self.others.insert(std::hash::BuildHasher::hash_one(&rustc_hash::FxBuildHasher, term)),
        };
        self.has_literals |= !term.is_named_node() && !term.is_blank_node();
        if let TermRef::NamedNode(iri) = term
            && self.authorities.len() <= MAX_AUTHORITIES
            && !self.authorities.contains(authority(iri.as_str()))
        {
            self.authorities.insert(authority(iri.as_str()).to_owned());
        }
    }

    fn finish(self) -> TermSummary {
        TermSummary {
            distinct: (self.ids.len() + self.others.len()) as u64,
            authorities: (self.authorities.len() <= MAX_AUTHORITIES).then(|| self.authorities.into_iter().collect()),
            has_literals: self.has_literals,
            filter: Some(KeySet::Filter(Filter::new(FilterShape::for_summary(self.ids.len()), self.ids))),
        }
    }
}
