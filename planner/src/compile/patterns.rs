//! Graph patterns.

use super::extensions::has_extension_predicate;
#[cfg(feature = "rdf-12")]
use super::triple_terms::is_new;
use super::{Compiled, Compiler, Context};
use crate::expression::flatten;
use crate::logical::{Aggregate, Formula, Node, Operator, joined};
use crate::molecule::{Atom, Molecule, Position, QuadPattern};
use crate::slots::Slot;
use crate::syntax::ParseError;
use oxrdf::{Term, Variable};
use rustc_hash::FxHashMap;
use spargebra::algebra::{
    AggregateExpression, AggregateFunction, Expression, GraphPattern, OrderExpression, PropertyPathExpression,
};
use spargebra::term::{TermPattern, TriplePattern};

impl<'a> Compiler<'a> {
    pub(super) fn pattern(&mut self, pattern: &'a GraphPattern, context: &Context<'a>) -> Compiled {
        let context = &context.deeper()?;
        if let Some(target) = context.service
            && matches!(pattern, GraphPattern::Bgp { .. } | GraphPattern::Path { .. })
        {
            return self.service_leaf(target, pattern, context);
        }
        if let Some(clause) = self.label_clause(pattern, context) {
            return self.labelled(Node::default(), &clause, context);
        }
        Ok(Node::new(match pattern {
            GraphPattern::Bgp { patterns } if patterns.iter().any(has_extension_predicate) => {
                return self.searching(patterns, context);
            }
            #[cfg(feature = "rdf-12")]
            GraphPattern::Bgp { patterns }
                if patterns.iter().any(|triple| is_new(&triple.subject) || is_new(&triple.object)) =>
            {
                let part = |triple: &TriplePattern| match is_new(&triple.subject) || is_new(&triple.object) {
                    true => self.triple_with_new_terms(triple, context),
                    false => Ok(Node::new(Operator::Bgp(vec![self.triple(triple, context)]))),
                };
                ParseError::check(patterns.len(), 1_000, "triple patterns beside a triple term")?;
                return Ok(joined(patterns.iter().map(part).collect::<Compiled<_>>()?));
            }
            GraphPattern::Bgp { patterns } => Operator::Bgp(patterns.iter().map(|p| self.triple(p, context)).collect()),
            GraphPattern::Path { subject, path, object } => {
                return self.path_between([subject, object], path, context, false);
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
                let right = Box::new(self.pattern(right, context)?);
                let condition = expression.as_ref().map(|e| self.formula(e, context)).transpose()?;
                Operator::LeftJoin { left, right, condition }
            }
            GraphPattern::Minus { left, right } => {
                self.is_monotonic = false;
                let left = Box::new(self.pattern(left, context)?);
                let right = Box::new(self.pattern(right, &context.with_set_semantics(true))?);
                // The active graph is no variable that the two sides could share.
                let active = context.graph.as_ref().and_then(Position::variable);
                let shared = left.possible.intersection(&right.possible).filtered(|slot| Some(slot) != active);
                Operator::Minus { left, right, shared }
            }
            GraphPattern::Filter { expr, inner } => {
                let condition = self.formula(expr, context)?;
                let mut inside = context.clone();
                inside.is_set &= !condition.is_volatile;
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
                let inner = self.pattern(inner, context)?;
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
                let inner = self.pattern(inner, context);
                self.scope = around;
                Operator::Project { inner: Box::new(inner?), slots }
            }
            GraphPattern::Distinct { inner } | GraphPattern::Reduced { inner } => {
                Operator::Distinct(Box::new(self.pattern(inner, &context.with_set_semantics(true))?))
            }
            GraphPattern::Slice { inner, start, length } => {
                let inner = self.pattern(inner, &context.with_set_semantics(false))?;
                return Ok(self.slice(inner, *start, *length, false));
            }
            GraphPattern::Group { inner, variables, aggregates } => {
                self.group(inner, variables, aggregates, context)?
            }
            GraphPattern::Service { name, inner, silent } => return self.service(name, inner, *silent, context),
        }))
    }

    fn path_between(
        &mut self,
        ends: [&TermPattern; 2],
        path: &'a PropertyPathExpression,
        context: &Context<'a>,
        ends_are_nodes: bool,
    ) -> Compiled {
        #[cfg(feature = "rdf-12")]
        if ends.into_iter().any(is_new) {
            return self.with_new_terms(ends, |compiler, ends| compiler.path(ends, path, context, false));
        }
        let ends = ends.map(|end| self.position(end));
        self.path(ends, path, context, ends_are_nodes)
    }

    pub(super) fn triple(&mut self, triple: &TriplePattern, context: &Context<'a>) -> Atom {
        let terms = [triple.subject.clone(), triple.predicate.clone().into(), triple.object.clone()];
        let positions = terms.map(|term| self.position(&term));
        self.atom(positions, context)
    }

    /// One triple pattern in the active graph.
    pub(super) fn atom(&mut self, triple: [Position; 3], context: &Context<'a>) -> Atom {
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
        Atom::new(Molecule { patterns, domains, ..Molecule::default() }, is_column)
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
            if let Some(clause) = self.label_clause(pattern, &context) {
                let rows = joined(std::mem::take(&mut parts));
                parts.push(self.labelled(rows, &clause, &context)?);
                continue;
            }
            parts.push(match pattern {
                GraphPattern::Path { subject, path, object } if context.service.is_none() => {
                    self.path_between([subject, object], path, &context, is_node(subject) || is_node(object))?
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
        let inner =
            self.pattern(pattern, &context.with_set_semantics(aggregates.iter().all(|(_, a)| ignores_repeats(a))))?;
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
        Ok(Operator::Group { inner: Box::new(extended(inner, assignments)), keys, aggregates: compiled, weight: None })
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

pub(super) fn extended(inner: Node, assignments: Vec<(Slot, Formula)>) -> Node {
    if assignments.is_empty() { inner } else { Node::new(Operator::Extend { inner: Box::new(inner), assignments }) }
}
