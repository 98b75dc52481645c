//! The operators by which rules hand work to sources.

use super::Node;
use crate::molecule::Atom;
use crate::slots::Slot;
use crate::source::{SourceId, ValueKind};

/// A subtree that the one source which has its matches is asked to evaluate.
#[derive(Clone, Debug)]
pub struct Remote {
    /// The source.
    pub source: SourceId,
    /// What it is sent. No later rule changes this.
    pub shipped: Node,
    /// The same solutions, for where its answer cannot be used.
    pub fallback: Node,
}

/// The matches of a triple pattern that several sources have, counted by each. A group may come in several rows.
#[derive(Clone, Debug)]
pub struct PartialCounts {
    /// The pattern.
    pub atom: Atom,
    /// The sources that count. The matches of all others are fetched.
    pub sources: Vec<SourceId>,
    /// The slots that matches are grouped by.
    pub keys: Vec<Slot>,
    /// Where their number goes.
    pub weight: Slot,
    /// The grouping, done here.
    pub fallback: Node,
}

/// `ORDER BY` that takes the rows of one part in the order of the first key, and joins only as many as are read.
#[derive(Clone, Debug)]
pub struct Waves {
    /// The part that binds the first key.
    pub driver: Node,
    /// The slot of that key in the driver.
    pub lead: Slot,
    /// A source that can give the driver's first rows, what it is sent, and the kind of value that it is trusted to sort.
    pub sorter: Option<(SourceId, Node, ValueKind)>,
    /// All that is sorted, with a [wave](super::Operator::Wave) in the driver's place.
    pub body: Node,
    /// A key is a slot, and whether it sorts in descending order.
    pub keys: Vec<(Slot, bool)>,
    /// About how many rows will be read.
    pub wanted: usize,
}
