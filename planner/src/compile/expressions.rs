//! Expressions.

use super::{Compiled, Compiler, Context};
use crate::casts::is_cast;
use crate::expression::{balanced, flatten, operands, rebuilt};
use crate::logical::{Exists, Formula, Node, Operator};
use crate::slots::{Slot, variable};
use crate::syntax::ParseError;
use spargebra::algebra::{Expression, Function};

const MAX_DEPTH: usize = 512;

#[derive(Default)]
struct Found {
    slots: Vec<Slot>,
    exists: Vec<Exists>,
    is_volatile: bool,
    depth: usize,
}

impl<'a> Compiler<'a> {
    pub(super) fn formula(&mut self, expression: &'a Expression, context: &Context<'a>) -> Compiled<Formula> {
        let mut found = Found::default();
        let expression = self.expression(expression, context, &mut found, 1)?;
        let Found { slots, exists, is_volatile, depth } = found;
        Ok(Formula { expression, slots: slots.into_iter().collect(), exists, is_volatile, depth })
    }

    fn expression(
        &mut self,
        source: &'a Expression,
        context: &Context<'a>,
        found: &mut Found,
        depth: usize,
    ) -> Compiled<Expression> {
        use Expression as E;
        ParseError::check(depth, MAX_DEPTH, "nested operators in one expression")?;
        found.depth = found.depth.max(depth);
        let mut all = |compiler: &mut Self, parts: Vec<&'a E>, levels: usize| -> Compiled<Vec<E>> {
            parts.into_iter().map(|part| compiler.expression(part, context, found, depth + levels)).collect()
        };
        match source {
            E::Or(..) | E::And(..) => {
                let operands = flatten(source, |e| match (e, source) {
                    (E::Or(a, b), E::Or(..)) | (E::And(a, b), E::And(..)) => Some([a, b]),
                    _ => None,
                });
                let levels = operands.len().ilog2() as usize + 1;
                // A chain of thousands of `||` is common in generated queries, and must not become a tree as deep.
                let combine = if matches!(source, E::Or(..)) { E::Or } else { E::And };
                Ok(balanced(all(self, operands, levels)?, &combine).unwrap_or_else(|| source.clone()))
            }
            E::Variable(name) | E::Bound(name) => {
                let slot = self.slot(name);
                found.slots.push(slot);
                Ok(if matches!(source, E::Bound(_)) { E::Bound(variable(slot)) } else { E::Variable(variable(slot)) })
            }
            // Nothing is compared, so not even an error on the left counts.
            E::In(_, options) if options.is_empty() => Ok(oxrdf::Literal::from(false).into()),
            E::Exists(pattern) => {
                self.is_monotonic = false;
                let before = self.mentioned.len();
                let pattern = self.pattern(pattern, &context.with_set_semantics(true))?;
                let substituted = (!is_semi_join(&pattern)).then(|| self.mentioned[before..].iter().copied().collect());
                let slot = self.fresh_slot();
                found.slots.push(slot);
                found.exists.push(Exists { slot, pattern, substituted });
                Ok(E::Variable(variable(slot)))
            }
            _ => {
                let mut operands = all(self, operands(source), 1)?.into_iter();
                if let E::FunctionCall(function, _) = source {
                    found.is_volatile |=
                        matches!(function, Function::Rand | Function::Uuid | Function::StrUuid | Function::BNode);
                    if let Function::Custom(name) = function
                        && !is_cast(name)
                        && context.service.is_none()
                    {
                        self.functions.push(name.clone());
                    }
                }
                Ok(rebuilt(source, &mut operands))
            }
        }
    }
}

/// Whether substituting a row into `pattern` finds a solution just when one of its own solutions is compatible with the row.
fn is_semi_join(pattern: &Node) -> bool {
    match &pattern.operator {
        Operator::Bgp(_) | Operator::Values { .. } => true,
        Operator::Service(service) => service.target.constant().is_some() && service.inputs.is_empty(),
        Operator::Closure(closure) => !closure.is_reflexive,
        Operator::Join(parts) | Operator::Union(parts) => parts.iter().all(is_semi_join),
        Operator::Filter { inner, condition } => {
            condition.exists.is_empty() && condition.slots.is_subset(&inner.certain) && is_semi_join(inner)
        }
        _ => false,
    }
}
