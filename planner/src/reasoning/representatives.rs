//! The table of representatives by which a closure follows `owl:sameAs`.

use super::synonyms::Synonyms;
use super::vocabulary::abbreviation;
use oxrdf::{Term, Triple};
use rustc_hash::FxHashMap;

/// Groups of equal terms. Each is known by a keyword of RDF or OWL, or else by its first IRI in code point order.
#[derive(Default)]
pub struct Representatives {
    terms: Vec<Term>,
    numbers: FxHashMap<Term, u32>,
    synonyms: Synonyms,
}

impl Representatives {
    /// Joins the groups of two terms.
    pub fn link(&mut self, link: [Term; 2]) {
        let [one, other] = link.map(|term| {
            *self.numbers.entry(term).or_insert_with_key(|term| {
                self.terms.push(term.clone());
                self.terms.len() as u32 - 1
            })
        });
        let rank = |number: u32| match &self.terms[number as usize] {
            keyword @ Term::NamedNode(iri) => (u8::from(abbreviation(keyword.as_ref()).is_none()), iri.as_str()),
            Term::BlankNode(node) => (2, node.as_str()),
            _ => (3, ""),
        };
        self.synonyms.link(one, other, |a, b| rank(a) < rank(b));
    }

    /// Each term that is not its group's representative, with that.
    pub fn table(&self) -> impl Iterator<Item = (&Term, &Term)> {
        self.terms.iter().map(|term| (term, self.of(term))).filter(|(term, representative)| term != representative)
    }

    /// The triple, with representatives for its terms.
    pub fn rename(&self, triple: Triple) -> Triple {
        let terms: [Term; 3] = [triple.subject.clone().into(), triple.predicate.clone().into(), triple.object.clone()];
        let [subject, predicate, object] = terms.each_ref().map(|term| self.of(term).clone());
        Triple::from_terms(subject, predicate, object).unwrap_or(triple)
    }

    fn of<'a>(&'a self, term: &'a Term) -> &'a Term {
        self.numbers.get(term).map_or(term, |number| &self.terms[self.synonyms.representative(*number) as usize])
    }
}
