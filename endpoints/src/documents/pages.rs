//! The links by which a document says that it is one page of several.

use super::links::TypedLink;
use super::members::TREE_MEMBER;
use super::relations::{NODE, Relation};
use crate::store::MemoryStore;
use oxrdf::{NamedNodeRef, Quad, Term};
use std::collections::HashMap;
use url::Url;

/// The predicates of Hydra, TREE, LDP, XHTML and ActivityStreams that lead on to another page.
const ONWARD: [&str; 8] = [
    "http://www.w3.org/ns/hydra/core#next",
    "http://www.w3.org/ns/hydra/core#nextPage",
    NODE,
    "https://w3id.org/tree#view",
    "http://www.w3.org/ns/ldp#nextPage",
    XHTML_NEXT,
    "https://www.w3.org/ns/activitystreams#first",
    "https://www.w3.org/ns/activitystreams#next",
];
/// In a web page, RDFa makes this of any `rel="next"`.
const XHTML_NEXT: &str = "http://www.w3.org/1999/xhtml/vocab#next";
const BACK: [&str; 3] = [
    "http://www.w3.org/ns/hydra/core#previous",
    "http://www.w3.org/ns/hydra/core#previousPage",
    "https://www.w3.org/ns/activitystreams#prev",
];
const FIRST: [&str; 2] = ["http://www.w3.org/ns/hydra/core#first", "http://www.w3.org/ns/hydra/core#firstPage"];
const MEMBER: &str = "http://www.w3.org/ns/hydra/core#member";

/// The other pages that a document names.
#[derive(Clone, Debug, Default)]
pub struct Pages {
    /// Those after it, or below it in a tree.
    pub later: Vec<Url>,
    /// The one before it.
    pub earlier: Vec<Url>,
    /// What holds of all members behind a later page, where only the relations of a TREE lead there.
    pub relations: HashMap<Url, Vec<Relation>>,
}

impl Pages {
    /// Of the document at `url`, from its quads and its typed links.
    pub(super) fn of(url: &Url, quads: &[Quad], links: &[TypedLink], is_web_page: bool) -> Self {
        let named = |predicates: &[&str], relations: &[&str]| {
            let stated =
                quads.iter().filter(|quad| predicates.contains(&quad.predicate.as_str())).filter_map(
                    |quad| match &quad.object {
                        Term::NamedNode(page) => url.join(page.as_str()).ok(),
                        Term::Literal(page) => url.join(page.value()).ok(),
                        _ => None,
                    },
                );
            let linked = links.iter().filter(|link| relations.iter().any(|relation| link.has_relation(relation)));
            let mut pages: Vec<_> = stated.chain(linked.map(|link| link.target.clone())).collect();
            pages.iter_mut().for_each(|page| page.set_fragment(None));
            pages.retain(|page| page != url && matches!(page.scheme(), "http" | "https"));
            pages.sort();
            pages.dedup();
            pages
        };
        let mut onward = Vec::from_iter(ONWARD.into_iter().filter(|name| !is_web_page || *name != XHTML_NEXT));
        let (mut later, earlier) = (named(&onward, &["next"]), named(&BACK, &["prev", "previous"]));
        // A collection with members of its own is its first page, under another name.
        if later.is_empty() && earlier.is_empty() && !quads.iter().any(|quad| quad.predicate.as_str() == MEMBER) {
            later = named(&FIRST, &[]);
        }
        let mut relations = Relation::all_in(url, quads);
        if !relations.is_empty() {
            onward.retain(|name| *name != NODE);
            named(&onward, &["next"]).iter().for_each(|page| drop(relations.remove(page)));
        }
        Self { later, earlier, relations }
    }

    /// Whether a file that was loaded as a dump is a page of a collection after all.
    pub(super) fn are_named_in(store: &MemoryStore) -> bool {
        let is_used = |name| store.count(None, Some(NamedNodeRef::new_unchecked(name).into()), None, None) > 0;
        ONWARD.into_iter().chain(BACK).chain(FIRST).chain([TREE_MEMBER]).filter(|name| *name != XHTML_NEXT).any(is_used)
    }

    /// Adds those that another form of the same document names.
    pub(super) fn merge(&mut self, other: Self) {
        for (own, more) in [(&mut self.later, other.later), (&mut self.earlier, other.earlier)] {
            own.extend(more);
            own.sort();
            own.dedup();
        }
        self.relations.extend(other.relations);
    }

    /// All of them.
    pub fn iter(&self) -> impl Iterator<Item = &Url> {
        self.later.iter().chain(&self.earlier)
    }
}
