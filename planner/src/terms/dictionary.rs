//! The two-way map between terms and ids.

use super::{components, has_blank_node, tag_of, tagged_ref, text_bytes, triple_of, triple_term};
use hashbrown::HashTable;
use oxrdf::{BlankNodeRef, LiteralRef, NamedNodeRef, Term, TermRef};
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::hash::BuildHasher;

/// A term of one dictionary. The two low bits tell its kind, so that takes no lookup.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id(pub u32);

/// No triple term is the first entry, so none is [`Id::UNBOUND`].
const TRIPLE: u32 = 0;
const IRI: u32 = 1;
const BLANK: u32 = 2;
const LITERAL: u32 = 3;

impl Id {
    /// No term.
    pub const UNBOUND: Self = Self(0);

    /// A blank node that is in no dictionary, to compare the nodes of one response among themselves.
    pub fn provisional_blank(number: usize) -> Self {
        Self((number as u32) << 2 | BLANK)
    }

    /// In an [unfolded](Dictionary::unfold) row, a triple term whose parts come later.
    const UNFOLDED: Self = Self(u32::MAX << 2);

    /// Whether it is a triple term.
    pub fn is_triple(self) -> bool {
        self.0 & 3 == TRIPLE && self.is_bound()
    }

    /// Whether it is a term at all.
    pub fn is_bound(self) -> bool {
        self != Self::UNBOUND
    }

    /// Whether it is an IRI.
    pub fn is_iri(self) -> bool {
        self.0 & 3 == IRI
    }

    /// Whether it is a blank node.
    pub fn is_blank(self) -> bool {
        self.0 & 3 == BLANK
    }

    /// Whether it is a literal.
    pub fn is_literal(self) -> bool {
        self.0 & 3 == LITERAL
    }

    /// Whether RDF allows it as a subject.
    pub fn can_be_subject(self) -> bool {
        !self.is_literal() && !self.is_triple()
    }
}

/// All text lies in one buffer: a term costs its length and about 25 bytes.
#[derive(Clone, Default)]
pub struct Dictionary {
    text: String,
    entries: Vec<Entry>,
    ids: HashTable<Id>,
    triples: FxHashMap<Id, Term>,
    triple_bytes: usize,
}

#[derive(Clone)]
struct Entry {
    end_and_kind: u64,
    /// For a literal, its datatype, or its language as a blank node's label.
    annotation: Id,
    hash: u32,
}

impl Entry {
    fn end(&self) -> usize {
        (self.end_and_kind >> 2) as usize
    }
}

impl Dictionary {
    /// The id of a term, which is added if it is new.
    pub fn intern(&mut self, term: TermRef<'_>) -> Id {
        match term {
            TermRef::NamedNode(iri) => self.insert(IRI, iri.as_str(), Id::UNBOUND),
            TermRef::BlankNode(node) => self.insert(BLANK, node.as_str(), Id::UNBOUND),
            TermRef::Literal(literal) => {
                let annotation = match tag_of(literal) {
                    Some(tag) => self.insert(BLANK, &tag, Id::UNBOUND),
                    None if literal.datatype() == oxrdf::vocab::xsd::STRING => Id::UNBOUND,
                    None => self.insert(IRI, literal.datatype().as_str(), Id::UNBOUND),
                };
                self.insert(LITERAL, literal.value(), annotation)
            }
            #[cfg(feature = "rdf-12")]
            TermRef::Triple(triple) => {
                let parts = components(triple).map(|part| self.intern(part));
                self.triple(parts)
            }
        }
    }

    /// The id of a term that it has.
    pub fn id(&self, term: TermRef<'_>) -> Option<Id> {
        let find = |kind, text: &str, annotation| self.find(kind, text, annotation).ok();
        match term {
            TermRef::NamedNode(iri) => find(IRI, iri.as_str(), Id::UNBOUND),
            TermRef::BlankNode(node) => find(BLANK, node.as_str(), Id::UNBOUND),
            TermRef::Literal(literal) => {
                let annotation = match tag_of(literal) {
                    Some(tag) => find(BLANK, &tag, Id::UNBOUND)?,
                    None if literal.datatype() == oxrdf::vocab::xsd::STRING => Id::UNBOUND,
                    None => find(IRI, literal.datatype().as_str(), Id::UNBOUND)?,
                };
                find(LITERAL, literal.value(), annotation)
            }
            #[cfg(feature = "rdf-12")]
            TermRef::Triple(triple) => {
                let [subject, predicate, object] = components(triple).map(|part| self.id(part));
                find(TRIPLE, &format!("{} {}", subject?.0, predicate?.0), object?)
            }
        }
    }

    /// Adds all terms of `other`. Gives what turns its ids into those here.
    pub fn absorb(&mut self, other: &Self) -> impl Fn(Id) -> Id + use<> {
        let mut ids: Vec<Id> = Vec::with_capacity(other.entries.len());
        let renamed = |ids: &[Id], id: Id| if id.is_bound() { ids[(id.0 >> 2) as usize] } else { id };
        for id in other.ids() {
            ids.push(match (other.parts(id), other.term(id).filter(|_| id.is_triple())) {
                (Some((text, annotation)), None) => self.insert(id.0 & 3, text, renamed(&ids, annotation)),
                (_, triple) => triple.map_or(Id::UNBOUND, |triple| self.intern(triple)),
            });
        }
        move |id| renamed(&ids, id)
    }

    /// All ids, the oldest first. Datatypes and language tags have theirs too.
    pub fn ids(&self) -> impl Iterator<Item = Id> {
        self.entries.iter().zip(0..).map(|(entry, index)| Id(index << 2 | entry.end_and_kind as u32 & 3))
    }

    /// Like [`Self::intern`], with the ids that `blank_node` gives to blank nodes, inside triple terms too.
    pub fn intern_with(
        &mut self,
        term: TermRef<'_>,
        blank_node: &mut impl FnMut(&mut Self, BlankNodeRef<'_>) -> Id,
    ) -> Id {
        match (term, triple_of(term)) {
            (TermRef::BlankNode(node), _) => blank_node(self, node),
            (_, Some(triple)) => {
                let parts = components(triple).map(|part| self.intern_with(part, blank_node));
                self.triple(parts)
            }
            _ => self.intern(term),
        }
    }

    /// The triple term of these parts, or [`Id::UNBOUND`] if they make none.
    pub fn triple(&mut self, parts: [Id; 3]) -> Id {
        let [Some(subject), Some(predicate), Some(object)] = parts.map(|part| self.owned(part)) else {
            return Id::UNBOUND;
        };
        let Some(term) = triple_term([subject, predicate, object]) else { return Id::UNBOUND };
        let id = self.insert(TRIPLE, &format!("{} {}", parts[0].0, parts[1].0), parts[2]);
        let bytes = text_bytes(term.as_ref()) + size_of::<oxrdf::Triple>();
        self.triple_bytes += if self.triples.insert(id, term).is_none() { bytes } else { 0 };
        id
    }

    /// Whether it is a blank node, or a triple term with one in it.
    pub fn has_blank_node(&self, id: Id) -> bool {
        id.is_blank() || id.is_triple() && self.triples.get(&id).is_some_and(has_blank_node)
    }

    /// A row in which every blank node has a cell, so that it can be renamed. The parts of triple terms follow the others.
    pub fn unfold<'a>(
        &mut self,
        row: impl IntoIterator<Item = TermRef<'a>>,
        mut blank_node: impl FnMut(&mut Self, BlankNodeRef<'_>) -> Id,
    ) -> Vec<Id> {
        let (mut pending, mut cells) = (std::collections::VecDeque::from_iter(row), Vec::new());
        while let Some(term) = pending.pop_front() {
            pending.extend(triple_of(term).into_iter().flat_map(components));
            cells.push(if triple_of(term).is_some() { Id::UNFOLDED } else { self.intern_with(term, &mut blank_node) });
        }
        cells
    }

    /// Undoes [`Self::unfold`].
    pub fn fold(&mut self, row: &[Id]) -> Vec<Id> {
        let mut row = row.to_vec();
        for at in (0..row.len()).rev() {
            if row.get(at) == Some(&Id::UNFOLDED)
                && let Some(parts) = row.last_chunk().copied()
            {
                row.truncate(row.len() - 3);
                row[at] = self.triple(parts);
            }
        }
        row
    }

    /// A blank node that is no other's.
    pub fn fresh_blank(&mut self) -> Id {
        // No file, language tag or `BNODE()` has a label of this shape.
        self.insert(BLANK, &format!("b_{}", self.entries.len()), Id::UNBOUND)
    }

    /// The term of an id, or `None` for [`Id::UNBOUND`].
    pub fn term(&self, id: Id) -> Option<TermRef<'_>> {
        if id.is_triple() {
            return self.triples.get(&id).map(Term::as_ref);
        }
        let (text, annotation) = self.parts(id)?;
        Some(match (id.0 & 3, self.parts(annotation)) {
            (IRI, _) => NamedNodeRef::new_unchecked(text).into(),
            (BLANK, _) => BlankNodeRef::new_unchecked(text).into(),
            (_, None) => LiteralRef::new_simple_literal(text).into(),
            (_, Some((datatype, _))) if annotation.is_iri() => {
                LiteralRef::new_typed_literal(text, NamedNodeRef::new_unchecked(datatype)).into()
            }
            (_, Some((tag, _))) => tagged_ref(text, tag).into(),
        })
    }

    /// A copy of [`Self::term`].
    pub fn owned(&self, id: Id) -> Option<Term> {
        self.term(id).map(TermRef::into_owned)
    }

    /// The value of a count.
    pub fn integer(&self, id: Id) -> Option<i64> {
        self.parts(id)?.0.parse().ok()
    }

    /// The length of the text of `ids`.
    pub fn text_bytes(&self, ids: impl IntoIterator<Item = Id>) -> usize {
        ids.into_iter().filter_map(|id| self.parts(id)).map(|(text, _)| text.len()).sum()
    }

    /// About how much memory it takes.
    pub fn bytes(&self) -> usize {
        self.text.len() + self.triple_bytes + self.entries.len() * (size_of::<Entry>() + 2 * size_of::<Id>())
    }

    fn parts(&self, id: Id) -> Option<(&str, Id)> {
        let index = (id.0 >> 2) as usize;
        let entry = self.entries.get(index).filter(|_| id.is_bound())?;
        let start = index.checked_sub(1).map_or(0, |previous| self.entries[previous].end());
        Some((&self.text[start..entry.end()], entry.annotation))
    }

    /// The id of an entry, or else its hash.
    fn find(&self, kind: u32, text: &str, annotation: Id) -> Result<Id, u32> {
        let hash = FxBuildHasher.hash_one((text, kind, annotation)) as u32;
        let is_same = |id: &Id| id.0 & 3 == kind && self.parts(*id) == Some((text, annotation));
        self.ids.find(spread(hash), is_same).copied().ok_or(hash)
    }

    fn insert(&mut self, kind: u32, text: &str, annotation: Id) -> Id {
        let hash = match self.find(kind, text, annotation) {
            Ok(id) => return id,
            Err(hash) => hash,
        };
        let id = Id((self.entries.len() as u32) << 2 | kind);
        self.text.push_str(text);
        self.entries.push(Entry { end_and_kind: (self.text.len() as u64) << 2 | u64::from(kind), annotation, hash });
        self.ids.insert_unique(spread(hash), id, |id| spread(self.entries[(id.0 >> 2) as usize].hash));
        id
    }
}

/// The table reads both ends of a hash.
fn spread(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn terms_that_differ_in_any_part_get_their_own_ids() {
        let spellings = ["<urn:en>", "_:en", "\"en\"", "\"en\"@en", "\"en\"^^<urn:en>", "\"\"", "\"urn:en\""];
        let terms: Vec<Term> = spellings.iter().map(|text| text.parse().unwrap()).collect();
        let mut dictionary = Dictionary::default();
        let ids: Vec<_> = terms.iter().map(|term| dictionary.intern(term.as_ref())).collect();
        for (term, id) in terms.iter().zip(ids) {
            assert_eq!(dictionary.owned(id).as_ref(), Some(term));
            assert_eq!(dictionary.intern(term.as_ref()), id);
        }
    }
}
