//! Computes what only decorates a row, such as a label or a `BIND`, for the rows that leave.
//!
//! In `SELECT ?x ?xLabel { ?x a :Human LABELS } LIMIT 5`, the labels neither add a row nor drop one. So they move above the
//! limit, and what is left can go to a source as it is. A decoration rises until something reads what it writes.

use crate::logical::{Aggregate, Formula, Modifiers, Node, Operator, joined};
use crate::planning::Planning;
use crate::slots::{Slot, SlotSet};

pub(super) fn apply(root: &mut Node, planning: &mut Planning<'_>) {
    *root = Decorated::of(std::mem::take(root), planning).whole();
}

/// Gives one row for each that it gets.
enum Decoration {
    Value(Slot, Formula),
    Lookup(Node),
}

impl Decoration {
    fn writes(&self) -> SlotSet {
        match self {
            Self::Value(slot, _) => [*slot].into_iter().collect(),
            Self::Lookup(group) => group.possible.filtered(|slot| !group.certain.contains(slot)),
        }
    }

    fn reads(&self) -> SlotSet {
        match self {
            Self::Value(_, formula) => formula.mentions(),
            Self::Lookup(group) => group.certain.clone(),
        }
    }

    fn over(self, mut rows: Node) -> Node {
        Node::new(match (self, &mut rows.operator) {
            (Self::Value(slot, formula), Operator::Extend { assignments, .. }) => {
                assignments.push((slot, formula));
                rows.operator
            }
            (Self::Value(slot, formula), _) => {
                Operator::Extend { inner: Box::new(rows), assignments: vec![(slot, formula)] }
            }
            (Self::Lookup(group), _) => {
                Operator::LeftJoin { left: Box::new(rows), right: Box::new(group), condition: None }
            }
        })
    }
}

struct Decorated {
    core: Node,
    /// From the inside out.
    decorations: Vec<Decoration>,
}

impl Decorated {
    fn of(node: Node, planning: &Planning<'_>) -> Self {
        let of = |below: Box<Node>| Self::of(*below, planning);
        // A value from outside makes an assignment a condition.
        let is_pinned = |slot: &Slot| planning.options.pinned.contains(*slot);
        match node.operator {
            Operator::Extend { inner, assignments }
                if !assignments.iter().any(|(slot, formula)| formula.is_volatile || is_pinned(slot)) =>
            {
                let mut inner = of(inner);
                inner.decorations.extend(assignments.into_iter().map(|(slot, value)| Decoration::Value(slot, value)));
                inner
            }
            Operator::LeftJoin { left, right, condition: None } if is_label_lookup(&right) => {
                let mut left = of(left);
                left.decorations.push(Decoration::Lookup(*right));
                left
            }
            Operator::LeftJoin { left, right, condition } => {
                let read = condition.iter().fold(right.mentions(), |read, test| read.union(&test.mentions()));
                let left = of(left).meeting(&read, &right.possible);
                let right = Box::new(of(right).whole());
                left.under(|left| Operator::LeftJoin { left, right, condition })
            }
            Operator::Minus { left, right, shared } => {
                let (left, right) = (of(left).meeting(&right.mentions(), &SlotSet::default()), of(right).whole());
                left.under(|left| Operator::Minus { left, right: Box::new(right), shared })
            }
            Operator::Filter { inner, condition } => {
                let inner = of(inner).meeting(&condition.mentions(), &SlotSet::default());
                inner.under(|inner| Operator::Filter { inner, condition })
            }
            Operator::Join(parts) => Self::of_join(parts, planning),
            Operator::Group { inner, keys, aggregates, weight: None } => of(inner).grouped(keys, aggregates, planning),
            Operator::Slice { .. } | Operator::Distinct(_) | Operator::Project { .. } | Operator::OrderBy { .. } => {
                let (modifiers, rows) = Modifiers::around(node);
                Self { core: modifiers.over(Self::of(rows, planning), planning), decorations: Vec::new() }
            }
            // Inside it the active graph is a value from outside.
            Operator::Graph { .. } => Self { core: node, decorations: Vec::new() },
            _ => {
                let mut core = node;
                core.children_mut().into_iter().for_each(|child| *child = of(Box::new(std::mem::take(child))).whole());
                core.refresh();
                Self { core, decorations: Vec::new() }
            }
        }
    }

    fn of_join(parts: Vec<Node>, planning: &Planning<'_>) -> Self {
        let mentions: Vec<_> = parts.iter().map(Node::mentions).collect();
        let (mut cores, mut decorations) = (Vec::new(), Vec::new());
        for (at, part) in parts.into_iter().enumerate() {
            let others = mentions[..at].iter().chain(&mentions[at + 1..]).flat_map(|slots| slots.to_vec()).collect();
            let part = Self::of(part, planning).meeting(&others, &others);
            cores.push(part.core);
            decorations.extend(part.decorations);
        }
        Self { core: joined(cores), decorations }
    }

    /// What follows from the keys is computed once for each group.
    fn grouped(self, keys: Vec<Slot>, aggregates: Vec<(Slot, Aggregate)>, planning: &Planning<'_>) -> Self {
        let all: SlotSet = keys.iter().copied().collect();
        let arguments: SlotSet = aggregates.iter().flat_map(|(_, of)| of.arguments()).collect();
        let is_hidden = |slot: &Slot| !all.contains(*slot) && !planning.is_internal(*slot);
        let needed = arguments.union(&self.writes().iter().copied().filter(is_hidden).collect());
        let mut rows = self.determined_by(&all, &needed);
        if all.intersection(&rows.core.possible).is_empty() {
            rows = Self { core: rows.whole(), decorations: Vec::new() };
        }
        let later = rows.writes().filtered(|slot| !rows.core.possible.contains(slot));
        let keys = keys.into_iter().filter(|key| !later.contains(*key)).collect();
        rows.under(|inner| Operator::Group { inner, keys, aggregates, weight: None })
    }

    /// Leaves outside only the decorations that read no more of the core than `slots`, and write none of `needed`.
    fn determined_by(mut self, slots: &SlotSet, needed: &SlotSet) -> Self {
        loop {
            let (before, hidden) = (self.decorations.len(), self.core.possible.filtered(|slot| !slots.contains(slot)));
            self = self.taking_in(|it| overlap(&it.writes(), needed) || overlap(&it.reads(), &hidden));
            if self.decorations.len() == before {
                return self;
            }
        }
    }

    /// Leaves outside only what can wait until an operator has `read` some slots, and perhaps `bound` some.
    fn meeting(self, read: &SlotSet, bound: &SlotSet) -> Self {
        let unsure = bound.filtered(|slot| !self.core.certain.contains(slot));
        self.taking_in(|it| overlap(&it.writes(), read) || overlap(&it.reads(), &unsure))
    }

    /// Puts into the core the decorations that are `needed`, and the earlier ones that must not change places with them.
    fn taking_in(self, needed: impl Fn(&Decoration) -> bool) -> Self {
        let (mut inside, mut outside) = (Vec::new(), Vec::new());
        let (mut read, mut written) = (SlotSet::default(), SlotSet::default());
        for decoration in self.decorations.into_iter().rev() {
            let (reads, writes) = (decoration.reads(), decoration.writes());
            if needed(&decoration) || overlap(&writes, &read) || overlap(&reads.union(&writes), &written) {
                (read, written) = (read.union(&reads), written.union(&writes));
                inside.push(decoration);
            } else {
                outside.push(decoration);
            }
        }
        inside.reverse();
        outside.reverse();
        Self { core: Self { core: self.core, decorations: inside }.whole(), decorations: outside }
    }

    fn writes(&self) -> SlotSet {
        self.decorations.iter().flat_map(|decoration| decoration.writes().to_vec()).collect()
    }

    fn under(self, operator: impl FnOnce(Box<Node>) -> Operator) -> Self {
        Self { core: Node::new(operator(Box::new(self.core))), decorations: self.decorations }
    }

    fn whole(self) -> Node {
        self.decorations.into_iter().fold(self.core, |rows, decoration| decoration.over(rows))
    }
}

/// The compiler has seen to it that every row binds the key of one.
fn is_label_lookup(node: &Node) -> bool {
    matches!(&node.operator, Operator::Group { aggregates, .. } if matches!(aggregates[..], [(_, Aggregate::BestLabel { .. })]))
        && !node.certain.is_empty()
}

fn overlap(a: &SlotSet, b: &SlotSet) -> bool {
    a.iter().any(|slot| b.contains(*slot))
}

impl Modifiers {
    fn over(self, rows: Decorated, planning: &Planning<'_>) -> Node {
        let slots = self.slots.clone().unwrap_or_else(|| rows.core.possible.union(&rows.writes()));
        let keys: SlotSet = self.order.iter().map(|(slot, _)| *slot).collect();
        let rows = match self.is_distinct {
            true if !keys.is_subset(&slots) => return self.apply(rows.whole()),
            true => rows.determined_by(&slots, &keys),
            false => rows.meeting(&keys, &SlotSet::default()),
        };
        // A source's first rows can be put in order only if they keep their keys.
        let keeps_keys = keys.is_subset(&slots) || !planning.is_large(&rows.core);
        if rows.decorations.is_empty() && keeps_keys || self.slice.is_none() && !self.is_distinct {
            return self.apply(rows.whole());
        }
        let read = rows.decorations.iter().fold(slots.union(&keys), |read, it| read.union(&it.reads()));
        let order = if self.slice.is_some() { self.order.clone() } else { Vec::new() };
        let first = Self { slots: Some(read.intersection(&rows.core.possible)), order, ..self };
        let rows = Decorated { core: first.apply(rows.core), ..rows }.whole();
        // Lookups do not keep the order.
        Self { slots: Some(slots), order: self.order, ..Self::default() }.apply(rows)
    }
}
