//! Expressions over slots. `N` is the kind of plan that their `EXISTS` tests hold.

use super::Node;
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
