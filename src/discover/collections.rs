//! The paged collections that a traversal comes to. Each is whole only with its other pages and all its members.

use super::frontier::Target;
use crate::context::Context;
use crate::source::TRAVERSAL_SCOPE;
use crate::terms::Id;
use oxrdf::{NamedNode, NamedNodeRef, Quad, QuadRef};
use rustc_hash::FxHashSet;
use sluff_endpoints::documents::{Document, PageMembers, Shapes, TREE_MEMBER, TREE_SHAPE};
use sluff_endpoints::http::{Url, printable_excerpt, without_userinfo};
use sluff_endpoints::memory::DOCUMENTS;
use sluff_endpoints::store::MemoryStore;
use std::collections::HashSet;

pub(super) struct Collections<'a> {
    context: &'a Context,
    /// Documents, each with what it goes on in.
    parts: Vec<(Url, Part)>,
    later_pages: HashSet<Url>,
    earlier_pages: HashSet<Url>,
    shapes: Shapes,
    members: FxHashSet<Id>,
    /// Those that a page or an endpoint has whole.
    described: FxHashSet<Id>,
}

enum Part {
    Page(Url),
    Member(NamedNode),
}

impl<'a> Collections<'a> {
    pub fn new(context: &'a Context) -> Self {
        let (parts, later_pages, earlier_pages, shapes, members, described) = Default::default();
        Self { context, parts, later_pages, earlier_pages, shapes, members, described }
    }

    /// Takes the document of `target`, so that a member which it repeats counts once. Gives where it goes on.
    pub fn take(&mut self, target: &Target, document: &mut Document) -> Vec<NamedNode> {
        let (asked, iri) = (&target.url, NamedNode::new_unchecked(&*target.iri));
        let Document { url, quads, other_pages, .. } = document;
        // The page before a later one has been read, perhaps under another name.
        let earlier = other_pages.earlier.iter().filter(|_| !self.later_pages.contains(asked));
        let mut parts: Vec<_> = other_pages.later.iter().chain(earlier).cloned().map(Part::Page).collect();
        let is_page = other_pages.iter().next().is_some()
            || self.later_pages.contains(asked)
            || self.earlier_pages.contains(asked)
            || quads.iter().any(|quad| quad.predicate.as_str() == TREE_MEMBER);
        if is_page {
            self.later_pages.extend(other_pages.later.iter().cloned());
            self.earlier_pages.extend(other_pages.earlier.iter().cloned());
            let members = PageMembers::listed_in(quads);
            parts.extend(self.lacking(&members, quads));
            members.label(quads, TRAVERSAL_SCOPE);
        } else if self.members.contains(&self.context.terms.intern(&iri)) {
            PageMembers::only(iri).label(quads, TRAVERSAL_SCOPE);
        }
        self.record(url, parts)
    }

    /// Takes a page that a source has read, and gives the members to look up. The source reads on by itself.
    pub fn take_from_source(&mut self, url: &Url, page: &MemoryStore) -> Vec<NamedNode> {
        let is_used = |name| page.count(None, Some(NamedNodeRef::new_unchecked(name).into()), None, None) > 0;
        if !is_used(TREE_MEMBER) && !is_used(TREE_SHAPE) {
            return Vec::new();
        }
        let quads: Vec<_> = page.iter().map(QuadRef::into_owned).collect();
        let parts = self.lacking(&PageMembers::listed_in(&quads), &quads);
        self.record(url, parts)
    }

    fn lacking(&mut self, members: &PageMembers, quads: &[Quad]) -> Vec<Part> {
        let (lacking, terms) = (self.shapes.lacking_in_page(quads), &self.context.terms);
        self.members.extend(members.without(&[]).map(|member| terms.intern(member)));
        self.described.extend(members.without(&lacking).map(|member| terms.intern(member)));
        lacking.into_iter().map(|focus| Part::Member(focus.node)).collect()
    }

    fn record(&mut self, url: &Url, parts: Vec<Part>) -> Vec<NamedNode> {
        let links: Vec<_> = parts.iter().map(|part| NamedNode::new_unchecked(part.iri())).collect();
        let bytes = |link: &NamedNode| size_of::<(Url, Part)>() + url.as_str().len() + link.as_str().len();
        self.context.terms.memory.charge(DOCUMENTS, links.iter().map(bytes).sum());
        self.parts.extend(parts.into_iter().map(|part| (url.clone(), part)));
        links
    }

    pub fn found_at_endpoint(&mut self, iri: &str) {
        self.described.insert(self.context.terms.intern(NamedNodeRef::new_unchecked(iri)));
    }

    /// The documents that are not whole, each with its first reason.
    pub fn shortfalls(&self, is_read: impl Fn(&Url) -> bool) -> Vec<(&Url, String)> {
        let has_document = |member: &NamedNode| {
            Url::parse(member.as_str().split('#').next().unwrap_or_default())
                .is_ok_and(|url| is_read(&without_userinfo(url)))
        };
        let problem = |part: &Part| match part {
            Part::Page(page) => (!is_read(page)).then(|| format!("it is one page of several, and {page} was not read")),
            Part::Member(member) => (!self.described.contains(&self.context.terms.intern(member))
                && !has_document(member))
            .then(|| format!("its member {} was not read", printable_excerpt(member.as_str()))),
        };
        let mut found: Vec<_> = self.parts.iter().filter_map(|(url, part)| Some((url, problem(part)?))).collect();
        found.dedup_by_key(|(url, _)| *url);
        found
    }
}

impl Part {
    fn iri(&self) -> &str {
        match self {
            Self::Page(url) => url.as_str(),
            Self::Member(iri) => iri.as_str(),
        }
    }
}
