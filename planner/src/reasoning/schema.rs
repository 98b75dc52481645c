//! A schema: the rules that its axioms stand for.

use super::axioms::Reader;
use super::constraints::Constraints;
use super::existentials::Existentials;
use super::rule::{Atom, AtomIndex, Ground, OBJECT, PREDICATE, Part, Rule};
use super::symbols::{Symbol, Symbols};
use super::{Purpose, Regime};
use oxrdf::{NamedNode, Term, Triple};
use std::fmt;

/// Ends the words of a handle. No IRI has a space.
const HANDLE_MARK: &str = " #";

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
    pub(super) constraints: Constraints,
    pub(super) existentials: Existentials,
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
        Self::with_purpose(regime, Purpose::default(), ontology, gathered)
    }

    /// The same, for more than a closure.
    pub fn with_purpose(
        regime: Regime,
        purpose: Purpose,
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
        let (rules, constraints, generators, unsupported) = Reader::new(regime, purpose, &mut symbols, &triples).read();
        let mut schema = Self::from_rules(symbols, rules, facts, unsupported);
        let (existentials, more) = Existentials::new(generators, &schema);
        if !more.is_empty() {
            schema = Self::from_rules(schema.symbols, [schema.rules, more].concat(), schema.facts, schema.unsupported);
        }
        Self { constraints, existentials, ..schema }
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
            constraints: Constraints::default(),
            existentials: Existentials::default(),
            unsupported,
        }
    }

    /// The axioms that the regime does not apply, by kind.
    pub fn unsupported(&self) -> &[Unsupported] {
        &self.unsupported
    }

    /// Two terms that the schema does not know.
    pub(super) fn strangers(&self) -> [Symbol; 2] {
        [0, 1].map(|number| Symbol(self.symbols.len() as u32 + number))
    }

    /// A term by which a pattern can ask for any of some classes or properties, also those with no name.
    pub(super) fn handle(&self, symbols: &[Symbol]) -> Term {
        if let [only] = symbols
            && let Some(term) = self.symbols.term(*only)
        {
            return term.clone();
        }
        let mut words: Vec<_> = symbols.iter().take(2).map(|symbol| self.symbols.describe(*symbol)).collect();
        words.extend((symbols.len() > 2).then(|| "...".to_owned()));
        let numbers: Vec<_> = symbols.iter().map(|symbol| symbol.0.to_string()).collect();
        NamedNode::new_unchecked(format!("{}{HANDLE_MARK}{}", words.join(" or "), numbers.join(","))).into()
    }

    /// What `term` stands for, if it is a handle.
    pub(super) fn behind(&self, term: &Term) -> Option<Vec<Symbol>> {
        let Term::NamedNode(handle) = term else { return None };
        let symbol =
            |number: &str| number.parse().ok().map(Symbol).filter(|symbol| symbol.index() < self.symbols.len());
        handle.as_str().rsplit_once(HANDLE_MARK)?.1.split(',').map(symbol).collect()
    }

    /// The triple with these symbols.
    pub(super) fn triple(&self, symbols: [Symbol; 3]) -> Option<Triple> {
        let [subject, predicate, object] = symbols.map(|symbol| self.symbols.term(symbol).cloned());
        Triple::from_terms(subject?, predicate?, object?).ok()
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
            Ground::Axiom { named, .. } => named.map(|symbol| self.symbols.describe(symbol)).join(" "),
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
