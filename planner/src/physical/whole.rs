//! The plan for a query whose only source is one endpoint: send it as it is.

use crate::logical::{Form, Node, Operator, Program, open_patterns};
use crate::molecule::Position;
use crate::slots::Slot;
use oxrdf::vocab::xsd;
use oxrdf::{Term, Variable};
use spargebra::algebra::GraphPattern;

/// A query as text, with what could make an endpoint's answer to it differ from the right one.
#[derive(Debug)]
pub struct WholeQuery {
    /// A `SELECT` or an `ASK`.
    pub text: String,
    /// The variables of a row, with their slots.
    pub columns: Vec<(Variable, Slot)>,
    /// Its `LIMIT`.
    pub limit: Option<usize>,
    /// Whether it uses the endpoint's own functions or services, so that no other plan can stand in.
    pub needs_endpoint: bool,
    /// Whether the order of its rows matters.
    pub is_ordered: bool,
    /// Whether a triple pattern names a string.
    pub names_strings: bool,
    /// Whether it may join on strings.
    pub joins_strings: bool,
    /// Whether a triple that is matched twice would change a value, and not just repeat a row.
    pub counts_rows: bool,
    /// Whether another plan may give other rows: by chance, by rounding, or by what a limit or an offset picks.
    pub may_differ: bool,
    /// Its triple patterns in the default graph, in which to look for repeated triples.
    pub patterns: Vec<GraphPattern>,
}

impl WholeQuery {
    /// `None` where no one endpoint could answer the query as it stands.
    pub fn new(program: &Program, has_unknown_functions: bool) -> Option<Self> {
        let (text, root) = (program.whole_text.clone().filter(|_| !program.calls_services)?, &program.root);
        let has = |test: fn(&Operator) -> bool| root.any(&test);
        let needs_endpoint = has_unknown_functions || program.is_unparsed;
        // A server that lacks the label service would call its IRI.
        if program.has_label_service && !needs_endpoint {
            return None;
        }
        let needs_endpoint = needs_endpoint || program.has_services();
        let skips_rows = has(|operator| matches!(operator, Operator::Slice { start: 1.., .. }));
        let has_inner_slice =
            root.children().into_iter().any(|child| child.any(&|operator| matches!(operator, Operator::Slice { .. })));
        let triples = || program.atoms.iter().flat_map(|atom| &atom.molecule.patterns);
        let columns = match &program.form {
            Form::Select(slots) => slots.iter().map(|slot| (program.names[*slot].clone(), *slot)).collect(),
            Form::Ask => Vec::new(),
            _ => program.outermost.iter().filter(|(name, _)| !name.as_str().contains(':')).cloned().collect(),
        };
        Some(Self {
            text,
            columns,
            limit: root.limit(),
            needs_endpoint,
            is_ordered: has(|operator| matches!(operator, Operator::OrderBy { .. })),
            names_strings: !needs_endpoint && triples().any(|triple| is_string(&triple.object)),
            joins_strings: !needs_endpoint && has(may_join_on_literals),
            counts_rows: skips_rows || has(|operator| matches!(operator, Operator::Group { .. })) || has_inner_slice,
            may_differ: skips_rows || may_differ(root),
            patterns: if program.is_unparsed { Vec::new() } else { open_patterns(&program.atoms) },
        })
    }
}

fn may_join_on_literals(operator: &Operator) -> bool {
    matches!(operator, Operator::Bgp(atoms) if atoms.iter().any(|atom| atom.may_join_on_literals(atoms)))
}

fn is_string(position: &Position) -> bool {
    matches!(position.constant(), Some(Term::Literal(literal)) if literal.datatype() == xsd::STRING)
}

fn may_differ(node: &Node) -> bool {
    matches!(node.operator, Operator::Group { .. } | Operator::Extend { .. })
        || node.children().into_iter().any(|child| child.is_volatile() || may_differ(child))
}
