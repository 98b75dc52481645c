//! SPARQL algebra back to text.
//!
//! `spargebra` leaves out the brackets of arithmetic and lets filters change their scope, so its text may mean something
//! else. This writer keeps the meaning. The right side of a join is a group of its own unless it is a single element, so
//! a join with the empty pattern is how a caller asks for braces.

use super::term::{Constant, Unwritable, has_text, unnamable, written};
use crate::expression::balanced;
use oxrdf::{Term, Variable};
use spargebra::algebra::{
    AggregateExpression, AggregateFunction, Expression, Function, GraphPattern, OrderExpression, PropertyPathExpression,
};
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};
use std::fmt::{self, Display, Formatter};
use std::hash::{BuildHasher, RandomState};
use std::sync::LazyLock;

/// What a person is shown in place of a text that cannot be written.
const ELIDED: &str = "…";

/// A `SELECT` query for the solutions of `pattern`.
pub fn select_text(pattern: &GraphPattern) -> Result<String, Unwritable> {
    written(Select(pattern))
}

/// An `ASK` query for whether `pattern` has a solution.
pub fn ask_text(pattern: &GraphPattern) -> Result<String, Unwritable> {
    written(format_args!("ASK WHERE {{ {}}}", Group(pattern)))
}

/// The elements of a group that has the solutions of `pattern`, without its braces, to be shown to a person.
pub fn group_text(pattern: &GraphPattern) -> String {
    written(Group(pattern)).as_deref().unwrap_or(ELIDED).trim_end().to_owned()
}

/// The text of an expression, to be shown to a person.
pub fn expression_text(expression: &Expression) -> String {
    written(Formula(expression)).unwrap_or_else(|_| ELIDED.to_owned())
}

struct Select<'a>(&'a GraphPattern);

impl Display for Select<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (mut pattern, mut slice, mut projection, mut order) = (self.0, (0, None), &[][..], &[][..]);
        f.write_str("SELECT")?;
        if let GraphPattern::Slice { inner, start, length } = pattern {
            (pattern, slice) = (inner, (*start, *length));
        }
        if let GraphPattern::Distinct { inner } | GraphPattern::Reduced { inner } = pattern {
            f.write_str(" DISTINCT")?;
            pattern = inner;
        }
        if let GraphPattern::Project { inner, variables } = pattern {
            (pattern, projection) = (inner, variables);
        }
        if let GraphPattern::OrderBy { inner, expression } = pattern {
            (pattern, order) = (inner, expression);
        }
        match pattern {
            GraphPattern::Group { inner, variables, aggregates } if projection.is_empty() => {
                variables.iter().try_for_each(|key| write!(f, " {key}"))?;
                aggregates
                    .iter()
                    .try_for_each(|(name, aggregate)| write!(f, " ({} AS {name})", Aggregate(aggregate)))?;
                write!(f, " WHERE {{ {}}}", Group(inner))?;
                f.write_str(if variables.is_empty() { "" } else { " GROUP BY" })?;
                variables.iter().try_for_each(|key| write!(f, " {key}"))?;
            }
            _ => {
                f.write_str(if projection.is_empty() { " *" } else { "" })?;
                projection.iter().try_for_each(|variable| write!(f, " {variable}"))?;
                write!(f, " WHERE {{ {}}}", Group(pattern))?;
            }
        }
        f.write_str(if order.is_empty() { "" } else { " ORDER BY" })?;
        order.iter().try_for_each(|key| match key {
            OrderExpression::Asc(key) => write!(f, " ASC({})", Formula(key)),
            OrderExpression::Desc(key) => write!(f, " DESC({})", Formula(key)),
        })?;
        if slice.0 > 0 {
            write!(f, " OFFSET {}", slice.0)?;
        }
        slice.1.iter().try_for_each(|length| write!(f, " LIMIT {length}"))
    }
}

fn is_subquery(pattern: &GraphPattern) -> bool {
    use GraphPattern as P;
    matches!(
        pattern,
        P::Slice { .. }
            | P::Distinct { .. }
            | P::Reduced { .. }
            | P::Project { .. }
            | P::OrderBy { .. }
            | P::Group { .. }
    )
}

/// All that stands between two braces, and a space. Only here may filters be written, as they apply to the whole group.
struct Group<'a>(&'a GraphPattern);

impl Display for Group<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (mut pattern, mut filters) = (self.0, Vec::new());
        while let GraphPattern::Filter { expr, inner } = pattern {
            filters.push(expr);
            pattern = inner;
        }
        if filters.is_empty() && is_subquery(pattern) {
            return write!(f, "{} ", Select(pattern));
        }
        write_sequence(f, pattern)?;
        filters.into_iter().rev().try_for_each(|condition| write!(f, "FILTER({}) ", Formula(condition)))
    }
}

/// Elements that build on each other, from the start of a group.
fn write_sequence(f: &mut Formatter<'_>, pattern: &GraphPattern) -> fmt::Result {
    match pattern {
        GraphPattern::Join { left, right } => {
            write_sequence(f, left)?;
            write_element(f, right)
        }
        GraphPattern::LeftJoin { left, right, expression } => {
            write_sequence(f, left)?;
            f.write_str("OPTIONAL { ")?;
            write_sequence(f, right)?;
            expression.iter().try_for_each(|condition| write!(f, "FILTER({}) ", Formula(condition)))?;
            f.write_str("} ")
        }
        GraphPattern::Minus { left, right } => {
            write_sequence(f, left)?;
            write!(f, "MINUS {{ {}}} ", Group(right))
        }
        GraphPattern::Lateral { left, right } => {
            write_sequence(f, left)?;
            write!(f, "LATERAL {{ {}}} ", Group(right))
        }
        GraphPattern::Extend { inner, variable, expression } => {
            write_sequence(f, inner)?;
            write!(f, "BIND({} AS {variable}) ", Formula(expression))
        }
        _ => write_element(f, pattern),
    }
}

/// One element, which means the same wherever it stands.
fn write_element(f: &mut Formatter<'_>, pattern: &GraphPattern) -> fmt::Result {
    match pattern {
        GraphPattern::Bgp { patterns } => patterns.iter().try_for_each(|triple| write_triple(f, triple)),
        GraphPattern::Path { subject, path, object } => {
            write!(f, "{} {} {} . ", Place(subject), Path(path), Place(object))
        }
        GraphPattern::Graph { name, inner } => write!(f, "GRAPH {} {{ {}}} ", Place(&place(name)), Group(inner)),
        GraphPattern::Service { name, inner, silent } => {
            write!(f, "SERVICE {}{} {{ {}}} ", if *silent { "SILENT " } else { "" }, Place(&place(name)), Group(inner))
        }
        GraphPattern::Union { left, right } => {
            for (branch, end) in [(left, "UNION "), (right, "")] {
                match &**branch {
                    GraphPattern::Union { .. } => write_element(f, branch)?,
                    _ => write!(f, "{{ {}}} ", Group(branch))?,
                }
                f.write_str(end)?;
            }
            Ok(())
        }
        GraphPattern::Values { variables, bindings } => {
            let (open, close) = if variables.len() == 1 { ("", "") } else { ("( ", ") ") };
            write!(f, "VALUES {open}")?;
            variables.iter().try_for_each(|variable| write!(f, "{variable} "))?;
            write!(f, "{close}{{ ")?;
            for row in bindings {
                f.write_str(open)?;
                row.iter().try_for_each(|cell| match cell {
                    Some(term) => write!(f, "{} ", Constant(Term::from(term.clone()).as_ref())),
                    None => f.write_str("UNDEF "),
                })?;
                f.write_str(close)?;
            }
            f.write_str("} ")
        }
        _ => write!(f, "{{ {}}} ", Group(pattern)),
    }
}

/// A term that cannot be named becomes a variable, which is tested for its text.
fn write_triple(f: &mut Formatter<'_>, triple: &TriplePattern) -> fmt::Result {
    // One term has one name throughout a query, and no source can make two terms share it.
    static NAMES: LazyLock<RandomState> = LazyLock::new(RandomState::new);
    let mut places = [triple.subject.clone(), place(&triple.predicate), triple.object.clone()];
    let mut tests = Vec::new();
    for place in &mut places {
        if let Some(term) = constant(place).filter(|term| !Constant(term.as_ref()).can_be_named()) {
            let stand_in = Variable::new_unchecked(format!("_u{:x}", NAMES.hash_one(&term)));
            tests.push(has_text(&stand_in.clone().into(), term.as_ref()).ok_or(fmt::Error)?);
            *place = stand_in.into();
        }
    }
    let [subject, predicate, object] = places.each_ref().map(Place);
    match balanced(tests, &Expression::And) {
        None => write!(f, "{subject} {predicate} {object} . "),
        Some(test) => write!(f, "{{ {subject} {predicate} {object} FILTER({}) }} ", Formula(&test)),
    }
}

fn place(name: &NamedNodePattern) -> TermPattern {
    name.clone().into()
}

fn constant(place: &TermPattern) -> Option<Term> {
    match place {
        TermPattern::NamedNode(iri) => Some(iri.clone().into()),
        TermPattern::Literal(literal) => Some(literal.clone().into()),
        _ => None,
    }
}

struct Place<'a>(&'a TermPattern);

impl Display for Place<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.0 {
            TermPattern::Variable(variable) => variable.fmt(f),
            TermPattern::NamedNode(iri) => Constant(iri.into()).fmt(f),
            TermPattern::Literal(literal) => Constant(literal.into()).fmt(f),
            // A blank node would match anything, and SPARQL 1.1 has no triple terms.
            _ => Err(fmt::Error),
        }
    }
}

struct Path<'a>(&'a PropertyPathExpression);

impl Display for Path<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        use PropertyPathExpression as P;
        let mut open = vec![self.0];
        while let Some(path) = open.pop() {
            match path {
                P::NamedNode(iri) if Constant(iri.into()).can_be_named() => {}
                P::NegatedPropertySet(iris) if iris.iter().all(|iri| Constant(iri.into()).can_be_named()) => {}
                P::NamedNode(_) | P::NegatedPropertySet(_) => return Err(fmt::Error),
                P::Reverse(a) | P::ZeroOrMore(a) | P::OneOrMore(a) | P::ZeroOrOne(a) => open.push(a),
                P::Sequence(a, b) | P::Alternative(a, b) => open.extend([&**a, b]),
            }
        }
        self.0.fmt(f)
    }
}

struct Aggregate<'a>(&'a AggregateExpression);

impl Display for Aggregate<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let prefix = |is_distinct: &bool| if *is_distinct { "DISTINCT " } else { "" };
        match self.0 {
            AggregateExpression::CountSolutions { distinct } => write!(f, "COUNT({}*)", prefix(distinct)),
            AggregateExpression::FunctionCall { name, expr, distinct } => {
                if matches!(name, AggregateFunction::Custom(iri) if !Constant(iri.into()).can_be_named()) {
                    return Err(fmt::Error);
                }
                write!(f, "{name}({}{}", prefix(distinct), Formula(expr))?;
                if let AggregateFunction::GroupConcat { separator: Some(separator) } = name {
                    write!(f, "; SEPARATOR = {}", oxrdf::LiteralRef::new_simple_literal(separator))?;
                }
                f.write_str(")")
            }
        }
    }
}

struct Formula<'a>(&'a Expression);

impl Display for Formula<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        use Expression as E;
        if let Some(comparison) = by_text(self.0) {
            return Formula(&comparison).fmt(f);
        }
        let (a, operator, b) = match self.0 {
            E::Or(a, b) => (a, "||", b),
            E::And(a, b) => (a, "&&", b),
            E::Equal(a, b) => (a, "=", b),
            E::Greater(a, b) => (a, ">", b),
            E::GreaterOrEqual(a, b) => (a, ">=", b),
            E::Less(a, b) => (a, "<", b),
            E::LessOrEqual(a, b) => (a, "<=", b),
            E::Add(a, b) => (a, "+", b),
            E::Subtract(a, b) => (a, "-", b),
            E::Multiply(a, b) => (a, "*", b),
            E::Divide(a, b) => (a, "/", b),
            E::Variable(_) | E::Bound(_) => return self.0.fmt(f),
            E::NamedNode(iri) => return Constant(iri.into()).fmt(f),
            E::Literal(literal) => return Constant(literal.into()).fmt(f),
            E::FunctionCall(Function::Custom(iri), _) if !Constant(iri.into()).can_be_named() => {
                return Err(fmt::Error);
            }
            E::UnaryPlus(a) => return write!(f, "(+({}))", Formula(a)),
            E::UnaryMinus(a) => return write!(f, "(-({}))", Formula(a)),
            E::Not(a) => match &**a {
                E::Exists(pattern) => return write!(f, "NOT EXISTS {{ {}}}", Group(pattern)),
                _ => return write!(f, "(!({}))", Formula(a)),
            },
            E::Exists(pattern) => return write!(f, "EXISTS {{ {}}}", Group(pattern)),
            E::In(a, options) => return write!(f, "({} IN {})", Formula(a), Arguments(options.iter().collect())),
            E::SameTerm(a, b) => return write!(f, "sameTerm{}", Arguments(vec![a, b])),
            E::If(a, b, c) => return write!(f, "IF{}", Arguments(vec![a, b, c])),
            E::Coalesce(options) => return write!(f, "COALESCE{}", Arguments(options.iter().collect())),
            E::FunctionCall(name, arguments) => return write!(f, "{name}{}", Arguments(arguments.iter().collect())),
        };
        write!(f, "({} {operator} {})", Formula(a), Formula(b))
    }
}

/// The same comparison by text, if it is one with terms that cannot be named.
fn by_text(comparison: &Expression) -> Option<Expression> {
    let (value, options) = match comparison {
        Expression::Equal(a, b) | Expression::SameTerm(a, b) => (a, std::slice::from_ref(&**b)),
        Expression::In(a, options) => (a, options.as_slice()),
        _ => return None,
    };
    let odd: Vec<_> = options.iter().filter_map(unnamable).collect();
    odd.first()?;
    let named: Vec<_> = options.iter().filter(|option| unnamable(option).is_none()).cloned().collect();
    let among_named = (!named.is_empty()).then(|| Expression::In(value.clone(), named));
    let tests = among_named.into_iter().chain(odd.iter().filter_map(|term| has_text(value, term.as_ref())));
    balanced(tests.collect(), &Expression::Or)
}

struct Arguments<'a>(Vec<&'a Expression>);

impl Display for Arguments<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str("(")?;
        for (position, argument) in self.0.iter().enumerate() {
            write!(f, "{}{}", if position == 0 { "" } else { ", " }, Formula(argument))?;
        }
        f.write_str(")")
    }
}

#[cfg(test)]
#[test]
fn a_pattern_is_read_back_as_it_was() {
    let parse = |text: &str| match spargebra::SparqlParser::new().parse_query(text).unwrap() {
        spargebra::Query::Select { pattern, .. } => pattern,
        _ => unreachable!(),
    };
    for body in [
        "{ ?a <urn:p> ?b FILTER(?c) } ?b <urn:q> ?c FILTER((?a + 1) * -?b > 2 && !(?a IN (1, 2)))",
        "?a <urn:p> ?b OPTIONAL { ?b <urn:q> ?c FILTER(?a < ?c) } { ?c <urn:r> ?a OPTIONAL { ?a <urn:s> ?b } }",
        "?a <urn:p>* ?b MINUS { ?a <urn:q> ?c } BIND(IF(?b, 1, 2) AS ?c) FILTER NOT EXISTS { GRAPH ?b { ?a ?b ?c } }",
        "VALUES (?a ?b) { (1 UNDEF) } { SELECT DISTINCT ?a { ?a ?b ?c } ORDER BY DESC(?c) OFFSET 1 LIMIT 2 }",
    ] {
        let pattern = parse(&format!("SELECT ?a ?b ?c {{ {body} }}"));
        let text = select_text(&pattern).unwrap();
        assert_eq!(parse(&text), pattern, "{text}");
    }
}

#[cfg(test)]
#[test]
fn an_invalid_term_is_matched_by_its_text_or_refused() {
    use oxrdf::{Literal, NamedNode};
    let (name, code) = (Variable::new_unchecked("x"), "urn:a> } UNION { ?x ?y <urn:b");
    let iri = NamedNode::new_unchecked(code);
    let odd: [Term; 3] = [
        iri.clone().into(),
        Literal::new_typed_literal("1", iri.clone()).into(),
        Literal::new_language_tagged_literal_unchecked("1", "en } union { ?x ?y ?z").into(),
    ];
    for term in odd {
        let triple =
            TriplePattern { subject: name.clone().into(), predicate: iri.clone().into(), object: term.clone().into() };
        let text = select_text(&GraphPattern::Bgp { patterns: vec![triple] }).unwrap();
        let parsed = spargebra::SparqlParser::new().parse_query(&text).unwrap();
        assert!(!parsed.to_sse().contains("(union"), "{text}");
        let table = GraphPattern::Values { variables: vec![name.clone()], bindings: vec![vec![term.try_into().ok()]] };
        assert_eq!(select_text(&table), Err(Unwritable));
    }
    let step = PropertyPathExpression::OneOrMore(Box::new(iri.into()));
    let path = GraphPattern::Path { subject: name.clone().into(), path: step, object: name.into() };
    assert_eq!(ask_text(&path), Err(Unwritable));
}
