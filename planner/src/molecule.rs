//! Molecules: the pieces of a query that a source is asked for.

use crate::slots::{Slot, SlotSet, readable_name, slot_of, variable};
use crate::source::{Capabilities, Cardinality, SourceId};
use oxrdf::{NamedNode, Term, Variable};
use spargebra::algebra::{Expression, GraphPattern};
use spargebra::term::{GroundTerm, NamedNodePattern, TermPattern, TriplePattern};
use std::sync::Arc;

/// In a draft, the variables that are not columns get numbers that no slot has.
pub(crate) const FIRST_HIDDEN: Slot = usize::MAX / 2;

/// One place of a pattern.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Position {
    /// A variable, by number.
    Variable(usize),
    /// An IRI or a literal.
    Constant(Term),
}

impl Position {
    /// The variable's number, if this is one.
    pub fn variable(&self) -> Option<usize> {
        match self {
            Self::Variable(number) => Some(*number),
            Self::Constant(_) => None,
        }
    }

    /// The term, if this is one.
    pub fn constant(&self) -> Option<&Term> {
        match self {
            Self::Variable(_) => None,
            Self::Constant(term) => Some(term),
        }
    }
}

/// A triple pattern, in the default graph or a named one.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct QuadPattern {
    /// The subject.
    pub subject: Position,
    /// The predicate: a variable or an IRI.
    pub predicate: Position,
    /// The object.
    pub object: Position,
    /// `None` for the default graph.
    pub graph: Option<Position>,
}

impl QuadPattern {
    /// Subject, predicate, object and, outside the default graph, the graph.
    pub fn positions(&self) -> impl Iterator<Item = &Position> {
        [&self.subject, &self.predicate, &self.object].into_iter().chain(&self.graph)
    }

    fn renumbered(&self, number: impl Fn(usize) -> usize) -> Self {
        let map = |position: &Position| {
            position.variable().map_or_else(|| position.clone(), |v| Position::Variable(number(v)))
        };
        Self {
            subject: map(&self.subject),
            predicate: map(&self.predicate),
            object: map(&self.object),
            graph: self.graph.as_ref().map(map),
        }
    }

    fn to_algebra(&self, name: &impl Fn(usize) -> Variable) -> GraphPattern {
        let term = |position: &Position| match position {
            Position::Variable(number) => TermPattern::Variable(name(*number)),
            Position::Constant(term) => term.clone().into(),
        };
        let iri = |position: &Position| match term(position) {
            TermPattern::Variable(variable) => Some(NamedNodePattern::Variable(variable)),
            TermPattern::NamedNode(iri) => Some(iri.into()),
            _ => None,
        };
        let nothing = || GraphPattern::Values { variables: Vec::new(), bindings: Vec::new() };
        let Some(predicate) = iri(&self.predicate) else { return nothing() };
        let triple = TriplePattern { subject: term(&self.subject), predicate, object: term(&self.object) };
        let inner = GraphPattern::Bgp { patterns: vec![triple] };
        match self.graph.as_ref().map(iri) {
            None => inner,
            Some(Some(name)) => GraphPattern::Graph { name, inner: Box::new(inner) },
            Some(None) => nothing(),
        }
    }
}

/// A conjunction of patterns, named so that equal questions are equal values.
///
/// Its matches are a set of rows over the variables `0..columns`. Variables with higher numbers only have to exist.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Molecule {
    /// The patterns: one, or several that a single host answers together.
    pub patterns: Vec<QuadPattern>,
    /// Variables that may only take one of some IRIs.
    pub domains: Vec<(usize, Vec<NamedNode>)>,
    /// Conditions that the query checks again, so a source is free to ignore them.
    pub filters: Vec<Expression>,
    /// Patterns that the query joins its matches with, and that only this source has. It may join them first.
    pub narrowing: Option<(SourceId, Vec<QuadPattern>)>,
    /// The sources whose matches are meant, where that is not all.
    pub sources: Option<Vec<SourceId>>,
    /// How many variables a match reports.
    pub columns: usize,
}

impl Molecule {
    /// The molecule of one pattern. The variables that `is_column` rejects only have to exist.
    pub fn of_pattern(triple: [Position; 3], graph: Option<Position>, is_column: impl Fn(usize) -> bool) -> Arc<Self> {
        let [subject, predicate, object] = triple;
        let patterns = vec![QuadPattern { subject, predicate, object, graph }];
        Atom::new(Self { patterns, ..Self::default() }, is_column).molecule
    }

    /// Whether `column` is the subject of a pattern with a fixed predicate, so that a key has few matches.
    pub fn is_subject(&self, column: usize) -> bool {
        self.patterns.iter().any(|p| p.subject.variable() == Some(column) && p.predicate.constant().is_some())
    }

    /// Whether `column` is a subject or an object. Other columns make poor keys.
    pub fn is_node(&self, column: usize) -> bool {
        self.patterns.iter().any(|p| p.subject.variable() == Some(column) || p.object.variable() == Some(column))
    }

    /// Whether `column` can hold a literal.
    pub fn admits_literal(&self, column: usize) -> bool {
        let elsewhere = |p: &QuadPattern| {
            [&p.subject, &p.predicate].into_iter().chain(&p.graph).any(|position| position.variable() == Some(column))
        };
        !self.patterns.iter().any(elsewhere)
    }

    /// Whether a pattern fixes its subject or object, which tends to make matches few.
    pub fn is_anchored(&self) -> bool {
        self.patterns.iter().any(|p| p.subject.constant().is_some() || p.object.constant().is_some())
    }

    /// The molecule as `source` is asked for it.
    pub fn at(self: &Arc<Self>, source: SourceId) -> Arc<Self> {
        let Some((_, more)) = self.narrowing.as_ref().filter(|(own, _)| *own == source) else {
            return Arc::clone(self);
        };
        Arc::new(Self { patterns: [&more[..], &self.patterns].concat(), narrowing: None, ..Self::clone(self) })
    }

    /// The same with all its variables as columns.
    pub fn unprojected(&self) -> Self {
        let variables = self.patterns.iter().flat_map(QuadPattern::positions).filter_map(Position::variable);
        Self { columns: variables.max().map_or(0, |last| last + 1), ..self.clone() }
    }

    /// The same molecule with no filters.
    pub fn unfiltered(&self) -> Self {
        Self { filters: Vec::new(), ..self.clone() }
    }

    /// SPARQL algebra for the molecule, with its variables named by `name`.
    ///
    /// Where `keyed`, something else drives the lookup, and a domain is a filter and not a second `VALUES` to multiply with.
    pub fn to_algebra(&self, name: &impl Fn(usize) -> Variable, keyed: bool) -> GraphPattern {
        let mut parts = Vec::new();
        let rename = |v: &Variable| slot_of(v).map_or_else(|| v.clone(), name);
        let mut filters: Vec<_> = self.filters.iter().map(|filter| renamed(filter, &rename)).collect();
        for (number, iris) in &self.domains {
            // A table cannot hold an invalid IRI, and a filter can compare its text.
            if keyed || !iris.iter().all(crate::is_writable) {
                let options = iris.iter().cloned().map(Expression::NamedNode).collect();
                filters.push(Expression::In(Box::new(name(*number).into()), options));
            } else {
                let bindings = iris.iter().map(|iri| vec![Some(GroundTerm::NamedNode(iri.clone()))]).collect();
                parts.push(GraphPattern::Values { variables: vec![name(*number)], bindings });
            }
        }
        parts.extend(self.patterns.iter().map(|pattern| pattern.to_algebra(name)));
        let joined = parts.into_iter().reduce(join).unwrap_or_default();
        filters.into_iter().fold(joined, filter)
    }

    /// Matches one quad against a molecule of one pattern. `equals` compares a constant with a place of the quad.
    pub fn match_quad<T: Copy + PartialEq>(
        &self,
        triple: [T; 3],
        graph: Option<T>,
        equals: impl Fn(oxrdf::TermRef<'_>, T) -> bool,
    ) -> Option<Vec<T>> {
        debug_assert!(self.patterns.len() <= 1, "a source that does not join was asked for a join");
        let [pattern] = self.patterns.as_slice() else { return None };
        if pattern.graph.is_some() != graph.is_some() {
            return None;
        }
        let mut values = [None; 4];
        for (position, value) in pattern.positions().zip(triple.into_iter().chain(graph)) {
            let agrees = match position {
                Position::Constant(term) => equals(term.as_ref(), value),
                Position::Variable(number) => *values.get_mut(*number)?.get_or_insert(value) == value,
            };
            if !agrees {
                return None;
            }
        }
        for (number, iris) in &self.domains {
            let value = (*values.get(*number)?)?;
            iris.iter().find(|iri| equals((*iri).into(), value))?;
        }
        values.into_iter().take(self.columns).collect()
    }
}

/// Joins two patterns, keeping their filters outermost, where the serialized text puts them.
pub fn join(left: GraphPattern, right: GraphPattern) -> GraphPattern {
    match (left, right) {
        (GraphPattern::Filter { expr, inner }, right) => filter(join(*inner, right), expr),
        (left, GraphPattern::Filter { expr, inner }) => filter(join(left, *inner), expr),
        (GraphPattern::Bgp { mut patterns }, GraphPattern::Bgp { patterns: more }) => {
            patterns.extend(more);
            GraphPattern::Bgp { patterns }
        }
        (left, right) => GraphPattern::Join { left: Box::new(left), right: Box::new(right) },
    }
}

/// Restricts a pattern by a condition.
pub fn filter(inner: GraphPattern, expr: Expression) -> GraphPattern {
    GraphPattern::Filter { expr, inner: Box::new(inner) }
}

fn renamed(expression: &Expression, rename: &impl Fn(&Variable) -> Variable) -> Expression {
    crate::expression::transformed(expression, &mut |part| match part {
        Expression::Variable(variable) => rename(&variable).into(),
        other => other,
    })
}

/// A molecule as it stands in a query: `slots` gives the slot of each column.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Atom {
    /// What is asked.
    pub molecule: Arc<Molecule>,
    /// Where the answer goes.
    pub slots: Vec<Slot>,
    /// Where a rule has made the molecule, the sources that may have matches and about how many. Those are not probed.
    pub placement: Option<Vec<(SourceId, Cardinality)>>,
}

impl Atom {
    /// Whether it meets another of `atoms`, to which it belongs, at a variable that is an object wherever it occurs.
    pub fn may_join_on_literals(&self, atoms: &[Self]) -> bool {
        self.slots.iter().any(|slot| {
            let mut uses = atoms.iter().filter_map(|other| Some(other.molecule.admits_literal(other.column(*slot)?)));
            uses.clone().count() > 1 && uses.all(|admits_literal| admits_literal)
        })
    }

    /// Numbers the variables of `draft`, which are slots, in order of appearance. Those that `is_column` rejects go last.
    pub fn new(draft: Molecule, is_column: impl Fn(Slot) -> bool) -> Self {
        let mut all: Vec<Slot> = Vec::new();
        for slot in draft.patterns.iter().flat_map(QuadPattern::positions).filter_map(Position::variable) {
            if !all.contains(&slot) {
                all.push(slot);
            }
        }
        all.sort_by_key(|slot| !is_column(*slot));
        let slots: Vec<Slot> = all.iter().copied().filter(|slot| is_column(*slot)).collect();
        let molecule = renumbered(&draft, |slot| all.iter().position(|other| *other == slot).unwrap_or(slot));
        Self { molecule: Arc::new(Molecule { columns: slots.len(), ..molecule }), slots, placement: None }
    }

    /// The conjunction of `atoms`, as one.
    pub fn conjunction<'a>(atoms: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut draft = Molecule::default();
        for atom in atoms {
            let part = atom.draft(FIRST_HIDDEN + 4 * draft.patterns.len());
            draft.patterns.extend(part.patterns);
            draft.domains.extend(part.domains);
            draft.filters.extend(part.filters);
        }
        Self::new(draft, |slot| slot < FIRST_HIDDEN)
    }

    /// Its molecule over slots, as [`Self::new`] takes it. The variables that are no columns count from `first_hidden`.
    pub(crate) fn draft(&self, first_hidden: Slot) -> Molecule {
        renumbered(&self.molecule, |number| self.slots.get(number).copied().unwrap_or(first_hidden + number))
    }

    /// The same with a further condition, whose variables are slots among its own.
    pub(crate) fn filtered(&self, condition: &Expression) -> Self {
        let column = |v: &Variable| slot_of(v).and_then(|slot| self.column(slot)).map_or_else(|| v.clone(), variable);
        let mut molecule = Molecule::clone(&self.molecule);
        molecule.filters.push(renamed(condition, &column));
        Self { molecule: Arc::new(molecule), ..self.clone() }
    }

    /// The same, where `source` gives only the matches that join with `other`.
    pub(crate) fn narrowed(&self, source: SourceId, other: &Self) -> Self {
        let first_free = self.molecule.unprojected().columns;
        let number = |own: usize| other.slots.get(own).and_then(|slot| self.column(*slot)).unwrap_or(first_free + own);
        let narrowing = Some((source, renumbered(&other.molecule, number).patterns));
        Self { molecule: Arc::new(Molecule { narrowing, ..Molecule::clone(&self.molecule) }), ..self.clone() }
    }

    /// SPARQL algebra for it, with the query's `names` for its variables.
    pub fn to_algebra(&self, names: &[Variable]) -> GraphPattern {
        let hidden = |number: usize| Variable::new_unchecked(format!("_any{number}"));
        let name = |number| self.slots.get(number).map_or_else(|| hidden(number), |slot| readable_name(names, *slot));
        self.molecule.to_algebra(&name, true)
    }

    /// The column to send as the key, of those whose slots are `bound`: a subject, or else an object.
    pub fn key_column(&self, bound: &SlotSet) -> Option<usize> {
        let rank = |column: &usize| (self.molecule.is_subject(*column), self.molecule.is_node(*column));
        (0..self.slots.len()).rev().filter(|column| bound.contains(self.slots[*column])).max_by_key(rank)
    }

    /// The column that fills `slot`.
    pub fn column(&self, slot: Slot) -> Option<usize> {
        self.slots.iter().position(|other| *other == slot)
    }
}

impl Capabilities {
    /// Whether the source finds all solutions of the join of `atoms`.
    pub(crate) fn joins_all(&self, atoms: &[Atom]) -> bool {
        self.joins_literals() || self.joins && !atoms.iter().any(|atom| atom.may_join_on_literals(atoms))
    }
}

fn renumbered(molecule: &Molecule, number: impl Fn(usize) -> usize) -> Molecule {
    let rename = |v: &Variable| slot_of(v).map_or_else(|| v.clone(), |slot| variable(number(slot)));
    Molecule {
        patterns: molecule.patterns.iter().map(|pattern| pattern.renumbered(&number)).collect(),
        domains: molecule.domains.iter().map(|(v, iris)| (number(*v), iris.clone())).collect(),
        filters: molecule.filters.iter().map(|filter| renamed(filter, &rename)).collect(),
        narrowing: (molecule.narrowing.as_ref())
            .map(|(source, more)| (*source, more.iter().map(|p| p.renumbered(&number)).collect())),
        sources: molecule.sources.clone(),
        columns: molecule.columns,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn atom(subject: Slot, predicate: &str, object: Slot) -> Atom {
        let pattern = QuadPattern {
            subject: Position::Variable(subject),
            predicate: Position::Constant(NamedNode::new_unchecked(predicate).into()),
            object: Position::Variable(object),
            graph: None,
        };
        Atom::new(Molecule { patterns: vec![pattern], ..Molecule::default() }, |_| true)
    }

    #[test]
    fn molecules_ignore_the_names_of_variables() {
        assert_eq!(atom(7, "urn:p", 3).molecule, atom(2, "urn:p", 9).molecule);
        assert_ne!(atom(7, "urn:p", 7).molecule, atom(2, "urn:p", 9).molecule);
    }

    #[test]
    fn a_conjunction_joins_at_shared_slots() {
        let both = Atom::conjunction([&atom(5, "urn:p", 3), &atom(3, "urn:q", 4)]);
        assert_eq!(both.slots, [5, 3, 4]);
        assert_eq!(both.molecule.to_algebra(&variable, false).to_string(), "?v0 <urn:p> ?v1 .?v1 <urn:q> ?v2 .");
    }
}
