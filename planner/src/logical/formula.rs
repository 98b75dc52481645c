//! Expressions over slots. `N` is the kind of plan that their `EXISTS` tests hold.

use super::Node;
use crate::expression::{balanced, conjuncts, slots_read};
use crate::slots::{Slot, SlotSet};
use spargebra::algebra::Expression;

/// An expression whose variables are slots.
#[derive(Clone, Debug)]
pub struct Formula<N = Node> {
    /// The expression, with a slot in place of each `EXISTS`.
    pub expression: Expression,
    /// The slots it reads.
    pub slots: SlotSet,
    /// The tests that fill those slots.
    pub exists: Vec<Exists<N>>,
    /// Whether equal inputs may give different values.
    pub is_volatile: bool,
    /// How deeply the expression nests.
    pub depth: usize,
}

/// An `EXISTS` test.
#[derive(Clone, Debug)]
pub struct Exists<N = Node> {
    /// Where the outcome goes.
    pub slot: Slot,
    /// The pattern.
    pub pattern: N,
    /// The slots to substitute row by row, or `None` where a semi-join gives the same outcome.
    pub substituted: Option<SlotSet>,
}

impl Formula {
    /// Of a shallow expression with no `EXISTS` and no chance in it.
    pub(crate) fn plain(expression: Expression) -> Self {
        Self { slots: slots_read(&expression), expression, exists: Vec::new(), is_volatile: false, depth: 8 }
    }

    /// Whether it falls back on an IRI, and so always has a value.
    pub(crate) fn has_default(&self) -> bool {
        matches!(&self.expression, Expression::Coalesce(options) if matches!(options.last(), Some(Expression::NamedNode(_))))
    }

    /// The conditions that must all hold for this one to.
    pub(crate) fn conjuncts(&self) -> Vec<Self> {
        conjuncts(&self.expression).into_iter().map(|part| self.part(part.clone())).collect()
    }

    /// Some of its conjuncts as one.
    pub(crate) fn conjunction(&self, parts: Vec<Self>) -> Option<Self> {
        Some(self.part(balanced(parts.into_iter().map(|part| part.expression).collect(), &Expression::And)?))
    }

    /// A part of its expression, with the tests that it reads.
    pub(crate) fn part(&self, expression: Expression) -> Self {
        let slots = slots_read(&expression);
        let exists = self.exists.iter().filter(|test| slots.contains(test.slot)).cloned().collect();
        Self { expression, slots, exists, ..*self }
    }

    /// The slots that it and its tests read.
    pub(crate) fn mentions(&self) -> SlotSet {
        self.exists.iter().fold(self.slots.clone(), |slots, test| slots.union(&test.pattern.mentions()))
    }
}
