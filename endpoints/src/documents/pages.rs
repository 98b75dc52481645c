//! The links by which a document says that it is one page of several.

use super::links::TypedLink;
use oxrdf::{Quad, Term};
use url::Url;

/// The predicates of Hydra, TREE, LDP, XHTML and ActivityStreams that lead to another page.
const PAGING: [&str; 10] = [
    "http://www.w3.org/ns/hydra/core#next",
    "http://www.w3.org/ns/hydra/core#nextPage",
    "http://www.w3.org/ns/hydra/core#previous",
    "http://www.w3.org/ns/hydra/core#previousPage",
    "https://w3id.org/tree#node",
    "http://www.w3.org/ns/ldp#nextPage",
    "http://www.w3.org/1999/xhtml/vocab#next",
    "https://www.w3.org/ns/activitystreams#first",
    "https://www.w3.org/ns/activitystreams#next",
    "https://www.w3.org/ns/activitystreams#prev",
];

/// The other pages that the document at `url` names, in its quads or its `Link` headers.
pub(super) fn other_pages(url: &Url, quads: &[Quad], links: &[TypedLink]) -> Vec<Url> {
    let stated =
        quads.iter().filter(|quad| PAGING.contains(&quad.predicate.as_str())).filter_map(|quad| match &quad.object {
            Term::NamedNode(page) => url.join(page.as_str()).ok(),
            Term::Literal(page) => url.join(page.value()).ok(),
            _ => None,
        });
    let linked =
        links.iter().filter(|link| ["next", "prev", "previous"].iter().any(|relation| link.has_relation(relation)));
    let mut pages: Vec<_> = stated.chain(linked.map(|link| link.target.clone())).collect();
    pages.iter_mut().for_each(|page| page.set_fragment(None));
    pages.retain(|page| page != url && matches!(page.scheme(), "http" | "https"));
    pages.sort();
    pages.dedup();
    pages
}
