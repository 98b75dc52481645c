//! Translates between the engine's molecules and rows, and the patterns and facts of the rules.

use super::Reasoner;
use crate::access::{Relation, Ticket};
use crate::terms::Id;
use oxrdf::{NamedNode, Term};
use rustc_hash::FxHashSet;
use sluff_planner::molecule::{Atom, Molecule, Position, QuadPattern};
use sluff_planner::reasoning::{Demand, Fact, Lookup, NONE, Network, Place};
use sluff_planner::slots::slot_of;
use spargebra::algebra::Expression;
use std::sync::Arc;

const SUBJECT: usize = 0;
const GRAPH: usize = 3;
/// A variable's number is its position. Those that only have to exist are numbered from here.
const HIDDEN: usize = 4;
/// The most synonyms that a molecule spells out.
const MAX_SYNONYMS: usize = 200;

/// A triple pattern of the query.
pub(super) struct Pattern {
    molecule: Arc<Molecule>,
    pub(super) places: [Place; 3],
    /// The molecule's variable at each position. That of a graph which is a merge of several does not count.
    variables: [Option<usize>; 4],
}

/// A lookup, as a relation of the sources.
pub(super) struct Input {
    pub(super) relation: Arc<Relation>,
    /// The position that each column fills.
    positions: Vec<usize>,
    /// The terms at the other positions.
    template: Fact,
    /// A position that the molecule leaves open, and the terms that the lookup allows there.
    anchor: Option<(usize, Vec<Id>)>,
    /// How many of the matches have been read.
    read: usize,
    /// The keys that have been demanded at each position. `None` once any match will do.
    demanded: Option<[FxHashSet<u32>; 3]>,
    /// Matches that have come unasked, as with a pattern that was cheaper whole.
    unasked: Vec<(Fact, Id)>,
}

impl Pattern {
    /// `None` where no rule can add a match.
    pub(super) fn new(reasoner: &Reasoner, molecule: &Arc<Molecule>) -> Option<Self> {
        let [pattern] = molecule.patterns.as_slice() else { return None };
        let positions =
            [Some(&pattern.subject), Some(&pattern.predicate), Some(&pattern.object), pattern.graph.as_ref()];
        let is_merged = |variable: &usize| molecule.domains.iter().any(|(other, _)| other == variable);
        let variables = positions.map(|position| position?.variable().filter(|variable| !is_merged(variable)));
        let is_wanted =
            |variable| variable < molecule.columns || variables.iter().filter(|v| **v == Some(variable)).count() > 1;
        let mut places = [&pattern.subject, &pattern.predicate, &pattern.object].map(|position| match position {
            Position::Constant(term) => Place::Constant(representative(reasoner, term)),
            Position::Variable(variable) if is_wanted(*variable) => Place::Wanted,
            Position::Variable(_) => Place::Any,
        });
        let is_no_subject = |term: &Term| !term.is_named_node() && !term.is_blank_node();
        // The name of a graph has synonyms as any term does.
        let renames_graph = reasoner.same_as().is_some() && pattern.graph.is_some();
        if places.iter().all(|place| *place == Place::Any) && !renames_graph
            || pattern.subject.constant().is_some_and(is_no_subject)
        {
            return None;
        }
        // Rules may put a literal or a triple term there, and that is no match.
        if places[SUBJECT] == Place::Any {
            places[SUBJECT] = Place::Wanted;
        }
        Some(Self { molecule: Arc::clone(molecule), places, variables })
    }

    /// Whether it is matched in the default graph, to which the ontologies belong.
    pub(super) fn is_in_default_graph(&self) -> bool {
        self.molecule.patterns[0].graph.is_none() || !self.molecule.domains.is_empty()
    }

    /// The relation of each lookup. Their probes are due from now on.
    pub(super) fn inputs(&self, reasoner: &Reasoner, network: &Network) -> Vec<Input> {
        let input = |(number, lookup)| self.input(reasoner, lookup, network.preserved_positions(number));
        network.lookups().iter().enumerate().map(input).collect()
    }

    fn input(&self, reasoner: &Reasoner, lookup: &Lookup, is_preserved: [bool; 3]) -> Input {
        let mut anchor = None;
        let mut draft = draft(&std::array::from_fn(|position| {
            let (place, keys) = with_synonyms(reasoner, &lookup[position]);
            anchor = anchor.take().or(keys.map(|keys| (position, keys)));
            place
        }));
        draft.patterns[0].graph = self.molecule.patterns[0].graph.as_ref().map(|graph| match graph {
            Position::Constant(name) => {
                let names = NamedNode::try_from(name.clone()).map_or(Vec::new(), |name| all_names(reasoner, &[name]));
                if names.len() < 2 {
                    return graph.clone();
                }
                draft.domains.push((HIDDEN + GRAPH, names));
                Position::Variable(HIDDEN + GRAPH)
            }
            Position::Variable(_) if self.variables[GRAPH].is_some() => Position::Variable(GRAPH),
            Position::Variable(_) => {
                draft
                    .domains
                    .extend(self.molecule.domains.iter().map(|(_, iris)| (HIDDEN + GRAPH, all_names(reasoner, iris))));
                Position::Variable(HIDDEN + GRAPH)
            }
        });
        // A filter speaks of representatives, which a source does not know.
        if reasoner.same_as().is_none() {
            draft.filters.extend(self.molecule.filters.iter().filter_map(|filter| self.moved(filter, is_preserved)));
        }
        let Atom { molecule, slots, .. } = Atom::new(draft, |variable| variable < HIDDEN);
        let constant = |position: usize| match lookup.get(position) {
            Some(Place::Constant(term)) => reasoner.context.terms.intern(term).0,
            _ => NONE,
        };
        Input {
            relation: reasoner.access.relation(&molecule),
            positions: slots,
            template: std::array::from_fn(constant),
            anchor,
            read: 0,
            demanded: reasoner.same_as().map(|_| Default::default()),
            unasked: Vec::new(),
        }
    }

    /// The filter over the variables of a lookup, if it has all that the filter reads.
    fn moved(&self, filter: &Expression, is_preserved: [bool; 3]) -> Option<Expression> {
        let mut is_possible = true;
        let moved = sluff_planner::transformed(filter, &mut |part| {
            let Expression::Variable(variable) = &part else { return part };
            let position = (0..3).find(|at| is_preserved[*at] && self.variables[*at] == slot_of(variable));
            is_possible &= position.is_some();
            position.map_or(part, |position| sluff_planner::slots::variable(position).into())
        });
        is_possible.then_some(moved)
    }

    /// The demand for the matches with `key` in a column.
    pub(super) fn demand(&self, column: usize, key: Id) -> Demand {
        (0..3)
            .find(|position| self.variables[*position] == Some(column))
            .map_or(Demand::All, |at| Demand::Key(at, key.0))
    }

    /// The row of a derived fact, if it is a match.
    pub(super) fn row(&self, fact: Fact) -> Option<[Id; 4]> {
        let mut row = [Id::UNBOUND; 4];
        for (variable, term) in
            self.variables.iter().zip(fact).filter_map(|(variable, term)| Some(((*variable)?, Id(term))))
        {
            [Id::UNBOUND, term].contains(&std::mem::replace(&mut row[variable], term)).then_some(())?;
        }
        Id(fact[SUBJECT]).can_be_subject().then_some(row)
    }
}

impl Input {
    pub(super) fn demand_all(&mut self) -> Ticket {
        match self.anchor.clone() {
            Some((position, keys)) => self.demand_keys(position, keys),
            None => self.take_any().demand_all(),
        }
    }

    /// Has [`Self::read`] give every match from now on.
    pub(super) fn take_any(&mut self) -> &Relation {
        self.demanded = None;
        &self.relation
    }

    /// The matches expected. It is zero only if there are none.
    pub(super) fn estimate(&self) -> f64 {
        if self.relation.lock().is_certainly_empty() {
            return 0.0;
        }
        let keys = self.anchor.as_ref().map_or(f64::MAX, |(_, keys)| keys.len() as f64);
        self.relation.statistics(false).total().min(keys).max(1.0)
    }

    /// Asks for the matches with one of `keys` at a position.
    pub(super) fn demand_keys(&mut self, position: usize, keys: Vec<Id>) -> Ticket {
        let Some(column) = self.positions.iter().position(|other| *other == position) else {
            return self.take_any().demand_all();
        };
        if let Some(demanded) = &mut self.demanded {
            demanded[position].extend(keys.iter().map(|key| key.0));
        }
        self.relation.demand_keys(column, keys)
    }

    /// Matches that have not been read, each with its sources, and whether those were all. Under `owl:sameAs` each costs
    /// requests for its synonyms, so only those that were demanded are given. Where all were, that is at most `limit`.
    pub(super) fn read(&mut self, limit: usize) -> (Vec<(Fact, Id)>, bool) {
        let state = self.relation.lock();
        let most = if self.demanded.is_some() { usize::MAX } else { limit };
        let rows = self.read..state.matches().len().min(self.read.saturating_add(most));
        self.read = rows.end;
        let fact = |row: usize| {
            let mut fact = self.template;
            self.positions.iter().zip(state.matches().row(row)).for_each(|(position, term)| fact[*position] = term.0);
            (fact, state.sources()[row])
        };
        self.unasked.extend(rows.map(fact));
        let is_asked = |(fact, _): &mut (Fact, Id)| {
            self.demanded.as_ref().is_none_or(|keys| keys.iter().zip(*fact).any(|(keys, term)| keys.contains(&term)))
        };
        (self.unasked.extract_if(.., is_asked).collect(), self.read == state.matches().len())
    }
}

/// The molecule of a pattern in the default graph, or in any named one.
pub(super) fn molecule(places: &[Place; 3], is_in_named_graphs: bool) -> Arc<Molecule> {
    let mut draft = draft(places);
    draft.patterns[0].graph = is_in_named_graphs.then_some(Position::Variable(HIDDEN + GRAPH));
    Atom::new(draft, |variable| variable < HIDDEN).molecule
}

/// That of all triples with `predicate`.
pub(super) fn edges(predicate: impl Into<Term>, is_in_named_graphs: bool) -> Arc<Molecule> {
    molecule(&[Place::Wanted, Place::Constant(predicate.into()), Place::Wanted], is_in_named_graphs)
}

/// That of the members of `class`.
pub(super) fn members(class: Term) -> Arc<Molecule> {
    molecule(&[Place::Wanted, Place::Constant(oxrdf::vocab::rdf::TYPE.into()), Place::Constant(class)], false)
}

fn draft(places: &[Place; 3]) -> Molecule {
    let mut domains = Vec::new();
    let [subject, predicate, object] = std::array::from_fn(|position| match &places[position] {
        Place::Constant(term) => Position::Constant(term.clone()),
        Place::Wanted => Position::Variable(position),
        Place::OneOf(iris) => {
            domains.push((position, iris.clone()));
            Position::Variable(position)
        }
        Place::Any => Position::Variable(HIDDEN + position),
    });
    Molecule { patterns: vec![QuadPattern { subject, predicate, object, graph: None }], domains, ..Molecule::default() }
}

fn representative(reasoner: &Reasoner, term: &Term) -> Term {
    let id = reasoner.constant(term);
    reasoner.context.terms.read().owned(id).unwrap_or_else(|| term.clone())
}

/// These IRIs of the query, and their synonyms.
fn all_names(reasoner: &Reasoner, iris: &[NamedNode]) -> Vec<NamedNode> {
    let Some(same_as) = reasoner.same_as() else { return iris.to_vec() };
    iris_among(reasoner, &same_as.members(iris.iter().map(|iri| reasoner.context.terms.intern(iri)).collect()))
}

fn iris_among(reasoner: &Reasoner, members: &[Id]) -> Vec<NamedNode> {
    let dictionary = reasoner.context.terms.read();
    let mut names: Vec<NamedNode> = members.iter().filter_map(|id| dictionary.owned(*id)?.try_into().ok()).collect();
    names.sort_unstable();
    names.dedup();
    names
}

/// The place that matches every name of what `place` names. Where those cannot be spelled out, it is left open, and they
/// are given beside it, to be sent as keys.
fn with_synonyms(reasoner: &Reasoner, place: &Place) -> (Place, Option<Vec<Id>>) {
    let (same_as, iris) = match (reasoner.same_as(), place) {
        (Some(same_as), Place::Constant(Term::NamedNode(iri))) => (same_as, std::slice::from_ref(iri)),
        (Some(same_as), Place::OneOf(iris)) => (same_as, iris.as_slice()),
        _ => return (place.clone(), None),
    };
    let ids: Vec<_> = iris.iter().map(|iri| reasoner.context.terms.intern(iri)).collect();
    let members = same_as.members(ids);
    if members.len() == iris.len() {
        return (place.clone(), None);
    }
    if members.len() > iris.len() + MAX_SYNONYMS || members.iter().any(|member| member.is_blank()) {
        return (Place::Wanted, Some(members));
    }
    (Place::OneOf(iris_among(reasoner, &members)), None)
}
