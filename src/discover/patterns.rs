//! A query as discovery sees it: its triple patterns, which of them must join, and the IRIs that it names.

use oxrdf::{NamedNode, Term};
use sluff_planner::algebra::{Form, Formula, Node, Operator, Program};
use sluff_planner::molecule::{Atom, Position, QuadPattern};
use sluff_planner::slots::Slot;

#[derive(Default)]
pub(super) struct Patterns<'a> {
    pub all: Vec<Pattern<'a>>,
    /// The IRIs that stand for a subject or an object.
    pub iris: Vec<&'a NamedNode>,
    values: Vec<(Slot, &'a NamedNode)>,
}

pub(super) struct Pattern<'a> {
    pub atom: &'a Atom,
    pub triple: &'a QuadPattern,
    /// Atoms without which a match of this one has no effect on the answer.
    pub companions: Vec<&'a Atom>,
    /// Whether it only says what `DESCRIBE` fetches, and so is no reason to follow a link.
    pub is_description: bool,
}

impl<'a> Pattern<'a> {
    pub fn slot(&self, position: &Position) -> Option<Slot> {
        self.atom.slots.get(position.variable()?).copied()
    }

    pub fn subject_slot(&self) -> Option<Slot> {
        self.slot(&self.triple.subject)
    }
}

impl<'a> Patterns<'a> {
    pub fn of(program: &'a Program) -> Self {
        let mut patterns = Self::default();
        patterns.visit(&program.root, &[]);
        let is_node = |slot: Slot| {
            let mut columns = patterns.all.iter().filter_map(|p| Some((p.atom, p.atom.column(slot)?)));
            columns.any(|(atom, column)| atom.molecule.is_node(column))
        };
        let listed: Vec<_> = patterns.values.iter().filter(|(slot, _)| is_node(*slot)).map(|(_, iri)| *iri).collect();
        patterns.iris.extend(listed);
        if let Form::Describe { iris, triples, .. } = &program.form {
            patterns.iris.extend(iris);
            let describing = |triple| Pattern { atom: triples, triple, companions: Vec::new(), is_description: true };
            patterns.all.extend(triples.molecule.patterns.iter().map(describing));
        }
        patterns
    }

    /// Whether a subject of some pattern is an object of another, so that links lead to it.
    pub fn is_object(&self, slot: Slot) -> bool {
        self.all.iter().any(|pattern| pattern.slot(&pattern.triple.object) == Some(slot))
    }

    /// `around` are the atoms that every solution of `node` must join with.
    fn visit(&mut self, node: &'a Node, around: &[&'a Atom]) {
        match &node.operator {
            Operator::Bgp(atoms) => {
                let companions: Vec<_> = around.iter().copied().chain(atoms).collect();
                atoms.iter().for_each(|atom| self.add(atom, &companions));
            }
            Operator::Join(parts) => {
                let around = [around, &required(node)].concat();
                parts.iter().for_each(|part| self.visit(part, &around));
            }
            Operator::Union(parts) => parts.iter().for_each(|part| self.visit(part, around)),
            Operator::LeftJoin { left, right, .. } | Operator::Minus { left, right } => {
                self.visit(left, around);
                self.visit(right, &required(left));
            }
            Operator::Filter { inner, .. } | Operator::Extend { inner, .. } => self.visit(inner, around),
            Operator::Closure(closure) => {
                self.iris.extend(closure.ends.iter().filter_map(iri_at));
                self.visit(&closure.step, &[]);
            }
            Operator::Values { slots, rows } => {
                let cells = rows.iter().flat_map(|row| slots.iter().zip(row));
                self.values.extend(cells.filter_map(|(slot, term)| Some((*slot, as_iri(term.as_ref()?)?))));
            }
            _ => node.children().into_iter().for_each(|child| self.visit(child, &[])),
        }
        for test in formulas(&node.operator).into_iter().flat_map(|formula| &formula.exists) {
            self.visit(&test.pattern, &required(node));
        }
    }

    fn add(&mut self, atom: &'a Atom, companions: &[&'a Atom]) {
        let molecule = &atom.molecule;
        let domains = molecule.domains.iter().filter(|(column, _)| molecule.is_node(*column));
        self.iris.extend(domains.flat_map(|(_, iris)| iris));
        for triple in &molecule.patterns {
            self.iris.extend([&triple.subject, &triple.object].into_iter().filter_map(iri_at));
            self.all.push(Pattern { atom, triple, companions: companions.to_vec(), is_description: false });
        }
    }
}

/// The atoms that every solution of `node` matches.
fn required(node: &Node) -> Vec<&Atom> {
    match &node.operator {
        Operator::Bgp(atoms) => atoms.iter().collect(),
        Operator::Join(parts) => parts.iter().flat_map(required).collect(),
        Operator::LeftJoin { left: inner, .. }
        | Operator::Minus { left: inner, .. }
        | Operator::Filter { inner, .. }
        | Operator::Extend { inner, .. } => required(inner),
        _ => Vec::new(),
    }
}

fn formulas(operator: &Operator) -> Vec<&Formula> {
    match operator {
        Operator::LeftJoin { condition, .. } => condition.iter().collect(),
        Operator::Filter { condition, .. } => vec![condition],
        Operator::Extend { assignments, .. } => assignments.iter().map(|(_, formula)| formula).collect(),
        _ => Vec::new(),
    }
}

pub(super) fn iri_at(position: &Position) -> Option<&NamedNode> {
    as_iri(position.constant()?)
}

pub(super) fn as_iri(term: &Term) -> Option<&NamedNode> {
    if let Term::NamedNode(iri) = term { Some(iri) } else { None }
}
