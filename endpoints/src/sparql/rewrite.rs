//! Prepares a pattern to be one branch among others, on a server of any age.

use std::mem;

use oxrdf::vocab::xsd;
use oxrdf::{Literal, Variable};
use rustc_hash::FxHashMap;
use sluff_planner::{TYPED_STRING, balanced};
use spargebra::algebra::{AggregateExpression, Expression, GraphPattern, OrderExpression};
use spargebra::term::{GroundTerm, NamedNodePattern, TermPattern, TriplePattern};

use super::dialect::Syntax;

/// The base against which [`other_spelling`] resolves.
pub(super) const XSD_BASE: &str = "http://www.w3.org/2001/XMLSchema";

/// The other spelling in which a store may hold a literal, and tell it apart.
///
/// Stores that keep to RDF 1.0 have `"x"^^xsd:string` beside `"x"`. `oxrdf` writes that datatype only if it does not
/// recognise it, hence the relative IRI. Others mind the case of language tags, and data has them as `pt-BR`.
pub(super) fn other_spelling(literal: &Literal) -> Option<Literal> {
    match literal.language() {
        Some(tag) => Some(conventional_case(tag))
            .filter(|conventional| conventional != tag)
            .map(|tag| Literal::new_language_tagged_literal_unchecked(literal.value(), tag)),
        None => (literal.datatype() == xsd::STRING).then(|| Literal::new_typed_literal(literal.value(), TYPED_STRING)),
    }
}

/// A tag as [BCP 47](https://www.rfc-editor.org/rfc/rfc5646#section-2.1.1) writes it: `zh-Hant-TW`.
fn conventional_case(tag: &str) -> String {
    let mut subtags: Vec<_> = tag.split('-').map(str::to_owned).collect();
    for subtag in subtags.iter_mut().take_while(|subtag| subtag.len() > 1 && subtag.is_ascii()).skip(1) {
        match subtag.len() {
            2 => subtag.make_ascii_uppercase(),
            4 => subtag[..1].make_ascii_uppercase(),
            _ => {}
        }
    }
    subtags.join("-")
}

/// Renames variables, asks for literals in both spellings, and does without `VALUES` where it must.
pub(super) struct Rewriter {
    /// Variables by name, and blank nodes by their label after `_:`.
    names: FxHashMap<String, Variable>,
    syntax: Syntax,
    keeps_filters: bool,
    pub respells: bool,
    /// The conditions of the outermost joins, which have been taken out of the pattern.
    filters: Vec<Expression>,
}

impl Rewriter {
    /// Variables that are not in `names` get names that begin with `v`.
    pub fn new<'a>(
        names: impl IntoIterator<Item = (&'a Variable, Variable)>,
        syntax: Syntax,
        keeps_filters: bool,
    ) -> Self {
        let names = names.into_iter().map(|(from, to)| (from.as_str().to_owned(), to)).collect();
        Self { names, syntax, keeps_filters, respells: true, filters: Vec::new() }
    }

    pub fn into_filters(self) -> Vec<Expression> {
        self.filters
    }

    /// Rewrites a branch's pattern. Its conditions must be on variables that their own group binds.
    pub fn pattern(&mut self, pattern: &mut GraphPattern) {
        match pattern {
            GraphPattern::Join { left, right } => {
                self.pattern(left);
                self.pattern(right);
            }
            GraphPattern::Filter { expr, inner } => {
                // A choice of IRIs may be a part of the pattern, as that of the graphs after `FROM` is.
                if let Some(mut choice) = self.choice_of_iris(expr) {
                    self.expression(&mut choice);
                    self.filters.push(choice);
                } else if self.keeps_filters {
                    self.expression(expr);
                    self.filters.push(expr.clone());
                }
                *pattern = mem::take(inner);
                self.pattern(pattern);
            }
            GraphPattern::Values { variables, bindings } => {
                variables.iter_mut().for_each(|variable| self.variable(variable));
                let width = variables.len();
                *pattern = self.table(mem::take(variables), mem::take(bindings), width);
            }
            _ => self.nested(pattern),
        }
    }

    /// `condition` in the server's syntax, if it is an `IN` with IRIs alone.
    fn choice_of_iris(&self, condition: &Expression) -> Option<Expression> {
        let Expression::In(value, options) = condition else { return None };
        let is_same = |option: &Expression| Expression::SameTerm(value.clone(), Box::new(option.clone()));
        options.iter().all(|option| matches!(option, Expression::NamedNode(_))).then(|| match self.syntax {
            Syntax::Basic => any_of(options.iter().map(is_same).collect()),
            _ => condition.clone(),
        })
    }

    /// A table to join with, in the server's syntax. SPARQL 1.0 can only test its first `tested` columns.
    pub fn table(
        &mut self,
        variables: Vec<Variable>,
        bindings: Vec<Vec<Option<GroundTerm>>>,
        tested: usize,
    ) -> GraphPattern {
        let cells = |row: Vec<Option<GroundTerm>>| {
            let constant = |term| match term {
                GroundTerm::NamedNode(node) => Some(Expression::from(node)),
                GroundTerm::Literal(literal) => Some(literal.into()),
                // No request has one.
                #[cfg(feature = "rdf-12")]
                GroundTerm::Triple(_) => None,
            };
            variables
                .clone()
                .into_iter()
                .zip(row)
                .filter_map(move |(variable, term)| Some((variable, constant(term?)?)))
        };
        // An empty table, too, is a filter: not every parser takes one.
        if self.syntax == Syntax::Basic || bindings.is_empty() {
            let is_same =
                |(variable, term): (Variable, _)| Expression::SameTerm(Box::new(variable.into()), Box::new(term));
            let is_row = |row| balanced(cells(row).take(tested).map(is_same).collect(), &Expression::And);
            self.filters.extend(bindings.into_iter().map(is_row).collect::<Option<_>>().map(any_of));
            GraphPattern::default()
        } else if self.syntax == Syntax::WithoutValues {
            let binds =
                |row| cells(row).fold(GraphPattern::default(), |inner, (variable, term)| bind(inner, variable, term));
            union(bindings.into_iter().map(binds).collect())
        } else {
            GraphPattern::Values { variables, bindings }
        }
    }

    pub fn name(&mut self, name: &str) -> Variable {
        let next = self.names.len();
        self.names.entry(name.to_owned()).or_insert_with(|| Variable::new_unchecked(format!("v{next}"))).clone()
    }

    fn variable(&mut self, variable: &mut Variable) {
        *variable = self.name(variable.as_str());
    }

    fn term(&mut self, term: &mut TermPattern) {
        match term {
            TermPattern::Variable(variable) => self.variable(variable),
            // One label may not appear in two branches.
            TermPattern::BlankNode(node) => *term = self.name(&node.to_string()).into(),
            _ => {}
        }
    }

    fn named_node(&mut self, node: &mut NamedNodePattern) {
        if let NamedNodePattern::Variable(variable) = node {
            self.variable(variable);
        }
    }

    fn nested(&mut self, pattern: &mut GraphPattern) {
        match pattern {
            GraphPattern::Bgp { patterns } => *pattern = self.triples(mem::take(patterns)),
            GraphPattern::Path { subject, object, .. } => {
                self.term(subject);
                self.term(object);
            }
            GraphPattern::Join { left, right }
            | GraphPattern::Lateral { left, right }
            | GraphPattern::Union { left, right }
            | GraphPattern::Minus { left, right } => {
                self.nested(left);
                self.nested(right);
            }
            GraphPattern::LeftJoin { left, right, expression } => {
                self.nested(left);
                self.nested(right);
                expression.iter_mut().for_each(|expression| self.expression(expression));
            }
            GraphPattern::Filter { expr, inner } => {
                self.expression(expr);
                self.nested(inner);
            }
            GraphPattern::Graph { name, inner } | GraphPattern::Service { name, inner, .. } => {
                self.named_node(name);
                self.nested(inner);
            }
            GraphPattern::Extend { inner, variable, expression } => {
                self.nested(inner);
                self.variable(variable);
                self.expression(expression);
            }
            GraphPattern::Values { variables, .. } => variables.iter_mut().for_each(|variable| self.variable(variable)),
            GraphPattern::OrderBy { inner, expression } => {
                self.nested(inner);
                for OrderExpression::Asc(key) | OrderExpression::Desc(key) in expression {
                    self.expression(key);
                }
            }
            GraphPattern::Project { inner, variables } => {
                self.nested(inner);
                variables.iter_mut().for_each(|variable| self.variable(variable));
            }
            GraphPattern::Distinct { inner } | GraphPattern::Reduced { inner } | GraphPattern::Slice { inner, .. } => {
                self.nested(inner);
            }
            GraphPattern::Group { inner, variables, aggregates } => {
                self.nested(inner);
                variables.iter_mut().for_each(|variable| self.variable(variable));
                for (variable, aggregate) in aggregates {
                    self.variable(variable);
                    if let AggregateExpression::FunctionCall { expr, .. } = aggregate {
                        self.expression(expr);
                    }
                }
            }
        }
    }

    fn triples(&mut self, triples: Vec<TriplePattern>) -> GraphPattern {
        let alone = |triple| Box::new(GraphPattern::Bgp { patterns: vec![triple] });
        let (mut unions, mut plain) = (Vec::new(), Vec::new());
        for mut triple in triples {
            self.term(&mut triple.subject);
            self.named_node(&mut triple.predicate);
            self.term(&mut triple.object);
            if let TermPattern::Literal(literal) = &triple.object
                && let Some(typed) = other_spelling(literal).filter(|_| self.respells)
            {
                let typed = TriplePattern { object: typed.into(), ..triple.clone() };
                unions.push(GraphPattern::Union { left: alone(triple), right: alone(typed) });
            } else {
                plain.push(triple);
            }
        }
        unions.into_iter().chain([GraphPattern::Bgp { patterns: plain }]).reduce(join).unwrap_or_default()
    }

    fn expression(&mut self, expression: &mut Expression) {
        match expression {
            Expression::Variable(variable) | Expression::Bound(variable) => self.variable(variable),
            Expression::Exists(pattern) => self.nested(pattern),
            _ => {}
        }
        operands(expression).into_iter().for_each(|operand| self.expression(operand));
    }
}

/// The direct operands of an expression.
fn operands(expression: &mut Expression) -> Vec<&mut Expression> {
    use Expression as E;
    match expression {
        E::NamedNode(_) | E::Literal(_) | E::Variable(_) | E::Bound(_) | E::Exists(_) => Vec::new(),
        E::Or(a, b)
        | E::And(a, b)
        | E::Equal(a, b)
        | E::SameTerm(a, b)
        | E::Greater(a, b)
        | E::GreaterOrEqual(a, b)
        | E::Less(a, b)
        | E::LessOrEqual(a, b)
        | E::Add(a, b)
        | E::Subtract(a, b)
        | E::Multiply(a, b)
        | E::Divide(a, b) => vec![a, b],
        E::UnaryPlus(a) | E::UnaryMinus(a) | E::Not(a) => vec![a],
        E::If(a, b, c) => vec![a, b, c],
        E::In(a, list) => [&mut **a].into_iter().chain(list).collect(),
        E::Coalesce(list) | E::FunctionCall(_, list) => list.iter_mut().collect(),
    }
}

/// Both in one group: a join on the right would be written in braces, and matched apart from what is on its left.
pub(super) fn join(left: GraphPattern, right: GraphPattern) -> GraphPattern {
    match right {
        GraphPattern::Join { left: middle, right } => GraphPattern::Join { left: Box::new(join(left, *middle)), right },
        right => GraphPattern::Join { left: Box::new(left), right: Box::new(right) },
    }
}

/// A join in braces of its own.
pub(super) fn grouped(pattern: GraphPattern) -> GraphPattern {
    GraphPattern::Join { left: Box::default(), right: Box::new(pattern) }
}

pub(super) fn union(branches: Vec<GraphPattern>) -> GraphPattern {
    balanced(branches, &|left, right| GraphPattern::Union { left, right }).unwrap_or_default()
}

pub(super) fn any_of(conditions: Vec<Expression>) -> Expression {
    balanced(conditions, &Expression::Or).unwrap_or_else(|| Literal::from(false).into())
}

pub(super) fn bind(inner: GraphPattern, variable: Variable, value: impl Into<Expression>) -> GraphPattern {
    GraphPattern::Extend { inner: Box::new(inner), variable, expression: value.into() }
}
