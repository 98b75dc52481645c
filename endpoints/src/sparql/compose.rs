//! Writes parts as one query.
//!
//! Two parts, `?s :p ?o` for two keys and all of `?x :q ?y`, become:
//!
//! ```sparql
//! SELECT DISTINCT ?t0 ?t1 ?c1 ?z {
//!   { VALUES ?t0 { :a :b } ?t0 :p ?c1 } UNION { ?t1 :q ?c1 } UNION { BIND("31" AS ?z) }
//! }
//! ```
//!
//! The first cell of a row has a name that only its part uses, so telling parts apart costs no byte. The last branch
//! is the end marker: a response without it was cut.

use oxrdf::{Literal, Variable};
use spargebra::algebra::{GraphPattern, OrderExpression};

use super::EndpointError;
use super::dialect::{Dialect, MARKERS, Syntax};
use super::keys::{Matching, restrict};
use super::part::Part;
use super::prefixes::abbreviated;
use super::rewrite::{Rewriter, XSD_BASE, bind, union};
use super::subquery::first_element;

/// One page of a part's rows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Window {
    pub start: usize,
    pub length: usize,
    pub order: Order,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Order {
    Unsorted,
    Sorted,
    /// Sorted in a subquery and sliced outside it, which Virtuoso needs beyond 10,000 rows.
    SortedInside,
}

/// Where the terms of a part's row are among its cells.
pub(super) struct Layout {
    /// What the first cell holds.
    pub tag: Tag,
    /// The variables of the cells, after the first if that is not a variable.
    pub variables: Vec<Variable>,
    /// Whether cells after the first may be unbound.
    pub has_gaps: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Tag {
    FirstVariable,
    KeyPosition,
    Constant,
}

impl Layout {
    pub fn of(part: &Part<'_>) -> Self {
        let wanted = &part.shape.branch.columns;
        let by_position = part.keys.as_ref().is_some_and(|keys| keys.matching == Matching::ByPosition);
        let positioned = part.key_variable().filter(|key| by_position && wanted.contains(key));
        let mut variables = Vec::new();
        for variable in wanted.iter().cloned() {
            if Some(&variable) != positioned && !variables.contains(&variable) {
                variables.push(variable);
            }
        }
        let tag = match (positioned, variables.is_empty() || part.shape.is_subquery) {
            (Some(_), _) => Tag::KeyPosition,
            (None, true) => Tag::Constant,
            (None, false) => Tag::FirstVariable,
        };
        Self { tag, variables, has_gaps: part.shape.is_subquery }
    }

    /// The number of cells.
    pub fn width(&self) -> usize {
        self.variables.len() + usize::from(self.tag != Tag::FirstVariable)
    }
}

/// What a variable of a composed query stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// The first cell of this part.
    Tag(usize),
    /// A further cell of any part.
    Cell(usize),
    /// The number of rows of this part.
    Count(usize),
    Marker,
}

impl Role {
    pub fn variable(self) -> Variable {
        Variable::new_unchecked(match self {
            Self::Tag(part) => format!("t{part}"),
            Self::Cell(position) => format!("c{position}"),
            Self::Count(part) => format!("n{part}"),
            Self::Marker => "z".into(),
        })
    }

    pub fn of(name: &str) -> Option<Self> {
        match name.split_at_checked(1)? {
            ("t", number) => number.parse().ok().map(Self::Tag),
            ("c", number) => number.parse().ok().map(Self::Cell),
            ("n", number) => number.parse().ok().map(Self::Count),
            ("z", "") => Some(Self::Marker),
            _ => None,
        }
    }
}

/// A part as a branch of a union.
pub(super) struct Member {
    pub pattern: GraphPattern,
    pub cells: Vec<Variable>,
    needs_distinct: bool,
}

impl Member {
    pub fn new(number: usize, part: &Part<'_>, layout: &Layout, dialect: &Dialect) -> Self {
        let (syntax, shape) = (dialect.syntax, super::shape::RequestShape::of(dialect.product));
        let tag = Role::Tag(number).variable();
        let mut cells: Vec<_> =
            [tag.clone()].into_iter().chain((1..layout.width()).map(|cell| Role::Cell(cell).variable())).collect();
        let named_cells = &cells[layout.width() - layout.variables.len()..];
        let names = layout.variables.iter().zip(named_cells.iter().cloned());
        let mut rewriter = Rewriter::new(names, syntax, part.is_filtered);
        rewriter.respells = part.shape.respells;
        let mut pattern = part.shape.body.clone();
        rewriter.pattern(&mut pattern);
        if let Some((keys, variable)) = part.keys.as_ref().zip(part.key_variable()) {
            let position = (layout.tag == Tag::KeyPosition).then(|| tag.clone());
            let target = if part.shape.is_subquery { first_element(&mut pattern) } else { &mut pattern };
            *target = restrict(
                std::mem::take(target),
                keys,
                rewriter.name(variable.as_str()),
                position,
                shape.keys,
                &mut rewriter,
            );
        }
        // Outside the join with the keys, so that the server can start from those.
        for expr in rewriter.into_filters() {
            let is_spared = shape.has_short_numbers && syntax != Syntax::Basic && !part.shape.is_subquery;
            let expr = if is_spared { super::long_numbers::sparing(&expr) } else { expr };
            pattern = GraphPattern::Filter { expr, inner: Box::new(pattern) };
        }
        match (layout.tag, syntax) {
            (Tag::FirstVariable, _) => {}
            // Such a part is alone in its request, with at most one key.
            (_, Syntax::Basic) => drop(cells.remove(0)),
            (Tag::Constant, _) => pattern = bind(pattern, tag, Literal::from("")),
            (Tag::KeyPosition, _) => {}
        }
        if shape.isolates_filters && part.keys.is_some() && part.sends_filters() && syntax != Syntax::Basic {
            pattern = GraphPattern::Project { inner: Box::new(pattern), variables: cells.clone() };
        }
        let needs_distinct = !shape.avoids_distinct || may_repeat_rows(&pattern, &cells);
        Self { pattern, cells, needs_distinct }
    }

    /// A subquery for some of its distinct rows.
    pub fn slice(&self, window: Window) -> GraphPattern {
        let mut pattern = self.pattern.clone();
        if window.order != Order::Unsorted && !self.cells.is_empty() {
            let expression = self.cells.iter().map(|cell| OrderExpression::Asc(cell.clone().into())).collect();
            pattern = GraphPattern::OrderBy { inner: Box::new(pattern), expression };
        }
        pattern = GraphPattern::Project { inner: Box::new(pattern), variables: self.cells.clone() };
        if self.needs_distinct {
            pattern = GraphPattern::Distinct { inner: Box::new(pattern) };
        }
        if window.order == Order::SortedInside {
            pattern = GraphPattern::Project { inner: Box::new(pattern), variables: self.cells.clone() };
        }
        GraphPattern::Slice { inner: Box::new(pattern), start: window.start, length: Some(window.length) }
    }

    pub fn first(&self, length: usize) -> GraphPattern {
        self.slice(Window { start: 0, length, order: Order::Unsorted })
    }
}

/// Whether two matches may have the same `cells`, in a store whose default graph is a set.
fn may_repeat_rows(pattern: &GraphPattern, cells: &[Variable]) -> bool {
    match pattern {
        GraphPattern::Bgp { .. } => {
            let mut has_others = false;
            pattern.on_in_scope_variable(|variable| has_others |= !cells.contains(variable));
            has_others
        }
        GraphPattern::Filter { inner, .. } => may_repeat_rows(inner, cells),
        _ => true,
    }
}

fn project_union(branches: Vec<GraphPattern>, mut variables: Vec<Variable>) -> GraphPattern {
    variables.sort();
    variables.dedup();
    GraphPattern::Project { inner: Box::new(union(branches)), variables }
}

pub(super) fn marker(number: usize) -> GraphPattern {
    bind(GraphPattern::default(), Role::Marker.variable(), Literal::from(number.to_string()))
}

/// `SELECT DISTINCT` of the union of `branches`, whose variables may repeat.
pub(super) fn select_union(branches: Vec<GraphPattern>, variables: impl IntoIterator<Item = Variable>) -> GraphPattern {
    GraphPattern::Distinct { inner: Box::new(project_union(branches, variables.into_iter().collect())) }
}

/// The query for `parts`, or for one page of one part. It has an end marker unless the syntax is basic.
pub(super) fn compose(
    parts: &[Part<'_>],
    layouts: &[Layout],
    window: Option<Window>,
    dialect: &Dialect,
) -> GraphPattern {
    let (mut branches, mut variables) = (Vec::new(), Vec::new());
    for (number, (part, layout)) in parts.iter().zip(layouts).enumerate() {
        let member = Member::new(number, part, layout, dialect);
        let slice =
            window.map(|window| member.slice(window)).or_else(|| part.shape.limit.map(|limit| member.first(limit)));
        match slice {
            Some(slice) if dialect.syntax == Syntax::Basic => return slice,
            slice => branches.push(slice.unwrap_or(member.pattern)),
        }
        variables.extend(member.cells);
    }
    if nests_parts(dialect) && branches.len() > 1 {
        branches = vec![project_union(branches, variables.clone())];
    }
    if dialect.syntax != Syntax::Basic {
        branches.push(marker(dialect.marker.unwrap_or(MARKERS - 1)));
        variables.push(Role::Marker.variable());
    }
    select_union(branches, variables)
}

/// Whether the parts are one subquery, so that the end marker cannot come between them.
fn nests_parts(dialect: &Dialect) -> bool {
    super::shape::RequestShape::of(dialect.product).reorders_branches && dialect.syntax == Syntax::Full
}

/// Whether an end marker that follows a row of any part follows all parts.
pub(super) fn keeps_marker_apart(dialect: &Dialect) -> bool {
    nests_parts(dialect) || dialect.marker == Some(MARKERS - 1)
}

pub(super) fn query_text(pattern: GraphPattern) -> Result<String, EndpointError> {
    let text = sluff_planner::select_text(&pattern)?;
    Ok(abbreviated(if text.contains("^^<#string>") { format!("BASE <{XSD_BASE}>\n{text}") } else { text }))
}
