//! The goals that one pattern leads to, and the lookups at their leaves.

use super::rewrite::{Body, Goal, MAX_REWRITINGS, Rewriting, TooManyRewritings, canonical, rewrite};
use super::rule::{Atom, OBJECT, PREDICATE, Part, SUBJECT};
use super::schema::Schema;
use super::symbols::Symbol;
use super::vocabulary::TYPE;
use oxrdf::{NamedNode, Term};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// The most alternatives that a lookup spells out. More are sent as keys, which can be split over requests.
const MAX_ALTERNATIVES: usize = 100;
/// Past this many lookups, further ones spell out no alternatives, so that they coincide.
const MAX_LOOKUPS: usize = 48;

/// Answers that are further than this from the pattern are not told apart by distance.
pub const MAX_ORDERED_DISTANCE: u32 = 8;

/// One place of a triple pattern.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Place {
    /// This term.
    Constant(Term),
    /// A term that is wanted.
    Wanted,
    /// One of these terms, and which one is wanted.
    OneOf(Vec<NamedNode>),
    /// A term that only has to exist.
    Any,
}

/// A triple pattern that sources answer from what they store.
pub type Lookup = [Place; 3];

/// How far from a pattern as written its answers may be, in rules applied one after another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Reach {
    /// No further than this.
    Within(u32),
    /// Any distance, after nearer answers were found by growing reach. Their lookups are used again.
    Rest,
    /// Any distance, with as few lookups as can be.
    All,
}

/// Everything that bears on one triple pattern.
pub struct Network {
    pub(super) schema: Arc<Schema>,
    /// The pattern's terms that the schema does not have. Their symbols follow the schema's.
    foreign: Vec<Term>,
    /// The pattern's own table comes first.
    pub(super) tables: Vec<Table>,
    lookups: Vec<Lookup>,
    reach: Reach,
}

/// A goal, and where its matches come from.
pub(super) struct Table {
    pub goal: Goal,
    pub rewritings: Vec<Rewriting>,
    pub feeds: Vec<Feed>,
    pub joins: Vec<Join>,
}

/// Rewritings of one atom that are answered together.
pub(super) struct Feed {
    pub source: Source,
    pub alternatives: Vec<Alternative>,
}

#[derive(Clone, Copy)]
pub(super) struct Alternative {
    pub atom: Atom,
    pub head: Atom,
    /// Its number among the table's rewritings.
    pub rewriting: usize,
}

/// A lookup whose matches are matches of the pattern, so that a source can evaluate it in the pattern's place.
#[derive(Clone, Debug)]
pub struct Branch {
    /// The lookup.
    pub lookup: Lookup,
    /// A place that the lookup leaves open, as there are too many terms to spell out, and those terms.
    pub anchor: Option<(usize, Vec<NamedNode>)>,
    /// For each place of the pattern that is wanted, the place of the lookup that fills it.
    pub origins: [Option<usize>; 3],
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Source {
    Lookup(usize),
    Table(usize),
}

pub(super) struct Join {
    pub rewriting: usize,
    pub head: Atom,
    pub premises: Vec<Premise>,
}

pub(super) struct Premise {
    pub atom: Atom,
    pub table: usize,
    /// Under transitivity, the table to use unless the atom comes first: paths then grow by one step at a time.
    pub steps: Option<usize>,
}

impl Network {
    /// Rewrites `pattern`.
    pub fn new(schema: Arc<Schema>, pattern: &[Place; 3], reach: Reach) -> Result<Self, TooManyRewritings> {
        let mut network = Self { schema, foreign: Vec::new(), tables: Vec::new(), lookups: Vec::new(), reach };
        let reach = if let Reach::Within(distance) = reach { Some(distance) } else { None };
        let atom = std::array::from_fn(|position| match &pattern[position] {
            Place::Constant(term) => Part::Constant(network.symbol(term)),
            Place::Wanted | Place::OneOf(_) => Part::Variable(position as u8),
            Place::Any => Part::Any,
        });
        let mut goals = Goals::default();
        goals.number(Goal { atom, reach, is_step: false });
        let mut count = 0;
        while let Some(&goal) = goals.list.get(network.tables.len()) {
            let table = network.build(goal, &mut goals)?;
            count += table.rewritings.len();
            if count > MAX_REWRITINGS {
                return Err(TooManyRewritings);
            }
            network.tables.push(table);
        }
        Ok(network)
    }

    /// What the sources may have to be asked.
    pub fn lookups(&self) -> &[Lookup] {
        &self.lookups
    }

    /// Whether the pattern has no matches but those that the sources store.
    pub fn is_trivial(&self) -> bool {
        let table = &self.tables[0];
        let is_itself = |atom: Atom| atom == table.goal.atom;
        matches!(table.rewritings[..], [Rewriting { body: Body::Stored(atom), .. }] if is_itself(atom))
            && self.stated(table.goal.atom).next().is_none()
    }

    /// The greatest distance that an answer can have, if there is one.
    pub fn depth(&self) -> Option<u32> {
        self.flat()?.rewritings.last().map(|rewriting| rewriting.distance)
    }

    /// The positions where every match of a lookup has the term that its answers have there, so that a filter may move.
    pub fn preserved_positions(&self, lookup: usize) -> [bool; 3] {
        std::array::from_fn(|position| {
            self.flat().is_some_and(|table| {
                let feeds = table.feeds.iter().filter(|feed| feed.source == Source::Lookup(lookup));
                feeds.flat_map(|feed| &feed.alternatives).all(|one| one.head[position].variable() == Some(position))
            })
        })
    }

    /// The lookups whose matches are answers with no join.
    pub fn direct_lookups(&self) -> impl Iterator<Item = usize> {
        self.tables[0]
            .feeds
            .iter()
            .filter_map(|feed| if let Source::Lookup(lookup) = feed.source { Some(lookup) } else { None })
    }

    /// The pattern as a union of lookups, if that is all there is to it.
    pub fn branches(&self) -> Option<Vec<Branch>> {
        let (table, mut branches) = (self.flat()?, Vec::new());
        for Feed { source, alternatives } in &table.feeds {
            let (Source::Lookup(number), Alternative { atom, head, .. }) = (source, alternatives[0]) else {
                return None;
            };
            let lookup = self.lookups[*number].clone();
            let fills = |at: usize| table.goal.atom[at].variable().is_none() || head[at].variable().is_some();
            let is_copied = (0..3).any(|at| head[at].variable().is_some() && head[..at].contains(&head[at]));
            if !(0..3).all(fills) || is_copied || alternatives.iter().any(|other| other.head != head) {
                return None;
            }
            let open = self.varying_position(table.goal, atom).filter(|at| lookup[*at] == Place::Wanted);
            let anchor = open.map(|at| (at, self.names(alternatives, at)));
            let mut spelled = lookup.clone();
            if let Some((at, iris)) = &anchor {
                spelled[*at] = Place::OneOf(iris.clone());
            }
            if self.facts_of(&spelled).next().is_some() {
                return None;
            }
            branches.push(Branch { lookup, anchor, origins: head.map(Part::variable) });
        }
        Some(branches)
    }

    /// The triples of the ontologies that match a lookup.
    pub(super) fn facts_of<'a>(&'a self, lookup: &'a Lookup) -> impl Iterator<Item = &'a [Symbol; 3]> {
        let atom = lookup.each_ref().map(|place| match place {
            Place::Constant(term) => self.find(term).map_or(Part::Any, Part::Constant),
            _ => Part::Any,
        });
        self.stated(atom).filter(move |fact| {
            lookup.iter().zip(*fact).all(|(place, symbol)| match (place, self.term(*symbol)) {
                (Place::OneOf(iris), Some(Term::NamedNode(iri))) => iris.binary_search(iri).is_ok(),
                (Place::OneOf(_), _) => false,
                _ => true,
            })
        })
    }

    /// The pattern's table, if all its rewritings are single stored triples.
    fn flat(&self) -> Option<&Table> {
        Some(&self.tables[0])
            .filter(|table| table.rewritings.iter().all(|rewriting| matches!(rewriting.body, Body::Stored(_))))
    }

    /// The triples of the ontologies that match `atom`.
    fn stated(&self, atom: Atom) -> impl Iterator<Item = &[Symbol; 3]> {
        let facts = self.schema.facts(atom[PREDICATE].constant()).iter();
        facts.filter(move |fact| {
            atom.iter().zip(*fact).all(|(part, symbol)| part.constant().is_none_or(|c| c == *symbol))
        })
    }

    pub(super) fn term(&self, symbol: Symbol) -> Option<&Term> {
        match symbol.index().checked_sub(self.schema.symbols.len()) {
            Some(index) => self.foreign.get(index),
            None => self.schema.symbols.term(symbol),
        }
    }

    fn find(&self, term: &Term) -> Option<Symbol> {
        let foreign = || self.foreign.iter().position(|other| other == term);
        self.schema.symbols.find(term).or_else(|| Some(Symbol((self.schema.symbols.len() + foreign()?) as u32)))
    }

    fn symbol(&mut self, term: &Term) -> Symbol {
        self.find(term).unwrap_or_else(|| {
            self.foreign.push(term.clone());
            Symbol((self.schema.symbols.len() + self.foreign.len() - 1) as u32)
        })
    }

    fn build(&mut self, goal: Goal, goals: &mut Goals) -> Result<Table, TooManyRewritings> {
        let rewritings = rewrite(&self.schema, goal, &self.seeds(goal.atom))?;
        let mut groups: Vec<Vec<Alternative>> = Vec::new();
        let mut numbers = FxHashMap::default();
        let (mut own, mut joins) = (Vec::new(), Vec::new());
        for (index, rewriting) in rewritings.iter().enumerate() {
            let alternative = |atom: &Atom| Alternative { atom: *atom, head: rewriting.head, rewriting: index };
            match &rewriting.body {
                Body::Stored(atom) if self.can_be_stored(*atom) => {
                    let mut shape = atom.map(Some);
                    if let Some(position) = self.varying_position(goal, *atom) {
                        shape[position] = None;
                    }
                    let number = *numbers.entry((shape, self.layer(rewriting.distance))).or_insert(groups.len());
                    groups.resize_with(groups.len().max(number + 1), Vec::new);
                    groups[number].push(alternative(atom));
                }
                Body::Stored(_) => {}
                Body::Own(atom) => own.push(alternative(atom)),
                Body::Derived(atoms) => joins.push(Join {
                    rewriting: index,
                    head: rewriting.head,
                    premises: self.premises(goal, rewriting, atoms, goals),
                }),
            }
        }
        let mut feeds: Vec<_> = groups.into_iter().map(|alternatives| self.feed(goal, alternatives)).collect();
        if !own.is_empty() {
            let source = Source::Table(goals.number(Goal { reach: goal.reach.map(|reach| reach - 1), ..goal }));
            feeds.push(Feed { source, alternatives: own });
        }
        Ok(Table { goal, rewritings, feeds, joins })
    }

    /// `atom`, with each class or property in the place of its handle.
    fn seeds(&self, atom: Atom) -> Vec<Atom> {
        let behind = |at: usize| Some((at, self.schema.behind(self.term(atom[at].constant()?)?)?));
        let Some((at, symbols)) = behind(PREDICATE).or_else(|| behind(OBJECT)) else { return vec![atom] };
        let with = |symbol| std::array::from_fn(|other| if other == at { Part::Constant(symbol) } else { atom[other] });
        symbols.into_iter().map(with).collect()
    }

    fn premises(&self, goal: Goal, rewriting: &Rewriting, atoms: &[Atom], goals: &mut Goals) -> Vec<Premise> {
        let reach = goal.reach.map(|reach| reach - rewriting.distance);
        let is_transitivity = rewriting.rule.is_some_and(|rule| self.schema.rules[rule].is_transitivity());
        // A path with a fixed end grows from there alone, so the table for its other half would go unused.
        let fixed = atoms.iter().position(|atom| atom[SUBJECT].constant().or(atom[OBJECT].constant()).is_some());
        let premise = |(index, &atom): (usize, &Atom)| {
            let step = [Part::Variable(0), atom[PREDICATE], Part::Variable(2)];
            let steps = is_transitivity.then(|| goals.number(Goal { atom: step, reach, is_step: true }));
            let table = steps
                .filter(|_| fixed.is_some_and(|fixed| fixed != index))
                .unwrap_or_else(|| goals.number(Goal { atom: canonical(atom), reach, is_step: false }));
            Premise { atom, table, steps }
        };
        atoms.iter().enumerate().map(premise).collect()
    }

    /// Rewritings share a lookup only within a layer, so that a wider reach asks for nothing that a narrower one did.
    fn layer(&self, distance: u32) -> u32 {
        match self.reach {
            Reach::All if self.tables.is_empty() => distance.min(1),
            Reach::All => 1,
            Reach::Within(_) | Reach::Rest => distance.min(MAX_ORDERED_DISTANCE + 1),
        }
    }

    fn can_be_stored(&self, atom: Atom) -> bool {
        (0..3).all(|position| match atom[position].constant().map(|symbol| self.term(symbol)) {
            None | Some(Some(Term::NamedNode(_))) => true,
            Some(Some(Term::Literal(_))) => position == OBJECT,
            Some(_) => false,
        })
    }

    /// Where the alternatives of `atom` differ from it: in the class or value, or else in the property.
    fn varying_position(&self, goal: Goal, atom: Atom) -> Option<usize> {
        let predicate = atom[PREDICATE].constant()?;
        let is_iri = atom[OBJECT].constant().and_then(|object| self.term(object)).is_some_and(Term::is_named_node);
        Some(if is_iri && (predicate == TYPE || !goal.atom.contains(&atom[OBJECT])) { OBJECT } else { PREDICATE })
    }

    /// The IRIs that alternatives have at a position, in order.
    fn names(&self, alternatives: &[Alternative], position: usize) -> Vec<NamedNode> {
        let term = |one: &Alternative| self.term(one.atom[position].constant()?).cloned()?.try_into().ok();
        let mut iris: Vec<NamedNode> = alternatives.iter().filter_map(term).collect();
        iris.sort_unstable();
        iris.dedup();
        iris
    }

    fn feed(&mut self, goal: Goal, alternatives: Vec<Alternative>) -> Feed {
        let sample = alternatives[0].atom;
        let mut lookup = sample.map(|part| match part {
            Part::Constant(symbol) => self.term(symbol).cloned().map_or(Place::Any, Place::Constant),
            Part::Variable(_) => Place::Wanted,
            Part::Any => Place::Any,
        });
        if let Some(position) = self.varying_position(goal, sample) {
            let iris = self.names(&alternatives, position);
            if iris.len() > MAX_ALTERNATIVES || self.lookups.len() >= MAX_LOOKUPS {
                lookup[position] = Place::Wanted;
            } else if iris.len() > 1 {
                lookup[position] = Place::OneOf(iris);
            }
        }
        let number = self.lookups.iter().position(|other| *other == lookup).unwrap_or_else(|| {
            self.lookups.push(lookup);
            self.lookups.len() - 1
        });
        Feed { source: Source::Lookup(number), alternatives }
    }
}

#[derive(Default)]
struct Goals {
    list: Vec<Goal>,
    numbers: FxHashMap<Goal, usize>,
}

impl Goals {
    fn number(&mut self, goal: Goal) -> usize {
        *self.numbers.entry(goal).or_insert_with(|| {
            self.list.push(goal);
            self.list.len() - 1
        })
    }
}
