//! Looks up the members that the pages of a TREE name and do not describe.

use super::Failure;
use crate::context::Context;
use crate::terms::Id;
use futures::future::join_all;
use indexmap::IndexMap;
use oxrdf::{NamedNode, Quad};
use rustc_hash::FxHashSet;
use sluff_endpoints::documents::{Document, DocumentError, Focus, PageMembers, Reader, Shapes, description_of};
use sluff_endpoints::http::{Trust, Url, printable_excerpt, without_userinfo};
use sluff_endpoints::memory::{DOCUMENTS, bytes_of_link};
use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

/// The origin's queue decides how many are really in flight.
const LOOKUPS_AT_ONCE: usize = 8;

pub(super) struct Extraction {
    context: Arc<Context>,
    reader: Reader,
    /// Whether anything is to be looked up.
    is_needed: bool,
    shapes: Shapes,
    /// Each with its document, and who chose that address.
    waiting: VecDeque<(Focus, Url, Trust)>,
    asked: FxHashSet<Id>,
    /// The members that some page has whole.
    described: FxHashSet<Id>,
    /// Those that could not be had, unless a later page has them.
    missing: Vec<(Id, Failure)>,
    /// The documents of hash IRIs, which may describe other members too.
    shared: HashMap<Url, Result<Document, DocumentError>>,
}

impl Extraction {
    pub(super) fn new(context: &Arc<Context>, reader: Reader, is_needed: bool) -> Self {
        let (shapes, waiting, asked, described, missing, shared) = Default::default();
        let (context, reader) = (Arc::clone(context), reader.for_members());
        Self { context, reader, is_needed, shapes, waiting, asked, described, missing, shared }
    }

    pub(super) fn take_page(&mut self, page: &Document, members: &PageMembers, trust: Trust) {
        if self.is_needed {
            let (lacking, terms) = (self.shapes.lacking_in_page(&page.quads), &self.context.terms);
            let before = self.described.len();
            self.described.extend(members.without(&lacking).map(|member| terms.intern(member)));
            terms.memory.charge(DOCUMENTS, 2 * size_of::<Id>() * (self.described.len() - before));
            self.want(lacking, &page.url, trust);
        }
    }

    pub(super) fn has_lookups(&self) -> bool {
        !self.waiting.is_empty()
    }

    pub(super) fn has_gaps_in_shapes(&self) -> bool {
        self.shapes.has_gaps()
    }

    /// Looks up the next few, and gives each with its place and its description. Every document counts as a page in `read`.
    pub(super) async fn look_up(
        &mut self,
        read: &mut u64,
        record: impl Fn(&Document),
    ) -> Result<Vec<(Url, NamedNode, Vec<Quad>)>, Failure> {
        let (mut batch, mut unread) = (Vec::new(), IndexMap::new());
        while let Some((_, url, trust)) = self.waiting.front().filter(|_| batch.len() < LOOKUPS_AT_ONCE) {
            if !self.shared.contains_key(url) && !unread.contains_key(url) {
                if *read >= self.context.query.max_pages {
                    break;
                }
                *read += 1;
                unread.insert(url.clone(), *trust);
            }
            batch.extend(self.waiting.pop_front());
        }
        if batch.is_empty() {
            return Err(Failure::of_page_limit(*read));
        }
        let documents = join_all(unread.iter().map(|(url, trust)| self.reader.read(url, *trust, &|_| true))).await;
        documents.iter().flatten().for_each(record);
        self.shared.extend(unread.keys().cloned().zip(documents));
        let found = batch.iter().filter_map(|(focus, url, trust)| self.extract(focus, url, *trust)).collect();
        for (focus, url, _) in &batch {
            if unread.contains_key(url) && !focus.node.as_str().contains('#') {
                self.shared.remove(url);
            }
        }
        Ok(found)
    }

    /// Why members are missing, once all pages are read.
    pub(super) fn shortfall(&self) -> Option<Failure> {
        let mut missing = self.missing.iter().filter(|(member, _)| !self.described.contains(member));
        let first = missing.next()?.1.clone();
        Some(match missing.count() {
            0 => first,
            others => first.during(&format!("{} members are missing", others + 1)),
        })
    }

    fn extract(&mut self, focus: &Focus, url: &Url, trust: Trust) -> Option<(Url, NamedNode, Vec<Quad>)> {
        let described = self.shared.get(url)?.as_ref();
        match described.map(|document| (document.url.clone(), description_of(focus.node.as_ref(), &document.quads))) {
            Ok((place, quads)) if !quads.is_empty() => {
                self.want(self.shapes.lacking_after(focus, &quads), &place, trust.after_redirect(url, &place));
                return Some((place, focus.node.clone(), quads));
            }
            Ok(_) => self.miss(&focus.node, Failure::other("its document says nothing of it")),
            Err(error) => self.miss(&focus.node, Failure::of_document(&self.context, error.clone())),
        }
        None
    }

    fn want(&mut self, lacking: Vec<Focus>, found_in: &Url, trust: Trust) {
        for focus in lacking {
            let id = self.context.terms.intern(&focus.node);
            if self.described.contains(&id) || !self.asked.insert(id) {
                continue;
            }
            match Url::parse(focus.node.as_str()).map(without_userinfo) {
                Ok(mut url) if matches!(url.scheme(), "http" | "https") => {
                    url.set_fragment(None);
                    self.context.terms.memory.charge(DOCUMENTS, bytes_of_link(&url));
                    let trust = trust.after_redirect(found_in, &url);
                    self.waiting.push_back((focus, url, trust));
                }
                _ => self.miss(&focus.node, Failure::other("only http and https are fetched")),
            }
        }
    }

    fn miss(&mut self, member: &NamedNode, failure: Failure) {
        let failure = failure.during(&format!("the member {} was not read", printable_excerpt(member.as_str())));
        self.context.terms.memory.charge(DOCUMENTS, size_of::<(Id, Failure)>() + failure.to_string().len());
        self.missing.push((self.context.terms.intern(member), failure));
    }
}
