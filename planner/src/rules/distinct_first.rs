//! Under `DISTINCT`, lets a source drop what only its own patterns read, and the repeats that this leaves, before any join.
//!
//! For the countries that chemists were born in, with their labels, it gives each country once, and no chemist.

use super::propose;
use super::split::Split;
use crate::logical::{Modifiers, Node, Operator};
use crate::planning::Planning;
use crate::planning::acceptance::plain;

pub(super) fn apply(root: &mut Node, planning: &mut Planning<'_>) {
    root.rewrite(&mut |node| match node.operator {
        Operator::Distinct(_) => propose(node, |node| early(node, planning)),
        _ => None,
    });
}

fn early(node: &Node, planning: &Planning<'_>) -> Option<Node> {
    let Operator::Project { inner, slots } = &node.children().first()?.operator else { return None };
    let is_owned = |core: &Node| plain(core).is_some() && planning.owner(core).is_some() && planning.is_large(core);
    let split = Split::new(inner, planning, &is_owned).filter(|split| !split.layers.is_empty())?;
    let kept = slots.union(&split.shell().mentions()).intersection(&split.core.possible);
    let distinct =
        |rows, slots| Modifiers { slots: Some(slots), is_distinct: true, ..Modifiers::default() }.apply(rows);
    let core = Some(kept).filter(|kept| *kept != split.core.possible).map(|kept| distinct(split.core.clone(), kept))?;
    planning.owner(&core).map(|_| distinct(split.around(core), slots.clone()))
}
