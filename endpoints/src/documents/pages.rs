//! The links by which a document says that it is one page of several.

use super::links::TypedLink;
use oxrdf::{Quad, Term};
use url::Url;

/// The predicates of Hydra, TREE, LDP, XHTML and ActivityStreams that lead on to another page.
const ONWARD: [&str; 8] = [
    "http://www.w3.org/ns/hydra/core#next",
    "http://www.w3.org/ns/hydra/core#nextPage",
    "https://w3id.org/tree#node",
    "https://w3id.org/tree#view",
    "http://www.w3.org/ns/ldp#nextPage",
    "http://www.w3.org/1999/xhtml/vocab#next",
    "https://www.w3.org/ns/activitystreams#first",
    "https://www.w3.org/ns/activitystreams#next",
];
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
}

impl Pages {
    /// Of the document at `url`, from its quads and its typed links.
    pub(super) fn of(url: &Url, quads: &[Quad], links: &[TypedLink]) -> Self {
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
        let (mut later, earlier) = (named(&ONWARD, &["next"]), named(&BACK, &["prev", "previous"]));
        // A collection with members of its own is its first page, under another name.
        if later.is_empty() && earlier.is_empty() && !quads.iter().any(|quad| quad.predicate.as_str() == MEMBER) {
            later = named(&FIRST, &[]);
        }
        Self { later, earlier }
    }

    /// All of them.
    pub fn iter(&self) -> impl Iterator<Item = &Url> {
        self.later.iter().chain(&self.earlier)
    }
}
