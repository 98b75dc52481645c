//! Directories of endpoints, and the index that tells which endpoints may match a pattern.

mod entry;
mod index;
mod lists;
mod load;
mod profile;
mod rdf;
mod summarize;
#[cfg(test)]
mod tests;
mod vocabulary;
mod write;

use crate::documents::Document;
use crate::http::without_userinfo;
pub use entry::{Description, Entry, EntryLimits};
use index::Index;
pub use index::PatternIris;
pub use load::DirectoryError;
use oxrdf::{Quad, Term};
pub use profile::{Profile, profile};
use std::collections::BTreeMap;
pub use summarize::summarize;
use url::Url;
use vocabulary::void;
pub use write::write_void;

/// A set of described endpoints. Nothing in it has been contacted, and every address in it is remote data.
#[derive(Clone, Debug, Default)]
pub struct Directory {
    entries: Vec<Entry>,
    index: Index,
}

impl Directory {
    /// The endpoints that VoID among a document's quads describes, if there are any.
    pub fn within(quads: &[Quad]) -> Option<Self> {
        quads.iter().find(|quad| quad.predicate == void::SPARQL_ENDPOINT)?;
        let mut entries = rdf::entries(quads.to_vec()).ok().filter(|entries| !entries.is_empty())?;
        // Anyone may have written it, so it does not get to rule an endpoint out.
        entries.iter_mut().for_each(|entry| (entry.url, entry.summary) = (without_userinfo(entry.url.clone()), None));
        Some(Self::new(entries))
    }

    /// The endpoints of several directories. One that describes an endpoint counts for more than one that only lists it.
    pub fn merge(directories: impl IntoIterator<Item = Self>) -> Self {
        let mut entries: Vec<Entry> = directories.into_iter().flat_map(|directory| directory.entries).collect();
        for entry in entries.iter_mut().filter(|entry| entry.says_nothing()) {
            entry.datasets.clear();
        }
        Self::new(entries)
    }

    fn new(entries: Vec<Entry>) -> Self {
        let mut by_url: BTreeMap<Url, Entry> = BTreeMap::new();
        for entry in entries {
            match by_url.get_mut(&entry.url) {
                Some(known) => known.absorb(entry),
                None => drop(by_url.insert(entry.url.clone(), entry)),
            }
        }
        let mut entries: Vec<Entry> = by_url.into_values().collect();
        for entry in entries.iter_mut().filter(|entry| entry.datasets.is_empty()) {
            entry.datasets.push(Description::default());
        }
        Self { index: Index::new(&entries), entries }
    }

    /// The endpoints, in the order of their URLs. The other methods give positions in this list.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The endpoints whose descriptions point to a match of `pattern`, or say nothing.
    /// With each comes whether it states the IRI spaces of its subjects.
    pub fn candidates(&self, pattern: PatternIris<'_>) -> BTreeMap<usize, bool> {
        self.index.candidates(pattern)
    }

    /// The same for all that a whole list does not rule out. Vocabularies and IRI spaces are only hints.
    pub fn possible(&self, pattern: PatternIris<'_>) -> BTreeMap<usize, bool> {
        self.index.possible(pattern)
    }

    /// The endpoints in whose IRI spaces `iri` lies.
    pub fn publishers<'a>(&'a self, iri: &'a str) -> impl Iterator<Item = usize> + 'a {
        self.index.publishers(iri)
    }
}

/// The other documents that describe the dataset which `document` says it is in.
pub fn descriptions_named_by(document: &Document) -> Vec<Url> {
    const MOST: usize = 4;
    let datasets = document.quads.iter().filter(|quad| quad.predicate == void::IN_DATASET).filter_map(|quad| {
        let Term::NamedNode(dataset) = &quad.object else { return None };
        Url::parse(dataset.as_str().split('#').next()?).ok().map(without_userinfo)
    });
    datasets.filter(|url| matches!(url.scheme(), "http" | "https") && *url != document.url).take(MOST).collect()
}

/// A count as people write it, with or without thousands separators.
fn parse_count(text: &str) -> Option<u64> {
    text.replace([',', ' ', '_'], "").parse().ok()
}
