//! Under `DISTINCT`, lets a source drop what only its own patterns read, and the repeats that this leaves, before any join.
//!
//! For the countries that chemists were born in, with their labels, it gives each country once, and no chemist.

use super::Planning;
use super::ownership::plain;
use super::split::Split;
use crate::logical::{Node, Operator};

pub(super) fn apply(root: &mut Node, planning: &mut Planning<'_>) {
    root.rewrite(&mut |node| {
        let Operator::Distinct(projection) = &node.operator else { return None };
        let Operator::Project { inner, slots } = &projection.operator else { return None };
        let is_owned = |core: &Node| plain(core).is_some() && planning.owner(core).is_some() && planning.is_large(core);
        let split = Split::new(inner, planning, &is_owned).filter(|split| !split.layers.is_empty())?;
        let kept = slots.union(&split.shell().mentions()).intersection(&split.core.possible);
        let distinct = |inner, slots| {
            Node::new(Operator::Distinct(Box::new(Node::new(Operator::Project { inner: Box::new(inner), slots }))))
        };
        // With a small part beside it, the source is sent keys, and has few rows to drop.
        let is_worth_it = kept != split.core.possible && !split.has_small_part(planning);
        let core =
            Some(distinct(split.core.clone(), kept)).filter(|core| is_worth_it && planning.owner(core).is_some())?;
        Some(distinct(split.around(core), slots.clone()))
    });
}
