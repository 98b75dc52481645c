//! The endpoints that stand in for documents.
//!
//! One request asks a publisher's endpoint which of thousands of IRIs it knows, and where they link to. It then joins the
//! query, which gets their other triples by its semi-joins. An IRI that it does not know is looked up as a document after
//! all, so a description that claims too much, or an endpoint that is gone, loses nothing.

use super::frontier::{Site, Target};
use crate::SourceKind;
use crate::access::Access;
use oxrdf::{NamedNode, Term, Triple, Variable};
use rustc_hash::{FxHashMap, FxHashSet};
use sluff_endpoints::directory::Directory;
use sluff_endpoints::http::{Meter, Trust, Url};
use sluff_endpoints::sparql::{Atomicity, Branch, Chunk, Endpoint, EndpointError, Keys};
use sluff_planner::molecule::filter;
use spargebra::algebra::{Expression, Function, GraphPattern};
use spargebra::term::TriplePattern;
use std::collections::BTreeMap;
use std::sync::Arc;

/// A description of more endpoints than this is a catalogue, whose entries are not all about the site it is on.
const MOST_OWN_ENDPOINTS: usize = 3;
/// The most descriptions that are kept of one site.
const MOST_CLAIMS: usize = 32;
/// The most IRIs in one lookup.
const LOOKUP_SIZE: usize = 2_000;

pub(super) struct Publishers<'a> {
    access: &'a Access,
    directories: Option<&'a super::Directories>,
    all: Vec<Publisher>,
    by_url: FxHashMap<Url, usize>,
    /// What each site has said. It counts for the site's own IRIs only, so that no site can speak for another.
    claims: FxHashMap<Site, Vec<Directory>>,
    /// The IRIs that wait for a lookup, by the publishers to ask.
    queues: BTreeMap<Vec<usize>, Queue>,
}

#[derive(Clone)]
pub(super) struct Publisher {
    pub endpoint: Arc<Endpoint>,
    pub name: Option<String>,
    has_failed: bool,
}

#[derive(Default)]
struct Queue {
    targets: Vec<Target>,
    is_busy: bool,
}

/// What some publishers said of some IRIs.
pub(super) struct Lookup {
    pub publishers: Vec<usize>,
    pub targets: Vec<Target>,
    pub answers: Vec<Result<Known, EndpointError>>,
}

#[derive(Default)]
pub(super) struct Known {
    pub subjects: FxHashSet<String>,
    pub links: Vec<Triple>,
}

impl<'a> Publishers<'a> {
    pub fn new(access: &'a Access, directories: Option<&'a super::Directories>) -> Self {
        let (all, by_url, claims, queues) = Default::default();
        Self { access, directories, all, by_url, claims, queues }
    }

    pub fn get(&self, number: usize) -> &Publisher {
        &self.all[number]
    }

    /// Tells whether the description is news.
    pub fn learn(&mut self, site: Site, description: Directory) -> bool {
        let claims = self.claims.entry(site).or_default();
        let is_new = claims.len() < MOST_CLAIMS && claims.iter().all(|known| known.entries() != description.entries());
        claims.extend(is_new.then_some(description));
        is_new
    }

    /// The working endpoints that claim `iri`. Those that a site named must be ones that `accepts` takes.
    pub fn of(&mut self, site: Site, iri: &str, accepts: impl Fn(&Url) -> bool) -> Vec<usize> {
        let (access, directories) = (self.access, self.directories);
        let mut numbers = Vec::new();
        let mut add = |url: &Url, name: &Option<String>, connect: &dyn Fn() -> Option<Arc<Endpoint>>| {
            if !self.by_url.contains_key(url)
                && let Some(endpoint) = connect()
            {
                self.by_url.insert(url.clone(), self.all.len());
                self.all.push(Publisher { endpoint, name: name.clone(), has_failed: false });
            }
            numbers.extend(self.by_url.get(url).filter(|number| !self.all[**number].has_failed));
        };
        for (directories, number) in
            directories.into_iter().flat_map(|all| all.directory.publishers(iri).map(move |number| (all, number)))
        {
            let entry = &directories.directory.entries()[number];
            add(&entry.url, &entry.name, &|| directories.endpoint(access, number));
        }
        for claim in self.claims.get(&site).into_iter().flatten() {
            let entries = claim.entries();
            let own = entries.iter().take(if entries.len() <= MOST_OWN_ENDPOINTS { MOST_OWN_ENDPOINTS } else { 0 });
            let unbounded = own.filter(|entry| entry.datasets.iter().all(|dataset| dataset.iri_spaces.is_empty()));
            for entry in claim.publishers(iri).map(|number| &entries[number]).chain(unbounded) {
                if accepts(&entry.url) {
                    add(&entry.url, &entry.name, &|| access.sources.endpoint_at(&entry.url, Trust::Remote).ok());
                }
            }
        }
        numbers.sort_unstable();
        numbers.dedup();
        numbers
    }

    pub fn enqueue(&mut self, publishers: Vec<usize>, target: Target) {
        self.queues.entry(publishers).or_default().targets.push(target);
    }

    pub fn has_due(&self) -> bool {
        self.queues.values().any(Queue::is_due)
    }

    /// The work of the next lookup. IRIs gather while their publishers are busy with the last.
    pub fn next_lookup(&mut self, predicates: Option<Vec<NamedNode>>) -> Option<impl Future<Output = Lookup> + use<>> {
        let (publishers, queue) = self.queues.iter_mut().find(|(_, queue)| queue.is_due())?;
        queue.is_busy = true;
        let targets: Vec<_> = queue.targets.drain(..LOOKUP_SIZE.min(queue.targets.len())).collect();
        let metered = |number: &usize| {
            let Publisher { endpoint, name, .. } = &self.all[*number];
            (Arc::clone(endpoint), self.access.sources.list(endpoint, name.as_deref(), SourceKind::Endpoint).1)
        };
        let endpoints: Vec<_> = publishers.iter().map(metered).collect();
        let publishers = publishers.clone();
        Some(async move {
            let branches = branches(&targets, predicates);
            let answers = endpoints.iter().map(|(endpoint, meter)| ask(endpoint, meter, &branches));
            Lookup { answers: futures::future::join_all(answers).await, publishers, targets }
        })
    }

    pub fn finish(&mut self, lookup: &Lookup) {
        self.queues.entry(lookup.publishers.clone()).or_default().is_busy = false;
        for (publisher, answer) in lookup.publishers.iter().zip(&lookup.answers) {
            self.all[*publisher].has_failed |= answer.is_err();
        }
    }
}

impl Queue {
    fn is_due(&self) -> bool {
        !self.is_busy && !self.targets.is_empty()
    }
}

/// Which of the targets have triples, and their links by `predicates`.
fn branches(targets: &[Target], predicates: Option<Vec<NamedNode>>) -> Vec<Branch> {
    let [subject, predicate, object] = ["s", "p", "o"].map(Variable::new_unchecked);
    let triple = TriplePattern {
        subject: subject.clone().into(),
        predicate: predicate.clone().into(),
        object: object.clone().into(),
    };
    let any = GraphPattern::Bgp { patterns: vec![triple] };
    let terms = targets.iter().map(|target| NamedNode::new_unchecked(&*target.iri).into()).collect();
    let keys = Some(Keys { variable: subject.clone(), terms });
    let mut links = filter(any.clone(), Expression::FunctionCall(Function::IsIri, vec![object.clone().into()]));
    if let Some(predicates) = predicates {
        let options = predicates.into_iter().map(Expression::NamedNode).collect();
        links = filter(links, Expression::In(Box::new(predicate.clone().into()), options));
    }
    vec![
        Branch { pattern: any, columns: vec![subject.clone()], keys: keys.clone() },
        Branch { pattern: links, columns: vec![subject, predicate, object], keys },
    ]
}

async fn ask(endpoint: &Endpoint, meter: &Meter, branches: &[Branch]) -> Result<Known, EndpointError> {
    let mut known = Known::default();
    let mut sink = |chunk: Chunk| {
        for (_, row) in chunk.rows {
            match row.as_slice() {
                [Term::NamedNode(subject)] => drop(known.subjects.insert(subject.as_str().into())),
                [Term::NamedNode(subject), Term::NamedNode(predicate), object] => {
                    known.links.push(Triple::new(subject.clone(), predicate.clone(), object.clone()));
                }
                _ => {}
            }
        }
    };
    endpoint.fetch(branches, Atomicity::Splittable, meter, &mut sink).await?;
    Ok(known)
}
