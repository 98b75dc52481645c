//! Axioms that derive no triple: keys, which make terms equal, and disjointness, which data may violate.

use super::axioms::{Axiom, Reader};
use super::forward::Stream;
use super::rule::{Ground, Rule, X, Y, edge};
use super::schema::Schema;
use super::symbols::Symbol;
use super::vocabulary::*;
use oxrdf::Term;

#[derive(Debug, Default)]
pub(super) struct Constraints {
    pub keys: Vec<Key<Symbol>>,
    disjoint: Vec<Disjoint>,
}

/// Members of a class are equal if they share a value of every part.
///
/// An inverse functional property is a key with one part, and a functional one is that in the other direction.
#[derive(Clone, Debug)]
pub struct Key<Name = Term> {
    /// `None` for everything.
    pub class: Option<Name>,
    /// Never empty.
    pub parts: Vec<KeyPart<Name>>,
    /// The axiom, in words.
    pub axiom: String,
}

/// One property of a [`Key`].
#[derive(Clone, Debug)]
pub struct KeyPart<Name = Term> {
    /// The property.
    pub property: Name,
    /// Whether the values are its subjects.
    pub is_inverse: bool,
    /// The class that a value must have, as under a maximum cardinality.
    pub class: Option<Name>,
}

#[derive(Debug)]
struct Disjoint {
    members: Vec<Symbol>,
    is_of_properties: bool,
    axiom: String,
}

/// What must not hold of one end of a triple.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Check {
    /// Whether that end is the object.
    pub is_of_object: bool,
    /// What would be a violation.
    pub forbidden: Forbidden,
    /// The axiom, in words.
    pub axiom: String,
}

/// A violation by a term.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Forbidden {
    /// It is a member of this class.
    Member(Term),
    /// It is the subject of this property, with the triple's other end as the object.
    Edge(Term),
    /// It is the subject of two triples with this property.
    TwoObjects(Term),
    /// It is the object of two.
    TwoSubjects(Term),
}

impl Reader<'_> {
    /// Whether all that the axiom says is applied. `None` if it is no constraint, or malformed.
    pub fn read_constraint(&mut self, keyword: Symbol, axiom @ [subject, _, object]: Axiom) -> Option<bool> {
        let (left, right) = (self.name(subject), self.name(object));
        let part = |property, is_inverse| KeyPart { property, is_inverse, class: None };
        Some(match keyword {
            FUNCTIONAL | INVERSE_FUNCTIONAL => self.add_key(axiom, None, vec![part(left, keyword == FUNCTIONAL)]),
            HAS_KEY => {
                let properties = self.names(object).filter(|properties| !properties.is_empty())?;
                self.add_key(axiom, Some(left), properties.into_iter().map(|property| part(property, false)).collect())
            }
            DISJOINT_WITH | PROPERTY_DISJOINT_WITH => {
                self.add_disjoint(axiom, vec![left, right], keyword == PROPERTY_DISJOINT_WITH)
            }
            // That everything is in one of the two is not applied.
            COMPLEMENT_OF => self.add_disjoint(axiom, vec![left, right], false) && self.symbols.is_blank(subject),
            ALL_DISJOINT_CLASSES | ALL_DISJOINT_PROPERTIES => {
                let list = self.only(subject, MEMBERS)?;
                let members = self.names(list)?;
                self.add_disjoint([list, TYPE, keyword], members, keyword == ALL_DISJOINT_PROPERTIES)
            }
            _ => self.read_cardinality(axiom)?,
        })
    }

    fn read_cardinality(&mut self, axiom @ [node, keyword, number]: Axiom) -> Option<bool> {
        let (is_least, is_most, is_qualified) = match keyword {
            CARDINALITY => (true, true, false),
            MIN_CARDINALITY => (true, false, false),
            MAX_CARDINALITY => (false, true, false),
            QUALIFIED_CARDINALITY => (true, true, true),
            MIN_QUALIFIED_CARDINALITY => (true, false, true),
            MAX_QUALIFIED_CARDINALITY => (false, true, true),
            _ => return None,
        };
        let Term::Literal(number) = self.symbols.term(number)? else { return None };
        let number: u64 = number.value().parse().ok()?;
        let filler = if is_qualified { Some(self.only(node, ON_CLASS)?) } else { None };
        let filler = filler.map(|filler| self.name(filler));
        let property = self.only(node, ON_PROPERTY)?;
        let (class, property) = (Some(self.name(node)), self.name(property));
        if is_least && number > 0 {
            self.add_generator(axiom, property, filler);
        }
        let has_most =
            !is_most || number == 1 && self.add_key(axiom, filler, vec![KeyPart { property, is_inverse: true, class }]);
        Some(has_most && (!is_least || number <= 1 && self.purpose.is_for_queries))
    }

    fn add_key(&mut self, axiom: Axiom, class: Option<Symbol>, parts: Vec<KeyPart<Symbol>>) -> bool {
        if self.purpose.has_identity && self.purpose.is_for_queries {
            // Equal terms become one, so this is what answers a question about their `owl:sameAs`.
            let (KeyPart { property, is_inverse, .. }, ground) = (parts[0].clone(), Ground::Regime("eq-ref"));
            let body = vec![if is_inverse { edge(Y, property, X) } else { edge(X, property, Y) }];
            self.rules.push(Rule { head: edge(X, OWL_SAME_AS, X), body, ground });
        }
        let key = Key { class: class.filter(|class| *class != THING), parts, axiom: self.words(axiom) };
        self.constraints.keys.push(key);
        self.purpose.has_identity
    }

    /// Tells whether violations are looked for.
    pub fn add_disjoint(&mut self, axiom: Axiom, members: Vec<Symbol>, is_of_properties: bool) -> bool {
        let disjoint = Disjoint { members, is_of_properties, axiom: self.words(axiom) };
        self.constraints.disjoint.push(disjoint);
        self.purpose.is_for_queries
    }
}

impl Schema {
    /// The keys. A class or property with no name has a [handle](Self::handle).
    pub fn keys(&self) -> Vec<Key> {
        let name = |symbol: Symbol| self.handle(&[symbol]);
        let part = |part: &KeyPart<Symbol>| KeyPart {
            property: name(part.property),
            is_inverse: part.is_inverse,
            class: part.class.map(name),
        };
        let key = |key: &Key<Symbol>| Key {
            class: key.class.map(name),
            parts: key.parts.iter().map(part).collect(),
            axiom: key.axiom.clone(),
        };
        self.constraints.keys.iter().map(key).collect()
    }

    /// Whether any data can violate it.
    pub fn has_checks(&self) -> bool {
        !self.constraints.keys.is_empty() || !self.constraints.disjoint.is_empty()
    }

    /// What a triple with `predicate`, and with `class` as its object if that is given, may conflict with.
    pub fn checks(&self, predicate: &Term, class: Option<&Term>) -> Vec<Check> {
        let [subject, object] = self.strangers();
        let Some(predicate) = self.symbols.find(predicate) else { return Vec::new() };
        let start = [subject, predicate, class.and_then(|class| self.symbols.find(class)).unwrap_or(object)];
        let mut checks = Vec::new();
        let mut add = |end: Symbol, forbidden, axiom: &str| {
            if end == subject || end == object {
                checks.push(Check { is_of_object: end == object, forbidden, axiom: axiom.to_owned() });
            }
        };
        for &[one, property, other] in Stream::new(self).derive(&[start]) {
            let is_edge = [one, other] == [subject, object] || [other, one] == [subject, object];
            for Disjoint { members, is_of_properties, axiom } in &self.constraints.disjoint {
                let (own, applies) = if *is_of_properties { (property, is_edge) } else { (other, property == TYPE) };
                let Some(place) = members.iter().position(|member| applies && *member == own) else { continue };
                let rivals = [&members[..place], &members[place + 1..]].concat();
                if !rivals.is_empty() {
                    let forbid = if *is_of_properties { Forbidden::Edge } else { Forbidden::Member };
                    add(one, forbid(self.handle(&rivals)), axiom);
                }
            }
            for key in self.constraints.keys.iter().filter(|key| key.class.is_none()) {
                match key.parts[..] {
                    [KeyPart { property: own, is_inverse, class: None }] if own == property && is_inverse => {
                        add(one, Forbidden::TwoObjects(self.handle(&[own])), &key.axiom);
                    }
                    [KeyPart { property: own, class: None, .. }] if own == property => {
                        add(other, Forbidden::TwoSubjects(self.handle(&[own])), &key.axiom);
                    }
                    _ => {}
                }
            }
        }
        checks
    }
}

/// Every way to take one value of each part of a key.
pub fn combinations<T: Clone>(parts: &[Vec<T>]) -> Vec<Vec<T>> {
    parts.iter().fold(vec![Vec::new()], |starts, values| {
        let extended = |start: &Vec<T>| {
            values.iter().map(|value| [&start[..], std::slice::from_ref(value)].concat()).collect::<Vec<_>>()
        };
        starts.iter().flat_map(extended).collect()
    })
}
