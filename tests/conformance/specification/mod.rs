//! [Section 18 of SPARQL 1.1](https://www.w3.org/TR/sparql11-query/#sparqlAlgebraEval), word for word: bottom up, with
//! nested loops and no optimisation.
//!
//! spareval is the usual oracle, but it departs from the specification in corners that random queries reach, such as
//! `GRAPH ?g` around a subquery or `MINUS`. This evaluator decides there. It also knows when the specification allows
//! more than one answer. It shares only the parser and the functions on single terms with the engine.

mod expressions;
mod groups;
pub mod order;
mod paths;

use crate::support::{Bag, Solution};
use oxrdf::{BlankNode, GraphName, NamedNode, NamedOrBlankNode, Quad, Term, Triple};
use spargebra::Query;
use spargebra::algebra::{Expression, GraphPattern};
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};
use std::cell::Cell;
use std::collections::{HashMap, HashSet};

/// Nested loops get slow past this many steps.
const BUDGET: usize = 200_000;
const MOST_ROWS: usize = 2_000;

/// What a query must give.
pub struct Expectation {
    pub rows: Bag,
    /// False if the rows hang on a choice that is left open, as with `SAMPLE`, or `LIMIT` without a total order.
    pub is_determined: bool,
    /// The rows before the outermost `OFFSET` and `LIMIT` of a `SELECT`, if those at least are determined.
    pub unsliced: Option<Bag>,
}

/// `service` is the default graph of whatever endpoint a `SERVICE` clause names. `None` if the work is too much.
pub fn evaluate(query: &Query, quads: &[Quad], service: &[Quad]) -> Option<Expectation> {
    let graph = |names: &[GraphName], quads: &[Quad]| -> Vec<[Term; 3]> {
        let members = quads.iter().filter(|quad| names.contains(&quad.graph_name)).cloned();
        distinct(members.map(|quad| [quad.subject.into(), quad.predicate.into(), quad.object]).collect())
    };
    let listed = |names: &[NamedNode]| names.iter().cloned().map(GraphName::from).collect();
    let (default, named): (Vec<_>, Vec<_>) = match query.dataset() {
        Some(dataset) => (listed(&dataset.default), listed(dataset.named.as_deref().unwrap_or_default())),
        None => (vec![GraphName::DefaultGraph], quads.iter().map(|quad| quad.graph_name.clone()).collect()),
    };
    let named = distinct(named).into_iter().filter_map(|name| match name.clone() {
        GraphName::NamedNode(node) => Some((node.into(), graph(&[name], quads))),
        GraphName::BlankNode(node) => Some((node.into(), graph(&[name], quads))),
        GraphName::DefaultGraph => None,
    });
    let world = World {
        named: named.collect(),
        service: graph(&[GraphName::DefaultGraph], service),
        is_determined: true.into(),
        steps: 0.into(),
    };
    let expectation = Scope { world: &world, graph: &graph(&default, quads), fixed: &Solution::new() }.query(query);
    (world.steps.get() <= BUDGET).then_some(expectation)
}

struct World {
    named: Vec<(Term, Vec<[Term; 3]>)>,
    service: Vec<[Term; 3]>,
    is_determined: Cell<bool>,
    steps: Cell<usize>,
}

#[derive(Clone, Copy)]
struct Scope<'a> {
    world: &'a World,
    /// The active graph.
    graph: &'a [[Term; 3]],
    /// The values that `EXISTS` has substituted for variables.
    fixed: &'a Solution,
}

impl Scope<'_> {
    fn query(self, query: &Query) -> Expectation {
        let mut unsliced = None;
        let rows = match query {
            Query::Select { pattern, .. } => {
                if let GraphPattern::Slice { inner, .. } = pattern {
                    unsliced = Some(Bag(self.pattern(inner))).filter(|_| self.world.is_determined.get());
                }
                Bag(self.pattern(pattern))
            }
            Query::Ask { pattern, .. } => Bag::from_boolean(!self.pattern(pattern).is_empty()),
            Query::Construct { template, pattern, .. } => {
                Bag::from_triples(self.pattern(pattern).iter().flat_map(|row| instantiate(template, row)))
            }
            Query::Describe { pattern, .. } => {
                self.describe(self.pattern(pattern).into_iter().flat_map(Solution::into_values))
            }
        };
        Expectation { rows, is_determined: self.world.is_determined.get(), unsliced }
    }

    /// The specification leaves this open. Sluff gives the triples of each subject and of the blank nodes it leads to.
    fn describe(self, subjects: impl Iterator<Item = Term>) -> Bag {
        let mut subjects = distinct(subjects.collect());
        let mut triples = Vec::new();
        let mut next = 0;
        while let Some(subject) = subjects.get(next).cloned() {
            for terms in self.graph.iter().filter(|terms| terms[0] == subject) {
                if terms[2].is_blank_node() && !subjects.contains(&terms[2]) {
                    subjects.push(terms[2].clone());
                }
                triples.extend(triple(terms.clone()));
            }
            next += 1;
        }
        Bag::from_triples(triples)
    }

    fn pattern(self, pattern: &GraphPattern) -> Vec<Solution> {
        match pattern {
            GraphPattern::Bgp { patterns } => patterns.iter().fold(vec![Solution::new()], |rows, triple| {
                let places = [triple.subject.clone(), triple.predicate.clone().into(), triple.object.clone()];
                self.join(&rows, &self.graph.iter().filter_map(|terms| self.bind(&places, terms)).collect::<Vec<_>>())
            }),
            // A closure takes time in the cube of the graph's size.
            GraphPattern::Path { path, .. } if self.graph.len() > 500 && path.to_string().contains(['*', '+', '?']) => {
                self.world.steps.set(BUDGET + 1);
                Vec::new()
            }
            GraphPattern::Path { subject, path, object } => {
                let pairs =
                    paths::pairs(self.graph, path, self.constant(subject).as_ref(), self.constant(object).as_ref());
                pairs.iter().filter_map(|pair| self.bind(&[subject.clone(), object.clone()], pair)).collect()
            }
            GraphPattern::Join { left, right } => self.join(&self.pattern(left), &self.pattern(right)),
            GraphPattern::LeftJoin { left, right, expression } => {
                let right = self.pattern(right);
                let extend = |row: Solution| {
                    let mut extended = self.join(std::slice::from_ref(&row), &right);
                    extended.retain(|row| expression.as_ref().is_none_or(|condition| self.holds(condition, row)));
                    if extended.is_empty() { vec![row] } else { extended }
                };
                self.pattern(left).into_iter().flat_map(extend).collect()
            }
            GraphPattern::Filter { expr, inner } => {
                self.pattern(inner).into_iter().filter(|row| self.holds(expr, row)).collect()
            }
            GraphPattern::Union { left, right } => [self.pattern(left), self.pattern(right)].concat(),
            GraphPattern::Minus { left, right } => {
                let right = self.pattern(right);
                let removes = |row: &Solution, other: &Solution| {
                    are_compatible(row, other) && row.keys().any(|name| other.contains_key(name))
                };
                self.pattern(left).into_iter().filter(|row| !right.iter().any(|other| removes(row, other))).collect()
            }
            GraphPattern::Graph { name, inner } => {
                let in_graph = |(term, graph): &(Term, Vec<[Term; 3]>)| {
                    let naming = self.bind(&[name.clone().into()], std::slice::from_ref(term))?;
                    Some(self.join(&Scope { graph, ..self }.pattern(inner), &[naming]))
                };
                self.world.named.iter().filter_map(in_graph).flatten().collect()
            }
            GraphPattern::Extend { inner, variable, expression } => {
                let mut rows = self.pattern(inner);
                for row in &mut rows {
                    row.extend(self.value(expression, row).map(|value| (variable.as_str().to_owned(), value)));
                }
                rows
            }
            GraphPattern::Values { variables, bindings } => {
                let row = |values: &Vec<Option<_>>| -> Solution {
                    let cells = variables.iter().zip(values.iter().cloned());
                    cells.filter_map(|(name, value)| Some((name.as_str().to_owned(), Term::from(value?)))).collect()
                };
                bindings.iter().map(row).filter(|row| are_compatible(row, self.fixed)).collect()
            }
            GraphPattern::OrderBy { inner, expression } => self.sort(self.pattern(inner), expression),
            GraphPattern::Project { inner, variables } => {
                let project = |mut row: Solution| {
                    row.retain(|name, _| variables.iter().any(|variable| variable.as_str() == name));
                    row
                };
                Scope { fixed: &project(self.fixed.clone()), ..self }.pattern(inner).into_iter().map(project).collect()
            }
            GraphPattern::Distinct { inner } => distinct(self.pattern(inner)),
            GraphPattern::Reduced { inner } => {
                let rows = self.pattern(inner);
                let reduced = distinct(rows.clone());
                self.determined_if(reduced.len() == rows.len());
                reduced
            }
            GraphPattern::Slice { inner, start, length } => self.slice(inner, *start, *length),
            GraphPattern::Group { inner, variables, aggregates } => {
                self.group(self.pattern(inner), variables, aggregates)
            }
            GraphPattern::Service { name: NamedNodePattern::NamedNode(_), inner, .. } => {
                Scope { graph: &self.world.service, ..self }.pattern(inner)
            }
            GraphPattern::Service { .. } | GraphPattern::Lateral { .. } => {
                panic!("section 18 does not define {pattern}")
            }
        }
    }

    fn join(self, left: &[Solution], right: &[Solution]) -> Vec<Solution> {
        let steps = &self.world.steps;
        steps.set(steps.get() + left.len() * right.len());
        let mut rows = Vec::new();
        for row in left.iter().take_while(|_| steps.get() <= BUDGET) {
            let partners = right.iter().filter(|other| are_compatible(row, other));
            rows.extend(partners.map(|other| row.clone().into_iter().chain(other.clone()).collect()));
            if rows.len() > MOST_ROWS {
                steps.set(BUDGET + 1);
            }
        }
        rows
    }

    fn exists(self, pattern: &GraphPattern, row: &Solution) -> bool {
        let fixed = self.fixed.clone().into_iter().chain(row.clone()).collect();
        self.world.steps.set(self.world.steps.get() + self.graph.len());
        self.world.steps.get() <= BUDGET && !Scope { fixed: &fixed, ..self }.pattern(pattern).is_empty()
    }

    fn holds(self, condition: &Expression, row: &Solution) -> bool {
        self.value(condition, row).and_then(expressions::truth).unwrap_or(false)
    }

    /// The solution under which the places of a pattern are these terms.
    fn bind(self, places: &[TermPattern], terms: &[Term]) -> Option<Solution> {
        let mut row = Solution::new();
        for (place, term) in places.iter().zip(terms) {
            let name = match (self.constant(place), place) {
                (Some(constant), _) if constant == *term => continue,
                (Some(_), _) => return None,
                (None, TermPattern::Variable(variable)) => variable.as_str().to_owned(),
                (None, blank) => blank.to_string(),
            };
            if row.insert(name, term.clone()).is_some_and(|earlier| earlier != *term) {
                return None;
            }
        }
        Some(row)
    }

    fn constant(self, place: &TermPattern) -> Option<Term> {
        match place {
            TermPattern::NamedNode(node) => Some(node.clone().into()),
            TermPattern::Literal(literal) => Some(literal.clone().into()),
            TermPattern::Variable(variable) => self.fixed.get(variable.as_str()).cloned(),
            // Random queries have triple terms only as constants.
            #[cfg(feature = "rdf-12")]
            TermPattern::Triple(_) => place.clone().try_into().ok(),
            TermPattern::BlankNode(_) => None,
        }
    }

    fn determined_if(self, condition: bool) {
        self.world.is_determined.set(self.world.is_determined.get() && condition);
    }
}

fn instantiate(template: &[TriplePattern], row: &Solution) -> Vec<Triple> {
    let mut fresh = HashMap::<BlankNode, BlankNode>::new();
    let mut term = |place: TermPattern| match place {
        TermPattern::NamedNode(node) => Some(node.into()),
        TermPattern::Literal(literal) => Some(literal.into()),
        TermPattern::BlankNode(label) => Some(fresh.entry(label).or_default().clone().into()),
        TermPattern::Variable(variable) => row.get(variable.as_str()).cloned(),
        #[cfg(feature = "rdf-12")]
        TermPattern::Triple(_) => None,
    };
    let patterns = template.iter().cloned();
    patterns.filter_map(|p| triple([term(p.subject)?, term(p.predicate.into())?, term(p.object)?])).collect()
}

fn triple([subject, predicate, object]: [Term; 3]) -> Option<Triple> {
    Some(Triple::new(NamedOrBlankNode::try_from(subject).ok()?, NamedNode::try_from(predicate).ok()?, object))
}

fn are_compatible(row: &Solution, other: &Solution) -> bool {
    row.iter().all(|(name, term)| other.get(name).is_none_or(|value| value == term))
}

fn distinct<T: Clone + Eq + std::hash::Hash>(mut items: Vec<T>) -> Vec<T> {
    let mut seen = HashSet::new();
    items.retain(|item| seen.insert(item.clone()));
    items
}
