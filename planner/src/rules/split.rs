//! Takes a graph pattern apart into a core and the layers around it.
//!
//! Each layer works on every row by itself. So the core may be grouped or taken in portions before the layers are put back.

use crate::logical::{Formula, Node, Operator, joined, pieces};
use crate::planning::Planning;
use crate::planning::acceptance::touch;
use crate::slots::{Slot, SlotSet};

pub(super) struct Split {
    pub core: Node,
    /// From the inside out.
    pub layers: Vec<Layer>,
}

pub(super) enum Layer {
    Join(Vec<Node>),
    LeftJoin(Node, Option<Formula>),
    Minus(Node, SlotSet),
    Filter(Formula),
    Extend(Vec<(Slot, Formula)>),
}

impl Split {
    /// Finds the largest core that `accepts` takes.
    pub fn new(node: &Node, planning: &Planning<'_>, accepts: &impl Fn(&Node) -> bool) -> Option<Self> {
        if accepts(node) {
            return Some(Self { core: node.clone(), layers: Vec::new() });
        }
        let inside = |inner: &Node| {
            Self::new(inner, planning, accepts).filter(|_| !node.formulas().iter().any(|f| f.is_volatile))
        };
        match &node.operator {
            Operator::Filter { inner, condition } => {
                let (mut split, mut left) = (inside(inner)?, Vec::new());
                for part in condition.conjuncts() {
                    let is_on_core = split.layers.is_empty()
                        || part.mentions().intersection(&inner.possible).is_subset(&split.core.certain);
                    let filtered =
                        Node::new(Operator::Filter { inner: Box::new(split.core.clone()), condition: part.clone() });
                    if is_on_core && accepts(&filtered) { split.core = filtered } else { left.push(part) }
                }
                split.layers.extend(condition.conjunction(left).map(Layer::Filter));
                Some(split)
            }
            Operator::Extend { inner, assignments } => Some(inside(inner)?.under(Layer::Extend(assignments.clone()))),
            Operator::LeftJoin { left, right, condition } => {
                Some(inside(left)?.under(Layer::LeftJoin(Node::clone(right), condition.clone())))
            }
            Operator::Minus { left, right, shared } => {
                Some(inside(left)?.under(Layer::Minus(Node::clone(right), shared.clone())))
            }
            Operator::Join(_) | Operator::Bgp(_) => {
                let pieces = Some(pieces(node)).filter(|pieces| pieces.len() > 1)?;
                let mut groups = owned_groups(&pieces, planning);
                groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
                groups.retain(|group| (2..pieces.len()).contains(&group.len()));
                groups.into_iter().chain((0..pieces.len()).map(|at| vec![at])).find_map(|group| {
                    let (own, rest) = partition(&pieces, &group);
                    let own = joined(own);
                    let split = if group.len() == 1 {
                        inside(&own)
                    } else {
                        accepts(&own).then(|| Self { core: own, layers: Vec::new() })
                    };
                    Some(split?.under(Layer::Join(rest)))
                })
            }
            _ => None,
        }
    }

    fn under(mut self, layer: Layer) -> Self {
        self.layers.push(layer);
        self
    }

    /// The layers around another core.
    pub fn around(&self, core: Node) -> Node {
        self.layers.iter().fold(core, |inner, layer| {
            let boxed = |node: &Node| Box::new(node.clone());
            Node::new(match layer {
                Layer::Join(parts) => return joined([inner].into_iter().chain(parts.iter().cloned()).collect()),
                Layer::LeftJoin(right, condition) => {
                    Operator::LeftJoin { left: Box::new(inner), right: boxed(right), condition: condition.clone() }
                }
                Layer::Minus(right, shared) => {
                    Operator::Minus { left: Box::new(inner), right: boxed(right), shared: shared.clone() }
                }
                Layer::Filter(condition) => Operator::Filter { inner: Box::new(inner), condition: condition.clone() },
                Layer::Extend(assignments) => {
                    Operator::Extend { inner: Box::new(inner), assignments: assignments.clone() }
                }
            })
        })
    }

    /// The layers around nothing, to see what they bind and read.
    pub fn shell(&self) -> Node {
        self.around(Node::default())
    }
}

/// The places of `pieces`, in groups that are connected and have all their matches on one source. A table goes with any.
pub(crate) fn owned_groups(pieces: &[Node], planning: &Planning<'_>) -> Vec<Vec<usize>> {
    let sources: Vec<_> = pieces.iter().map(|piece| planning.only_source(piece)).collect();
    let is_table = |at: usize| matches!(pieces[at].operator, Operator::Values { .. });
    let mut left: Vec<_> = (0..pieces.len()).collect();
    let mut groups = Vec::new();
    while let Some(first) = left.iter().position(|at| sources[*at].is_some()) {
        let mut group = vec![left.remove(first)];
        let fits = |group: &[usize], at: usize| {
            (sources[at] == sources[group[0]] || is_table(at))
                && group.iter().any(|member| touch(&pieces[*member], &pieces[at]))
        };
        while let Some(next) = left.iter().position(|at| fits(&group, *at)) {
            group.push(left.remove(next));
        }
        groups.push(group);
    }
    groups
}

/// The pieces at the places in `group`, and the others.
pub(crate) fn partition(pieces: &[Node], group: &[usize]) -> (Vec<Node>, Vec<Node>) {
    let some =
        |is_in| (0..pieces.len()).filter(|at| group.contains(at) == is_in).map(|at| pieces[at].clone()).collect();
    (some(true), some(false))
}
