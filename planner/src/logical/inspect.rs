//! What it takes to tell a person what is wrong with a query.

use super::{Formula, Node, Operator, Program};
use crate::molecule::Molecule;
use crate::slots::{Slot, SlotSet, readable_name, slot_of};
use crate::syntax::{expression_text, with_large_stack};
use spargebra::algebra::Expression;
use std::sync::Arc;

impl Program {
    /// The slots that something binds, and those that are selected or read all the same.
    pub fn bound_and_unbound(&self) -> (SlotSet, SlotSet) {
        let (mut bound, mut read, mut open) = (Vec::new(), self.form.slots().to_vec(), vec![&self.root]);
        while let Some(node) = open.pop() {
            match &node.operator {
                Operator::Group { aggregates, .. } => {
                    bound.extend(aggregates.iter().map(|(slot, _)| *slot));
                    read.extend(
                        node.possible.iter().copied().chain(aggregates.iter().flat_map(|(_, of)| of.arguments())),
                    );
                }
                Operator::OrderBy { keys, .. } => read.extend(keys.iter().map(|(slot, _)| *slot)),
                Operator::Extend { assignments, .. } => bound.extend(assignments.iter().map(|(slot, _)| *slot)),
                Operator::Graph { name, .. } => bound.extend(name.variable()),
                _ if node.children().is_empty() => bound.extend(node.possible.iter()),
                _ => {}
            }
            read.extend(node.formulas().into_iter().flat_map(|formula| formula.slots.iter()));
            open.extend(node.descendants());
        }
        let bound: SlotSet = bound.into_iter().collect();
        let unbound = read.into_iter().filter(|slot: &Slot| !bound.contains(*slot)).collect();
        (bound, unbound)
    }

    /// Its operators, with no filter copied into a triple pattern.
    pub fn without_pushed_filters(&self) -> Node {
        with_large_stack(|| {
            let mut root = self.root.clone();
            root.rewrite(&mut |node| {
                let Operator::Bgp(atoms) = &node.operator else { return None };
                let mut atoms = atoms.clone();
                for atom in &mut atoms {
                    atom.molecule = Arc::new(Molecule { filters: Vec::new(), ..Molecule::clone(&atom.molecule) });
                }
                Some(Node::new(Operator::Bgp(atoms)))
            });
            root
        })
    }

    /// A condition in the query's own words.
    pub fn text_of_condition(&self, condition: &Formula) -> String {
        let named = |part: Expression| {
            let (Expression::Variable(name) | Expression::Bound(name)) = &part else { return part };
            let Some(slot) = slot_of(name) else { return part };
            match part {
                Expression::Bound(_) => Expression::Bound(readable_name(&self.names, slot)),
                _ => readable_name(&self.names, slot).into(),
            }
        };
        with_large_stack(|| expression_text(&crate::expression::transformed(&condition.expression, &mut { named })))
    }
}
