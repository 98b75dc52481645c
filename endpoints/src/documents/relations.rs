//! What the [relations](https://w3id.org/tree/specification#relations) of a TREE say of the members behind a link.

use super::subjects::Subjects;
use oxrdf::vocab::rdf;
use oxrdf::{Literal, NamedNode, Quad, Term, TermRef};
use std::collections::HashMap;
use url::Url;

pub(super) const NODE: &str = "https://w3id.org/tree#node";
const PATH: &str = "https://w3id.org/tree#path";
const VALUE: &str = "https://w3id.org/tree#value";
const IN_LANGUAGE: [&str; 2] = ["http://www.w3.org/ns/shacl#inLanguage", "http://www.w3.org/ns/shacl#languageIn"];

/// How a value stands to a given one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the variants bear the specification's names")]
pub enum Comparator {
    LessThan,
    LessThanOrEqualTo,
    EqualTo,
    GreaterThanOrEqualTo,
    GreaterThan,
    Prefix,
}

/// A condition that the members behind a link meet.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Relation {
    /// The predicates that lead from a member to its value.
    pub path: Vec<NamedNode>,
    /// How that stands to `value`.
    pub comparator: Comparator,
    /// The bound.
    pub value: Literal,
}

impl Relation {
    /// Those of a page, by the page that they lead to. One that is not understood says nothing, and is left out.
    pub(super) fn all_in(url: &Url, quads: &[Quad]) -> HashMap<Url, Vec<Self>> {
        let (mut found, mut subjects) = (HashMap::<Url, Vec<Self>>::new(), None);
        for link in quads.iter().filter(|quad| quad.predicate.as_str() == NODE) {
            let relation =
                Self::read(link.subject.as_ref().into(), subjects.get_or_insert_with(|| Subjects::of(quads)));
            if let Term::NamedNode(node) = &link.object
                && let Ok(page) = url.join(node.as_str())
            {
                found.entry(page).or_default().extend(relation);
            }
        }
        // Nodes that share a document have a condition each, and none holds of the whole.
        let parts: Vec<_> = found.keys().filter(|page| page.fragment().is_some()).cloned().collect();
        for mut page in parts {
            found.remove(&page);
            page.set_fragment(None);
            found.remove(&page);
        }
        found.retain(|_, relations| !relations.is_empty());
        found
    }

    fn read<'a>(relation: TermRef<'a>, subjects: &Subjects<'a>) -> Option<Self> {
        let kinds = subjects.objects(relation, rdf::TYPE.as_str());
        let comparators: Vec<_> = kinds.into_iter().filter_map(Comparator::named).collect();
        let ([comparator], TermRef::Literal(value)) = (&comparators[..], subjects.object(relation, VALUE)?) else {
            return None;
        };
        let path = subjects.path(subjects.object(relation, PATH)?)?;
        let is_for_all = IN_LANGUAGE.iter().all(|predicate| subjects.objects(relation, predicate).is_empty());
        is_for_all.then(|| Self { path, comparator: *comparator, value: value.into_owned() })
    }
}

impl Comparator {
    fn named(class: TermRef<'_>) -> Option<Self> {
        let TermRef::NamedNode(class) = class else { return None };
        Some(match class.as_str().strip_prefix("https://w3id.org/tree#")?.strip_suffix("Relation")? {
            "LessThan" => Self::LessThan,
            "LessThanOrEqualTo" => Self::LessThanOrEqualTo,
            "EqualTo" => Self::EqualTo,
            "GreaterThanOrEqualTo" => Self::GreaterThanOrEqualTo,
            "GreaterThan" => Self::GreaterThan,
            "Prefix" => Self::Prefix,
            _ => return None,
        })
    }
}
