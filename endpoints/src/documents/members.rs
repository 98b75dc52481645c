//! The members of a paged collection. Several pages may have the same, and a TREE may describe them elsewhere.

use super::labels::label_by_content;
use super::shapes::Focus;
use super::subjects::{Subjects, graph_of};
use oxrdf::{NamedNode, NamedNodeRef, Quad, Term, TermRef};
use rustc_hash::FxHashSet;

/// Leads from a TREE's collection to each of its members.
pub const TREE_MEMBER: &str = "https://w3id.org/tree#member";
const MEMBERSHIP: [&str; 9] = [
    TREE_MEMBER,
    "http://www.w3.org/ns/hydra/core#member",
    "https://www.w3.org/ns/activitystreams#items",
    "http://www.w3.org/ns/ldp#contains",
    "http://www.w3.org/ns/ldp#member",
    "http://www.w3.org/2000/01/rdf-schema#member",
    "http://www.w3.org/ns/dcat#dataset",
    "http://schema.org/itemListElement",
    "https://schema.org/itemListElement",
];
/// By which an LDP container names a predicate of its own for that.
const HAS_MEMBER_RELATION: &str = "http://www.w3.org/ns/ldp#hasMemberRelation";

/// The members that one page lists.
#[derive(Debug, Default)]
pub struct PageMembers {
    members: FxHashSet<Term>,
    collections: FxHashSet<Term>,
}

impl PageMembers {
    /// Those of a page.
    pub fn listed_in(quads: &[Quad]) -> Self {
        let declared = quads.iter().filter(|quad| quad.predicate.as_str() == HAS_MEMBER_RELATION);
        let declared: FxHashSet<_> = declared.map(|quad| quad.object.as_ref()).collect();
        let is_listing = |quad: &&Quad| {
            MEMBERSHIP.contains(&quad.predicate.as_str()) || declared.contains(&quad.predicate.as_ref().into())
        };
        let (mut found, mut subjects) = (Self::default(), None);
        for quad in quads.iter().filter(is_listing) {
            let object = quad.object.as_ref();
            let list = object.is_blank_node().then(|| subjects.get_or_insert_with(|| Subjects::of(quads)).list(object));
            found.members.extend(list.flatten().unwrap_or_else(|| vec![object]).into_iter().map(TermRef::into_owned));
            found.collections.insert(quad.subject.clone().into());
        }
        found
    }

    /// One that was read from a document of its own.
    pub fn only(member: NamedNode) -> Self {
        Self { members: FxHashSet::from_iter([member.into()]), ..Self::default() }
    }

    /// Each of them.
    pub fn iter(&self) -> impl Iterator<Item = TermRef<'_>> {
        self.members.iter().map(Term::as_ref)
    }

    /// Those with a name that are not `lacking` anything.
    pub fn without<'a>(&'a self, lacking: &'a [Focus]) -> impl Iterator<Item = TermRef<'a>> {
        let lacking: FxHashSet<TermRef<'_>> = lacking.iter().map(|focus| focus.node.as_ref().into()).collect();
        self.iter().filter(move |member| member.is_named_node() && !lacking.contains(member))
    }

    /// Gives the blank nodes that describe them the labels which they have on every other page in `scope`.
    ///
    /// A member that is a blank node itself has no name by which it could be known again, and is left alone.
    pub fn label(&self, quads: &mut [Quad], scope: &str) {
        if self.members.is_empty() {
            return;
        }
        let members: FxHashSet<_> = self.iter().collect();
        let collections: FxHashSet<_> = self.collections.iter().map(Term::as_ref).collect();
        let reached = Subjects::of(quads).reached_from(self.iter(), |node| !collections.contains(&node));
        let described: FxHashSet<_> = reached.into_iter().filter(TermRef::is_named_node).map(Term::from).collect();
        let described: FxHashSet<_> = described.iter().map(Term::as_ref).collect();
        let is_member = |term: TermRef<'_>| term.is_named_node() && members.contains(&term);
        let may_repeat = |cluster: &[&Quad]| {
            let is_owned = |quad: &&Quad| {
                described.contains(&quad.subject.as_ref().into()) || graph_of(quad).is_some_and(is_member)
            };
            cluster.iter().all(|quad| quad.subject.is_blank_node() || is_owned(quad))
                && cluster.iter().any(|quad| is_owned(quad) || is_member(quad.object.as_ref()))
        };
        label_by_content(quads, scope, |graph| is_member(graph.into()), may_repeat);
    }
}

/// What a document says of `node`: its triples, its graph, and those of the nodes that they lead to.
pub fn description_of(node: NamedNodeRef<'_>, quads: &[Quad]) -> Vec<Quad> {
    let lists = quads.iter().filter(|quad| quad.predicate.as_str() == TREE_MEMBER);
    let collections: FxHashSet<TermRef<'_>> = lists.map(|quad| quad.subject.as_ref().into()).collect();
    let subjects = Subjects::of(quads);
    let reached = subjects.reached_from([node.into()], |node| !collections.contains(&node));
    reached.into_iter().flat_map(|node| subjects.about(node)).cloned().collect()
}
