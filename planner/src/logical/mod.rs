//! The logical plan: a query as a tree of operators over slots, which says what to compute and not how.

pub(crate) mod exact;
mod formula;
mod inspect;
mod join;
mod keyed;
mod modifiers;
mod polarity;
mod sparql;
mod verbatim;
mod walk;
mod waves;

pub use formula::{Exists, Formula};
pub use join::{joined, pieces};
pub(crate) use modifiers::Modifiers;
pub use sparql::{Column, Fragment};
pub(crate) use sparql::{Guide, open_patterns};
pub(crate) use verbatim::is_standard;
pub use waves::Waves;

use crate::molecule::{Atom, Position};
use crate::slots::{Slot, SlotSet};
use oxiri::Iri;
use oxrdf::{NamedNode, Term, Variable};
use spargebra::algebra::{AggregateFunction, PropertyPathExpression};

/// The slot that holds the sources of a row.
pub const SOURCES: Slot = 0;
/// The slot that holds, inside a basic graph pattern, the plan that a row belongs to.
pub const PLAN: Slot = 1;

/// The most operators that may lie on top of each other. A row passes through all of them on the stack.
pub const MAX_DEPTH: usize = 256;

/// A compiled query.
#[derive(Debug)]
pub struct Program {
    /// What is made of the solutions.
    pub form: Form,
    /// The operator that gives the solutions.
    pub root: Node,
    /// The name of each slot. A row has this many.
    pub names: Vec<Variable>,
    /// The slots of the variables outside any subquery.
    pub outermost: Vec<(Variable, Slot)>,
    /// The atoms that statistics are gathered for before anything runs.
    pub atoms: Vec<Atom>,
    /// The graphs after `FROM` and `FROM NAMED`.
    pub dataset_graphs: Vec<NamedNode>,
    /// The base for `IRI()`.
    pub base_iri: Option<Iri<String>>,
    /// Whether more data can only add solutions.
    pub is_monotonic: bool,
    /// Whether the query has a `SERVICE` clause that names another endpoint.
    pub calls_services: bool,
    /// The functions outside `SERVICE` clauses that are no part of SPARQL 1.1.
    pub functions: Vec<NamedNode>,
    /// Whether it has a clause of the label service, which most servers would take for an address.
    pub has_label_service: bool,
    /// The prefixes that it uses and does not declare.
    pub assumed_prefixes: Vec<crate::Prefix>,
    /// The named subqueries that it includes more than once, and whose rows may differ from one time to the next.
    pub unsteady_subqueries: Vec<String>,
    /// Whether only `form` and `whole_text` are the query's, as that did not parse.
    pub is_unparsed: bool,
    /// A `SELECT` or `ASK` query that has one endpoint compute the solutions of `root`.
    pub whole_text: Option<String>,
}

impl Form {
    /// The slots that the answer is made of.
    pub fn slots(&self) -> SlotSet {
        match self {
            Self::Select(slots) | Self::Describe { slots, .. } => slots.iter().copied().collect(),
            Self::Ask => SlotSet::default(),
            Self::Construct { template, triple_terms } => {
                let triples = template.iter().chain(triple_terms.iter().map(|(_, parts)| parts));
                triples.flatten().filter_map(Position::variable).collect()
            }
        }
    }
}

impl Program {
    /// The patterns of `atom` in SPARQL, with the query's names for its variables.
    pub fn text_of(&self, atom: &Atom) -> String {
        crate::syntax::group_text(&atom.to_algebra(&self.names))
    }

    /// Whether it has a `SERVICE` clause, be it for an endpoint or for a feature of one.
    pub fn has_services(&self) -> bool {
        self.root.any(&|operator| matches!(operator, Operator::Service(_)))
    }

    /// Whether it leans on what Wikidata's service declares or provides. There, the difference of two dates is in days.
    pub fn is_for_wikidata(&self) -> bool {
        let is_wikidata_s = |prefix: &crate::Prefix| prefix.namespace.starts_with("http://www.wikidata.org/");
        self.has_label_service || self.assumed_prefixes.iter().any(is_wikidata_s)
    }

    /// Whether a pattern reads named graphs, through `GRAPH` or `FROM`.
    pub fn names_graphs(&self) -> bool {
        self.atoms.iter().flat_map(|atom| &atom.molecule.patterns).any(|pattern| pattern.graph.is_some())
    }
}

/// The [form](https://www.w3.org/TR/sparql11-query/#QueryForms) of a query.
#[derive(Debug)]
pub enum Form {
    /// The projected slots.
    Select(Vec<Slot>),
    /// Whether there is a solution.
    Ask,
    /// Triples from a template, whose blank nodes are new for each solution.
    Construct {
        /// The triples.
        template: Vec<[Position; 3]>,
        /// The triple terms in it, the innermost first, each with the slot that stands for it.
        triple_terms: Vec<(Slot, [Position; 3])>,
    },
    /// The values of `slots`, described by their matches of `triples`, which is `?s ?p ?o`.
    Describe {
        /// The slots whose values are described.
        slots: Vec<Slot>,
        /// The IRIs that are described whatever the solutions are.
        iris: Vec<NamedNode>,
        /// Every triple of the default graph.
        triples: Atom,
    },
}

/// An operator, with what is known of its solutions.
#[derive(Clone, Debug)]
pub struct Node {
    /// The operator.
    pub operator: Operator,
    /// Slots bound in every solution.
    pub certain: SlotSet,
    /// Slots bound in some.
    pub possible: SlotSet,
    /// Slots whose known values save the operator work.
    pub seedable: SlotSet,
}

/// An operator of the [SPARQL algebra](https://www.w3.org/TR/sparql11-query/#sparqlAlgebra).
#[derive(Clone, Debug)]
#[allow(missing_docs, reason = "the fields bear the specification's names")]
pub enum Operator {
    /// A basic graph pattern.
    Bgp(Vec<Atom>),
    /// A path with `*`, `+` or `?`.
    Closure(Box<Closure>),
    Join(Vec<Node>),
    LeftJoin {
        left: Box<Node>,
        right: Box<Node>,
        condition: Option<Formula>,
    },
    Union(Vec<Node>),
    /// `shared` are the variables that the two sides may have in common.
    Minus {
        left: Box<Node>,
        right: Box<Node>,
        shared: SlotSet,
    },
    Filter {
        inner: Box<Node>,
        condition: Formula,
    },
    /// Each assignment sees those before it.
    Extend {
        inner: Box<Node>,
        assignments: Vec<(Slot, Formula)>,
    },
    Values {
        slots: Vec<Slot>,
        rows: Vec<Vec<Option<Term>>>,
    },
    /// Runs `inner` once for each solution of `graphs`, which binds `active`.
    Graph {
        name: Position,
        active: Slot,
        graphs: Box<Node>,
        inner: Box<Node>,
    },
    /// A solution of `inner` stands for as many as its value in `weight` says.
    Group {
        inner: Box<Node>,
        keys: Vec<Slot>,
        aggregates: Vec<(Slot, Aggregate)>,
        weight: Option<Slot>,
    },
    /// A key is a slot, and whether it sorts in descending order.
    OrderBy {
        inner: Box<Node>,
        keys: Vec<(Slot, bool)>,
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
    Service(Box<Service>),
    /// The first as it was written, and then other ways to its solutions. The cheapest runs.
    Choice(Vec<Node>),
    /// A grouping that may give a group in several rows, as another above combines them.
    Partial(Box<Node>),
    Waves(Box<Waves>),
    /// Rows that an operator above hands down, such as the current wave of [`Waves`].
    Wave {
        certain: SlotSet,
        possible: SlotSet,
    },
}

/// An aggregate over a group.
#[derive(Clone, Debug)]
#[allow(missing_docs, reason = "the fields bear the specification's names")]
pub enum Aggregate {
    /// `COUNT(*)`. With `DISTINCT`, the slots that tell solutions apart.
    CountSolutions {
        distinct: Option<SlotSet>,
    },
    Function {
        function: AggregateFunction,
        argument: Slot,
        distinct: bool,
    },
    /// The values in the first of `languages` that any is in, as one literal.
    BestLabel {
        argument: Slot,
        languages: Vec<String>,
    },
    /// Combines what an earlier grouping has left in `argument`.
    Combined {
        partial: Partial,
        argument: Slot,
    },
}

/// What an earlier grouping has computed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Partial {
    /// A count, to be added up.
    Count,
    /// The count of distinct values of a whole group.
    DistinctCount,
    /// A sum, to be added up.
    Sum,
    /// A sum, to be added up and divided by the weights.
    Average,
}

/// The repetition of a path.
#[derive(Clone, Debug)]
pub struct Closure<N = Node> {
    /// Where the path starts and where it ends.
    pub ends: [Position; 2],
    /// One step, from `step_slots[0]` to `step_slots[1]`.
    pub step: N,
    /// The ends of a step.
    pub step_slots: [Slot; 2],
    /// Whether steps may follow each other.
    pub is_transitive: bool,
    /// Whether a path may have no steps.
    pub is_reflexive: bool,
    /// The nodes of the graph, in `step_slots[0]`: only they reach themselves.
    pub nodes: N,
    /// Whether a pattern beside the path already requires one of its ends to be such a node.
    pub ends_are_nodes: bool,
    /// The path as it was written, if it is one in the default graph.
    pub written: Option<PropertyPathExpression>,
}

/// A `SERVICE` clause.
#[derive(Clone, Debug)]
pub struct Service {
    /// The endpoint.
    pub target: Position,
    /// Whether a failure is passed over.
    pub is_silent: bool,
    /// The query's `BASE` and `PREFIX` declarations.
    pub prologue: String,
    /// The group, with its braces, as the user wrote it.
    pub body: String,
    /// The variables that the group may bind.
    pub variables: Vec<(Variable, Slot)>,
    /// Those that it only reads, which `EXISTS` or an initial binding may give a value.
    pub inputs: Vec<(Variable, Slot)>,
    /// The product that has it, if it is one of a server's own extensions and names no endpoint.
    pub product: Option<crate::Product>,
    /// For an extension, those that it cannot run without.
    pub parameters: SlotSet,
    /// For a clause with others or a long table inside: the same, with each part sent to its own endpoint from here.
    pub unnested: Option<Node>,
    /// Whether sending the group whole might make the endpoint call another.
    pub passes_address: bool,
    /// Whether it is taken apart only if it is too long, for its table to be sent in blocks.
    pub has_long_table: bool,
}

impl Node {
    /// Works out what is known of the solutions of `operator`.
    pub fn new(operator: Operator) -> Self {
        let same = |slots: SlotSet| (slots.clone(), slots.clone(), slots);
        let like = |node: &Self| (node.certain.clone(), node.possible.clone(), node.seedable.clone());
        let all =
            |nodes: &[Self], of: fn(&Self) -> &SlotSet| nodes.iter().flat_map(|n| of(n).iter().copied()).collect();
        let (certain, possible, seedable) = match &operator {
            Operator::Bgp(atoms) => same(atoms.iter().flat_map(|atom| atom.slots.iter().copied()).collect()),
            Operator::Closure(closure) => same(closure.ends.iter().filter_map(Position::variable).collect()),
            Operator::Join(parts) => {
                (all(parts, |n| &n.certain), all(parts, |n| &n.possible), all(parts, |n| &n.seedable))
            }
            Operator::Union(parts) => {
                let certain = parts.iter().map(|n| n.certain.clone()).reduce(|a, b| a.intersection(&b));
                (certain.unwrap_or_default(), all(parts, |n| &n.possible), all(parts, |n| &n.seedable))
            }
            Operator::LeftJoin { left, right, .. } => {
                (left.certain.clone(), left.possible.union(&right.possible), left.seedable.intersection(&left.certain))
            }
            Operator::Minus { left: inner, .. }
            | Operator::Filter { inner, .. }
            | Operator::OrderBy { inner, .. }
            | Operator::Partial(inner)
            | Operator::Distinct(inner) => like(inner),
            Operator::Extend { inner, assignments } => {
                let assigned = assignments.iter().map(|(slot, _)| *slot).collect();
                let sure = assignments.iter().filter(|(_, formula)| formula.has_default()).map(|(slot, _)| *slot);
                (inner.certain.union(&sure.collect()), inner.possible.union(&assigned), inner.seedable.clone())
            }
            Operator::Values { slots, rows } => {
                let full = slots.iter().enumerate().filter(|(column, _)| rows.iter().all(|row| row[*column].is_some()));
                (full.map(|(_, slot)| *slot).collect(), slots.iter().copied().collect(), SlotSet::default())
            }
            Operator::Graph { name, active, inner, .. } => {
                let named = |slots: &SlotSet| {
                    slots.filtered(|slot| slot != *active).union(&name.variable().into_iter().collect())
                };
                (named(&inner.certain), named(&inner.possible), named(&inner.seedable))
            }
            Operator::Group { inner, keys, aggregates, .. } => {
                let keys: SlotSet = keys.iter().copied().collect();
                let results = aggregates.iter().map(|(slot, _)| *slot).collect();
                (inner.certain.intersection(&keys), keys.union(&results), inner.seedable.intersection(&keys))
            }
            Operator::Project { inner, slots } => (
                inner.certain.intersection(slots),
                inner.possible.intersection(slots),
                inner.seedable.intersection(slots),
            ),
            Operator::Slice { inner, .. } => (inner.certain.clone(), inner.possible.clone(), SlotSet::default()),
            Operator::Choice(ways) => like(&ways[0]),
            Operator::Waves(waves) => (waves.body.certain.clone(), waves.body.possible.clone(), SlotSet::default()),
            Operator::Wave { certain, possible } => (certain.clone(), possible.clone(), SlotSet::default()),
            // The compiler knows more, from the clause's own algebra.
            Operator::Service(service) => {
                (SlotSet::default(), service.variables.iter().map(|(_, slot)| *slot).collect(), SlotSet::default())
            }
        };
        Self { operator, certain, possible, seedable }
    }

    /// Works out again what is known of the solutions, after a change to the operator or to those below it.
    pub(crate) fn refresh(&mut self) {
        if !matches!(self.operator, Operator::Service(_)) {
            *self = Self::new(std::mem::take(self).operator);
        }
    }

    /// Whether solutions can come before all matches are known.
    pub fn can_stream(&self) -> bool {
        !self.any(&|operator| matches!(operator, Operator::Group { .. } | Operator::OrderBy { .. }))
    }

    /// Whether it has no more solutions for more matches: those are counted, or only the first are taken.
    pub(crate) fn is_bounded(&self) -> bool {
        match &self.operator {
            Operator::Group { .. } | Operator::Slice { length: Some(_), .. } => true,
            _ => matches!(self.children()[..], [only] if only.is_bounded()),
        }
    }

    /// The `LIMIT` of this very operator.
    pub fn limit(&self) -> Option<usize> {
        if let Operator::Slice { length, .. } = self.operator { length } else { None }
    }

    /// Whether running this very operator twice on the same input may give different solutions.
    pub fn is_volatile(&self) -> bool {
        match &self.operator {
            Operator::Slice { .. } => true,
            Operator::Filter { condition, .. } => condition.is_volatile,
            Operator::Extend { assignments, .. } => assignments.iter().any(|(_, formula)| formula.is_volatile),
            _ => false,
        }
    }

    /// The slots that must be bound from outside: the endpoint of a `SERVICE` clause, and the parameters of an extension.
    pub fn required(&self) -> SlotSet {
        match &self.operator {
            Operator::Service(service) => service.parameters.iter().copied().chain(service.target.variable()).collect(),
            _ => {
                let below: SlotSet = self.children().into_iter().flat_map(|child| child.required().to_vec()).collect();
                below.filtered(|slot| !self.possible.contains(slot))
            }
        }
    }
}

/// The empty pattern, which has one solution.
impl Default for Node {
    fn default() -> Self {
        Self::new(Operator::Bgp(Vec::new()))
    }
}
