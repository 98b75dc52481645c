//! What a traversal tells the report.
//!
//! Traffic is booked by origin. A document is a source of its own only where it has to be named: if it failed, or for
//! provenance.

use super::frontier::Site;
use crate::run::Run;
use crate::{Cause, Event, SourceKind};
use rustc_hash::FxHashMap;
use sluff_endpoints::documents::{Document, DocumentError};
use sluff_endpoints::http::{Meter, Url, printable_excerpt};
use std::fmt::Display;

/// So many links that led nowhere are named. The others are counted.
const NAMED_LINKS: u64 = 20;

pub(super) struct Logbook<'a> {
    run: &'a Run,
    sites: FxHashMap<Site, (usize, Meter)>,
    documents: u64,
    fruitless_links: u64,
    warnings: u64,
}

impl<'a> Logbook<'a> {
    pub fn new(run: &'a Run) -> Self {
        Self { run, sites: FxHashMap::default(), documents: 0, fruitless_links: 0, warnings: 0 }
    }

    pub fn source(&mut self, site: Site, url: &Url) -> &(usize, Meter) {
        let add = || self.run.journal.add_source(&url.origin().ascii_serialization(), None, SourceKind::Document);
        self.sites.entry(site).or_insert_with(add)
    }

    /// Gives the source that the document's triples are credited to.
    pub fn read(&mut self, site: Site, asked: &Url, document: &Document) -> usize {
        let journal = &self.run.journal;
        self.documents += 1;
        journal.emit(|| Event::DocumentFetched { url: document.url.to_string(), triples: document.quads.len() });
        if let Some(warning) = &document.warning {
            self.warnings += 1;
            if self.warnings <= NAMED_LINKS {
                journal.note(format!("In {}, {warning}.", document.url));
            }
        }
        match &document.problem {
            Some(problem) => self.failed(&document.url, problem),
            None if self.run.query.has_provenance => {
                journal.add_source(document.url.as_str(), None, SourceKind::Document).0
            }
            None => self.source(site, asked).0,
        }
    }

    pub fn not_read(&mut self, url: &Url, error: &DocumentError) {
        match error {
            DocumentError::AlreadyRead | DocumentError::Filtered | DocumentError::ByteLimit => {}
            DocumentError::Dead(cause) => self.fruitless(format_args!("Dead link: {url} ({cause})")),
            DocumentError::Disallowed | DocumentError::Forbidden(_) => self.not_followed(url.as_str(), error),
            // The stopper reports that, and no document is to blame.
            _ if self.run.journal.budget.is_exhausted() => {}
            _ => drop(self.failed(url, error)),
        }
    }

    pub fn not_followed(&mut self, link: &str, reason: impl Display) {
        self.fruitless(format_args!("Not followed: {} ({reason})", printable_excerpt(link)));
    }

    pub fn failed(&self, url: &Url, problem: impl Display) -> usize {
        let (source, _) = self.run.journal.add_source(url.as_str(), None, SourceKind::Document);
        self.run.journal.source_failed(source, problem);
        source
    }

    pub fn limit_hit(&self, limit: impl Display) {
        self.run
            .journal
            .fail(Cause::TraversalLimit, format!("Traversal hit its limit of {limit}, and left links unfollowed."));
    }

    fn fruitless(&mut self, note: impl Display) {
        self.fruitless_links += 1;
        if self.fruitless_links <= NAMED_LINKS {
            self.run.journal.note(format!("{note}."));
        }
    }
}

impl Drop for Logbook<'_> {
    fn drop(&mut self) {
        if self.fruitless_links > NAMED_LINKS {
            self.run
                .journal
                .note(format!("{} more links were dead or not followed.", self.fruitless_links - NAMED_LINKS));
        }
        let noun = if self.documents == 1 { "document" } else { "documents" };
        self.run.journal.note(format!("Traversal read {} {noun}; the answer is over what it reached.", self.documents));
    }
}
