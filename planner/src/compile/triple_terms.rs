//! Patterns that match inside RDF 1.2 terms. Sources are asked in SPARQL 1.1, and the terms are taken apart here.
//!
//! `?r rdf:reifies <<( ?s :p ?o )>>` becomes
//!
//! ```sparql
//! ?r rdf:reifies ?t FILTER(sameTerm(PREDICATE(?t), :p)) BIND(SUBJECT(?t) AS ?s) BIND(OBJECT(?t) AS ?o)
//! ```

use super::patterns::extended;
use super::{Compiled, Compiler, Context};
use crate::expression::{balanced, call};
use crate::logical::{Formula, Node, Operator};
use crate::molecule::Position;
use crate::slots::{Slot, SlotSet, variable};
use crate::syntax::ParseError;
use crate::terms::MAX_TRIPLE_DEPTH;
use oxrdf::vocab::rdf;
use spargebra::algebra::{Expression, Function};
use spargebra::term::{TermPattern, TriplePattern};

/// Whether a server of SPARQL 1.1 could not read it.
pub(super) fn is_new(term: &TermPattern) -> bool {
    matches!(term, TermPattern::Triple(_)) || matches!(term, TermPattern::Literal(text) if text.direction().is_some())
}

#[derive(Default)]
struct Parts {
    conditions: Vec<Expression>,
    assignments: Vec<(Slot, Expression)>,
    bound: SlotSet,
}

impl<'a> Compiler<'a> {
    /// The solutions of what `matches` makes of two ends, in which a variable stands for each that [is new](is_new).
    pub(super) fn with_new_terms(
        &mut self,
        ends: [&TermPattern; 2],
        matches: impl FnOnce(&mut Self, [Position; 2]) -> Compiled,
    ) -> Compiled {
        let positions =
            ends.map(|end| if is_new(end) { Position::Variable(self.fresh_slot()) } else { self.position(end) });
        let inner = matches(self, positions.clone())?;
        let mut parts = Parts { bound: inner.possible.clone(), ..Parts::default() };
        for (end, position) in ends.into_iter().zip(positions).filter(|(end, _)| is_new(end)) {
            if let Some(slot) = position.variable() {
                self.take_apart(end, variable(slot).into(), 0, &mut parts)?;
            }
        }
        let deep = |expression| Formula { depth: 2 * MAX_TRIPLE_DEPTH, ..Formula::plain(expression) };
        let shallow = ends.iter().all(|end| !matches!(end, TermPattern::Triple(triple) if is_new(&triple.object)));
        let formula = |expression| if shallow { Formula::plain(expression) } else { deep(expression) };
        let Some(condition) = balanced(parts.conditions, &Expression::And).map(formula) else { return Ok(inner) };
        // The default is never taken, and lets the planner see that the value is bound.
        let certain = |value| formula(Expression::Coalesce(vec![value, rdf::NIL.into_owned().into()]));
        let assignments = parts.assignments.into_iter().map(|(slot, value)| (slot, certain(value)));
        Ok(extended(Node::new(Operator::Filter { inner: Box::new(inner), condition }), assignments.collect()))
    }

    pub(super) fn triple_with_new_terms(&mut self, triple: &TriplePattern, context: &Context<'a>) -> Compiled {
        // A variable that is mentioned once inside the term and once outside is read.
        let context = context.with_set_semantics(false);
        self.with_new_terms([&triple.subject, &triple.object], |compiler, [subject, object]| {
            let predicate = compiler.position(&triple.predicate.clone().into());
            Ok(Node::new(Operator::Bgp(vec![compiler.atom([subject, predicate, object], &context)])))
        })
    }

    /// Notes what it takes for `value` to match `pattern`.
    fn take_apart(
        &mut self,
        pattern: &TermPattern,
        value: Expression,
        depth: usize,
        parts: &mut Parts,
    ) -> Compiled<()> {
        let other = match pattern {
            TermPattern::Triple(triple) => {
                ParseError::check(depth + 1, MAX_TRIPLE_DEPTH, "nested triple terms")?;
                parts.conditions.push(call(Function::IsTriple, [value.clone()]));
                let places = [&triple.subject, &triple.predicate.clone().into(), &triple.object];
                for (place, function) in
                    places.into_iter().zip([Function::Subject, Function::Predicate, Function::Object])
                {
                    self.take_apart(place, call(function, [value.clone()]), depth + 1, parts)?;
                }
                return Ok(());
            }
            TermPattern::NamedNode(iri) => iri.clone().into(),
            TermPattern::Literal(literal) => literal.clone().into(),
            TermPattern::Variable(_) | TermPattern::BlankNode(_) => {
                let Some(slot) = self.position(pattern).variable() else { return Ok(()) };
                match parts.assignments.iter().find(|(earlier, _)| *earlier == slot) {
                    Some((_, earlier)) => earlier.clone(),
                    None if parts.bound.contains(slot) => variable(slot).into(),
                    None => {
                        parts.assignments.push((slot, value));
                        return Ok(());
                    }
                }
            }
        };
        parts.conditions.push(Expression::SameTerm(Box::new(value), Box::new(other)));
        Ok(())
    }
}
