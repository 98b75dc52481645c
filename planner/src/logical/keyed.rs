//! Which triple patterns keys will reach, so that no plan starts from them while there is a constant to start from.

use super::{Node, Operator, Program};
use crate::molecule::Molecule;
use crate::slots::Slot;
use rustc_hash::FxHashSet;
use std::sync::Arc;

impl Program {
    /// The molecules that are linked to a constant or a table, or that only test or extend the rows of others.
    pub fn keyed_molecules(&self) -> FxHashSet<Arc<Molecule>> {
        let (mut keyed, mut reached, mut links) = (FxHashSet::default(), FxHashSet::<Slot>::default(), Vec::new());
        let mut open = vec![(&self.root, false)];
        while let Some((node, has_input)) = open.pop() {
            match &node.operator {
                Operator::Bgp(atoms) if has_input => keyed.extend(atoms.iter().map(|atom| Arc::clone(&atom.molecule))),
                Operator::Bgp(atoms) => links.extend(atoms),
                Operator::Closure(closure) if !has_input && closure.ends.iter().any(|end| end.constant().is_some()) => {
                    reached.extend(node.possible.iter())
                }
                Operator::Values { slots, .. } => reached.extend(slots),
                _ => {}
            }
            let is_correlated = |below: &Node| match node.operator {
                Operator::Group { .. } | Operator::Slice { .. } => false,
                _ => matches!(node.operator, Operator::Closure(_)) || !node.grows_with(below),
            };
            open.extend(node.descendants().into_iter().map(|below| (below, has_input || is_correlated(below))));
        }
        let mut before = usize::MAX;
        while std::mem::replace(&mut before, links.len()) > links.len() {
            links.retain(|atom| {
                let is_keyed = atom.molecule.is_anchored() || atom.slots.iter().any(|slot| reached.contains(slot));
                if is_keyed {
                    reached.extend(&atom.slots);
                    keyed.insert(Arc::clone(&atom.molecule));
                }
                !is_keyed
            });
        }
        keyed
    }
}
