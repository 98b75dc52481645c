//! From operators back to SPARQL, for a source that evaluates them.
//!
//! A fragment's rows are a set, so that a repeated request or a triple in two graphs adds nothing. Where SPARQL repeats a
//! solution, the fragment has further columns: what a projection drops, and the branch of a `UNION`.

use super::{Aggregate, Formula, Node, Operator, exact, pieces};
use crate::expression::{call, transformed};
use crate::molecule::{Atom, Molecule, Position, filter, join};
use crate::slots::{Slot, SlotSet, slot_of, variable};
use crate::source::ValueKind;
use oxrdf::{Literal, Term, Variable};
use spargebra::algebra::{AggregateExpression, AggregateFunction, Expression, Function, GraphPattern, OrderExpression};
use spargebra::term::{GroundTerm, TermPattern};

/// A subquery for one source.
#[derive(Clone, Debug, Default)]
pub struct Fragment {
    /// What is sent. Keys are joined with its first triple patterns.
    pub pattern: GraphPattern,
    /// The variables of a row. Any may be unbound.
    pub columns: Vec<(Variable, Column)>,
    /// The slot that takes keys.
    pub key: Option<Slot>,
    /// For a grouping, the slots of its keys.
    pub group_keys: Option<Vec<Slot>>,
    /// Whether it has a `LIMIT`, so that two evaluations may differ.
    pub is_limited: bool,
    /// Whether it is the query's own pattern, whose solutions count as often as the source finds them.
    pub is_verbatim: bool,
    /// Whether it groups `DISTINCT` rows only because a store may match a triple once for each graph that holds it.
    pub is_guarded: bool,
    /// The patterns in which to look for such a triple, where that is needed or costs less than the guard.
    pub open_patterns: Vec<GraphPattern>,
}

/// What a column of a fragment holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Column {
    /// The value of a slot.
    Term(Slot),
    /// A count or a sum for a slot, in whatever spelling. It is 0 for no rows.
    Number(Slot),
    /// Something that only tells rows apart.
    Tag,
    /// The size of a group. Some servers make a group of no rows.
    Size,
    /// How many values of a group are of a kind that servers aggregate in different ways. Unless it is 0, no row is used.
    Irregular,
    /// How often the row is a solution. With no value, once.
    Times,
}

/// What writing a fragment needs to know.
pub(crate) trait Guide {
    fn kind(&self, slot: Slot) -> ValueKind;
    fn rows(&self, node: &Node) -> f64;
    /// Whether `node` has so many solutions that holding them all is work for a server.
    fn is_giant(&self, node: &Node) -> bool;
}

impl Fragment {
    /// `node` must be one that a rule has found fit to ship. It takes keys for one of `input` if it can.
    pub(crate) fn new(node: &Node, input: &SlotSet, guide: &dyn Guide) -> Self {
        let key = input.iter().copied().filter(|slot| takes_keys(node, *slot)).max_by_key(|slot| {
            node.atoms().iter().any(|atom| atom.column(*slot).is_some_and(|column| atom.molecule.is_subject(column)))
        });
        let mut writer = Writer { guide, may_repeat: false, names_made: 0, private: Vec::new() };
        match &node.operator {
            Operator::Slice { inner, length, .. } => {
                Self::new(inner, &SlotSet::default(), guide).limited(length.unwrap_or(0))
            }
            Operator::Group { inner, keys, aggregates, .. } => writer.group(inner, keys, aggregates, key),
            other => {
                let (body, is_distinct) =
                    if let Operator::Distinct(inner) = other { (&**inner, true) } else { (node, false) };
                let (pattern, names) = writer.pattern(body, key);
                let column = |name: Variable| match slot_of(&name).filter(|slot| node.possible.contains(*slot)) {
                    Some(slot) => Some((name, Column::Term(slot))),
                    None => (!is_distinct).then_some((name, Column::Tag)),
                };
                let columns: Vec<_> = names.into_iter().filter_map(column).collect();
                let pattern = project(pattern, columns.iter().map(|(name, _)| name.clone()).collect());
                Self { pattern, columns, key, ..Self::default() }
            }
        }
    }

    /// Whether the source picks a least or a greatest value.
    pub fn has_extremes(&self) -> bool {
        let is_picked = |keys: &[Slot], column: &Column| matches!(column, Column::Term(slot) if !keys.contains(slot));
        self.group_keys.as_ref().is_some_and(|keys| self.columns.iter().any(|(_, column)| is_picked(keys, column)))
    }

    /// Any `rows` of its rows.
    #[must_use]
    pub fn limited(&self, rows: usize) -> Self {
        self.sliced(self.body(), rows)
    }

    /// Its first `rows` rows by `slot`. All rows whose value is not of the `kind` come before those, as do irregular groups.
    #[must_use]
    pub fn first(&self, rows: usize, slot: Slot, is_descending: bool, kind: ValueKind) -> Self {
        let value = Expression::Variable(variable(slot));
        let irregular = self.columns.iter().filter(|(_, column)| *column == Column::Irregular);
        let mut expression: Vec<_> = irregular.map(|(name, _)| OrderExpression::Desc(name.clone().into())).collect();
        if !self.columns.iter().any(|(_, column)| *column == Column::Number(slot)) {
            let is_regular = Expression::And(
                Box::new(Expression::Bound(variable(slot))),
                exact::has_kind(value.clone(), kind).into(),
            );
            expression.push(OrderExpression::Desc(zero_if(is_regular)));
        }
        expression.push(if is_descending { OrderExpression::Desc(value) } else { OrderExpression::Asc(value) });
        self.sliced(GraphPattern::OrderBy { inner: Box::new(self.body()), expression }, rows)
    }

    /// Up to `rows` of its rows that have in `slot` an IRI which does not begin with `prefix`.
    #[must_use]
    pub fn outside(&self, slot: Slot, prefix: &str, rows: usize) -> Self {
        let value = || Expression::Variable(variable(slot));
        let is_inside = call(Function::StrStarts, [call(Function::Str, [value()]), Literal::from(prefix).into()]);
        let condition =
            Expression::And(Expression::Not(is_inside.into()).into(), call(Function::IsIri, [value()]).into());
        self.sliced(filter(self.body(), condition), rows)
    }

    /// The same without the solutions that have one of `iris` in `slot`, which are left out before any grouping.
    #[must_use]
    pub fn excluding(&self, slot: Slot, iris: Vec<Term>) -> Self {
        let iris: Vec<_> =
            iris.into_iter().filter_map(|iri| Some(Expression::NamedNode(iri.try_into().ok()?))).collect();
        if iris.is_empty() {
            return self.clone();
        }
        let mut pattern = self.pattern.clone();
        let mut body = &mut pattern;
        while let GraphPattern::Group { inner, .. }
        | GraphPattern::Distinct { inner }
        | GraphPattern::Project { inner, .. } = body
        {
            body = inner;
        }
        let is_among = Expression::In(Box::new(variable(slot).into()), iris);
        *body = filter(std::mem::take(body), Expression::Not(Box::new(is_among)));
        Self { pattern, ..self.clone() }
    }

    /// The same for a source that matches each triple once. It can then count without holding all rows.
    #[must_use]
    pub fn unguarded(&self) -> Self {
        use GraphPattern as P;
        let mut sent = Self { is_guarded: false, ..self.clone() };
        let mut next = self.is_guarded.then_some(&mut sent.pattern);
        while let Some(pattern) = next.take() {
            match pattern {
                P::Group { inner: rows, .. } => {
                    if let P::Distinct { inner } = &mut **rows
                        && let P::Project { inner, .. } = &mut **inner
                    {
                        **rows = std::mem::take(&mut **inner);
                    }
                }
                P::Slice { inner, .. }
                | P::Distinct { inner }
                | P::Project { inner, .. }
                | P::OrderBy { inner, .. } => next = Some(inner),
                P::Join { right, .. } => next = Some(right),
                _ => {}
            }
        }
        sent
    }

    fn body(&self) -> GraphPattern {
        match &self.pattern {
            GraphPattern::Project { inner, .. } if self.group_keys.is_none() => (**inner).clone(),
            // The empty pattern makes it a subquery, whose results can be sorted by name.
            other => GraphPattern::Join { left: Box::default(), right: Box::new(other.clone()) },
        }
    }

    fn sliced(&self, body: GraphPattern, rows: usize) -> Self {
        let inner = Box::new(distinct(body, self.columns.iter().map(|(name, _)| name.clone()).collect()));
        Self {
            pattern: GraphPattern::Slice { inner, start: 0, length: Some(rows) },
            key: None,
            is_limited: true,
            ..self.clone()
        }
    }
}

/// The triple patterns that would match a triple twice in a default graph that is no set.
pub(crate) fn open_patterns<'a>(atoms: impl IntoIterator<Item = &'a Atom>) -> Vec<GraphPattern> {
    let triples = atoms.into_iter().flat_map(|atom| &atom.molecule.patterns);
    let open = triples.filter(|triple| triple.graph.is_none() && triple.positions().any(|at| at.variable().is_some()));
    let alone = |triple| Molecule { patterns: vec![triple], ..Molecule::default() }.to_algebra(&variable, false);
    open.cloned().map(alone).collect()
}

/// Whether keys for `slot` that are joined with the first triple patterns restrict all of `node`.
fn takes_keys(node: &Node, slot: Slot) -> bool {
    node.certain.contains(slot)
        && node.seedable.contains(slot)
        && match &node.operator {
            Operator::Bgp(_) | Operator::Closure(_) | Operator::Union(_) => true,
            Operator::Join(parts) => parts.iter().any(|part| takes_keys(part, slot)),
            _ => node.children().first().is_some_and(|first| takes_keys(first, slot)),
        }
}

/// Many servers join in the order of the text, so that goes from the keys or the smallest part to what it touches.
pub(super) fn in_text_order(parts: Vec<Node>, mut key: Option<Slot>, guide: &dyn Guide) -> Vec<Node> {
    let mut open: Vec<_> = parts.into_iter().map(|part| (guide.rows(&part) as u64, part)).collect();
    let (mut ordered, mut bound) = (Vec::new(), SlotSet::default());
    while !open.is_empty() {
        let rank = |(rows, part): &(u64, Node)| {
            (!key.map_or(!part.possible.intersection(&bound).is_empty(), |key| takes_keys(part, key)), *rows)
        };
        let (_, part) = open.remove((0..open.len()).min_by_key(|index| rank(&open[*index])).unwrap_or(0));
        (key, bound) = (None, bound.union(&part.possible));
        ordered.push(part);
    }
    ordered
}

struct Writer<'a> {
    guide: &'a dyn Guide,
    /// Whether the source may give a solution of what has been written more often than it is one.
    may_repeat: bool,
    names_made: usize,
    /// Inside a negation, the names of the slots that it does not share with the rows that it tests.
    private: Vec<(Slot, Variable)>,
}

impl Writer<'_> {
    fn group(&mut self, inner: &Node, keys: &[Slot], aggregates: &[(Slot, Aggregate)], key: Option<Slot>) -> Fragment {
        let (mut pattern, names) = self.pattern(inner, key);
        let mut columns: Vec<_> = keys.iter().map(|slot| (variable(*slot), Column::Term(*slot))).collect();
        let (mut computed, mut guarded, mut ignores_repeats) = (Vec::new(), Vec::new(), true);
        for (slot, aggregate) in aggregates {
            let (mut column, mut sent) =
                (Column::Number(*slot), AggregateExpression::CountSolutions { distinct: false });
            let mut is_idempotent = false;
            if let Aggregate::Function { function, argument, distinct } = aggregate {
                let picks = matches!(function, AggregateFunction::Min | AggregateFunction::Max);
                let kind = if picks { self.guide.kind(*argument) } else { ValueKind::Number };
                guarded.extend(
                    (*function != AggregateFunction::Count).then(|| exact::has_kind(variable(*argument).into(), kind)),
                );
                column = if picks { Column::Term(*slot) } else { column };
                sent = AggregateExpression::FunctionCall {
                    name: function.clone(),
                    expr: variable(*argument).into(),
                    distinct: *distinct,
                };
                is_idempotent = picks || *distinct;
            }
            ignores_repeats &= is_idempotent;
            columns.push((variable(*slot), column));
            computed.push((variable(*slot), sent));
        }
        // A count of no rows is right as it comes, and a lone one lets a server take its shortcut.
        let counts_only = matches!(aggregates, [(_, Aggregate::CountSolutions { .. })]);
        let mut check = |column, aggregate| {
            columns.push((self.fresh(), column));
            computed.push((columns[columns.len() - 1].0.clone(), aggregate));
        };
        if !keys.is_empty() || !counts_only {
            check(Column::Size, AggregateExpression::CountSolutions { distinct: false });
        }
        guarded.dedup();
        if let Some(is_regular) = crate::expression::balanced(guarded, &Expression::And) {
            let expr = zero_if(is_regular);
            check(
                Column::Irregular,
                AggregateExpression::FunctionCall { name: AggregateFunction::Sum, expr, distinct: false },
            );
        }
        let is_guarded = !self.may_repeat && !ignores_repeats;
        let is_large = is_guarded && self.guide.is_giant(inner);
        let open_patterns = if is_large { open_patterns(inner.atoms()) } else { Vec::new() };
        if !ignores_repeats {
            pattern = distinct(pattern, names);
        }
        let variables = keys.iter().copied().map(variable).collect();
        let pattern = GraphPattern::Group { inner: Box::new(pattern), variables, aggregates: computed };
        Fragment {
            pattern,
            columns,
            key,
            group_keys: Some(keys.to_vec()),
            is_guarded,
            open_patterns,
            ..Fragment::default()
        }
    }

    /// The pattern, and the variables that tell its solutions apart. The part that takes `key` comes first.
    fn pattern(&mut self, node: &Node, key: Option<Slot>) -> (GraphPattern, Vec<Variable>) {
        let own = node.possible.iter().map(|slot| self.name(*slot)).collect();
        match &node.operator {
            Operator::Bgp(atoms) if atoms.len() == 1 => {
                let (atom, prefix) = (&atoms[0], self.fresh());
                let is_text = |term: &Term| matches!(term, Term::Literal(literal) if literal.language().is_some() || literal.datatype() == oxrdf::vocab::xsd::STRING);
                // Text is asked for in two spellings.
                self.may_repeat |= atom.molecule.unprojected().columns > atom.slots.len()
                    || atom.molecule.patterns.iter().any(|triple| triple.object.constant().is_some_and(is_text));
                let hidden = |number| Variable::new_unchecked(format!("{}_{number}", prefix.as_str()));
                let name =
                    |number: usize| atom.slots.get(number).map_or_else(|| hidden(number), |slot| self.name(*slot));
                (atom.molecule.to_algebra(&name, key.is_some()), own)
            }
            Operator::Bgp(_) | Operator::Join(_) => self.join(node, key),
            Operator::Closure(closure) => {
                self.may_repeat = true;
                let [subject, object] = closure.ends.each_ref().map(|end| match end {
                    Position::Variable(slot) => TermPattern::from(self.name(*slot)),
                    Position::Constant(term) => term.clone().into(),
                });
                (exact::path(closure).map(|path| GraphPattern::Path { subject, path, object }).unwrap_or_default(), own)
            }
            Operator::Values { slots, rows } => {
                let cell = |term: &Option<Term>| GroundTerm::try_from(term.clone()?).ok();
                let bindings = rows.iter().map(|row| row.iter().map(cell).collect()).collect();
                (GraphPattern::Values { variables: slots.iter().map(|slot| self.name(*slot)).collect(), bindings }, own)
            }
            Operator::Union(parts) => {
                let (tag, mut names, mut branches) = (self.fresh(), Vec::new(), Vec::new());
                for (number, part) in parts.iter().enumerate() {
                    let (branch, more) = self.pattern(part, None);
                    let expression = Literal::from(number.to_string()).into();
                    branches.push(GraphPattern::Extend { inner: Box::new(branch), variable: tag.clone(), expression });
                    names = merged(names, more);
                }
                let union = crate::expression::balanced(branches, &|left, right| GraphPattern::Union { left, right });
                (union.unwrap_or_default(), merged(names, vec![tag]))
            }
            Operator::LeftJoin { left, right, condition } => {
                let (first, names) = self.pattern(left, key);
                let (second, more) = self.pattern(right, None);
                let expression =
                    condition.as_ref().map(|test| self.condition(test, &left.certain.union(&right.certain), node));
                // The conditions of an optional group are those of the left join.
                let (mut second, mut conditions) = (second, Vec::from_iter(expression));
                while let GraphPattern::Filter { expr, inner } = second {
                    conditions.push(expr);
                    second = *inner;
                }
                let expression = crate::expression::balanced(conditions, &Expression::And);
                (
                    GraphPattern::LeftJoin { left: Box::new(first), right: Box::new(second), expression },
                    merged(names, more),
                )
            }
            Operator::Minus { left, right, shared } => {
                let (first, names) = self.pattern(left, key);
                (GraphPattern::Minus { left: Box::new(first), right: Box::new(self.negated(right, shared)) }, names)
            }
            Operator::Filter { inner, condition } => {
                let (pattern, names) = self.pattern(inner, key);
                (filter(pattern, self.condition(condition, &inner.certain, inner)), names)
            }
            Operator::Extend { inner, assignments } => {
                let (mut pattern, names) = self.pattern(inner, key);
                for (slot, formula) in assignments {
                    let expression = self.renamed(&formula.expression, &[]);
                    pattern = GraphPattern::Extend { inner: Box::new(pattern), variable: self.name(*slot), expression };
                }
                (pattern, merged(names, own))
            }
            Operator::Distinct(inner) => {
                self.may_repeat = true;
                (self.pattern(inner, key).0, own)
            }
            _ => node.children().first().map(|inner| self.pattern(inner, key)).unwrap_or_default(),
        }
    }

    fn join(&mut self, node: &Node, key: Option<Slot>) -> (GraphPattern, Vec<Variable>) {
        let parts = in_text_order(pieces(node), key, self.guide);
        let written = parts.iter().enumerate().map(|(at, part)| self.pattern(part, key.filter(|_| at == 0)));
        written.reduce(|(before, known), (next, names)| (join(before, next), merged(known, names))).unwrap_or_default()
    }

    /// Servers pass bindings into a negation in different ways, so only `shared` keep their names.
    fn negated(&mut self, node: &Node, shared: &SlotSet) -> GraphPattern {
        let (outside, may_repeat) = (self.private.len(), self.may_repeat);
        for slot in node.mentions().iter().filter(|slot| !shared.contains(**slot)) {
            let name = self.fresh();
            self.private.push((*slot, name));
        }
        let (pattern, _) = self.pattern(node, None);
        self.private.truncate(outside);
        self.may_repeat = may_repeat;
        pattern
    }

    fn condition(&mut self, condition: &Formula, certain: &SlotSet, tested: &Node) -> Expression {
        let tests: Vec<_> =
            condition.exists.iter().map(|test| (test.slot, self.negated(&test.pattern, &tested.possible))).collect();
        self.renamed(
            &exact::condition(condition, certain).map_or_else(|| condition.expression.clone(), |(sent, _)| sent),
            &tests,
        )
    }

    fn renamed(&self, expression: &Expression, tests: &[(Slot, GraphPattern)]) -> Expression {
        transformed(expression, &mut |part| {
            let (Expression::Variable(name) | Expression::Bound(name)) = &part else { return part };
            let Some(slot) = slot_of(name) else { return part };
            match tests.iter().find(|(own, _)| *own == slot) {
                Some((_, pattern)) => Expression::Exists(Box::new(pattern.clone())),
                None if matches!(part, Expression::Bound(_)) => Expression::Bound(self.name(slot)),
                None => self.name(slot).into(),
            }
        })
    }

    fn name(&self, slot: Slot) -> Variable {
        self.private.iter().rfind(|(own, _)| *own == slot).map_or_else(|| variable(slot), |(_, name)| name.clone())
    }

    fn fresh(&mut self) -> Variable {
        self.names_made += 1;
        Variable::new_unchecked(format!("_x{}", self.names_made))
    }
}

fn merged(mut names: Vec<Variable>, mut more: Vec<Variable>) -> Vec<Variable> {
    more.retain(|name| !names.contains(name));
    names.append(&mut more);
    names
}

fn zero_if(condition: Expression) -> Expression {
    Expression::If(Box::new(condition), Box::new(Literal::from(0).into()), Box::new(Literal::from(1).into()))
}

fn project(inner: GraphPattern, variables: Vec<Variable>) -> GraphPattern {
    GraphPattern::Project { inner: Box::new(inner), variables }
}

fn distinct(inner: GraphPattern, variables: Vec<Variable>) -> GraphPattern {
    GraphPattern::Distinct { inner: Box::new(project(inner, variables)) }
}
