//! What a traversal tells the report.
//!
//! Traffic is booked by origin. A document is a source of its own only where it has to be named: if it failed, or for
//! provenance.

use super::frontier::{Site, Target};
use crate::access::Access;
use crate::{Cause, Event, SourceKind};
use rustc_hash::FxHashMap;
use sluff_endpoints::documents::{Document, DocumentError};
use sluff_endpoints::http::{Meter, Url, printable_excerpt, without_keys};
use sluff_planner::statistics::SourceId;
use std::fmt::Display;

/// So many links that led nowhere are named. The others are counted.
const NAMED_LINKS: u64 = 20;

pub(super) struct Logbook<'a> {
    access: &'a Access,
    sites: FxHashMap<Site, (SourceId, Meter)>,
    documents: u64,
    fruitless_links: u64,
    warnings: u64,
    /// Of the links found on the way: how many led to data, and how many were refused.
    followed_links: u64,
    refused_links: u64,
}

impl<'a> Logbook<'a> {
    pub fn new(access: &'a Access) -> Self {
        Self {
            access,
            sites: FxHashMap::default(),
            documents: 0,
            fruitless_links: 0,
            warnings: 0,
            followed_links: 0,
            refused_links: 0,
        }
    }

    pub fn source(&mut self, site: Site, url: &Url) -> &(SourceId, Meter) {
        let add =
            || self.access.context.journal.add_source(&url.origin().ascii_serialization(), None, SourceKind::Document);
        self.sites.entry(site).or_insert_with(add)
    }

    /// Gives the source that the document's triples are credited to.
    pub fn read(&mut self, site: Site, target: &Target, document: &Document) -> SourceId {
        let journal = &self.access.context.journal;
        self.reached(target);
        self.documents += 1;
        journal.emit(|| Event::DocumentFetched {
            url: without_keys(document.url.as_str()),
            triples: document.quads.len(),
        });
        if let Some(warning) = &document.warning {
            self.warnings += 1;
            if self.warnings <= NAMED_LINKS {
                journal.note(format!("In {}, {warning}.", document.url));
            }
        }
        match &document.problem {
            Some(problem) => self.failed(&document.url, problem),
            None if self.access.context.query.has_provenance => {
                journal.add_source(document.url.as_str(), None, SourceKind::Document).0
            }
            None => self.source(site, &target.url).0,
        }
    }

    /// Records that a document or an endpoint had data of the target.
    pub fn reached(&mut self, target: &Target) {
        self.followed_links += u64::from(target.depth > 0);
    }

    /// The user asked for a seed by name, so whatever keeps it from being read is a failure.
    pub fn not_read(&mut self, target: &Target, is_seed: bool, error: &DocumentError) {
        let url = &target.url;
        match error {
            DocumentError::AlreadyRead | DocumentError::Filtered | DocumentError::ByteLimit => {}
            DocumentError::Dead(cause) if !is_seed => self.fruitless(format_args!("Dead link: {url} ({cause})")),
            DocumentError::Disallowed | DocumentError::Forbidden(_) | DocumentError::NeedsLogin(_) if !is_seed => {
                self.refused_links += u64::from(target.depth > 0);
                self.not_followed(url.as_str(), error);
            }
            // The stopper reports that, and no document is to blame.
            _ if self.access.context.journal.budget.is_exhausted() => {}
            _ => drop(self.failed(url, error)),
        }
    }

    pub fn not_followed(&mut self, link: &str, reason: impl Display) {
        self.fruitless(format_args!("Not followed: {} ({reason})", printable_excerpt(link)));
    }

    pub fn failed(&self, url: &Url, problem: impl Display) -> SourceId {
        let (source, _) = self.access.context.journal.add_source(url.as_str(), None, SourceKind::Document);
        self.access.context.journal.source_failed(source, problem);
        source
    }

    pub fn limit_hit(&self, limit: impl Display) {
        self.access
            .context
            .journal
            .fail(Cause::TraversalLimit, format!("Traversal hit its limit of {limit}, and left links unfollowed."));
    }

    /// A traversal that got nowhere has shown nothing of what the web holds.
    pub fn finish(&self, has_other_sources: bool) {
        let fail =
            |what: &str| self.access.context.journal.fail(Cause::LinksRefused, format!("Traversal could {what}."));
        if self.documents == 0 && self.fruitless_links > 0 && !has_other_sources {
            fail("read none of the addresses that it started from");
        } else if self.refused_links > 0 && self.followed_links == 0 {
            fail("follow none of the links that it found");
        }
    }

    fn fruitless(&mut self, note: impl Display) {
        self.fruitless_links += 1;
        if self.fruitless_links <= NAMED_LINKS {
            self.access.context.journal.note(format!("{note}."));
        }
    }
}

impl Drop for Logbook<'_> {
    fn drop(&mut self) {
        if self.fruitless_links > NAMED_LINKS {
            self.access
                .context
                .journal
                .note(format!("{} more links were dead or not followed.", self.fruitless_links - NAMED_LINKS));
        }
        if self.warnings > NAMED_LINKS {
            let more = self.warnings - NAMED_LINKS;
            self.access.context.journal.note(format!("{more} more documents had such flaws."));
        }
        let noun = if self.documents == 1 { "document" } else { "documents" };
        self.access
            .context
            .journal
            .note(format!("Traversal read {} {noun}; the answer is over what it reached.", self.documents));
    }
}
