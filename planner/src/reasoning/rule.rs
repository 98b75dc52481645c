//! Rules over triples, and an index of their atoms.

use super::symbols::Symbol;
use rustc_hash::FxHashMap;

/// One place of an atom.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Part<Constant = Symbol> {
    Constant(Constant),
    /// A rule has at most three.
    Variable(u8),
    /// A variable that is used nowhere else.
    Any,
}

impl<Constant> Part<Constant> {
    pub fn constant(self) -> Option<Constant> {
        match self {
            Self::Constant(constant) => Some(constant),
            Self::Variable(_) | Self::Any => None,
        }
    }

    pub fn variable(self) -> Option<usize> {
        match self {
            Self::Variable(number) => Some(number.into()),
            Self::Constant(_) | Self::Any => None,
        }
    }

    pub fn map<Other>(self, convert: impl FnOnce(Constant) -> Other) -> Part<Other> {
        match self {
            Self::Constant(constant) => Part::Constant(convert(constant)),
            Self::Variable(number) => Part::Variable(number),
            Self::Any => Part::Any,
        }
    }
}

/// A triple pattern.
pub(super) type Atom = [Part; 3];

pub(super) const SUBJECT: usize = 0;
pub(super) const PREDICATE: usize = 1;
pub(super) const OBJECT: usize = 2;

pub(super) const X: Part = Part::Variable(0);
pub(super) const Y: Part = Part::Variable(1);
pub(super) const Z: Part = Part::Variable(2);

pub(super) fn edge(subject: Part, property: Symbol, object: Part) -> Atom {
    [subject, Part::Constant(property), object]
}

pub(super) fn member(individual: Part, class: Symbol) -> Atom {
    edge(individual, super::vocabulary::TYPE, Part::Constant(class))
}

/// Why a rule holds.
#[derive(Clone, Copy, Debug)]
pub(super) enum Ground {
    /// The triple as it is stated, and with the names that rules have for its blank nodes.
    Axiom { stated: [Symbol; 3], named: [Symbol; 3] },
    /// A rule of the regime itself, by its name in the specification.
    Regime(&'static str),
}

/// Every predicate of a rule is a constant, and a body has two atoms at most unless all are about one variable.
#[derive(Clone, Debug)]
pub(super) struct Rule {
    pub head: Atom,
    pub body: Vec<Atom>,
    pub ground: Ground,
}

impl Rule {
    /// The variable at which several premises meet.
    pub fn pivot(&self) -> Option<Part> {
        [X, Y, Z]
            .into_iter()
            .find(|variable| self.body.len() > 1 && self.body.iter().all(|atom| atom.contains(variable)))
    }

    pub fn is_transitivity(&self) -> bool {
        let property = self.head[PREDICATE];
        self.head == [X, property, Z] && self.body == [[X, property, Y], [Y, property, Z]]
    }
}

/// Finds values by the predicate and the object of an atom.
#[derive(Debug)]
pub(super) struct AtomIndex<Value> {
    by_predicate: FxHashMap<Symbol, Vec<Value>>,
    by_both: FxHashMap<(Symbol, Option<Symbol>), Vec<Value>>,
}

impl<Value: Copy> AtomIndex<Value> {
    pub fn new(entries: impl IntoIterator<Item = (Atom, Value)>) -> Self {
        let mut index = Self { by_predicate: FxHashMap::default(), by_both: FxHashMap::default() };
        for (atom, value) in entries {
            let Some(predicate) = atom[PREDICATE].constant() else { continue };
            index.by_predicate.entry(predicate).or_default().push(value);
            index.by_both.entry((predicate, atom[OBJECT].constant())).or_default().push(value);
        }
        index
    }

    /// The values of the atoms that may match a triple with `predicate` and, if it is given, `object`.
    pub fn get(&self, predicate: Symbol, object: Option<Symbol>) -> impl Iterator<Item = Value> {
        let lists = match object {
            None => [self.by_predicate.get(&predicate), None],
            Some(_) => [self.by_both.get(&(predicate, object)), self.by_both.get(&(predicate, None))],
        };
        lists.into_iter().flatten().flatten().copied()
    }
}
