//! What the sources have that is nearly what a pattern asks for.

use super::look::Look;
use futures::future::join_all;
use oxrdf::vocab::rdf;
use oxrdf::{Literal, NamedNode, Term};
use sluff_planner::molecule::{Atom, Molecule, Position, QuadPattern};
use std::sync::Arc;

const SAMPLE: usize = 100;
const MAX_SPELLINGS: usize = 8;

/// Of a triple pattern that has no match.
pub(super) async fn of_pattern(look: &Look<'_>, atom: &Atom) -> Option<String> {
    let [QuadPattern { subject, predicate, object, graph }] = &atom.molecule.patterns[..] else { return None };
    let places = [subject, predicate, object].map(|place| place.constant().cloned());
    if graph.is_none() && places == [None, None, None] || atom.molecule.domains.len() > 1 {
        return None;
    }
    let has = async |places: &[Option<Term>; 3], graph| !look.matches(&molecule(places, graph), 1).await.is_empty();
    let in_graphs = graph.is_some();
    let with = |at: usize, term: Option<Term>| {
        std::array::from_fn(|other| if other == at { term.clone() } else { places[other].clone() })
    };
    // The objects that the predicate does have show which tags and datatypes to try.
    let alone = [None, places[1].clone(), None];
    let objects: Vec<_> =
        look.matches(&molecule(&alone, in_graphs), SAMPLE).await.into_iter().filter_map(|mut row| row.pop()?).collect();
    let mut tried = Vec::new();
    for (at, term) in places.iter().enumerate().filter_map(|(at, term)| Some((at, term.as_ref()?))) {
        let others = spellings(term, if at == 2 { &objects } else { &[] });
        tried.extend(
            others
                .into_iter()
                .filter(|other| at == 2 || other.is_named_node())
                .map(|other| (term, with(at, Some(other.clone())), other)),
        );
    }
    let (outcomes, is_elsewhere) =
        futures::join!(join_all(tried.iter().map(|(_, places, _)| has(places, in_graphs))), has(&places, !in_graphs));
    if let Some(((term, _, other), _)) = tried.iter().zip(outcomes).find(|(_, has_match)| *has_match) {
        return Some(format!("There is one with {other} in place of {term}."));
    }
    if is_elsewhere {
        return Some(
            if in_graphs {
                "There is one in the default graph."
            } else {
                "There is one in a named graph, which takes GRAPH or FROM."
            }
            .to_owned(),
        );
    }
    let (what, missing, vocabulary) = match &places {
        [_, Some(Term::NamedNode(predicate)), _] if objects.is_empty() => {
            ("predicate", predicate, look.vocabulary(None).await)
        }
        [None, Some(Term::NamedNode(predicate)), Some(Term::NamedNode(class))] if *predicate == rdf::TYPE => {
            ("class", class, look.vocabulary(Some(predicate.clone())).await)
        }
        [None, Some(_), Some(_)] => {
            return Some(format!("The objects of that predicate are like {}.", objects.first()?));
        }
        _ => return None,
    };
    let name = closest(local_name(missing), vocabulary.iter().filter(|iri| *iri != missing).map(local_name))?;
    let named = vocabulary.iter().filter(|iri| *iri != missing && local_name(iri) == name);
    let best = named.min_by_key(|iri| strsim::levenshtein(iri.as_str(), missing.as_str()))?;
    Some(format!("The nearest {what} that they have is {best}."))
}

/// The one of `names` that is `wanted` but for case and a slip or two.
pub(super) fn closest<'a>(wanted: &str, names: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    const LONGEST: usize = 100;
    let slips = (wanted.chars().count() / 3).min(2);
    let distance = |name: &str| strsim::osa_distance(&wanted.to_lowercase(), &name.to_lowercase());
    let near =
        names.filter(|name| name.len().max(wanted.len()) <= LONGEST).map(|name| (distance(name), name != wanted, name));
    near.filter(|(distance, ..)| *distance <= slips).min().map(|(.., name)| name)
}

/// Other terms that publishers write for the same, also in the manner of `models`.
pub(super) fn spellings(term: &Term, models: &[Term]) -> Vec<Term> {
    let (text, mut found): (_, Vec<Term>) = match term {
        Term::NamedNode(iri) => {
            (iri.as_str(), addresses(iri.as_str()).filter_map(|iri| NamedNode::new(iri).ok()).map(Term::from).collect())
        }
        Term::Literal(literal) => (
            literal.value(),
            vec![
                Literal::from(literal.value()).into(),
                Literal::new_language_tagged_literal_unchecked(literal.value(), "en").into(),
            ],
        ),
        _ => return Vec::new(),
    };
    for model in models {
        let other = match model {
            Term::Literal(model) => match model.language() {
                Some(tag) => Some(Literal::new_language_tagged_literal_unchecked(text, tag).into()),
                None => Some(Literal::new_typed_literal(text, model.datatype()).into()),
            },
            _ => NamedNode::new(text).ok().map(Term::from),
        };
        found.extend(other.filter(|other| !found.contains(other)));
    }
    found.retain(|other| other != term);
    found.truncate(MAX_SPELLINGS);
    found
}

fn addresses(iri: &str) -> impl Iterator<Item = String> {
    let Some((scheme, rest)) = iri.split_once("://").filter(|(scheme, _)| matches!(*scheme, "http" | "https")) else {
        return Vec::new().into_iter();
    };
    let other_scheme = if scheme == "http" { "https" } else { "http" };
    let other_host = rest.strip_prefix("www.").map_or_else(|| format!("www.{rest}"), str::to_owned);
    let other_end = iri.strip_suffix('/').map_or_else(|| format!("{iri}/"), str::to_owned);
    let without_fragment = iri.split_once('#').map(|(document, _)| document.to_owned());
    let found = [format!("{other_scheme}://{rest}"), format!("{scheme}://{other_host}"), other_end];
    found.into_iter().chain(without_fragment).collect::<Vec<_>>().into_iter()
}

fn local_name(iri: &NamedNode) -> &str {
    iri.as_str().rsplit(['/', '#', ':']).next().unwrap_or_default()
}

/// With a column for each open place.
fn molecule(places: &[Option<Term>; 3], is_in_named_graphs: bool) -> Arc<Molecule> {
    let triple = std::array::from_fn(|at| places[at].clone().map_or(Position::Variable(at), Position::Constant));
    Molecule::of_pattern(triple, is_in_named_graphs.then_some(Position::Variable(3)), |slot| slot < 3)
}
