//! The inverted index from predicates, classes, vocabularies and IRI spaces to datasets.

use super::{Description, Entry};
use oxrdf::vocab::rdf;
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet};

/// The IRIs of a triple pattern. `None` stands for a variable or a literal.
#[derive(Clone, Copy, Debug, Default)]
pub struct PatternIris<'a> {
    /// The subject.
    pub subject: Option<&'a str>,
    /// The predicate.
    pub predicate: Option<&'a str>,
    /// The object.
    pub object: Option<&'a str>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Index {
    /// The entry of each dataset.
    entries: Vec<usize>,
    predicates: Facet,
    classes: Facet,
    subjects: Facet,
}

/// Which datasets may use an IRI in one role.
#[derive(Clone, Debug, Default)]
struct Facet {
    exact: FxHashMap<String, Vec<usize>>,
    prefixes: FxHashMap<String, Vec<usize>>,
    prefix_lengths: BTreeSet<usize>,
    /// Datasets that do not say.
    silent: BTreeSet<usize>,
    /// Datasets whose list is not whole, so that it rules nothing out.
    open: BTreeSet<usize>,
}

impl Facet {
    fn add_prefix(&mut self, prefix: &str, dataset: usize) {
        self.prefixes.entry(prefix.into()).or_default().push(dataset);
        self.prefix_lengths.insert(prefix.len());
    }

    /// Adds listed terms, and each vocabulary but those for which a whole list is the finer statement.
    fn add_terms(&mut self, terms: &BTreeMap<String, Option<u64>>, whole: bool, of: &Description, dataset: usize) {
        for term in terms.keys() {
            self.exact.entry(term.clone()).or_default().push(dataset);
        }
        for vocabulary in &of.vocabularies {
            if !(whole && terms.keys().any(|term| term.starts_with(vocabulary))) {
                self.add_prefix(vocabulary, dataset);
            }
        }
        self.open.extend((!whole).then_some(dataset));
        if !whole && of.vocabularies.is_empty() {
            self.silent.insert(dataset);
        }
    }

    fn claiming<'a>(&'a self, iri: &'a str) -> impl Iterator<Item = usize> + 'a {
        let prefixes = self.prefix_lengths.range(..=iri.len()).filter_map(|&end| self.prefixes.get(iri.get(..end)?));
        prefixes.chain(self.exact.get(iri)).flatten().copied()
    }

    fn admitting(&self, iri: &str) -> BTreeSet<usize> {
        self.claiming(iri).chain(self.silent.iter().copied()).collect()
    }
}

impl Index {
    pub fn new(entries: &[Entry]) -> Self {
        let mut index = Self::default();
        for (number, entry) in entries.iter().enumerate() {
            for description in &entry.datasets {
                index.add(description, index.entries.len());
                index.entries.push(number);
            }
        }
        index
    }

    fn add(&mut self, description: &Description, dataset: usize) {
        let Description { predicates, classes, vocabularies, iri_spaces, .. } = description;
        self.predicates.add_terms(predicates, description.lists_all_predicates(), description, dataset);
        self.classes.add_terms(classes, description.lists_all_classes(), description, dataset);
        // Hardly anyone names RDF itself among their vocabularies.
        if !classes.is_empty() || !vocabularies.is_empty() && !description.lists_all_predicates() {
            self.predicates.exact.entry(rdf::TYPE.as_str().into()).or_default().push(dataset);
        }
        for space in iri_spaces {
            self.subjects.add_prefix(space, dataset);
            if !description.lists_all_classes() {
                self.classes.add_prefix(space, dataset);
            }
        }
        if iri_spaces.is_empty() {
            self.subjects.silent.insert(dataset);
        }
    }

    /// The entries whose descriptions point to a match, each with whether it states its IRI spaces.
    pub fn candidates(&self, pattern: PatternIris<'_>) -> BTreeMap<usize, bool> {
        let subject = pattern.subject.map(|iri| self.subjects.admitting(iri));
        let mut datasets = self.common(self.terms(pattern).map(|(facet, iri)| facet.admitting(iri)).chain(subject));
        // A publisher says things of its own IRIs in more vocabularies than it names.
        let publishers = pattern.subject.into_iter().flat_map(|iri| self.subjects.claiming(iri));
        datasets.extend(publishers.filter(|dataset| {
            self.terms(pattern)
                .all(|(facet, iri)| facet.open.contains(dataset) || facet.claiming(iri).any(|d| d == *dataset))
        }));
        self.entries_of(datasets)
    }

    /// The entries that no whole list of predicates or classes rules out.
    pub fn possible(&self, pattern: PatternIris<'_>) -> BTreeMap<usize, bool> {
        let allowed = |(facet, iri): (&Facet, &str)| facet.claiming(iri).chain(facet.open.iter().copied()).collect();
        self.entries_of(self.common(self.terms(pattern).map(allowed)))
    }

    /// The predicate and the class of a pattern, each with its facet.
    fn terms<'a>(&self, pattern: PatternIris<'a>) -> impl Iterator<Item = (&Facet, &'a str)> {
        let class = pattern.object.filter(|_| pattern.predicate == Some(rdf::TYPE.as_str()));
        [(&self.predicates, pattern.predicate), (&self.classes, class)]
            .into_iter()
            .filter_map(|(facet, iri)| Some((facet, iri?)))
    }

    fn common(&self, sets: impl Iterator<Item = BTreeSet<usize>>) -> BTreeSet<usize> {
        sets.reduce(|left, right| &left & &right).unwrap_or_else(|| (0..self.entries.len()).collect())
    }

    fn entries_of(&self, datasets: BTreeSet<usize>) -> BTreeMap<usize, bool> {
        let mut entries = BTreeMap::new();
        for dataset in datasets {
            *entries.entry(self.entries[dataset]).or_insert(true) &= !self.subjects.silent.contains(&dataset);
        }
        entries
    }

    pub fn publishers<'a>(&'a self, iri: &'a str) -> impl Iterator<Item = usize> + 'a {
        self.subjects.claiming(iri).map(|dataset| self.entries[dataset])
    }
}
