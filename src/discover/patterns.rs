//! A query as discovery sees it: its triple patterns, which of them must join, and the IRIs that it names.

use oxrdf::{NamedNode, Term};
use sluff_planner::logical::{Form, Node, Operator, Program};
use sluff_planner::molecule::{Atom, Position, QuadPattern};
use sluff_planner::slots::{Slot, slot_of};
use spargebra::algebra::Expression;

#[derive(Default)]
pub(super) struct Patterns<'a> {
    pub all: Vec<Pattern<'a>>,
    /// The IRIs that stand for a subject or an object.
    pub iris: Vec<&'a NamedNode>,
    /// Whether any source may add rows: a path of no steps matches every node, or a `GRAPH` clause every graph.
    pub needs_every_source: bool,
    /// The IRIs that `VALUES`, `BIND` or a filter gives a variable.
    values: Vec<(Slot, &'a NamedNode)>,
    on_paths: Vec<Slot>,
    path_ends: Vec<Slot>,
}

pub(super) struct Pattern<'a> {
    pub atom: &'a Atom,
    pub triple: &'a QuadPattern,
    /// The basic graph patterns and `VALUES` that a match must join with to have any effect on the answer.
    companions: Vec<&'a Operator>,
    /// Its subjects, if it is the `?s ?p ?o` that `DESCRIBE` fetches.
    described: Option<Described<'a>>,
}

#[derive(Clone, Copy)]
enum Described<'a> {
    Slot(Slot),
    Iris(&'a [NamedNode]),
}

impl<'a> Pattern<'a> {
    pub fn slot(&self, position: &Position) -> Option<Slot> {
        match self.described {
            None => self.atom.slots.get(position.variable()?).copied(),
            Some(Described::Slot(slot)) if *position == self.triple.subject => Some(slot),
            Some(_) => None,
        }
    }

    /// Such a pattern is no reason to follow a link.
    pub fn is_description(&self) -> bool {
        self.described.is_some()
    }

    pub fn subject_slot(&self) -> Option<Slot> {
        self.slot(&self.triple.subject)
    }

    pub fn must_join(&self, other: &Self) -> bool {
        self.companions.iter().any(|companion| {
            matches!(companion, Operator::Bgp(atoms) if atoms.iter().any(|atom| std::ptr::eq(atom, other.atom)))
        })
    }

    /// The only IRIs that matter at `position`, if `VALUES` lists them.
    pub fn listed(&self, position: &Position) -> Option<Vec<&'a NamedNode>> {
        if let Some(Described::Iris(iris)) = self.described.filter(|_| *position == self.triple.subject) {
            return Some(iris.iter().collect());
        }
        let slot = self.slot(position)?;
        self.companions.iter().find_map(|companion| {
            let Operator::Values { slots, rows } = companion else { return None };
            let column = slots.iter().position(|other| *other == slot)?;
            rows.iter().map(|row| as_iri(row[column].as_ref()?)).collect()
        })
    }
}

impl<'a> Patterns<'a> {
    pub fn of(program: &'a Program) -> Self {
        let mut patterns = Self::default();
        patterns.visit(&program.root, &[]);
        let is_node = |slot: Slot| {
            if patterns.path_ends.contains(&slot) {
                return true;
            }
            let mut columns = patterns.all.iter().filter_map(|p| Some((p.atom, p.atom.column(slot)?)));
            columns.any(|(atom, column)| atom.molecule.is_node(column))
        };
        let listed: Vec<_> = patterns.values.iter().filter(|(slot, _)| is_node(*slot)).map(|(_, iri)| *iri).collect();
        patterns.iris.extend(listed);
        if let Form::Describe { iris, slots, triples } = &program.form {
            patterns.iris.extend(iris);
            let companions = required(unmodified(&program.root));
            for described in slots.iter().copied().map(Described::Slot).chain([Described::Iris(iris)]).map(Some) {
                let describing = |triple| Pattern { atom: triples, triple, companions: companions.clone(), described };
                patterns.all.extend(triples.molecule.patterns.iter().map(describing));
            }
        }
        patterns
    }

    /// Whether the subjects of `pattern` are met on the way: as objects of another, along a path, or in `VALUES`.
    pub fn lead_to(&self, pattern: &Pattern<'_>) -> bool {
        pattern.subject_slot().is_some_and(|slot| {
            self.all.iter().any(|other| other.slot(&other.triple.object) == Some(slot))
                || self.on_paths.contains(&slot)
                || pattern.listed(&pattern.triple.subject).is_some()
        })
    }

    /// `around` is what every solution of `node` must join with.
    fn visit(&mut self, node: &'a Node, around: &[&'a Operator]) {
        match &node.operator {
            Operator::Bgp(atoms) => {
                let companions = [around, &[&node.operator]].concat();
                atoms.iter().for_each(|atom| self.add(atom, &companions));
            }
            Operator::Join(parts) => {
                let around = [around, &required(node)].concat();
                parts.iter().for_each(|part| self.visit(part, &around));
            }
            Operator::Union(parts) => parts.iter().for_each(|part| self.visit(part, around)),
            Operator::LeftJoin { left, right, .. } | Operator::Minus { left, right, .. } => {
                self.visit(left, around);
                self.visit(right, &required(left));
            }
            Operator::Filter { inner, condition } => {
                self.add_equated(&condition.expression);
                self.visit(inner, around);
            }
            Operator::Extend { inner, assignments } => {
                for (slot, formula) in assignments {
                    if let Expression::NamedNode(iri) = &formula.expression {
                        self.values.push((*slot, iri));
                    }
                }
                self.visit(inner, around);
            }
            Operator::Closure(closure) => {
                let is_free =
                    |end: &Position| end.variable().is_some_and(|slot| !around.iter().any(|o| binds(o, slot)));
                self.needs_every_source |= closure.is_reflexive && closure.ends.iter().all(is_free);
                self.iris.extend(closure.ends.iter().filter_map(iri_at));
                self.path_ends.extend(closure.ends.iter().filter_map(Position::variable));
                self.on_paths.extend(closure.step_slots.into_iter().chain(closure.ends[1].variable()));
                self.visit(&closure.step, &[]);
            }
            Operator::Values { slots, rows } => {
                let cells = rows.iter().flat_map(|row| slots.iter().zip(row));
                self.values.extend(cells.filter_map(|(slot, term)| Some((*slot, as_iri(term.as_ref()?)?))));
            }
            other => {
                self.needs_every_source |= matches!(other, Operator::Graph { inner, .. } if !needs_a_triple(inner));
                node.children().into_iter().for_each(|child| self.visit(child, &[]));
            }
        }
        for test in node.formulas().into_iter().flat_map(|formula| &formula.exists) {
            self.visit(&test.pattern, &required(node));
        }
    }

    fn add_equated(&mut self, condition: &'a Expression) {
        let (left, options) = match condition {
            Expression::And(a, b) | Expression::Or(a, b) => {
                return [a, b].into_iter().for_each(|e| self.add_equated(e));
            }
            Expression::Equal(a, b) | Expression::SameTerm(a, b) => (&**a, std::slice::from_ref(&**b)),
            Expression::In(a, options) => (&**a, options.as_slice()),
            _ => return,
        };
        for right in options {
            if let (Expression::Variable(name), Expression::NamedNode(iri))
            | (Expression::NamedNode(iri), Expression::Variable(name)) = (left, right)
            {
                self.values.extend(slot_of(name).map(|slot| (slot, iri)));
            }
        }
    }

    fn add(&mut self, atom: &'a Atom, companions: &[&'a Operator]) {
        let molecule = &atom.molecule;
        let domains = molecule.domains.iter().filter(|(column, _)| molecule.is_node(*column));
        self.iris.extend(domains.flat_map(|(_, iris)| iris));
        for triple in &molecule.patterns {
            self.iris.extend([&triple.subject, &triple.object].into_iter().filter_map(iri_at));
            self.all.push(Pattern { atom, triple, companions: companions.to_vec(), described: None });
        }
    }
}

/// The basic graph patterns and `VALUES` that every solution of `node` matches.
fn required(node: &Node) -> Vec<&Operator> {
    match &node.operator {
        Operator::Bgp(_) | Operator::Values { .. } => vec![&node.operator],
        Operator::Join(parts) => parts.iter().flat_map(required).collect(),
        Operator::LeftJoin { left: inner, .. }
        | Operator::Minus { left: inner, .. }
        | Operator::Filter { inner, .. }
        | Operator::Extend { inner, .. } => required(inner),
        _ => Vec::new(),
    }
}

/// Whether `node` is sure to have no solution in a graph where none of its patterns matches.
fn needs_a_triple(node: &Node) -> bool {
    match &unmodified(node).operator {
        Operator::Bgp(atoms) => !atoms.is_empty(),
        Operator::Closure(closure) => !closure.is_reflexive && needs_a_triple(&closure.step),
        Operator::Join(parts) => parts.iter().any(needs_a_triple),
        Operator::Union(parts) => parts.iter().all(needs_a_triple),
        Operator::LeftJoin { left: inner, .. }
        | Operator::Minus { left: inner, .. }
        | Operator::Filter { inner, .. }
        | Operator::Extend { inner, .. } => needs_a_triple(inner),
        _ => false,
    }
}

fn binds(companion: &Operator, slot: Slot) -> bool {
    match companion {
        Operator::Bgp(atoms) => atoms.iter().any(|atom| atom.slots.contains(&slot)),
        Operator::Values { slots, .. } => slots.contains(&slot),
        _ => false,
    }
}

/// The pattern below the solution modifiers.
fn unmodified(node: &Node) -> &Node {
    match &node.operator {
        Operator::Project { inner, .. }
        | Operator::Slice { inner, .. }
        | Operator::OrderBy { inner, .. }
        | Operator::Distinct(inner) => unmodified(inner),
        _ => node,
    }
}

pub(super) fn iri_at(position: &Position) -> Option<&NamedNode> {
    as_iri(position.constant()?)
}

fn as_iri(term: &Term) -> Option<&NamedNode> {
    if let Term::NamedNode(iri) = term { Some(iri) } else { None }
}
