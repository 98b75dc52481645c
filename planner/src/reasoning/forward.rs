//! Applies the rules to data at hand.

use super::constraints::{KeyPart, combinations};
use super::rule::{Atom, OBJECT, PREDICATE, Part, Rule, SUBJECT};
use super::schema::Schema;
use super::symbols::{Symbol, Symbols};
use super::vocabulary::{OWL_SAME_AS, TYPE};
use oxrdf::{NamedOrBlankNodeRef, Term, TermRef, Triple, TripleRef};
use rustc_hash::{FxHashMap, FxHashSet};

type Fact = [Symbol; 3];
type Values = [Option<Symbol>; 3];

/// Derives what follows from the schema and one triple at a time, in memory that the schema bounds.
///
/// Under RDFS that is all that follows about the data.
pub struct Stream<'a> {
    schema: &'a Schema,
    found: Vec<Fact>,
    seen: FxHashSet<Fact>,
}

impl<'a> Stream<'a> {
    /// A stream under `schema`.
    pub fn new(schema: &'a Schema) -> Self {
        Self { schema, found: Vec::new(), seen: FxHashSet::default() }
    }

    /// The triple with these terms, and then each of its consequences once.
    pub fn close<'t>(&'t mut self, terms: &'t [Term; 3]) -> impl Iterator<Item = TripleRef<'t>> {
        let symbols = &self.schema.symbols;
        // Terms that the schema does not know borrow the numbers after its own.
        let start = terms.each_ref().map(|term| {
            let place = terms.iter().position(|other| other == term).unwrap_or_default();
            symbols.find(term).unwrap_or(Symbol((symbols.len() + place) as u32))
        });
        self.derive(&[start]);
        let term = move |symbol: Symbol| {
            symbols.term(symbol).or_else(|| terms.get(symbol.index().checked_sub(symbols.len())?))
        };
        self.found.iter().filter_map(move |fact| triple(fact.map(term)))
    }

    /// The facts, and what follows from each alone, the nearest first.
    pub(super) fn derive(&mut self, start: &[Fact]) -> &[Fact] {
        self.seen.clear();
        self.found.clear();
        self.found.extend(start.iter().filter(|fact| self.seen.insert(**fact)));
        let mut next = 0;
        while let Some(&fact) = self.found.get(next) {
            next += 1;
            for (rule, _) in self.schema.by_body.get(fact[PREDICATE], Some(fact[OBJECT])) {
                let Rule { head, body, .. } = &self.schema.rules[rule];
                let [atom] = body[..] else { continue };
                let values = bind(&self.schema.symbols, atom, fact, [None; 3]);
                let derived = values.and_then(|values| instantiate(*head, values));
                self.found.extend(derived.filter(|derived| self.seen.insert(*derived)));
            }
        }
        &self.found
    }
}

/// A place of a fact on its way between the parts of a distributed closure. Any place may hold any term.
pub enum Name<T> {
    /// A term.
    Term(T),
    /// A class or property with no name. All who read the same schema have the same number for it.
    Private(u32),
}

/// The terms at which a fact may meet others in a rule.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Meetings {
    /// At its subject, as a condition on that.
    pub as_condition: bool,
    /// At its subject, as an edge. There it meets conditions and incoming edges, and no other outgoing one.
    pub as_outgoing: bool,
    /// At its object.
    pub as_incoming: bool,
}

/// The data, the triples of the ontologies, and all that follows from them, in memory.
pub struct Closure<'a> {
    schema: &'a Schema,
    symbols: Symbols,
    facts: Vec<Fact>,
    seen: FxHashSet<Fact>,
    /// The facts before this one have met the rules.
    done: usize,
    /// By position and predicate, the other ends of the edges that a rule with several premises may need.
    edges: FxHashMap<(usize, Symbol, Symbol), Vec<Symbol>>,
    joined: FxHashSet<Symbol>,
}

impl<'a> Closure<'a> {
    /// The closure of the schema alone.
    pub fn new(schema: &'a Schema) -> Self {
        let premises = schema.rules.iter().filter(|rule| rule.body.len() > 1).flat_map(|rule| &rule.body);
        let joined =
            premises.filter(|atom| atom[OBJECT].constant().is_none()).filter_map(|atom| atom[PREDICATE].constant());
        let (facts, seen, edges) = Default::default();
        let mut closure =
            Self { schema, symbols: schema.symbols.clone(), facts, seen, done: 0, edges, joined: joined.collect() };
        let given = schema.rules.iter().filter(|rule| rule.body.is_empty());
        let given = given.filter_map(|rule| instantiate(rule.head, [None; 3]));
        schema.facts(None).iter().copied().chain(given).for_each(|fact| closure.add(fact));
        closure.saturate();
        closure
    }

    /// Adds a triple and what follows with it.
    pub fn insert(&mut self, triple: Triple) {
        let fact =
            [triple.subject.into(), triple.predicate.into(), triple.object].map(|term| self.symbols.intern(term));
        self.add(fact);
        self.saturate();
    }

    /// Every triple, once.
    pub fn triples(&self) -> impl Iterator<Item = TripleRef<'_>> {
        self.facts.iter().filter_map(|fact| triple(fact.map(|symbol| self.symbols.term(symbol))))
    }

    /// Adds a fact of another part, and what follows with it.
    pub fn insert_fact(&mut self, names: [Name<Term>; 3]) {
        let fact = names.map(|name| match name {
            Name::Term(term) => self.symbols.intern(term),
            Name::Private(number) => Symbol(number),
        });
        self.add(fact);
        self.saturate();
    }

    /// Every fact in the order in which it was found, also those that RDF cannot express.
    pub fn facts(&self) -> impl ExactSizeIterator<Item = ([Name<&Term>; 3], Meetings)> {
        self.facts.iter().map(|fact| {
            let mut meetings = Meetings::default();
            for (rule, position) in self.schema.by_body.get(fact[PREDICATE], Some(fact[OBJECT])) {
                let rule = &self.schema.rules[rule];
                let Some(pivot) = rule.pivot() else { continue };
                match rule.body[position] {
                    [_, _, Part::Constant(_)] => meetings.as_condition = true,
                    [subject, ..] if subject == pivot => meetings.as_outgoing = true,
                    _ => meetings.as_incoming = true,
                }
            }
            (fact.map(|symbol| self.symbols.term(symbol).map_or(Name::Private(symbol.0), Name::Term)), meetings)
        })
    }

    /// The keys, with their names as [`Self::facts`] has them.
    pub fn keys(&self) -> impl Iterator<Item = (Option<Name<&Term>>, Vec<KeyPart<Name<&Term>>>)> {
        let name = move |symbol: Symbol| self.symbols.term(symbol).map_or(Name::Private(symbol.0), Name::Term);
        let part = move |part: &KeyPart<Symbol>| KeyPart {
            property: name(part.property),
            is_inverse: part.is_inverse,
            class: part.class.map(name),
        };
        self.schema.constraints.keys.iter().map(move |key| (key.class.map(name), key.parts.iter().map(part).collect()))
    }

    /// The pairs of terms that `owl:sameAs` or a key makes equal.
    pub fn links(&self) -> Vec<[Term; 2]> {
        let stated = self.facts.iter().filter(|fact| fact[PREDICATE] == OWL_SAME_AS);
        let mut links: Vec<_> = stated.map(|fact| [fact[SUBJECT], fact[OBJECT]]).collect();
        let is_in = |term, class: Option<Symbol>| class.is_none_or(|class| self.seen.contains(&[term, TYPE, class]));
        for key in &self.schema.constraints.keys {
            let mut values: FxHashMap<Symbol, Vec<Vec<Symbol>>> = FxHashMap::default();
            for (number, part) in key.parts.iter().enumerate() {
                for &[subject, _, object] in self.facts.iter().filter(|fact| fact[PREDICATE] == part.property) {
                    let (holder, value) = if part.is_inverse { (object, subject) } else { (subject, object) };
                    let is_triple = !self.symbols.is_literal(subject) && !self.symbols.is_private(object);
                    if is_triple
                        && !self.symbols.is_literal(holder)
                        && is_in(holder, key.class)
                        && is_in(value, part.class)
                    {
                        values.entry(holder).or_insert_with(|| vec![Vec::new(); key.parts.len()])[number].push(value);
                    }
                }
            }
            let mut first = FxHashMap::default();
            for (holder, values) in values {
                links
                    .extend(combinations(&values).into_iter().map(|all| [*first.entry(all).or_insert(holder), holder]));
            }
        }
        let term = |symbol| self.symbols.term(symbol).filter(|term| !term.is_literal()).cloned();
        links
            .into_iter()
            .filter(|[one, other]| one != other)
            .filter_map(|[one, other]| Some([term(one)?, term(other)?]))
            .collect()
    }

    fn add(&mut self, fact: Fact) {
        if self.seen.insert(fact) {
            self.facts.push(fact);
        }
    }

    /// Semi-naive evaluation: each fact meets the rules once, together with those before it.
    fn saturate(&mut self) {
        let mut derived = Vec::new();
        while let Some(&fact @ [subject, predicate, object]) = self.facts.get(self.done) {
            self.done += 1;
            if self.joined.contains(&predicate) && !self.symbols.is_private(object) {
                self.edges.entry((SUBJECT, predicate, subject)).or_default().push(object);
                self.edges.entry((OBJECT, predicate, object)).or_default().push(subject);
            }
            for (rule, position) in self.schema.by_body.get(predicate, Some(object)) {
                self.fire(&self.schema.rules[rule], position, fact, &mut derived);
            }
            derived.drain(..).for_each(|fact| self.add(fact));
        }
    }

    fn fire(&self, rule: &Rule, position: usize, fact: Fact, derived: &mut Vec<Fact>) {
        let Some(values) = bind(&self.symbols, rule.body[position], fact, [None; 3]) else { return };
        let others = || rule.body.iter().enumerate().filter(|(other, _)| *other != position).map(|(_, atom)| *atom);
        // Only a rule with two premises has a variable that one of them leaves open.
        let Some(open) = others().find(|atom| instantiate(*atom, values).is_none()) else {
            if others().filter_map(|atom| instantiate(atom, values)).all(|premise| self.seen.contains(&premise)) {
                derived.extend(instantiate(rule.head, values));
            }
            return;
        };
        let (key, variable) = match open.map(|part| value(part, values)) {
            [Some(subject), Some(predicate), None] => ((SUBJECT, predicate, subject), open[OBJECT]),
            [None, Some(predicate), Some(object)] => ((OBJECT, predicate, object), open[SUBJECT]),
            _ => return,
        };
        for other in self.edges.get(&key).into_iter().flatten() {
            let conclusion = rule.head.map(|part| if part == variable { Part::Constant(*other) } else { part });
            derived.extend(instantiate(conclusion, values));
        }
    }
}

fn bind(symbols: &Symbols, atom: Atom, fact: Fact, mut values: Values) -> Option<Values> {
    let agrees = atom.into_iter().zip(fact).all(|(part, symbol)| match part {
        Part::Constant(constant) => constant == symbol,
        Part::Variable(number) => {
            !symbols.is_private(symbol) && *values[usize::from(number)].get_or_insert(symbol) == symbol
        }
        Part::Any => true,
    });
    agrees.then_some(values)
}

fn value(part: Part, values: Values) -> Option<Symbol> {
    part.constant().or_else(|| values[part.variable()?])
}

fn instantiate([subject, predicate, object]: Atom, values: Values) -> Option<Fact> {
    Some([value(subject, values)?, value(predicate, values)?, value(object, values)?])
}

/// The triple, if RDF can express it. The others, such as the class of a literal, only serve as steps.
fn triple([subject, predicate, object]: [Option<&Term>; 3]) -> Option<TripleRef<'_>> {
    let subject: NamedOrBlankNodeRef<'_> = match subject?.as_ref() {
        TermRef::NamedNode(iri) => iri.into(),
        TermRef::BlankNode(node) => node.into(),
        _ => return None,
    };
    let TermRef::NamedNode(predicate) = predicate?.as_ref() else { return None };
    Some(TripleRef::new(subject, predicate, object?))
}
