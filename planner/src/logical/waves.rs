//! A sort that a source begins.

use super::Node;
use crate::slots::Slot;
use crate::source::{SourceId, ValueKind};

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
