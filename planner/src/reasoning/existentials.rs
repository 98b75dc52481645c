//! The values that an axiom such as `Professor ⊑ teaches some Course` promises and nobody has named.
//!
//! They form a tree below each member of the restriction. Which patterns match inside such a tree depends on the schema
//! alone, so no value is ever made up: a pattern that does is replaced by membership in the restriction. This is the
//! tree-witness rewriting of Kikot, Kontchakov and Zakharyaschev, which gives all certain answers of OWL 2 QL.

use super::axioms::{Axiom, Reader};
use super::forward::Stream;
use super::rule::{Ground, Rule, X, member};
use super::schema::Schema;
use super::symbols::Symbol;
use super::vocabulary::{THING, TYPE};
use oxrdf::Term;
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::OnceLock;

/// A restriction whose members have a value.
#[derive(Debug)]
pub(super) struct Generator {
    /// The restriction as it is stated, and as rules know it.
    pub node: Symbol,
    class: Symbol,
    property: Symbol,
    filler: Option<Symbol>,
    ground: Ground,
    value: OnceLock<Value>,
}

/// What is known of an unnamed value.
#[derive(Debug, Default)]
struct Value {
    classes: FxHashSet<Symbol>,
    /// The properties that link it with its parent, each with whether the parent is the subject.
    links: FxHashSet<(Symbol, bool)>,
    /// The generators of its own values.
    children: Vec<usize>,
}

#[derive(Debug, Default)]
pub(super) struct Existentials {
    generators: Vec<Generator>,
    by_class: FxHashMap<Symbol, Vec<usize>>,
    /// The properties that an unnamed value may have.
    properties: FxHashSet<Symbol>,
}

/// A triple pattern over unnamed values, which are numbered from 0. `None` is the named term that they hang from.
#[derive(Clone, Copy)]
pub(crate) enum Claim<Name> {
    Member(usize, Name),
    Edge(Option<usize>, Name, Option<usize>),
}

/// A place in a tree, as the generators that lead there.
type Path = Vec<usize>;

impl Reader<'_> {
    pub fn add_generator(&mut self, axiom @ [node, ..]: Axiom, property: Symbol, filler: Option<Symbol>) {
        let (class, ground) = (self.name(node), self.ground(axiom));
        let filler = filler.filter(|filler| *filler != THING && !self.is_datatype(*filler));
        self.generators.push(Generator { node, class, property, filler, ground, value: OnceLock::new() });
    }
}

impl Existentials {
    /// Also gives the rules for what having a value entails: whoever teaches something is in the domain of `teaches`.
    pub fn new(generators: Vec<Generator>, schema: &Schema) -> (Self, Vec<Rule>) {
        let ([parent, child], mut stream) = (schema.strangers(), Stream::new(schema));
        let (mut this, mut rules, mut domains) = (Self::default(), Vec::new(), FxHashMap::default());
        for (number, &Generator { class, property, ground, .. }) in generators.iter().enumerate() {
            this.by_class.entry(class).or_default().push(number);
            let domains = domains.entry(property).or_insert_with(|| {
                let (mut lowest, mut implied) = (Vec::new(), FxHashSet::default());
                for fact @ [subject, predicate, object] in stream.derive(&[[parent, property, child]]).to_vec() {
                    if [subject, object] == [parent, child] || [subject, object] == [child, parent] {
                        this.properties.insert(predicate);
                    } else if [subject, predicate] == [parent, TYPE] && object != parent && !implied.contains(&fact) {
                        lowest.push(object);
                        implied.extend(stream.derive(&[fact]).iter().copied());
                    }
                }
                lowest
            });
            let rule = |domain: &Symbol| Rule { head: member(X, *domain), body: vec![member(X, class)], ground };
            rules.extend(domains.iter().filter(|domain| **domain != class).map(rule));
        }
        (Self { generators, ..this }, rules)
    }
}

impl Schema {
    /// Whether any axiom promises a value.
    pub fn has_existentials(&self) -> bool {
        !self.existentials.generators.is_empty()
    }

    /// Whether an unnamed value may be at one end of `property`.
    pub(crate) fn may_be_unnamed(&self, property: &Term) -> bool {
        self.symbols.find(property).is_some_and(|property| self.existentials.properties.contains(&property))
    }

    /// The class of the named terms below which there are `count` connected values that meet all `claims`.
    pub(crate) fn witness(&self, claims: &[Claim<&Term>], count: usize) -> Option<Term> {
        let known = |claim: &Claim<&Term>| match *claim {
            Claim::Member(value, class) => Some(Claim::Member(value, self.symbols.find(class)?)),
            Claim::Edge(from, property, to) => Some(Claim::Edge(from, self.symbols.find(property)?, to)),
        };
        let claims: Vec<_> = claims.iter().map(known).collect::<Option<_>>()?;
        let anchored = claims.iter().find_map(|claim| match *claim {
            Claim::Edge(None, _, value) | Claim::Edge(value, _, None) => value,
            _ => None,
        });
        let fits = |generator: &usize| {
            (0..count).filter(|top| anchored.is_none_or(|value| value == *top)).any(|top| {
                let mut places = vec![None; count];
                places[top] = Some(vec![*generator]);
                self.can_place(&claims, &mut places)
            })
        };
        let all = 0..self.existentials.generators.len();
        let mut found: FxHashSet<usize> = all.clone().filter(fits).collect();
        // Values that hang from no term of the query may lie at any depth.
        let mut before = 0;
        while anchored.is_none() && std::mem::replace(&mut before, found.len()) < found.len() {
            let leads_there = |above: &usize| self.value(*above).children.iter().any(|child| found.contains(child));
            found.extend(all.clone().filter(leads_there).collect::<Vec<_>>());
        }
        let mut classes: Vec<_> = found.iter().map(|number| self.existentials.generators[*number].class).collect();
        classes.sort_unstable();
        classes.dedup();
        (!classes.is_empty()).then(|| self.handle(&classes))
    }

    /// Whether the values that have no place yet can be given one.
    fn can_place(&self, claims: &[Claim<Symbol>], places: &mut [Option<Path>]) -> bool {
        if !claims.iter().all(|claim| self.holds(*claim, places).unwrap_or(true)) {
            return false;
        }
        let frontier = claims.iter().find_map(|claim| {
            let Claim::Edge(Some(one), _, Some(other)) = *claim else { return None };
            match (&places[one], &places[other]) {
                (Some(path), None) => Some((path.clone(), other)),
                (None, Some(path)) => Some((path.clone(), one)),
                _ => None,
            }
        });
        let Some((path, next)) = frontier else { return true };
        let Some((last, above)) = path.split_last() else { return false };
        let below = self.value(*last).children.iter().map(|child| [&path[..], &[*child]].concat());
        let is_possible = below.chain((!above.is_empty()).then(|| above.to_vec())).any(|place| {
            places[next] = Some(place);
            self.can_place(claims, places)
        });
        places[next] = None;
        is_possible
    }

    /// `None` until all its values have a place.
    fn holds(&self, claim: Claim<Symbol>, places: &[Option<Path>]) -> Option<bool> {
        let place = |end: Option<usize>| end.map_or(Some(&[][..]), |value| places[value].as_deref());
        Some(match claim {
            Claim::Member(value, class) => self.value(*place(Some(value))?.last()?).classes.contains(&class),
            Claim::Edge(from, property, to) => {
                let links = |parent: &[usize], child: &[usize], is_down| {
                    child.split_last().is_some_and(|(last, above)| {
                        above == parent && self.value(*last).links.contains(&(property, is_down))
                    })
                };
                let (from, to) = (place(from)?, place(to)?);
                links(from, to, true) || links(to, from, false)
            }
        })
    }

    fn value(&self, generator: usize) -> &Value {
        let Generator { property, filler, value, .. } = &self.existentials.generators[generator];
        value.get_or_init(|| {
            let ([parent, child], mut value) = (self.strangers(), Value::default());
            let start: Vec<_> =
                [[parent, *property, child]].into_iter().chain(filler.map(|class| [child, TYPE, class])).collect();
            for &[subject, predicate, object] in Stream::new(self).derive(&start) {
                if [subject, object] == [parent, child] || [subject, object] == [child, parent] {
                    value.links.insert((predicate, subject == parent));
                } else if [subject, predicate] == [child, TYPE] {
                    value.classes.insert(object);
                    value.children.extend(self.existentials.by_class.get(&object).into_iter().flatten());
                }
            }
            value
        })
    }
}
