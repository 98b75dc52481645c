//! The solution modifiers of a query or a subquery, as one.

use super::{Node, Operator};
use crate::slots::{Slot, SlotSet};

#[derive(Clone, Default)]
pub(crate) struct Modifiers {
    /// A key is a slot, and whether it sorts in descending order.
    pub order: Vec<(Slot, bool)>,
    /// The projection.
    pub slots: Option<SlotSet>,
    pub is_distinct: bool,
    /// The offset and the limit.
    pub slice: Option<(usize, Option<usize>)>,
}

impl Modifiers {
    /// Those at the top of `node`, and what they modify.
    pub fn around(mut node: Node) -> (Self, Node) {
        let mut modifiers = Self::default();
        if let Operator::Slice { inner, start, length } = node.operator {
            (modifiers.slice, node) = (Some((start, length)), *inner);
        }
        if let Operator::Distinct(inner) = node.operator {
            (modifiers.is_distinct, node) = (true, *inner);
        }
        if let Operator::Project { inner, slots } = node.operator {
            (modifiers.slots, node) = (Some(slots), *inner);
        }
        if let Operator::OrderBy { inner, keys } = node.operator {
            (modifiers.order, node) = (keys, *inner);
        }
        (modifiers, node)
    }

    pub fn apply(self, mut node: Node) -> Node {
        if !self.order.is_empty() {
            node = Node::new(Operator::OrderBy { inner: Box::new(node), keys: self.order });
        }
        if let Some(slots) = self.slots {
            node = Node::new(Operator::Project { inner: Box::new(node), slots });
        }
        if self.is_distinct {
            node = Node::new(Operator::Distinct(Box::new(node)));
        }
        match self.slice {
            Some((start, length)) => Node::new(Operator::Slice { inner: Box::new(node), start, length }),
            None => node,
        }
    }
}
