//! The physical plan: the operators that run, in their order, each with how it gets its rows.
//!
//! Bindings flow sideways. An operator that is given *input bindings* must be right about the solutions that agree with one
//! of them, and may leave out or get wrong all others, because whoever gave them joins on them.

mod delegate;
mod describe;
mod estimate;
mod join_order;
mod lower;
pub mod order;
pub mod reduction;
pub mod search;
#[cfg(test)]
mod snapshots;
mod whole;

pub use describe::Line;
pub use estimate::Estimate;
pub use whole::WholeQuery;

use crate::logical::{self, Aggregate, Fragment, Program};
use crate::molecule::{Atom, Position};
use crate::planning::{Options, Planning};
use crate::rules;
use crate::slots::{Slot, SlotSet};
use crate::statistics::{Catalog, SourceId, ValueKind};
use oxrdf::{Term, Variable};

/// An expression whose `EXISTS` tests are planned.
pub type Formula = logical::Formula<Node>;
/// A path whose step is planned.
pub type Closure = logical::Closure<Node>;

/// Rewriting recurses, and takes a thread of its own for a query with more operators than this.
const FEW_OPERATORS: usize = 40;

/// How a query is answered.
#[derive(Debug)]
pub struct Plan {
    /// The operator that gives the solutions.
    pub root: Node,
    /// The name of each slot, those that rules have added too. A row has this many.
    pub names: Vec<Variable>,
}

/// An operator, with what is known of its solutions.
#[derive(Debug)]
pub struct Node {
    /// Tells it from all others of the plan.
    pub id: usize,
    /// The operator.
    pub operator: Operator,
    /// Slots bound in every solution.
    pub certain: SlotSet,
    /// Slots bound in some.
    pub possible: SlotSet,
    /// Slots whose input bindings save it work.
    pub seedable: SlotSet,
    /// When its solutions are kept, and not computed again for each batch of another operator.
    pub reuse: Reuse,
    /// What it is expected to give and to cost.
    pub estimate: Estimate,
}

/// When the solutions of an operator that runs many times are kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reuse {
    /// Its rows lie in relations anyway.
    Never,
    /// It is costly, and gives the same unless it has input bindings.
    WithoutInput,
    /// It might give others the next time.
    Always,
}

/// An operator that runs.
#[derive(Debug)]
#[allow(missing_docs, reason = "the fields are those of the logical operators")]
pub enum Operator {
    /// A basic graph pattern.
    Molecules(Molecules),
    /// Each part gets the rows of those before it as input bindings. The first gets the join's own, in `start`.
    BindJoin {
        parts: Vec<Node>,
        start: SlotSet,
    },
    /// A bind join that keeps the rows which find no partner.
    LeftJoin {
        left: Box<Node>,
        right: Box<Node>,
        condition: Option<Formula>,
    },
    /// A bind join that keeps only those.
    Minus {
        left: Box<Node>,
        right: Box<Node>,
        shared: SlotSet,
    },
    /// A search outwards from the known end of a path.
    Closure(Box<Closure>),
    Union(Vec<Node>),
    Filter {
        inner: Box<Node>,
        condition: Formula,
    },
    Extend {
        inner: Box<Node>,
        assignments: Vec<(Slot, Formula)>,
    },
    Values {
        slots: Vec<Slot>,
        rows: Vec<Vec<Option<Term>>>,
    },
    Graph {
        name: Position,
        active: Slot,
        graphs: Box<Node>,
        inner: Box<Node>,
    },
    Group {
        inner: Box<Node>,
        keys: Vec<Slot>,
        aggregates: Vec<(Slot, Aggregate)>,
        weight: Option<Slot>,
    },
    Sort(Box<Sort>),
    Request(Box<Request>),
    PartialCounts(Box<PartialCounts>),
    Waves(Box<Waves>),
    /// The rows of the current wave of the [`Waves`] above, or the touched keys of a [`Patch`].
    Wave,
    /// Sends the rows of `inner` as keys for molecules that later operators will join them with, so that all share a round.
    Prefetch {
        inner: Box<Node>,
        atoms: Vec<Atom>,
    },
    Project {
        inner: Box<Node>,
        slots: SlotSet,
    },
    Distinct(Box<Node>),
    Slice {
        inner: Box<Node>,
        start: usize,
        length: Option<usize>,
    },
    /// A clause that is sent as it was written. `unnested` runs where its endpoint will not call others.
    Service {
        clause: Box<logical::Service>,
        unnested: Option<Box<Node>>,
    },
    /// Puts representatives in `slots`, for an operator that knows nothing of synonyms. A `SERVICE` clause below is given
    /// all names of its input bindings.
    Represent {
        inner: Box<Node>,
        slots: SlotSet,
    },
}

/// Molecules, joined in a pipeline of bind joins. Their order is worked out again as real numbers of rows are seen.
#[derive(Debug)]
pub struct Molecules {
    /// The molecules.
    pub atoms: Vec<Atom>,
    /// Their order under the statistics at planning.
    pub steps: Vec<order::Step>,
    /// The slots that are expected to have input bindings.
    pub bound: SlotSet,
    /// About how many solutions will be read, where that is not all.
    pub wanted: Option<usize>,
    /// Whether it runs again for each batch of another operator.
    pub is_repeated: bool,
}

impl Molecules {
    /// Whether cooperating hosts may reduce the molecules first, which pays only where all solutions are wanted at once.
    pub fn may_be_reduced(&self) -> bool {
        self.wanted.is_none() && !self.is_repeated
    }
}

/// `ORDER BY`.
#[derive(Debug)]
pub struct Sort {
    /// What is sorted.
    pub inner: Node,
    /// A key is a slot, and whether it sorts in descending order.
    pub keys: Vec<(Slot, bool)>,
    /// How many of the first rows are read. No others are kept.
    pub top: Option<usize>,
    /// The slots on which a `DISTINCT` above compares rows, before they count towards `top`.
    pub distinct: Option<SlotSet>,
}

/// A subquery that one source evaluates.
#[derive(Debug)]
pub struct Request {
    /// The source.
    pub source: SourceId,
    /// What it is asked.
    pub fragment: Fragment,
    /// The slots that it reads. It knows nothing of values that they have outside.
    pub mentions: SlotSet,
    /// With no keys, the most rows that are taken. More cost less when they are made here.
    pub budget: usize,
    /// What the triples of other sources bear on.
    pub outside: Option<Outside>,
    /// What runs if the source fails, or its answer or the input bindings are of no use.
    pub fallback: Node,
}

/// The few matches that other sources have of the patterns of a request.
#[derive(Debug)]
pub struct Outside {
    /// It has a solution for each that they may add or take away.
    pub touched: Node,
    /// With none, any such solution makes the source's answer useless.
    pub patch: Option<Patch>,
}

/// The part of an answer that is made here and not by its source.
#[derive(Debug)]
pub struct Patch {
    /// The slot whose touched values the source leaves out.
    pub key: Slot,
    /// The solutions for those, which it gets as a wave.
    pub rows: Node,
}

/// The matches of a triple pattern that several sources have, counted by each. A group may come in several rows.
#[derive(Debug)]
pub struct PartialCounts {
    /// The pattern.
    pub atom: Atom,
    /// The sources that count. The matches of all others are fetched.
    pub sources: Vec<SourceId>,
    /// The slots that matches are grouped by.
    pub keys: Vec<Slot>,
    /// Where their number goes.
    pub weight: Slot,
    /// Asks for the counts.
    pub counts: Fragment,
    /// Asks for the matches themselves, by subject.
    pub matches: Fragment,
    /// What runs if the sources' matches cannot be told apart.
    pub fallback: Node,
}

/// `ORDER BY` that takes the rows of one part in the order of the first key, and joins only as many as are read.
#[derive(Debug)]
pub struct Waves {
    /// The part that binds the first key. It runs only if the sorter cannot give enough.
    pub driver: Node,
    /// The slot of that key in the driver.
    pub lead: Slot,
    /// A source that can give the driver's first rows, what it is asked, and the kind of value that it is trusted to sort.
    pub sorter: Option<(SourceId, Fragment, ValueKind)>,
    /// The slots that the driver reads.
    pub mentions: SlotSet,
    /// All that is sorted, with a wave in the driver's place.
    pub body: Node,
    /// A key is a slot, and whether it sorts in descending order.
    pub keys: Vec<(Slot, bool)>,
    /// The rows of the first wave.
    pub first_wave: usize,
}

impl Plan {
    /// Applies the rules to `root`, which stands for the operators of `program`, and chooses how each operator runs.
    ///
    /// Unless that [is quick](Self::is_quick), it needs a [large stack](crate::thread_with_large_stack).
    pub fn new(program: &Program, root: &logical::Node, catalog: &dyn Catalog, options: &Options) -> Self {
        let mut planning = Planning { catalog, options, names: program.names.clone(), atoms: &program.atoms };
        let mut root = root.clone();
        rules::optimize(&mut root, &mut planning);
        Self { root: lower::lower(&root, &planning), names: planning.names }
    }

    /// Whether planning `root` takes little time and little stack.
    pub fn is_quick(root: &logical::Node) -> bool {
        fn size(node: &logical::Node) -> usize {
            let atoms = if let logical::Operator::Bgp(atoms) = &node.operator { atoms.len() / 2 } else { 0 };
            let depths = node.formulas().into_iter().map(|formula| formula.depth / 4 + formula.slots.len() / 4);
            1 + atoms + node.descendants().into_iter().map(size).chain(depths).sum::<usize>()
        }
        size(root) <= FEW_OPERATORS
    }

    /// Whether one source does all the matching, in one subquery.
    pub fn is_one_request(&self) -> bool {
        let mut node = &self.root;
        loop {
            node = match (&node.operator, node.children().as_slice()) {
                (Operator::Request(request), _) => return !request.fragment.is_verbatim,
                (Operator::Waves(waves), _) => return waves.sorter.is_some(),
                (Operator::Closure(_), _) => return false,
                (_, [only]) => only,
                _ => return false,
            };
        }
    }
}

impl Node {
    /// The operators that this one runs, in the order in which it starts them.
    pub fn children(&self) -> Vec<&Self> {
        fn tests<'a>(formulas: impl IntoIterator<Item = &'a Formula>) -> impl Iterator<Item = &'a Node> {
            formulas.into_iter().flat_map(|formula| &formula.exists).map(|test| &test.pattern)
        }
        match &self.operator {
            Operator::Molecules(_) | Operator::Values { .. } | Operator::Service { .. } | Operator::Wave => Vec::new(),
            Operator::Request(request) => {
                let touched = request.outside.iter().map(|outside| &outside.touched);
                let patch = request.outside.iter().flat_map(|outside| &outside.patch).map(|patch| &patch.rows);
                touched.chain(patch).chain([&request.fallback]).collect()
            }
            Operator::PartialCounts(counts) => vec![&counts.fallback],
            Operator::Waves(waves) => vec![&waves.driver, &waves.body],
            Operator::BindJoin { parts, .. } | Operator::Union(parts) => parts.iter().collect(),
            Operator::LeftJoin { left, right, condition } => {
                [&**left, right].into_iter().chain(tests(condition)).collect()
            }
            Operator::Minus { left, right, .. } => vec![left, right],
            Operator::Closure(closure) => vec![&closure.step],
            Operator::Filter { inner, condition } => [&**inner].into_iter().chain(tests([condition])).collect(),
            Operator::Extend { inner, assignments } => {
                [&**inner].into_iter().chain(tests(assignments.iter().map(|(_, formula)| formula))).collect()
            }
            Operator::Graph { graphs, inner, .. } => vec![graphs, inner],
            Operator::Sort(sort) => vec![&sort.inner],
            Operator::Group { inner, .. }
            | Operator::Project { inner, .. }
            | Operator::Distinct(inner)
            | Operator::Slice { inner, .. }
            | Operator::Prefetch { inner, .. }
            | Operator::Represent { inner, .. } => vec![inner],
        }
    }
}
