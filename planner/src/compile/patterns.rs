//! Graph patterns.

use super::pushdown::{conjuncts, is_portable, widened};
use super::{Compiled, Compiler, Context, transformed};
use crate::algebra::{Aggregate, Formula, Node, Operator};
use crate::molecule::{Atom, Molecule, Position, QuadPattern};
use crate::slots::{Slot, SlotSet, variable};
use crate::syntax::ParseError;
use oxrdf::{Term, Variable};
use rustc_hash::{FxHashMap, FxHashSet};
use spargebra::algebra::{AggregateExpression, AggregateFunction, Expression, GraphPattern, OrderExpression};
use spargebra::term::{TermPattern, TriplePattern};

impl<'a> Compiler<'a> {
    pub(super) fn pattern(&mut self, pattern: &'a GraphPattern, context: &Context<'a>) -> Compiled {
        let context = &context.deeper()?;
        if let Some(target) = context.service
            && matches!(pattern, GraphPattern::Bgp { .. } | GraphPattern::Path { .. })
        {
            return self.service_leaf(target, pattern, context);
        }
        Ok(Node::new(match pattern {
            GraphPattern::Bgp { patterns } => Operator::Bgp(patterns.iter().map(|p| self.triple(p, context)).collect()),
            GraphPattern::Path { subject, path, object } => {
                let ends = [self.position(subject), self.position(object)];
                return self.path(ends, path, context, false);
            }
            GraphPattern::Join { .. } => return self.join(pattern, context),
            GraphPattern::Union { .. } => {
                let parts = flatten(pattern, |p| match p {
                    GraphPattern::Union { left, right } => Some([left, right]),
                    _ => None,
                });
                Operator::Union(parts.into_iter().map(|part| self.pattern(part, context)).collect::<Compiled<_>>()?)
            }
            GraphPattern::LeftJoin { left, right, expression } => {
                self.is_monotonic = false;
                let left = Box::new(self.pattern(left, context)?);
                let mut inside = context.detached(context.is_set);
                inside.conditions.extend(expression.iter().flat_map(conjuncts).filter(|c| is_portable(c)));
                let right = Box::new(self.pattern(right, &inside)?);
                let condition = expression.as_ref().map(|e| self.formula(e, context)).transpose()?;
                Operator::LeftJoin { left, right, condition }
            }
            GraphPattern::Minus { left, right } => {
                self.is_monotonic = false;
                let left = Box::new(self.pattern(left, context)?);
                let mut right = Box::new(self.pattern(right, &context.detached(true))?);
                // The active graph is no variable that the two sides could share.
                let active = context.graph.as_ref().and_then(Position::variable);
                right.possible = right.possible.filtered(|slot| Some(slot) != active);
                Operator::Minus { left, right }
            }
            GraphPattern::Filter { expr, inner } => {
                let condition = self.formula(expr, context)?;
                let mut inside = context.clone();
                inside.is_set &= !condition.is_volatile;
                inside.conditions.extend(conjuncts(expr).into_iter().filter(|c| is_portable(c)));
                Operator::Filter { inner: Box::new(self.pattern(inner, &inside)?), condition }
            }
            // Inside a SERVICE clause it is the endpoint's to understand.
            GraphPattern::Lateral { left, right } if context.service.is_some() => {
                Operator::Join(vec![self.pattern(left, context)?, self.pattern(right, context)?])
            }
            GraphPattern::Lateral { .. } => return Err(ParseError::Unsupported("LATERAL")),
            GraphPattern::Extend { .. } => return self.extend(pattern, context),
            GraphPattern::Graph { name, inner } => return self.graph(name, inner, context),
            GraphPattern::Values { variables, bindings } => Operator::Values {
                slots: variables.iter().map(|variable| self.slot(variable)).collect(),
                rows: bindings
                    .iter()
                    .map(|row| row.iter().map(|value| value.clone().map(Term::from)).collect())
                    .collect(),
            },
            GraphPattern::OrderBy { inner, expression } => {
                let inner = self.pattern(inner, &context.detached(context.is_set))?;
                let mut assignments = Vec::new();
                let mut keys = Vec::new();
                for key in expression {
                    let (OrderExpression::Asc(expression) | OrderExpression::Desc(expression)) = key;
                    keys.push((
                        self.value(expression, context, &mut assignments)?,
                        matches!(key, OrderExpression::Desc(_)),
                    ));
                }
                Operator::OrderBy { inner: Box::new(extended(inner, assignments)), keys }
            }
            GraphPattern::Project { inner, variables } => {
                let scope: FxHashMap<_, _> = variables.iter().map(|v| (v.clone(), self.slot(v))).collect();
                let slots = scope.values().copied().collect();
                let around = std::mem::replace(&mut self.scope, scope);
                let inner = self.pattern(inner, &context.detached(context.is_set));
                self.scope = around;
                Operator::Project { inner: Box::new(inner?), slots }
            }
            GraphPattern::Distinct { inner } | GraphPattern::Reduced { inner } => {
                Operator::Distinct(Box::new(self.pattern(inner, &context.detached(true))?))
            }
            GraphPattern::Slice { inner, start, length } => {
                let inner = self.pattern(inner, &context.detached(false))?;
                return Ok(self.slice(inner, *start, *length, false));
            }
            GraphPattern::Group { inner, variables, aggregates } => {
                self.group(inner, variables, aggregates, context)?
            }
            GraphPattern::Service { name, inner, silent } => return self.service(name, inner, *silent, context),
        }))
    }

    fn triple(&mut self, triple: &TriplePattern, context: &Context<'a>) -> Atom {
        let terms = [triple.subject.clone(), triple.predicate.clone().into(), triple.object.clone()];
        let positions = terms.map(|term| self.position(&term));
        let slots: SlotSet = positions.iter().filter_map(Position::variable).collect();
        let local = |condition: &&Expression| {
            let mut is_local = true;
            let condition = transformed(condition, &mut |part| {
                let Expression::Variable(name) = &part else { return part };
                let slot = self.scope.get(name).filter(|slot| slots.contains(**slot));
                is_local &= slot.is_some();
                slot.map_or(part, |slot| variable(*slot).into())
            });
            is_local.then(|| widened(&condition))
        };
        let filters: Vec<_> = context.conditions.iter().filter_map(local).collect();
        let atom = self.atom(positions, context, &filters);
        self.atoms.push(atom.clone());
        atom
    }

    /// One triple pattern in the active graph.
    pub(super) fn atom(&mut self, triple: [Position; 3], context: &Context<'a>, filters: &[Expression]) -> Atom {
        let [subject, predicate, object] = triple;
        let mut domains = Vec::new();
        let mut merged_graph = None;
        let graph = match (&context.graph, self.dataset) {
            (None, Some(dataset)) => Some(match dataset.default.as_slice() {
                [only] => Position::Constant(only.clone().into()),
                several => {
                    let slot = self.unread_slot();
                    merged_graph = Some(slot);
                    domains.push((slot, several.to_vec()));
                    Position::Variable(slot)
                }
            }),
            (graph, _) => graph.clone(),
        };
        let patterns = vec![QuadPattern { subject, predicate, object, graph }];
        let is_column = |slot| Some(slot) != merged_graph && (!context.is_set || self.is_read(slot));
        Atom::new(Molecule { patterns, domains, filters: filters.to_vec(), columns: 0 }, is_column)
    }

    fn join(&mut self, pattern: &'a GraphPattern, context: &Context<'a>) -> Compiled {
        let patterns = flatten(pattern, |p| match p {
            GraphPattern::Join { left, right } => Some([left, right]),
            _ => None,
        });
        let is_node = |term: &TermPattern| {
            patterns.iter().any(|pattern| {
                matches!(pattern, GraphPattern::Bgp { patterns } if patterns.iter().any(|p| p.subject == *term || p.object == *term))
            })
        };
        let mut parts = Vec::new();
        // Each part is joined on top of those before it.
        let mut context = context.clone();
        for pattern in &patterns {
            context = context.deeper()?;
            parts.push(match pattern {
                GraphPattern::Path { subject, path, object } if context.service.is_none() => {
                    let ends = [self.position(subject), self.position(object)];
                    self.path(ends, path, &context, is_node(subject) || is_node(object))?
                }
                other => self.pattern(other, &context)?,
            });
        }
        Ok(joined(parts))
    }

    fn extend(&mut self, mut pattern: &'a GraphPattern, context: &Context<'a>) -> Compiled {
        let mut assignments = Vec::new();
        while let GraphPattern::Extend { inner, variable, expression } = pattern {
            assignments.push((self.slot(variable), self.formula(expression, context)?));
            pattern = inner;
        }
        assignments.reverse();
        let mut inside = context.clone();
        inside.is_set &= !assignments.iter().any(|(_, formula)| formula.is_volatile);
        Ok(extended(self.pattern(pattern, &inside)?, assignments))
    }

    fn group(
        &mut self,
        pattern: &'a GraphPattern,
        keys: &[Variable],
        aggregates: &'a [(Variable, AggregateExpression)],
        context: &Context<'a>,
    ) -> Compiled<Operator> {
        self.is_monotonic = false;
        let ignores_repeats = |aggregate: &AggregateExpression| match aggregate {
            AggregateExpression::CountSolutions { .. } => false,
            AggregateExpression::FunctionCall { name, expr, distinct } => {
                matches!(expr, Expression::Variable(_))
                    && (*distinct || matches!(name, AggregateFunction::Min | AggregateFunction::Max))
            }
        };
        let inner = self.pattern(pattern, &context.detached(aggregates.iter().all(|(_, a)| ignores_repeats(a))))?;
        let mut assignments = Vec::new();
        let mut compiled = Vec::new();
        for (result, aggregate) in aggregates {
            let aggregate = match aggregate {
                AggregateExpression::CountSolutions { distinct } => {
                    let mut visible = Vec::new();
                    pattern.on_in_scope_variable(|variable| visible.push(self.slot(variable)));
                    Aggregate::CountSolutions { distinct: distinct.then(|| visible.into_iter().collect()) }
                }
                AggregateExpression::FunctionCall { name, expr, distinct } => {
                    let argument = self.value(expr, context, &mut assignments)?;
                    Aggregate::Function { function: name.clone(), argument, distinct: *distinct }
                }
            };
            compiled.push((self.slot(result), aggregate));
        }
        let keys = keys.iter().map(|key| self.slot(key)).collect();
        Ok(Operator::Group { inner: Box::new(extended(inner, assignments)), keys, aggregates: compiled })
    }

    /// The slot that holds the value of `expression` once `assignments` are made.
    fn value(
        &mut self,
        expression: &'a Expression,
        context: &Context<'a>,
        assignments: &mut Vec<(Slot, Formula)>,
    ) -> Compiled<Slot> {
        if let Expression::Variable(variable) = expression {
            return Ok(self.slot(variable));
        }
        let slot = self.fresh_slot();
        assignments.push((slot, self.formula(expression, context)?));
        Ok(slot)
    }
}

fn extended(inner: Node, assignments: Vec<(Slot, Formula)>) -> Node {
    if assignments.is_empty() { inner } else { Node::new(Operator::Extend { inner: Box::new(inner), assignments }) }
}

/// The join of `nodes`, with their basic graph patterns made one as far as they are connected.
///
/// Those that only another part links, such as a union or a path, stay apart: as one they would be a cross product.
pub(super) fn joined(nodes: Vec<Node>) -> Node {
    let mut parts: Vec<Node> = Vec::new();
    let mut atoms = Vec::new();
    let mut place = None;
    let mut pending: Vec<Node> = nodes.into_iter().rev().collect();
    while let Some(node) = pending.pop() {
        match node.operator {
            Operator::Join(inner) => pending.extend(inner.into_iter().rev()),
            Operator::Bgp(more) => {
                place = place.or((!more.is_empty()).then_some(parts.len()));
                atoms.extend(more);
            }
            _ => parts.push(node),
        }
    }
    if place.is_some() || parts.is_empty() {
        let (place, groups) = (place.unwrap_or(0), connected_groups(atoms, parts.len() + 1));
        parts.splice(place..place, groups.into_iter().map(|atoms| Node::new(Operator::Bgp(atoms))));
    }
    match <[Node; 1]>::try_from(parts) {
        Ok([only]) => only,
        Err(parts) => Node::new(Operator::Join(parts)),
    }
}

/// Splits atoms into at most `most` groups that share no variable.
fn connected_groups(mut atoms: Vec<Atom>, most: usize) -> Vec<Vec<Atom>> {
    let mut groups = Vec::new();
    while groups.len() + 1 < most
        && let Some(first) = atoms.iter().find(|atom| !atom.slots.is_empty())
    {
        let mut reached: FxHashSet<Slot> = first.slots.iter().copied().collect();
        let touches = |atom: &Atom, reached: &FxHashSet<Slot>| atom.slots.iter().any(|slot| reached.contains(slot));
        let mut before = 0;
        while std::mem::replace(&mut before, reached.len()) < reached.len() {
            for atom in &atoms {
                if touches(atom, &reached) {
                    reached.extend(&atom.slots);
                }
            }
        }
        groups.push(atoms.extract_if(.., |atom| atom.slots.is_empty() || touches(atom, &reached)).collect());
    }
    if !atoms.is_empty() || groups.is_empty() {
        groups.push(atoms);
    }
    groups
}

/// The operands of a chain of one associative operator, from left to right.
pub(super) fn flatten<'t, T>(root: &'t T, split: impl Fn(&'t T) -> Option<[&'t T; 2]>) -> Vec<&'t T> {
    let mut operands = Vec::new();
    let mut pending = vec![root];
    while let Some(next) = pending.pop() {
        match split(next) {
            Some([left, right]) => pending.extend([right, left]),
            None => operands.push(next),
        }
    }
    operands
}
