//! Link traversal.
//!
//! An IRI that is [met](Crawl::meet) goes to its publisher's endpoint if one is known, and otherwise to the frontier, to
//! be read as a document. Before the first document of a site, the site is asked whether it has an endpoint.

use super::Directories;
use super::collections::Collections;
use super::frontier::{Frontier, Site, Target};
use super::jobs::{Jobs, Outcome};
use super::logbook::Logbook;
use super::patterns::{Patterns, iri_at};
use super::publishers::{Lookup, Publishers};
use super::results::Results;
use super::rules::{Promise, Rules, is_built_in};
use super::{Link, Reachability, Traversal};
use crate::access::Access;
use crate::source::{Backend, Feed};
use crate::terms::Id;
use oxrdf::{NamedNode, NamedNodeRef, NamedOrBlankNode, Term, TermRef, TripleRef};
use rustc_hash::{FxHashMap, FxHashSet};
use sluff_endpoints::directory::{Directory, descriptions_named_by};
use sluff_endpoints::documents::{Document, DocumentError, SearchForm};
use sluff_endpoints::files::Data;
use sluff_endpoints::http::{Trust, Url, without_userinfo};
use std::collections::HashSet;
use tokio::time::Instant;

/// What a link costs in memory besides its text.
const LINK_BYTES: usize = 256;

pub(super) struct Crawl<'a> {
    access: &'a Access,
    options: &'a Traversal,
    feed: &'a Feed,
    rules: Rules,
    frontier: Frontier,
    publishers: Publishers<'a>,
    results: Results<'a>,
    jobs: Jobs<'a>,
    logbook: Logbook<'a>,
    /// The depth and the best rank of each IRI.
    met: FxHashMap<Id, (u32, u32)>,
    /// The documents that have been asked for, or are sources anyway.
    taken: HashSet<Url>,
    too_deep: HashSet<Url>,
    collections: Collections<'a>,
    /// The documents that were asked for in vain.
    unread: HashSet<Url>,
    /// By their addresses for all triples.
    fragment_servers: HashSet<Option<Url>>,
    surveyed_sites: FxHashSet<Site>,
    descriptions: HashSet<Url>,
    lookups_left: u64,
    /// Under a limit on depth, the depth that is being read. The next waits for it, so that every depth is the least.
    level: u32,
    deadline: Option<Instant>,
    has_hit_limit: bool,
}

impl<'a> Crawl<'a> {
    pub fn new(
        access: &'a Access,
        directories: Option<&'a Directories>,
        options: &'a Traversal,
        patterns: &Patterns<'_>,
        feed: &'a Feed,
    ) -> Self {
        let mut crawl = Self {
            access,
            options,
            feed,
            rules: Rules::new(access, options.reachability, patterns),
            frontier: Frontier::new(access.sources.connections.web.options().max_concurrency),
            publishers: Publishers::new(access, directories),
            results: Results::new(access, patterns),
            jobs: Jobs::new(access, options),
            logbook: Logbook::new(access),
            met: FxHashMap::default(),
            taken: HashSet::new(),
            too_deep: HashSet::new(),
            collections: Collections::new(&access.context),
            unread: HashSet::new(),
            fragment_servers: HashSet::new(),
            surveyed_sites: FxHashSet::default(),
            descriptions: HashSet::new(),
            lookups_left: options.max_documents,
            level: 0,
            deadline: options.max_time.and_then(|time| Instant::now().checked_add(time)),
            has_hit_limit: false,
        };
        for source in access.sources.declared.iter() {
            if let Backend::Endpoint(endpoint) = &source.backend {
                crawl.take_as_read(endpoint.url().clone());
            }
        }
        let is_subject = |iri: &NamedNode| patterns.all.iter().any(|p| iri_at(&p.triple.subject) == Some(iri));
        let named = patterns.iris.iter().copied().filter(|iri| !is_built_in(iri.as_str()) || is_subject(iri));
        for iri in options.seeds.iter().chain(named) {
            crawl.meet(iri.as_ref(), None, 0, Promise::Awaited);
        }
        if crawl.met.is_empty() && access.sources.declared.is_empty() && directories.is_none() {
            access
                .context
                .journal
                .note("Traversal has no IRI to start from: name one in the query, or give a seed.".to_owned());
        }
        for source in access.sources.declared.iter() {
            if let Backend::Data(Data::Store(store)) = &source.backend {
                crawl.follow(store.iter().map(Into::into), &source.url, 1);
            }
        }
        crawl
    }

    /// Takes links from what the other sources have given, and starts what may start. Tells whether any job is under way.
    pub fn advance(&mut self) -> bool {
        if self.deadline.is_some_and(|deadline| deadline <= Instant::now()) {
            self.jobs.abandon();
            self.hit_limit(format_args!("{:?}", self.options.max_time.unwrap_or_default()));
        }
        if !self.has_hit_limit && !self.access.context.journal.budget.is_exhausted() {
            self.read_other_sources();
            self.start_jobs();
        }
        !self.jobs.is_empty()
    }

    /// Waits for a job to end, and takes in all that have.
    pub async fn take_outcomes(&mut self) {
        let mut next = self.jobs.next(self.deadline).await;
        while let Some(outcome) = next {
            match outcome {
                Outcome::Read(site, target, document) => self.take_document(site, target, document),
                Outcome::Surveyed(site, target, description) => self.take_description(site, target, description),
                Outcome::LookedUp(lookup) => self.take_lookup(lookup),
            }
            next = self.jobs.next_ready();
        }
    }

    /// Records what is known only when nothing is left to do.
    pub fn finish(mut self) {
        if !self.too_deep.is_subset(&self.taken) {
            self.hit_limit(format_args!("depth {}", self.options.max_depth));
        }
        let is_read = |url: &Url| self.taken.contains(url) && !self.unread.contains(url);
        for (document, problem) in self.collections.shortfalls(is_read) {
            self.logbook.failed(document, problem);
        }
        self.logbook.finish(self.access.members().len() > 1);
    }

    fn read_other_sources(&mut self) {
        for (url, store) in std::mem::take(&mut *self.access.sources.documents.unvisited.lock()) {
            let members = self.collections.take_from_source(&url, &store);
            self.meet_parts(&members, url.as_str(), 1);
            self.follow(store.iter().map(Into::into), url.as_str(), 1);
            self.take_as_read(url);
        }
        if self.options.reachability == Reachability::None {
            return;
        }
        for (nodes, source) in self.results.read() {
            let depth = nodes.iter().filter_map(|id| self.met.get(id)).map(|(depth, _)| *depth).min().unwrap_or(0);
            for id in nodes {
                if !self.met.contains_key(&id)
                    && let Some(Term::NamedNode(iri)) = { self.access.context.terms.read().owned(id) }
                {
                    self.meet(iri.as_ref(), Some(&self.access.context.journal.url(source)), depth + 1, Promise::Needed);
                }
            }
        }
        self.results.demand();
    }

    fn follow<'t>(&mut self, triples: impl Iterator<Item = TripleRef<'t>>, found_in: &str, depth: u32) {
        for triple in triples {
            for (iri, promise) in self.rules.links(triple) {
                self.meet(iri, Some(found_in), depth, promise);
            }
        }
    }

    /// The other pages and the members of a collection are wanted whatever the query is.
    fn meet_parts(&mut self, parts: &[NamedNode], found_in: &str, depth: u32) {
        if self.options.reachability != Reachability::None {
            parts.iter().for_each(|part| self.meet(part.as_ref(), Some(found_in), depth, Promise::Recommended));
        }
    }

    fn meet(&mut self, iri: NamedNodeRef<'_>, found_in: Option<&str>, depth: u32, promise: Promise) {
        let id = self.access.context.terms.intern(TermRef::from(iri));
        let rank = if self.options.limits_depth() { depth } else { depth.saturating_add(promise as u32) };
        let known = self.met.get(&id).copied();
        if known.is_some_and(|(_, best)| best <= rank) || self.has_hit_limit {
            return;
        }
        let iri = iri.as_str();
        if found_in.is_some() && is_built_in(iri) || !self.options.accepts(&Link { target: iri, found_in, depth }) {
            return;
        }
        self.met.insert(id, (depth, rank));
        if depth <= self.options.max_depth {
            self.results.want(id);
        }
        let Some(mut url) = Url::parse(iri).ok().filter(|url| matches!(url.scheme(), "http" | "https")) else {
            if known.is_none() && (iri.starts_with("file:") || self.options.seeds.iter().any(|seed| seed == iri)) {
                self.logbook.not_followed(iri, "only http and https are fetched");
            }
            return;
        };
        url.set_fragment(None);
        self.access.context.terms.memory.charge("the links of a traversal", LINK_BYTES + 3 * iri.len());
        if depth > self.options.max_depth {
            self.too_deep.insert(url);
            return;
        }
        let trust =
            if found_in.is_none() && !self.access.context.query.is_untrusted { Trust::User } else { Trust::Remote };
        let target =
            Target { iri: iri.into(), url: without_userinfo(url), depth, rank, trust, is_unknown_to_endpoints: false };
        let site = self.frontier.site(&target.url);
        if let Some(target) = self.offer_to_publishers(site, target) {
            self.frontier.push(site, target);
        }
    }

    /// Gives the target back if it is for no endpoint, and its document has yet to be read.
    fn offer_to_publishers(&mut self, site: Site, target: Target) -> Option<Target> {
        if self.options.looks_for_endpoints() && !target.is_unknown_to_endpoints {
            let link = |url: &Url| {
                self.options.accepts(&Link { target: url.as_str(), found_in: Some(&target.iri), depth: target.depth })
            };
            let publishers = self.publishers.of(site, &target.iri, link);
            if !publishers.is_empty() {
                self.publishers.enqueue(publishers, target);
                return None;
            }
        }
        (!self.taken.contains(&target.url)).then_some(target)
    }

    fn start_jobs(&mut self) {
        while self.jobs.len() < self.options.concurrency && !self.has_hit_limit {
            let may_start = self.frontier.next_rank().is_some_and(|rank| self.may_start(rank));
            let Some((site, target)) = may_start.then(|| self.frontier.pop()).flatten() else { break };
            self.level = target.rank;
            if !self.start_reading(site, target) {
                self.frontier.finish(site);
            }
        }
        while self.publishers.has_due() && self.spend_lookup() {
            self.jobs.look_up(self.publishers.next_lookup(self.rules.linking_predicates()));
        }
    }

    fn may_start(&self, rank: u32) -> bool {
        !self.options.limits_depth() || rank <= self.level || self.jobs.is_empty() && !self.publishers.has_due()
    }

    /// Tells whether the target's document is being fetched.
    fn start_reading(&mut self, site: Site, target: Target) -> bool {
        let Some(target) = self.offer_to_publishers(site, target) else { return false };
        if self.options.looks_for_endpoints() && self.lookups_left > 0 && self.surveyed_sites.insert(site) {
            if let Ok(url) = target.url.join("/.well-known/void") {
                self.survey(site, url, None);
            }
            self.frontier.push(site, target);
            return false;
        }
        if !self.spend_lookup() {
            return false;
        }
        self.taken.insert(target.url.clone());
        self.jobs.read(site, self.logbook.source(site, &target.url).1.clone(), target);
        true
    }

    fn survey(&mut self, site: Site, url: Url, reason: Option<Target>) {
        if self.descriptions.insert(url.clone()) {
            self.frontier.hold(site);
            let meter = self.logbook.source(site, reason.as_ref().map_or(&url, |target| &target.url)).1.clone();
            self.jobs.survey(site, meter, url, reason);
        }
    }

    fn take_document(&mut self, site: Site, target: Target, outcome: Result<Document, DocumentError>) {
        self.frontier.finish(site);
        let mut document = match outcome {
            Ok(document) => document,
            Err(DocumentError::ByteLimit) => return self.hit_limit(format_args!("{} bytes", self.options.max_bytes)),
            Err(error) => {
                let is_seed = self.options.seeds.iter().any(|seed| seed == &*target.iri);
                if !matches!(error, DocumentError::AlreadyRead | DocumentError::Filtered) {
                    self.unread.insert(target.url.clone());
                }
                return self.logbook.not_read(&target, is_seed, &error);
            }
        };
        let source = self.logbook.read(site, &target, &document);
        self.taken.insert(document.url.clone());
        if let Some(form) = SearchForm::of(&document).filter(|_| self.options.looks_for_endpoints()) {
            if self.fragment_servers.insert(form.url([None; 3], None)) {
                let trust = target.trust.after_redirect(&target.url, &document.url);
                self.access.add(self.access.sources.open_fragments(form, &document.url, trust));
            }
            return;
        }
        let parts = self.collections.take(&target, &mut document);
        let (found_in, depth) = (document.url.as_str(), target.depth + 1);
        self.feed.push(source, found_in, &document.quads);
        self.meet_parts(&parts, found_in, depth);
        for (iri, promise) in self.rules.registered(&document.quads) {
            self.meet(iri, Some(found_in), depth, promise);
        }
        if self.options.looks_for_endpoints() && !target.is_unknown_to_endpoints && !self.has_hit_limit {
            for url in descriptions_named_by(&document) {
                if self.options.accepts(&Link { target: url.as_str(), found_in: Some(found_in), depth }) {
                    self.survey(site, url, Some(target.clone()));
                }
            }
            if let Some(description) = Directory::within(&document.quads) {
                self.learn(site, Some(target), description);
            }
        }
        self.follow(document.quads.iter().map(|quad| quad.as_ref().into()), found_in, depth);
    }

    fn take_description(&mut self, site: Site, reason: Option<Target>, description: Option<Directory>) {
        self.frontier.release(site);
        description.into_iter().for_each(|description| self.learn(site, reason.clone(), description));
    }

    /// The IRI whose document told of an endpoint is looked up there too, so that the endpoint joins.
    fn learn(&mut self, site: Site, reason: Option<Target>, description: Directory) {
        if self.publishers.learn(site, description) {
            reason.and_then(|target| self.offer_to_publishers(site, target));
        }
    }

    fn take_lookup(&mut self, lookup: Lookup) {
        self.publishers.finish(&lookup);
        let depths: FxHashMap<&str, u32> = lookup.targets.iter().map(|target| (&*target.iri, target.depth)).collect();
        for (publisher, answer) in lookup.publishers.iter().zip(&lookup.answers) {
            let publisher = self.publishers.get(*publisher).clone();
            let url = publisher.endpoint.url();
            match answer {
                Ok(known) => {
                    super::join(self.access, &publisher.endpoint, publisher.name.as_deref(), None, None);
                    for triple in &known.links {
                        let NamedOrBlankNode::NamedNode(subject) = &triple.subject else { continue };
                        let depth = depths.get(subject.as_str()).map_or(1, |depth| depth + 1);
                        self.follow([triple.as_ref()].into_iter(), url.as_str(), depth);
                    }
                }
                Err(error) if error.is_budget_exhausted() => {}
                Err(error) => self
                    .access
                    .context
                    .journal
                    .note(format!("Documents were read in place of the endpoint {url}: {error}.")),
            }
        }
        for target in lookup.targets {
            let is_known = lookup.answers.iter().flatten().any(|known| known.subjects.contains(&*target.iri));
            if is_known {
                self.logbook.reached(&target);
                self.collections.found_at_endpoint(&target.iri);
            } else if !self.taken.contains(&target.url) {
                let site = self.frontier.site(&target.url);
                self.frontier.push(site, Target { is_unknown_to_endpoints: true, ..target });
            }
        }
    }

    fn take_as_read(&mut self, url: Url) {
        self.jobs.reader.mark_read(&url);
        self.taken.insert(url);
    }

    fn spend_lookup(&mut self) -> bool {
        if self.lookups_left == 0 {
            self.hit_limit(format_args!("{} documents", self.options.max_documents));
        }
        self.lookups_left = self.lookups_left.saturating_sub(1);
        !self.has_hit_limit
    }

    fn hit_limit(&mut self, limit: impl std::fmt::Display) {
        if !std::mem::replace(&mut self.has_hit_limit, true) {
            self.logbook.limit_hit(limit);
        }
    }
}
