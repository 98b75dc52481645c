//! SPARQL algebra back to text.
//!
//! `spargebra` leaves out the brackets of arithmetic and lets filters change their scope, so its text may mean something
//! else. This writer keeps the meaning. The right side of a join is a group of its own unless it is a single element, so
//! a join with the empty pattern is how a caller asks for braces.

use spargebra::algebra::{AggregateExpression, AggregateFunction, Expression, GraphPattern, OrderExpression};
use std::fmt::{self, Display, Formatter};

/// A `SELECT` query for the solutions of `pattern`.
pub fn select_text(pattern: &GraphPattern) -> String {
    Select(pattern).to_string()
}

/// The elements of a group that has the solutions of `pattern`, without its braces.
pub fn group_text(pattern: &GraphPattern) -> String {
    Group(pattern).to_string().trim_end().to_owned()
}

/// The text of an expression.
pub fn expression_text(expression: &Expression) -> String {
    Formula(expression).to_string()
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
        GraphPattern::Bgp { patterns } => patterns.iter().try_for_each(|triple| write!(f, "{triple} . ")),
        GraphPattern::Path { subject, path, object } => write!(f, "{subject} {path} {object} . "),
        GraphPattern::Graph { name, inner } => write!(f, "GRAPH {name} {{ {}}} ", Group(inner)),
        GraphPattern::Service { name, inner, silent } => {
            write!(f, "SERVICE {}{name} {{ {}}} ", if *silent { "SILENT " } else { "" }, Group(inner))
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
                    Some(term) => write!(f, "{term} "),
                    None => f.write_str("UNDEF "),
                })?;
                f.write_str(close)?;
            }
            f.write_str("} ")
        }
        _ => write!(f, "{{ {}}} ", Group(pattern)),
    }
}

struct Aggregate<'a>(&'a AggregateExpression);

impl Display for Aggregate<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let prefix = |is_distinct: &bool| if *is_distinct { "DISTINCT " } else { "" };
        match self.0 {
            AggregateExpression::CountSolutions { distinct } => write!(f, "COUNT({}*)", prefix(distinct)),
            AggregateExpression::FunctionCall { name, expr, distinct } => {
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
            E::NamedNode(_) | E::Literal(_) | E::Variable(_) | E::Bound(_) => return self.0.fmt(f),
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
        assert_eq!(parse(&select_text(&pattern)), pattern, "{}", select_text(&pattern));
    }
}
