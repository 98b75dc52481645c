//! From SPARQL algebra to operators over slots.

mod expressions;
mod extensions;
mod graphs;
mod labels;
mod paths;
mod patterns;
mod services;
#[cfg(test)]
mod tests;
#[cfg(feature = "rdf-12")]
mod triple_terms;

use crate::logical::{Form, MAX_DEPTH, Node, Operator, Program};
use crate::molecule::Position;
use crate::rules;
use crate::slots::Slot;
use crate::syntax::{Leniency, Outline, ParseError, Standard, guess_form, parse_outlined, with_large_stack};
use oxrdf::{NamedNode, Variable};
use rustc_hash::FxHashMap;
use spargebra::Query;
use spargebra::algebra::{Expression, GraphPattern, QueryDataset};
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};

pub use extensions::product_with;
pub use services::is_address;

/// The most variables, those that the compiler adds included. Every row has room for all.
const MAX_SLOTS: usize = 10_000;

type Compiled<T = Node> = Result<T, ParseError>;

/// What comes with a query's text.
#[derive(Clone, Debug, Default)]
pub struct Setting {
    /// The base for relative IRIs.
    pub base_iri: Option<String>,
    /// The variables that will be given values from outside.
    pub pinned: Vec<Variable>,
    /// The graphs that take the place of those after `FROM` and `FROM NAMED`.
    pub dataset: Option<QueryDataset>,
    /// What the text may leave unsaid.
    pub leniency: Leniency,
    /// What `[AUTO_LANGUAGE]` means to the label service, if not English.
    pub language: Option<String>,
}

/// Parses and compiles a query.
pub fn parse(text: &str, setting: &Setting) -> Result<Program, ParseError> {
    let text = text.strip_prefix('\u{feff}').unwrap_or(text);
    let attempt = |takes_liberties| {
        let standard = Standard::new(text, &setting.leniency, takes_liberties)?;
        let parsed = parse_outlined(&standard.text, setting.base_iri.as_deref());
        let (query, outline) = parsed.map_err(|error| standard.locate(text, error))?;
        Ok(Program {
            assumed_prefixes: standard.assumed.clone(),
            unsteady_subqueries: standard.unsteady_subqueries.clone(),
            ..compile(&query, &outline, setting)?
        })
    };
    with_large_stack(|| match attempt(false) {
        Err(ParseError::Syntax { .. }) if !setting.leniency.is_strict => attempt(true),
        outcome => outcome,
    })
}

/// A program that can only be sent whole, for a text that does not parse and is plainly a `SELECT` or an `ASK`.
pub fn unparsed(text: &str, setting: &Setting) -> Option<Program> {
    let (is_ask, names) = guess_form(text)?;
    let columns: String = names.iter().map(|name| format!("?{name} ")).collect();
    let stand_in = if is_ask { "ASK { ?s ?p ?o }".to_owned() } else { format!("SELECT {columns} {{ ?s ?p ?o }}") };
    let standard = Standard::new(text, &setting.leniency, false).ok();
    Some(Program {
        whole_text: Some(standard.as_ref().map_or(text, |standard| &standard.text).to_owned()),
        assumed_prefixes: standard.map(|standard| standard.assumed).unwrap_or_default(),
        is_monotonic: false,
        is_unparsed: true,
        ..parse(&stand_in, &Setting::default()).ok()?
    })
}

fn compile(query: &Query, outline: &Outline<'_>, setting: &Setting) -> Compiled<Program> {
    let (dataset, pinned) = (setting.dataset.as_ref().or(query.dataset()), &setting.pinned);
    // The first pass counts how often each variable is mentioned, and the second leaves out those that nothing reads.
    let language = setting.language.as_deref().unwrap_or("en");
    let mut counting = Compiler::new(dataset, outline, language, Vec::new());
    counting.query(query, pinned)?;
    let mut compiler = Compiler::new(dataset, outline, language, counting.mentions);
    let (form, mut root) = compiler.query(query, pinned)?;
    // One element of the text may have become several operators.
    ParseError::check(root.depth(), 2 * MAX_DEPTH, "nested operators")?;
    rules::normalize(&mut root);
    let graphs = dataset.iter().flat_map(|dataset| dataset.default.iter().chain(dataset.named.iter().flatten()));
    Ok(Program {
        whole_text: (!matches!(form, Form::Describe { .. }) && setting.dataset.is_none()).then(|| outline.whole_text()),
        atoms: root.atoms().into_iter().cloned().collect(),
        dataset_graphs: graphs.cloned().collect::<std::collections::BTreeSet<_>>().into_iter().collect(),
        form,
        root,
        names: compiler.names,
        outermost: compiler.scope.into_iter().collect(),
        base_iri: query.base_iri().cloned(),
        is_monotonic: compiler.is_monotonic,
        calls_services: compiler.calls_services,
        functions: compiler.functions,
        has_label_service: compiler.has_label_service,
        assumed_prefixes: Vec::new(),
        unsteady_subqueries: Vec::new(),
        is_unparsed: false,
    })
}

struct Compiler<'a> {
    outline: &'a Outline<'a>,
    dataset: Option<&'a QueryDataset>,
    names: Vec<Variable>,
    /// The variables of the subquery at hand.
    scope: FxHashMap<Variable, Slot>,
    mentions: Vec<usize>,
    /// `mentions` as the first pass left it. Empty in that pass.
    total_mentions: Vec<usize>,
    /// The slots in the order of their mentions.
    mentioned: Vec<Slot>,
    is_monotonic: bool,
    calls_services: bool,
    /// The `SERVICE` clauses so far whose target some server might call.
    mentioned_addresses: usize,
    functions: Vec<NamedNode>,
    has_label_service: bool,
    language: &'a str,
}

/// What a pattern inherits from those around it.
#[derive(Clone, Default)]
struct Context<'a> {
    /// The active graph, or `None` for the default graph.
    graph: Option<Position>,
    /// Whether it makes no difference how often a solution occurs.
    is_set: bool,
    /// The endpoint that the patterns go to, inside a `SERVICE` clause that is taken apart.
    service: Option<&'a NamedNodePattern>,
    depth: usize,
}

impl Context<'_> {
    fn with_set_semantics(&self, is_set: bool) -> Self {
        Self { is_set, ..self.clone() }
    }

    fn deeper(&self) -> Compiled<Self> {
        ParseError::check(self.depth + 1, MAX_DEPTH, "nested operators")?;
        Ok(Self { depth: self.depth + 1, ..self.clone() })
    }
}

impl<'a> Compiler<'a> {
    fn new(
        dataset: Option<&'a QueryDataset>,
        outline: &'a Outline<'a>,
        language: &'a str,
        total_mentions: Vec<usize>,
    ) -> Self {
        let reserved = ["sources", "plan"].map(Variable::new_unchecked);
        Self {
            outline,
            dataset,
            mentions: vec![0; reserved.len()],
            names: reserved.into(),
            scope: FxHashMap::default(),
            total_mentions,
            mentioned: Vec::new(),
            is_monotonic: true,
            calls_services: false,
            mentioned_addresses: 0,
            functions: Vec::new(),
            has_label_service: false,
            language,
        }
    }

    fn query(&mut self, query: &'a Query, pinned: &[Variable]) -> Compiled<(Form, Node)> {
        for variable in pinned {
            self.slot(variable);
        }
        let (form, root) = match query {
            Query::Select { pattern, .. } => {
                let columns = self.outline.columns(projection(pattern));
                let slots = columns.into_iter().map(|variable| self.slot(variable)).collect();
                (Form::Select(slots), self.outermost(pattern, false, true)?)
            }
            Query::Ask { pattern, .. } => {
                let inner = Box::new(self.outermost(pattern, true, false)?);
                (Form::Ask, Node::new(Operator::Slice { inner, start: 0, length: Some(1) }))
            }
            Query::Construct { template, pattern, .. } => {
                let mut triple_terms = Vec::new();
                let template: Vec<_> = template.iter().map(|triple| self.template(triple, &mut triple_terms)).collect();
                let mut places = template.iter().chain(triple_terms.iter().map(|(_, triple)| triple)).flatten();
                let makes_nodes = places.any(|place| place.constant().is_some_and(oxrdf::Term::is_blank_node));
                (Form::Construct { template, triple_terms }, self.outermost(pattern, !makes_nodes, false)?)
            }
            Query::Describe { pattern, .. } => {
                let (assigned, iris): (Vec<_>, _) = described_iris(pattern).into_iter().unzip();
                let variables = projection(pattern).iter().filter(|variable| !assigned.contains(variable));
                let slots = variables.map(|variable| self.slot(variable)).collect();
                let triple = [(); 3].map(|()| Position::Variable(self.fresh_slot()));
                let triples = self.atom(triple, &Context::default());
                (Form::Describe { slots, iris, triples }, self.outermost(pattern, true, true)?)
            }
        };
        ParseError::check(self.names.len(), MAX_SLOTS, "variables")?;
        Ok((form, root))
    }

    /// The outermost projection hides nothing from initial bindings, and only `SELECT` and `DESCRIBE` have a real one.
    fn outermost(&mut self, pattern: &'a GraphPattern, is_set: bool, projects: bool) -> Compiled {
        Ok(match pattern {
            GraphPattern::Slice { inner, start, length } => {
                let inner = self.outermost(inner, false, projects)?;
                self.slice(inner, *start, *length, true)
            }
            GraphPattern::Distinct { inner } | GraphPattern::Reduced { inner } => {
                Node::new(Operator::Distinct(Box::new(self.outermost(inner, true, projects)?)))
            }
            GraphPattern::Project { inner, variables } if projects => {
                let slots = variables.iter().map(|variable| self.slot(variable)).collect();
                let inner = Box::new(self.pattern(inner, &Context { is_set, ..Context::default() })?);
                Node::new(Operator::Project { inner, slots })
            }
            GraphPattern::Project { inner, .. } => self.pattern(inner, &Context { is_set, ..Context::default() })?,
            other => self.pattern(other, &Context { is_set, ..Context::default() })?,
        })
    }

    fn slice(&mut self, inner: Node, start: usize, length: Option<usize>, is_outermost: bool) -> Node {
        let is_ordered = inner.any(&|operator| matches!(operator, Operator::OrderBy { .. }));
        self.is_monotonic &= is_outermost && !is_ordered;
        Node::new(Operator::Slice { inner: Box::new(inner), start, length })
    }

    #[cfg_attr(not(feature = "rdf-12"), expect(unused_variables, clippy::ptr_arg))]
    fn template(&mut self, triple: &TriplePattern, triple_terms: &mut Vec<(Slot, [Position; 3])>) -> [Position; 3] {
        [triple.subject.clone(), triple.predicate.clone().into(), triple.object.clone()].map(|term| match term {
            TermPattern::BlankNode(node) => Position::Constant(node.into()),
            #[cfg(feature = "rdf-12")]
            TermPattern::Triple(triple) => {
                let (positions, slot) = (self.template(&triple, triple_terms), self.fresh_slot());
                triple_terms.push((slot, positions));
                Position::Variable(slot)
            }
            other => self.position(&other),
        })
    }

    fn position(&mut self, term: &TermPattern) -> Position {
        match term {
            TermPattern::NamedNode(iri) => Position::Constant(iri.clone().into()),
            TermPattern::Literal(literal) => Position::Constant(literal.clone().into()),
            TermPattern::Variable(variable) => Position::Variable(self.slot(variable)),
            // The colon keeps these apart from the user's variables.
            TermPattern::BlankNode(node) => Position::Variable(self.slot(&Variable::new_unchecked(node.to_string()))),
            // Only among the arguments of a server's extension, which are sent as text.
            #[cfg(feature = "rdf-12")]
            TermPattern::Triple(_) => Position::Constant(oxrdf::vocab::rdf::NIL.into()),
        }
    }

    fn slot(&mut self, variable: &Variable) -> Slot {
        let slot = self.scope.get(variable).copied().unwrap_or_else(|| {
            self.names.push(variable.clone());
            self.mentions.push(0);
            self.scope.insert(variable.clone(), self.names.len() - 1);
            self.names.len() - 1
        });
        self.mentions[slot] += 1;
        self.mentioned.push(slot);
        slot
    }

    /// A slot for the compiler's own use, which always counts as read.
    fn fresh_slot(&mut self) -> Slot {
        self.names.push(Variable::new_unchecked(format!("_:{}", self.names.len())));
        self.mentions.push(2);
        self.names.len() - 1
    }

    /// A slot for a value that only has to exist.
    fn unread_slot(&mut self) -> Slot {
        let slot = self.fresh_slot();
        self.mentions[slot] = 1;
        slot
    }

    fn is_read(&self, slot: Slot) -> bool {
        self.total_mentions.get(slot).is_none_or(|mentions| *mentions > 1)
    }
}

fn projection(pattern: &GraphPattern) -> &[Variable] {
    match pattern {
        GraphPattern::Project { variables, .. } => variables,
        GraphPattern::Slice { inner, .. } | GraphPattern::Distinct { inner } | GraphPattern::Reduced { inner } => {
            projection(inner)
        }
        _ => &[],
    }
}

/// The parser turns `DESCRIBE <iri>` into a projected assignment, which would be lost with an empty `WHERE`.
fn described_iris(mut pattern: &GraphPattern) -> Vec<(&Variable, NamedNode)> {
    let projected = projection(pattern);
    let is_generated = |variable: &Variable| {
        projected.contains(variable)
            && variable.as_str().len() > 24
            && variable.as_str().bytes().all(|b| b.is_ascii_hexdigit())
    };
    let mut iris = Vec::new();
    loop {
        pattern = match pattern {
            GraphPattern::Slice { inner, .. }
            | GraphPattern::Project { inner, .. }
            | GraphPattern::OrderBy { inner, .. } => inner,
            GraphPattern::Extend { inner, variable, expression: Expression::NamedNode(iri) }
                if is_generated(variable) =>
            {
                iris.push((variable, iri.clone()));
                inner
            }
            _ => return iris,
        };
    }
}
