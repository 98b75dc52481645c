//! A schema: the rules that its axioms stand for.

use super::Regime;
use super::axioms::Reader;
use super::rule::{Atom, AtomIndex, Ground, OBJECT, PREDICATE, Part, Rule};
use super::symbols::{Symbol, Symbols};
use oxrdf::Triple;
use std::fmt;

/// The rules that some axioms stand for under a regime, and the facts that came with them.
#[derive(Debug)]
pub struct Schema {
    pub(super) symbols: Symbols,
    pub(super) rules: Vec<Rule>,
    /// The triples of the ontologies, ordered by predicate.
    facts: Vec<[Symbol; 3]>,
    by_head: AtomIndex<usize>,
    /// A rule and one of its body's atoms.
    pub(super) by_body: AtomIndex<(usize, usize)>,
    unsupported: Vec<Unsupported>,
}

/// Axioms of one kind that are not applied, or only in part.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unsupported {
    /// What they have in common.
    pub kind: String,
    /// The axioms, sorted.
    pub axioms: Vec<String>,
}

impl Schema {
    /// Reads the axioms among `ontology` and `gathered`.
    ///
    /// The triples of `ontology` count as data too. Those in `gathered` do not, as they are copies of what sources hold.
    pub fn new(
        regime: Regime,
        ontology: impl IntoIterator<Item = Triple>,
        gathered: impl IntoIterator<Item = Triple>,
    ) -> Self {
        let mut symbols = Symbols::new();
        let mut intern = |t: Triple| [t.subject.into(), t.predicate.into(), t.object].map(|term| symbols.intern(term));
        let sorted = |mut triples: Vec<[Symbol; 3]>| {
            triples.sort_unstable_by_key(|[subject, predicate, object]| (*predicate, *subject, *object));
            triples.dedup();
            triples
        };
        let facts = sorted(ontology.into_iter().map(&mut intern).collect());
        let triples = sorted(gathered.into_iter().map(&mut intern).chain(facts.iter().copied()).collect());
        let (rules, unsupported) = Reader::new(regime, &mut symbols, &triples).read();
        Self::from_rules(symbols, rules, facts, unsupported)
    }

    fn from_rules(symbols: Symbols, rules: Vec<Rule>, facts: Vec<[Symbol; 3]>, unsupported: Vec<Unsupported>) -> Self {
        let bodies = rules.iter().enumerate().flat_map(|(number, rule)| {
            rule.body.iter().enumerate().map(move |(position, atom)| (*atom, (number, position)))
        });
        Self {
            by_head: AtomIndex::new(rules.iter().enumerate().map(|(number, rule)| (rule.head, number))),
            by_body: AtomIndex::new(bodies),
            symbols,
            rules,
            facts,
            unsupported,
        }
    }

    /// The axioms that the regime does not apply, by kind.
    pub fn unsupported(&self) -> &[Unsupported] {
        &self.unsupported
    }

    /// The rules whose head may match `atom`.
    pub(super) fn rules_for(&self, atom: Atom) -> Vec<usize> {
        match atom[PREDICATE] {
            Part::Constant(predicate) => self.by_head.get(predicate, atom[OBJECT].constant()).collect(),
            Part::Variable(_) | Part::Any => (0..self.rules.len()).collect(),
        }
    }

    /// The triples of the ontologies, or only those with `predicate`.
    pub(super) fn facts(&self, predicate: Option<Symbol>) -> &[[Symbol; 3]] {
        let Some(predicate) = predicate else { return &self.facts };
        let start = self.facts.partition_point(|fact| fact[PREDICATE] < predicate);
        &self.facts[start..self.facts.partition_point(|fact| fact[PREDICATE] <= predicate)]
    }

    pub(super) fn describe_ground(&self, rule: usize) -> String {
        match self.rules[rule].ground {
            Ground::Axiom(axiom) => axiom.map(|symbol| self.symbols.describe(symbol)).join(" "),
            Ground::Regime(name) => format!("rule {name}"),
        }
    }
}

impl Default for Schema {
    /// The schema from which nothing follows.
    fn default() -> Self {
        Self::from_rules(Symbols::new(), Vec::new(), Vec::new(), Vec::new())
    }
}

impl fmt::Display for Unsupported {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN: usize = 20;
        let shown = &self.axioms[..self.axioms.len().min(SHOWN)];
        write!(f, "Not applied ({}): {}", self.kind, shown.join("; "))?;
        match self.axioms.len() - shown.len() {
            0 => Ok(()),
            more => write!(f, "; and {more} more"),
        }
    }
}
