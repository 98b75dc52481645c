//! Operators as SPARQL with nothing guarded or left out, for the one source that a query is about.
//!
//! That source would have had the whole query if it had been named alone, and so it computes in its own way here too.

use super::{Aggregate, Closure, Column, Formula, Fragment, Guide, Node, Operator, open_patterns, pieces};
use crate::casts::is_cast;
use crate::expression::{balanced, operands, transformed};
use crate::molecule::{Atom, Position, filter};
use crate::slots::{SlotSet, slot_of, variable};
use oxrdf::{Literal, Term, Variable};
use spargebra::algebra::{AggregateExpression, AggregateFunction, Expression, Function, GraphPattern, OrderExpression};
use spargebra::term::{GroundTerm, TermPattern};

const MAX_EXPRESSION_DEPTH: usize = 32;

impl Fragment {
    /// The solutions of `node`, in no order. `None` if it has something that only Sluff can evaluate.
    pub(crate) fn verbatim(node: &Node, guide: &dyn Guide) -> Option<Self> {
        let names: Vec<_> = node.possible.iter().copied().map(variable).collect();
        let mut columns: Vec<_> = node.possible.iter().map(|slot| (variable(*slot), Column::Term(*slot))).collect();
        let mut pattern = pattern(node, guide).filter(|_| !names.is_empty())?;
        if !is_set(node) {
            let [count, times] = ["_count", "_times"].map(Variable::new_unchecked);
            let aggregates = vec![(count.clone(), AggregateExpression::CountSolutions { distinct: false })];
            let inner = Box::new(GraphPattern::Group { inner: Box::new(pattern), variables: names, aggregates });
            // Most rows come once, and an error takes no bytes.
            let is_once = Expression::Equal(Box::new(count.clone().into()), Box::new(Literal::from(1).into()));
            let nothing = Variable::new_unchecked("_nothing").into();
            let expression = Expression::If(Box::new(is_once), Box::new(nothing), Box::new(count.into()));
            pattern = GraphPattern::Extend { inner, variable: times.clone(), expression };
            columns.push((times, Column::Times));
        }
        let variables = columns.iter().map(|(name, _)| name.clone()).collect();
        let pattern = GraphPattern::Project { inner: Box::new(pattern), variables };
        let may_differ = |operator: &Operator| matches!(operator, Operator::Slice { .. } | Operator::Group { .. });
        let (is_limited, open_patterns) = (node.any(&may_differ), open_patterns(node.atoms()));
        Some(Self { pattern, columns, is_limited, is_verbatim: true, open_patterns, ..Self::default() })
    }
}

/// Whether no solution is repeated.
fn is_set(node: &Node) -> bool {
    match &node.operator {
        Operator::Bgp(atoms) => atoms.iter().all(|atom| atom.molecule.unprojected().columns == atom.slots.len()),
        Operator::Group { .. } | Operator::Distinct(_) => true,
        Operator::Filter { inner, .. }
        | Operator::Extend { inner, .. }
        | Operator::OrderBy { inner, .. }
        | Operator::Slice { inner, .. }
        | Operator::Minus { left: inner, .. } => is_set(inner),
        Operator::Project { inner, slots } => identity(inner).is_subset(slots) && is_set(inner),
        _ => false,
    }
}

/// The slots that tell the solutions of a set apart.
fn identity(node: &Node) -> SlotSet {
    match &node.operator {
        Operator::Group { keys, .. } => keys.iter().copied().collect(),
        Operator::Filter { inner, .. } | Operator::Extend { inner, .. } | Operator::OrderBy { inner, .. } => {
            identity(inner)
        }
        _ => node.possible.clone(),
    }
}

fn pattern(node: &Node, guide: &dyn Guide) -> Option<GraphPattern> {
    let boxed = |node: &Node| pattern(node, guide).map(Box::new);
    let names = |slots: &[usize]| Vec::from_iter(slots.iter().copied().map(variable));
    Some(match &node.operator {
        Operator::Bgp(atoms) if atoms.len() == 1 => triples(&atoms[0])?,
        Operator::Bgp(_) | Operator::Join(_) => {
            let parts = super::sparql::in_text_order(pieces(node), None, guide);
            let in_triples: SlotSet = parts.iter().flat_map(nodes_of_triples).collect();
            let written = |part: &Node| match &part.operator {
                Operator::Closure(closure) if !part.certain.intersection(&in_triples).is_empty() => path(closure),
                _ => pattern(part, guide),
            };
            let parts: Vec<_> = parts.iter().map(written).collect::<Option<_>>()?;
            let join = |left, right| GraphPattern::Join { left: Box::new(left), right: Box::new(right) };
            parts.into_iter().reduce(join).unwrap_or_default()
        }
        // With no steps, a path matches the nodes of all sources.
        Operator::Closure(closure)
            if closure.is_reflexive && closure.ends.iter().all(|end| end.constant().is_none()) =>
        {
            return None;
        }
        Operator::Closure(closure) => path(closure)?,
        Operator::Union(parts) => {
            let parts = parts.iter().map(|part| pattern(part, guide)).collect::<Option<_>>()?;
            balanced(parts, &|left, right| GraphPattern::Union { left, right })?
        }
        Operator::LeftJoin { left, right, condition } => {
            let expression = condition.as_ref().map_or(Some(None), |test| expression(test, guide).map(Some))?;
            GraphPattern::LeftJoin { left: boxed(left)?, right: boxed(right)?, expression }
        }
        Operator::Minus { left, right, .. } => GraphPattern::Minus { left: boxed(left)?, right: boxed(right)? },
        Operator::Filter { inner, condition } => filter(pattern(inner, guide)?, expression(condition, guide)?),
        Operator::Extend { inner, assignments } => {
            assignments.iter().try_fold(pattern(inner, guide)?, |rows, (slot, formula)| {
                let expression = expression(formula, guide).filter(|_| !inner.possible.contains(*slot))?;
                Some(GraphPattern::Extend { inner: Box::new(rows), variable: variable(*slot), expression })
            })?
        }
        Operator::Values { slots, rows } if !rows.is_empty() && !slots.is_empty() => {
            let cell = |term: &Option<Term>| GroundTerm::try_from(term.clone()?).ok();
            let bindings = rows.iter().map(|row| row.iter().map(cell).collect()).collect();
            GraphPattern::Values { variables: names(slots), bindings }
        }
        Operator::Group { inner, keys, aggregates, weight: None } if !node.possible.is_empty() => {
            let aggregates = aggregates.iter().map(|(slot, of)| Some((variable(*slot), aggregate(of)?)));
            let keys: SlotSet = keys.iter().copied().collect();
            let (inner, aggregates) = (boxed(inner)?, aggregates.collect::<Option<_>>()?);
            GraphPattern::Group { inner, variables: names(&keys), aggregates }
        }
        Operator::OrderBy { inner, keys } => {
            let key = |(slot, is_descending): &(_, bool)| match variable(*slot).into() {
                key if *is_descending => OrderExpression::Desc(key),
                key => OrderExpression::Asc(key),
            };
            GraphPattern::OrderBy { inner: boxed(inner)?, expression: keys.iter().map(key).collect() }
        }
        Operator::Project { inner, slots } if !slots.is_empty() => {
            GraphPattern::Project { inner: boxed(inner)?, variables: names(slots) }
        }
        Operator::Distinct(inner) if matches!(inner.operator, Operator::Project { .. }) => {
            GraphPattern::Distinct { inner: boxed(inner)? }
        }
        Operator::Slice { inner, start, length } => {
            GraphPattern::Slice { inner: boxed(inner)?, start: *start, length: *length }
        }
        _ => return None,
    })
}

fn path(closure: &Closure) -> Option<GraphPattern> {
    let [subject, object] = closure.ends.each_ref().map(|end| match end {
        Position::Variable(slot) => TermPattern::from(variable(*slot)),
        Position::Constant(term) => term.clone().into(),
    });
    Some(GraphPattern::Path { subject, path: closure.written.clone()?, object })
}

fn nodes_of_triples(node: &Node) -> Vec<usize> {
    let Operator::Bgp(atoms) = &node.operator else { return Vec::new() };
    let of = |atom: &Atom| {
        Vec::from_iter((0..atom.slots.len()).filter(|at| atom.molecule.is_node(*at)).map(|at| atom.slots[at]))
    };
    atoms.iter().flat_map(of).collect()
}

/// A variable that only has to exist gets a name that is its pattern's own.
fn triples(atom: &Atom) -> Option<GraphPattern> {
    let own = std::hash::BuildHasher::hash_one(&rustc_hash::FxBuildHasher, (&atom.molecule, &atom.slots));
    let hidden = |number| Variable::new_unchecked(format!("_h{own:x}_{number}"));
    let name = |number: usize| atom.slots.get(number).map_or_else(|| hidden(number), |slot| variable(*slot));
    atom.molecule.domains.is_empty().then(|| atom.molecule.unfiltered().to_algebra(&name, false))
}

fn aggregate(aggregate: &Aggregate) -> Option<AggregateExpression> {
    match aggregate {
        Aggregate::CountSolutions { distinct: None } => Some(AggregateExpression::CountSolutions { distinct: false }),
        Aggregate::Function { function, argument, distinct } if !matches!(function, AggregateFunction::Custom(_)) => {
            let (name, expr) = (function.clone(), variable(*argument).into());
            Some(AggregateExpression::FunctionCall { name, expr, distinct: *distinct })
        }
        _ => None,
    }
}

fn expression(formula: &Formula, guide: &dyn Guide) -> Option<Expression> {
    if formula.is_volatile || formula.depth > MAX_EXPRESSION_DEPTH || !is_standard(&formula.expression) {
        return None;
    }
    let tests = formula.exists.iter().map(|test| Some((test.slot, pattern(&test.pattern, guide)?)));
    let tests: Vec<_> = tests.collect::<Option<_>>()?;
    Some(transformed(&formula.expression, &mut |part| {
        let Expression::Variable(name) = &part else { return part };
        let test = tests.iter().find(|(slot, _)| slot_of(name) == Some(*slot));
        test.map_or(part, |(_, pattern)| Expression::Exists(Box::new(pattern.clone())))
    }))
}

/// Whether every server of SPARQL 1.1 has its functions. `IRI` would miss the query's base.
pub(crate) fn is_standard(expression: &Expression) -> bool {
    let is_known = match expression {
        Expression::FunctionCall(Function::Custom(name), _) => is_cast(name),
        Expression::FunctionCall(function, _) => *function != Function::Iri && !is_of_rdf_12(function),
        Expression::Coalesce(options) => !options.is_empty(),
        _ => true,
    };
    is_known && operands(expression).into_iter().all(is_standard)
}

fn is_of_rdf_12(function: &Function) -> bool {
    const NAMES: [&str; 9] =
        ["TRIPLE", "ISTRIPLE", "SUBJECT", "PREDICATE", "OBJECT", "LANGDIR", "HASLANG", "HASLANGDIR", "STRLANGDIR"];
    NAMES.contains(&function.to_string().to_uppercase().as_str())
}
