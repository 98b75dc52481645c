//! What a directory says of one endpoint.

use crate::cooperation::DataSummary;
use oxrdf::vocab::rdf;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use url::Url;

/// An endpoint in a directory.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    /// Where it answers.
    pub url: Url,
    /// Its title.
    pub name: Option<String>,
    /// How it wants to be treated.
    pub limits: EntryLimits,
    /// The datasets that it serves. There is at least one, though it may say nothing.
    pub datasets: Vec<Description>,
    /// What its default graph held when it was indexed.
    pub summary: Option<Arc<DataSummary>>,
}

/// The limits that a directory states for an endpoint.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct EntryLimits {
    /// The rows at which it cuts a response.
    pub max_rows: Option<u64>,
    /// The rows of the longest response that it gave when it was indexed.
    pub uncut_rows: Option<u64>,
    /// The requests that it allows at once.
    pub max_concurrency: Option<u64>,
    /// Whether it refuses POST.
    pub get_only: bool,
}

/// The content of a dataset. An empty list says nothing; one that is not empty is whole unless something shows otherwise.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Description {
    /// Its size.
    pub triples: Option<u64>,
    /// Its predicates, each with its triples.
    pub predicates: BTreeMap<String, Option<u64>>,
    /// Its classes, each with its instances.
    pub classes: BTreeMap<String, Option<u64>>,
    /// Whether it is known to have predicates that are not listed.
    pub has_more_predicates: bool,
    /// The same for classes.
    pub has_more_classes: bool,
    /// Prefixes of its predicates and classes.
    pub vocabularies: BTreeSet<String>,
    /// Prefixes of its subjects.
    pub iri_spaces: BTreeSet<String>,
}

impl Entry {
    /// An endpoint of which nothing is known, or `None` unless `url` is an HTTP URL.
    pub(super) fn at(url: &str) -> Option<Self> {
        let mut url = Url::parse(url.trim()).ok().filter(|url| matches!(url.scheme(), "http" | "https"))?;
        url.set_fragment(None);
        Some(Self {
            url,
            name: None,
            limits: EntryLimits::default(),
            datasets: vec![Description::default()],
            summary: None,
        })
    }

    pub(super) fn says_nothing(&self) -> bool {
        self.datasets.iter().all(|dataset| !dataset.names_terms() && dataset.iri_spaces.is_empty())
    }

    pub(super) fn absorb(&mut self, other: Self) {
        self.name = self.name.take().or(other.name);
        self.limits.max_rows = self.limits.max_rows.or(other.limits.max_rows);
        self.limits.uncut_rows = self.limits.uncut_rows.into_iter().chain(other.limits.uncut_rows).min();
        self.limits.max_concurrency = self.limits.max_concurrency.or(other.limits.max_concurrency);
        self.limits.get_only |= other.limits.get_only;
        self.datasets.extend(other.datasets);
        self.summary = self.summary.take().into_iter().chain(other.summary).min_by_key(|summary| summary.age());
    }
}

impl Description {
    pub(super) fn names_terms(&self) -> bool {
        !(self.predicates.is_empty() && self.classes.is_empty() && self.vocabularies.is_empty())
    }

    /// Whether the predicates are listed, and their counts do not show the list to be partial.
    pub(super) fn lists_all_predicates(&self) -> bool {
        let listed = self.predicates.values().try_fold(0_u64, |sum, count| Some(sum.saturating_add((*count)?)));
        !self.predicates.is_empty()
            && !self.has_more_predicates
            && listed.zip(self.triples).is_none_or(|(listed, all)| listed >= all)
    }

    /// The same for the classes.
    pub(super) fn lists_all_classes(&self) -> bool {
        let listed = self.classes.values().try_fold(0_u64, |sum, count| Some(sum.saturating_add((*count)?)));
        let typings = self.predicates.get(rdf::TYPE.as_str()).copied().flatten();
        !self.classes.is_empty()
            && !self.has_more_classes
            && listed.zip(typings).is_none_or(|(listed, all)| listed >= all)
    }
}
