//! What each triple pattern of a query demands of the members of a collection.
//!
//! In `?m :time ?t ; :name ?n FILTER(?t > 5)`, a match of either pattern is of use only if its subject has a `:time` above 5.
//! Add `?m :next ?o . ?o :name ?k`, and the last pattern demands nothing: it may need any member.

use oxrdf::{Literal, NamedNode, Term};
use sluff_endpoints::documents::{Comparator, TREE_MEMBER};
use sluff_planner::logical::{Form, Node, Operator, Program};
use sluff_planner::molecule::{Atom, Position, QuadPattern};
use sluff_planner::slots::{Slot, slot_of};
use spargebra::algebra::{Expression, Function};
use std::sync::Arc;

/// These bound the work. What lies beyond them demands nothing.
const MAX_PATTERNS: usize = 64;
const MAX_STEPS: usize = 4;
const MAX_DEMANDS: usize = 256;
const MAX_DEPTH: usize = 32;

/// What a value must be like.
#[derive(Debug)]
pub(super) enum Condition {
    Compare(Comparator, Literal),
    All(Vec<Self>),
    Any(Vec<Self>),
}

/// That a member has a value at the end of a path which meets a condition.
#[derive(Clone)]
pub(super) struct Demand {
    pub path: Vec<NamedNode>,
    pub condition: Arc<Condition>,
    /// Whether the query says that the start of the path is a member.
    pub is_of_member: bool,
}

/// A demand within one group.
#[derive(Clone)]
struct Guard<'a> {
    demand: Demand,
    /// `None` where nothing else mentions the start of the path.
    member: Option<Slot>,
    steps: Vec<&'a Atom>,
}

/// For each pattern, the demands that a member must meet to be of use to it. `None` if the query reads more than its patterns.
///
/// Unless the collection `is_alone`, another source may give a member the value that a filter wants.
pub(super) fn of_patterns(program: &Program, is_alone: bool) -> Option<Vec<Vec<Demand>>> {
    let mut walk = Walk { is_alone, found: Vec::new() };
    (reads_patterns_only(program) && program.root.atoms().len() <= MAX_PATTERNS).then_some(())?;
    walk.visit(&program.root, &[], Vec::new());
    Some(walk.found).filter(|found| !found.is_empty())
}

/// Whether a query reads nothing but the names of members.
pub(super) fn only_lists_members(program: &Program) -> bool {
    let atoms = program.root.atoms();
    reads_patterns_only(program) && atoms.iter().flat_map(|atom| &atom.molecule.patterns).all(is_membership)
}

/// A path of no steps reads every node, and a `GRAPH` clause that is not bound by triples every graph.
fn reads_patterns_only(program: &Program) -> bool {
    let mut open = vec![&program.root];
    while let Some(node) = open.pop() {
        if matches!(node.operator, Operator::Closure(_) | Operator::Graph { .. }) {
            return false;
        }
        open.extend(node.descendants());
    }
    !matches!(program.form, Form::Describe { .. })
}

fn is_membership(pattern: &QuadPattern) -> bool {
    matches!(pattern.predicate.constant(), Some(Term::NamedNode(iri)) if iri.as_str() == TREE_MEMBER)
}

fn pattern_of(atom: &Atom) -> Option<&QuadPattern> {
    if let [only] = &atom.molecule.patterns[..] { Some(only) } else { None }
}

fn slot_at(atom: &Atom, position: &Position) -> Option<Slot> {
    atom.slots.get(position.variable()?).copied()
}

/// The slot for the member that a match of `atom` belongs to.
fn member_of(atom: &Atom) -> Option<Slot> {
    let pattern = pattern_of(atom)?;
    slot_at(atom, if is_membership(pattern) { &pattern.object } else { &pattern.subject })
}

struct Walk {
    is_alone: bool,
    found: Vec<Vec<Demand>>,
}

impl Walk {
    /// A solution of `node` is of use only if it meets the `conditions`, and its members the `guards`.
    fn visit<'a>(&mut self, node: &'a Node, conditions: &[&'a Expression], mut guards: Vec<Guard<'a>>) {
        let (mut atoms, mut all_conditions) = (Vec::new(), conditions.to_vec());
        add_required(node, &mut atoms, &mut all_conditions);
        guards.splice(..0, guards_of(&atoms, &all_conditions));
        guards.truncate(MAX_DEMANDS);
        // What is tested against the solutions of a node has their members only where all of them have one.
        let bound_in = |node: &Node| {
            let is_bound = |guard: &&Guard<'_>| guard.member.is_some_and(|slot| node.certain.contains(slot));
            guards.iter().filter(is_bound).cloned().collect::<Vec<_>>()
        };
        match &node.operator {
            Operator::Bgp(atoms) => atoms.iter().for_each(|atom| self.add(atom, &guards)),
            Operator::Filter { inner, condition } => {
                self.visit(inner, &[conditions, &[&condition.expression]].concat(), guards.clone());
                condition.exists.iter().for_each(|test| self.visit(&test.pattern, &[], bound_in(inner)));
            }
            Operator::LeftJoin { left, right, condition } => {
                self.visit(left, conditions, guards.clone());
                self.visit(right, &Vec::from_iter(condition.iter().map(|formula| &formula.expression)), bound_in(left));
                let tests = condition.iter().flat_map(|formula| &formula.exists);
                tests.for_each(|test| self.visit(&test.pattern, &[], bound_in(left)));
            }
            Operator::Minus { left, right, .. } => {
                self.visit(left, conditions, guards.clone());
                self.visit(right, &[], bound_in(left));
            }
            Operator::Extend { inner, assignments } => {
                self.visit(inner, conditions, guards.clone());
                let tests = assignments.iter().flat_map(|(_, formula)| &formula.exists);
                tests.for_each(|test| self.visit(&test.pattern, &[], bound_in(inner)));
            }
            Operator::Join(parts) | Operator::Union(parts) => {
                parts.iter().for_each(|part| self.visit(part, conditions, guards.clone()));
            }
            _ => node.descendants().into_iter().for_each(|below| self.visit(below, &[], Vec::new())),
        }
    }

    fn add(&mut self, atom: &Atom, guards: &[Guard<'_>]) {
        let covers = |guard: &&Guard<'_>| {
            let is_step = guard.steps.iter().any(|step| std::ptr::eq(*step, atom));
            match self.is_alone {
                true => is_step || guard.member.is_some() && guard.member == member_of(atom),
                false => is_step && guard.steps.len() == 1,
            }
        };
        self.found.push(guards.iter().filter(covers).map(|guard| guard.demand.clone()).collect());
    }
}

/// The patterns that every solution of `node` matches, and the conditions on them that it meets.
fn add_required<'a>(node: &'a Node, atoms: &mut Vec<&'a Atom>, conditions: &mut Vec<&'a Expression>) {
    match &node.operator {
        Operator::Bgp(own) => atoms.extend(own),
        Operator::Join(parts) => parts.iter().for_each(|part| add_required(part, atoms, conditions)),
        Operator::Filter { inner, condition } => {
            // A comparison holds only of a variable that has its value by then.
            conditions.push(&condition.expression);
            add_required(inner, atoms, conditions);
        }
        Operator::LeftJoin { left: inner, .. }
        | Operator::Minus { left: inner, .. }
        | Operator::Extend { inner, .. } => {
            add_required(inner, atoms, conditions);
        }
        _ => {}
    }
}

/// Starts at each pattern whose object is constrained, and goes back along those that lead to it.
fn guards_of<'a>(atoms: &[&'a Atom], conditions: &[&Expression]) -> Vec<Guard<'a>> {
    let before = |atom: &'a Atom, condition: &Arc<Condition>, path: &[NamedNode], steps: &[&'a Atom]| {
        let pattern = pattern_of(atom).filter(|pattern| pattern.subject.variable().is_some())?;
        let Some(Term::NamedNode(predicate)) = pattern.predicate.constant() else { return None };
        let member = slot_at(atom, &pattern.subject);
        let lists = |other: &&Atom| pattern_of(other).is_some_and(is_membership) && member_of(other) == member;
        let (path, is_of_member) =
            ([std::slice::from_ref(predicate), path].concat(), member.is_some() && atoms.iter().any(lists));
        let demand = Demand { path, condition: Arc::clone(condition), is_of_member };
        Some(Guard { demand, member, steps: [&[atom], steps].concat() })
    };
    let last_step = |atom: &&'a Atom| {
        let condition = match &pattern_of(atom)?.object {
            Position::Constant(Term::Literal(value)) => Condition::Compare(Comparator::EqualTo, value.clone()),
            object => all_of(conditions.iter().copied(), slot_at(atom, object)?, MAX_DEPTH)?,
        };
        before(atom, &Arc::new(condition), &[], &[])
    };
    let (mut guards, mut next) = (Vec::from_iter(atoms.iter().filter_map(last_step)), 0);
    while let Some(guard) = guards.get(next).filter(|_| guards.len() < MAX_DEMANDS).cloned() {
        let Guard { demand, member, steps } = guard;
        let leads_there =
            |atom: &&&Atom| pattern_of(atom).is_some_and(|pattern| slot_at(atom, &pattern.object) == member);
        let earlier = atoms.iter().filter(|_| member.is_some() && steps.len() < MAX_STEPS).filter(leads_there);
        guards.extend(earlier.filter_map(|atom| before(atom, &demand.condition, &demand.path, &steps)));
        next += 1;
    }
    guards
}

fn all_of<'e>(parts: impl IntoIterator<Item = &'e Expression>, slot: Slot, depth: usize) -> Option<Condition> {
    let conditions: Vec<_> = parts.into_iter().filter_map(|part| condition_on(slot, part, depth)).collect();
    (!conditions.is_empty()).then_some(Condition::All(conditions))
}

/// What follows for the value in `slot` if `expression` is true.
fn condition_on(slot: Slot, expression: &Expression, depth: usize) -> Option<Condition> {
    use Comparator::{EqualTo, GreaterThan, GreaterThanOrEqualTo, LessThan, LessThanOrEqualTo, Prefix};
    let depth = depth.checked_sub(1)?;
    let compare = |variable: &Expression, comparator, bound: &Expression| match (variable, bound) {
        (Expression::Variable(name), Expression::Literal(bound)) if slot_of(name) == Some(slot) => {
            Some(Condition::Compare(comparator, bound.clone()))
        }
        _ => None,
    };
    let either_way = |a, forward, backward, b| compare(a, forward, b).or_else(|| compare(b, backward, a));
    match expression {
        Expression::And(a, b) => all_of([&**a, &**b], slot, depth),
        Expression::Or(a, b) => {
            Some(Condition::Any(vec![condition_on(slot, a, depth)?, condition_on(slot, b, depth)?]))
        }
        Expression::In(a, options) => {
            options.iter().map(|option| compare(a, EqualTo, option)).collect::<Option<_>>().map(Condition::Any)
        }
        Expression::Equal(a, b) | Expression::SameTerm(a, b) => either_way(a, EqualTo, EqualTo, b),
        Expression::Less(a, b) | Expression::Greater(b, a) => either_way(a, LessThan, GreaterThan, b),
        Expression::LessOrEqual(a, b) | Expression::GreaterOrEqual(b, a) => {
            either_way(a, LessThanOrEqualTo, GreaterThanOrEqualTo, b)
        }
        Expression::FunctionCall(Function::StrStarts, arguments) => {
            compare(arguments.first()?, Prefix, arguments.get(1)?)
        }
        _ => None,
    }
}
