//! Finds the IRIs that a query names. A group of synonyms is best represented by one of these.

use crate::access::Access;
use crate::terms::Id;
use oxrdf::{Term, TermRef};
use rustc_hash::FxHashMap;
use sluff_planner::logical::{Form, Formula, Node, Operator};
use sluff_planner::molecule::{Position, QuadPattern};
use sluff_planner::terms::{components, triple_of};
use spargebra::algebra::Expression;

/// A function sees the very IRI that an expression names, whereas the other parts of a query take its representative.
const IN_EXPRESSION: u8 = 0;
const ELSEWHERE: u8 = 1;

/// Each IRI, with its claim to be a representative. Lower is stronger.
pub(super) fn mentions(access: &Access) -> FxHashMap<Id, u8> {
    let mut search = Search { access, found: FxHashMap::default(), open: vec![&access.context.program.root] };
    access.context.query.bindings.iter().for_each(|(_, term)| search.add(term.as_ref(), ELSEWHERE));
    if let Form::Describe { iris, .. } = &access.context.program.form {
        iris.iter().for_each(|iri| search.add(iri.into(), ELSEWHERE));
    }
    while let Some(node) = search.open.pop() {
        search.visit(node);
    }
    search.found
}

struct Search<'a> {
    access: &'a Access,
    found: FxHashMap<Id, u8>,
    open: Vec<&'a Node>,
}

impl<'a> Search<'a> {
    fn visit(&mut self, node: &'a Node) {
        self.open.extend(node.children());
        match &node.operator {
            Operator::Bgp(atoms) => {
                let positions = atoms.iter().flat_map(|atom| &atom.molecule.patterns).flat_map(QuadPattern::positions);
                self.add_all(positions.filter_map(Position::constant));
                let graphs = atoms.iter().flat_map(|atom| &atom.molecule.domains).flat_map(|(_, iris)| iris);
                graphs.for_each(|iri| self.add(iri.into(), ELSEWHERE));
            }
            Operator::Closure(closure) => {
                self.add_all(closure.ends.iter().filter_map(Position::constant));
                self.open.push(&closure.step);
            }
            Operator::Values { rows, .. } => self.add_all(rows.iter().flatten().flatten()),
            Operator::Filter { condition, .. } | Operator::LeftJoin { condition: Some(condition), .. } => {
                self.read(condition)
            }
            Operator::Extend { assignments, .. } => assignments.iter().for_each(|(_, formula)| self.read(formula)),
            _ => {}
        }
    }

    fn read(&mut self, formula: &'a Formula) {
        self.open.extend(formula.exists.iter().map(|exists| &exists.pattern));
        sluff_planner::transformed(&formula.expression, &mut |part| {
            if let Expression::NamedNode(iri) = &part {
                self.add(iri.into(), IN_EXPRESSION);
            }
            part
        });
    }

    fn add_all<'t>(&mut self, terms: impl Iterator<Item = &'t Term>) {
        terms.for_each(|term| self.add(term.as_ref(), ELSEWHERE));
    }

    fn add(&mut self, term: TermRef<'_>, claim: u8) {
        triple_of(term).into_iter().flat_map(components).for_each(|part| self.add(part, claim));
        if term.is_named_node() {
            let known = self.found.entry(self.access.context.terms.intern(term)).or_insert(claim);
            *known = claim.min(*known);
        }
    }
}
