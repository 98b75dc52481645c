//! Directories in RDF: [VoID](https://www.w3.org/TR/void/),
//! [service descriptions](https://www.w3.org/TR/sparql11-service-description/) and
//! [DCAT](https://www.w3.org/TR/vocab-dcat-3/), in any mix.

use super::vocabulary::{FORMAT_VERSION, dcat, dcterms, sd, sluff, void};
use super::{Description, Entry, EntryLimits, parse_count};
use crate::cooperation::{DataSummary, Wire};
use crate::store::MemoryStore;
use base64::prelude::{BASE64_STANDARD, Engine};
use oxrdf::vocab::rdfs;
use oxrdf::{NamedNodeRef, Quad, Term, TermRef};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;
use std::sync::Arc;

/// The ways from a service or dataset to a part of what it holds.
const PARTS: [NamedNodeRef<'_>; 7] = [
    void::SUBSET,
    sd::DEFAULT_DATASET,
    sd::DEFAULT_GRAPH,
    sd::NAMED_GRAPH,
    sd::GRAPH,
    sd::AVAILABLE_GRAPHS,
    dcat::SERVES_DATASET,
];

pub(super) fn entries(mut quads: Vec<Quad>) -> Result<Vec<Entry>, String> {
    // One that cannot be read, as that of a later version, only means that its endpoint is asked.
    let summary = |quad: Quad| {
        let bytes = BASE64_STANDARD.decode(text(quad.object.as_ref())).ok()?;
        Some((Term::from(quad.subject), Arc::new(DataSummary::decode(&bytes).ok()?)))
    };
    let summaries: FxHashMap<_, _> =
        quads.extract_if(.., |quad| quad.predicate == sluff::SUMMARY).filter_map(summary).collect();
    let graph = Graph(quads.into_iter().collect());
    let mut versions = graph.pairs(sluff::FORMAT_VERSION).map(|(_, version)| text(version));
    if let Some(version) = versions.find(|version| parse_count(version) != Some(FORMAT_VERSION)) {
        return Err(format!("it has format version {version:?}, and this Sluff reads version {FORMAT_VERSION}"));
    }
    let services = graph.pairs(dcat::ENDPOINT_URL).filter(|&(service, url)| {
        graph.is_sparql(service, url) || graph.objects(service, dcterms::CONFORMS_TO).next().is_none()
    });
    let distributions = graph.pairs(dcat::ACCESS_URL).filter(|&(distribution, url)| {
        graph.is_sparql(distribution, url) && graph.objects(distribution, dcat::ACCESS_SERVICE).next().is_none()
    });
    let all = graph.pairs(void::SPARQL_ENDPOINT).chain(graph.pairs(sd::ENDPOINT)).chain(services).chain(distributions);
    let all: Vec<_> = all.collect();
    let mut entries = Vec::new();
    for &(node, url) in &all {
        let Some(mut entry) = Entry::at(text(url)) else { continue };
        let datasets = graph.datasets(node);
        // A service that names no dataset is only the way to one that is described beside it.
        let is_bare_service = datasets == [Description::default()]
            && graph.objects(node, void::SPARQL_ENDPOINT).next().is_none()
            && graph.subjects(void::SPARQL_ENDPOINT, url).next().is_some();
        entry.datasets = if is_bare_service { Vec::new() } else { datasets };
        entry.name = graph.texts(node, dcterms::TITLE).chain(graph.texts(node, rdfs::LABEL)).next();
        entry.summary = summaries.get(&node.into_owned()).cloned();
        entry.limits = EntryLimits {
            max_rows: graph.count(node, sluff::MAX_ROWS),
            uncut_rows: graph.count(node, sluff::UNCUT_ROWS),
            max_concurrency: graph.count(node, sluff::MAX_CONCURRENCY),
            get_only: graph.texts(node, sluff::GET_ONLY).any(|value| value == "true"),
        };
        entries.push(entry);
    }
    Ok(entries)
}

struct Graph(MemoryStore);

impl Graph {
    /// The datasets at `root` and below. A part inherits what it does not say, and parts that make up a whole stand
    /// for it if it names no terms.
    fn datasets(&self, root: TermRef<'_>) -> Vec<Description> {
        let mut datasets = Vec::new();
        let mut seen = FxHashSet::from_iter([root]);
        let mut pending = vec![(root, Description::default())];
        while let Some((node, whole)) = pending.pop() {
            let mut description = self.description(node);
            let names_terms = description.names_terms();
            let is_new = names_terms || !description.iri_spaces.is_empty() || !whole.names_terms();
            if description.iri_spaces.is_empty() {
                description.iri_spaces = whole.iri_spaces;
            }
            if !names_terms {
                description = Description { iri_spaces: description.iri_spaces, ..whole };
            }
            let mut has_parts = false;
            for part in self.parts(node).filter(|part| seen.insert(*part)) {
                let predicates: BTreeMap<_, _> = self.texts(part, void::LINK_PREDICATE).map(|p| (p, None)).collect();
                if predicates.is_empty() {
                    has_parts = true;
                    pending.push((part, description.clone()));
                } else {
                    // The subjects of a link set may be anyone's.
                    datasets.push(Description { predicates, ..Description::default() });
                }
            }
            if is_new && (names_terms || !has_parts || self.exceeds_its_subsets(node)) {
                datasets.push(description);
            }
        }
        datasets
    }

    fn parts<'a>(&'a self, node: TermRef<'a>) -> impl Iterator<Item = TermRef<'a>> {
        let distributions = self.subjects(dcat::ACCESS_SERVICE, node).chain([node]);
        let distributed = distributions.flat_map(|distribution| self.subjects(dcat::DISTRIBUTION, distribution));
        PARTS.into_iter().flat_map(move |way| self.objects(node, way)).chain(distributed)
    }

    fn description(&self, node: TermRef<'_>) -> Description {
        let partitions = |of, kind, member, size| {
            self.objects(of, kind)
                .flat_map(move |part| self.texts(part, member).map(move |term| (term, self.count(part, size))))
        };
        let predicates_of = |of| partitions(of, void::PROPERTY_PARTITION, void::PROPERTY, void::TRIPLES);
        // The counts of partitions within partitions overlap, so only their predicates are kept.
        let nested = self.objects(node, void::CLASS_PARTITION).flat_map(predicates_of).map(|(term, _)| (term, None));
        let mut predicates: BTreeMap<_, _> = nested.collect();
        let own: BTreeMap<_, _> = predicates_of(node).collect();
        let own_count = own.len();
        predicates.extend(own);
        let classes: BTreeMap<_, _> = partitions(node, void::CLASS_PARTITION, void::CLASS, void::ENTITIES).collect();
        let states_more = |total, listed: usize| self.count(node, total).is_some_and(|total| total > listed as u64);
        // A pattern admits subjects beside those in the spaces.
        let has_pattern = self.objects(node, void::URI_REGEX_PATTERN).next().is_some();
        Description {
            triples: self.count(node, void::TRIPLES),
            has_more_predicates: predicates.len() > own_count || states_more(void::PROPERTIES, own_count),
            has_more_classes: states_more(void::CLASSES, classes.len()),
            predicates,
            classes,
            vocabularies: self.texts(node, void::VOCABULARY).collect(),
            iri_spaces: self.texts(node, void::URI_SPACE).filter(|_| !has_pattern).collect(),
        }
    }

    /// Whether it has subsets that may leave something out: only their sizes can show that they do not.
    fn exceeds_its_subsets(&self, node: TermRef<'_>) -> bool {
        let sizes: Vec<_> = self.objects(node, void::SUBSET).map(|part| self.count(part, void::TRIPLES)).collect();
        let covered = sizes.iter().flatten().fold(0_u64, |sum, size| sum.saturating_add(*size));
        !sizes.is_empty() && self.count(node, void::TRIPLES).is_none_or(|all| covered < all)
    }

    /// DCAT describes any kind of API.
    fn is_sparql(&self, node: TermRef<'_>, url: TermRef<'_>) -> bool {
        let kinds = [dcterms::CONFORMS_TO, dcterms::FORMAT, dcat::MEDIA_TYPE];
        let mut signs = kinds.into_iter().flat_map(|kind| self.objects(node, kind)).chain([url]);
        signs.any(|sign| text(sign).to_ascii_lowercase().contains("sparql"))
    }

    fn pairs(&self, predicate: NamedNodeRef<'_>) -> impl Iterator<Item = (TermRef<'_>, TermRef<'_>)> {
        self.0
            .quads_for_pattern(None, Some(predicate.into()), None, None)
            .map(|quad| (quad.subject.into(), quad.object))
    }

    fn subjects(
        &self,
        predicate: NamedNodeRef<'_>,
        object: TermRef<'_>,
    ) -> impl Iterator<Item = TermRef<'_>> + use<'_> {
        self.0.quads_for_pattern(None, Some(predicate.into()), Some(object), None).map(|quad| quad.subject.into())
    }

    fn objects(
        &self,
        subject: TermRef<'_>,
        predicate: NamedNodeRef<'_>,
    ) -> impl Iterator<Item = TermRef<'_>> + use<'_> {
        self.0.quads_for_pattern(Some(subject), Some(predicate.into()), None, None).map(|quad| quad.object)
    }

    fn texts(&self, subject: TermRef<'_>, predicate: NamedNodeRef<'_>) -> impl Iterator<Item = String> + use<'_> {
        self.objects(subject, predicate).map(text).filter(|text| !text.is_empty()).map(str::to_owned)
    }

    fn count(&self, subject: TermRef<'_>, predicate: NamedNodeRef<'_>) -> Option<u64> {
        self.objects(subject, predicate).find_map(|count| parse_count(text(count)))
    }
}

/// Publishers write literals for IRIs and IRIs for literals.
fn text(term: TermRef<'_>) -> &str {
    match term {
        TermRef::NamedNode(iri) => iri.as_str(),
        TermRef::Literal(literal) => literal.value().trim(),
        _ => "",
    }
}
