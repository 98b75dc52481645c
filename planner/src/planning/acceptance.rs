//! Which source, if any, can evaluate a subtree alone and exactly.
//!
//! Only well-designed patterns are sent: parts meet at variables that both always bind. On those, servers agree with the
//! specification however they pass bindings about.

use super::Planning;
use crate::logical::{Aggregate, Formula, Node, Operator, exact};
use crate::molecule::Atom;
use crate::source::{Operators, SourceId, ValueKind};
use oxrdf::Term;
use rustc_hash::FxHashSet;
use spargebra::algebra::AggregateFunction;

/// Servers plan long queries badly.
const MAX_PATTERNS: usize = 24;
const MAX_VALUES: usize = 200;

impl Planning<'_> {
    /// The source that alone has matches in `node`, and is trusted with all its operators.
    pub(crate) fn owner(&self, node: &Node) -> Option<SourceId> {
        self.only_source(node).filter(|source| self.accepts(*source, node))
    }

    /// Whether `source` finds in its own data just the solutions of `node` that would be found here.
    pub(crate) fn accepts(&self, source: SourceId, node: &Node) -> bool {
        self.needs(node).is_some_and(|operators| self.is_able(source, node, operators, MAX_PATTERNS))
    }

    /// Whether `source` may evaluate `node` in its own way, as it would if it were the only source.
    pub(crate) fn accepts_verbatim(&self, source: SourceId, node: &Node) -> bool {
        let is_about_it = |atom: &Atom| {
            let hosts = self.statistics(atom).hosts;
            let is_there = hosts.iter().any(|host| host.source == source);
            hosts.iter().all(|host| host.source == source || is_there && super::outside::is_little(host))
        };
        self.options.sends_verbatim
            && self.is_able(source, node, Operators::VERBATIM, 4 * MAX_PATTERNS)
            && self.atoms.iter().all(is_about_it)
    }

    fn is_able(&self, source: SourceId, node: &Node, operators: Operators, most_patterns: usize) -> bool {
        let capabilities = self.catalog.capabilities(source);
        let atoms: Vec<Atom> = node.atoms().into_iter().cloned().collect();
        self.options.joins_at_source
            && capabilities.operators.contains(operators | Operators::SUBQUERIES)
            && atoms.iter().map(|atom| atom.molecule.patterns.len()).sum::<usize>() <= most_patterns
            && capabilities.joins_all(&atoms)
    }

    pub(crate) fn only_source(&self, node: &Node) -> Option<SourceId> {
        let mut sources = node.atoms().into_iter().flat_map(|atom| self.statistics(atom).hosts).map(|host| host.source);
        sources.next().filter(|first| sources.all(|other| other == *first))
    }

    /// If `node` is one triple pattern that several sources have, those with so many matches that they should count them.
    pub(crate) fn counting_sources(&self, node: &Node) -> Vec<SourceId> {
        let Operator::Bgp(atoms) = &node.operator else { return Vec::new() };
        let [atom] = atoms.as_slice() else { return Vec::new() };
        let (molecule, hosts) = (&atom.molecule, self.statistics(atom).hosts);
        let is_whole_triple = atom.placement.is_none() && molecule.unprojected().columns == molecule.columns;
        if !is_whole_triple
            || molecule.patterns[0].subject.variable().is_none()
            || molecule.patterns[0].graph.is_some()
            || hosts.iter().any(|host| host.source.reported().is_none())
        {
            return Vec::new();
        }
        let counts = |source| self.catalog.capabilities(source).operators.contains(Operators::SUBQUERIES);
        let least = self.options.shipping_rows * crate::cost::COUNTING_FACTOR;
        let counting = hosts.into_iter().filter(|host| counts(host.source) && host.cardinality.estimate() >= least);
        counting.map(|host| host.source).collect()
    }

    /// Grouping, `DISTINCT` and `LIMIT` are sent only at the top, where the checks of their rows can be seen.
    fn needs(&self, node: &Node) -> Option<Operators> {
        match &node.operator {
            Operator::Group { inner, keys, aggregates, weight: None } => {
                let is_in_scope = keys.iter().all(|key| inner.possible.contains(*key)) && !inner.certain.is_empty();
                let has_distinct_keys = keys.iter().collect::<FxHashSet<_>>().len() == keys.len();
                plain(inner).filter(|_| {
                    is_in_scope && has_distinct_keys && aggregates.iter().all(|(_, of)| self.is_exact(of, inner))
                })
            }
            Operator::Slice { inner, start: 0, length: Some(1..) }
                if !matches!(inner.operator, Operator::Group { .. } | Operator::Slice { .. }) =>
            {
                self.needs(inner)
            }
            Operator::Distinct(inner) if !inner.certain.is_empty() => plain(inner),
            _ => plain(node).filter(|_| !node.certain.is_empty()),
        }
    }

    pub(crate) fn is_exact(&self, aggregate: &Aggregate, inner: &Node) -> bool {
        match aggregate {
            Aggregate::CountSolutions { distinct } => distinct.is_none(),
            Aggregate::Function { function, argument, distinct } => match function {
                AggregateFunction::Count => inner.possible.contains(*argument),
                AggregateFunction::Sum => !distinct && inner.certain.contains(*argument),
                AggregateFunction::Min | AggregateFunction::Max => {
                    inner.certain.contains(*argument) && self.kind(*argument) != ValueKind::Other
                }
                _ => false,
            },
            Aggregate::Combined { .. } | Aggregate::BestLabel { .. } => false,
        }
    }
}

/// What a graph pattern with no solution modifiers asks of a source.
pub(crate) fn plain(node: &Node) -> Option<Operators> {
    let below = || node.children().into_iter().map(plain).collect::<Option<Operators>>();
    match &node.operator {
        Operator::Bgp(atoms) => (!atoms.is_empty()).then_some(Operators::empty()),
        Operator::Closure(closure) if !closure.is_reflexive => exact::path(closure).map(|_| Operators::PATHS),
        Operator::Join(parts) => {
            let meet_well = (0..parts.len()).all(|at| parts[..at].iter().all(|earlier| meet_well(earlier, &parts[at])));
            parts.iter().map(|part| join_part(part, parts)).collect::<Option<Operators>>().filter(|_| meet_well)
        }
        Operator::Union(_) => Some(below()? | Operators::OPTIONAL),
        Operator::LeftJoin { left, right, condition } if meet_well(left, right) && touch(left, right) => {
            let both = Node {
                certain: left.certain.union(&right.certain),
                possible: node.possible.clone(),
                ..Node::default()
            };
            let tests = |condition: &Formula| filter(condition, &both).filter(|_| condition.exists.is_empty());
            Some(below()? | condition.as_ref().map_or(Some(Operators::OPTIONAL), tests)?)
        }
        Operator::Minus { left, right, .. } if meet_well(left, right) && touch(left, right) => {
            Some(below()? | Operators::NEGATION)
        }
        Operator::Filter { inner, condition } => Some(below()? | filter(condition, inner)?),
        Operator::Extend { inner, assignments } => {
            let values = assignments.iter().map(|(_, formula)| exact::value(formula, &inner.certain));
            values.chain([below()]).collect()
        }
        Operator::Project { .. } => below(),
        // The rewritings of one triple pattern.
        Operator::Distinct(inner)
            if matches!(inner.operator, Operator::Union(_)) && inner.certain == inner.possible =>
        {
            below()
        }
        _ => None,
    }
}

fn join_part(part: &Node, parts: &[Node]) -> Option<Operators> {
    match &part.operator {
        // Servers differ on which terms a path of no steps matches, but not on the nodes of a triple that they hold.
        Operator::Closure(closure) if closure.is_reflexive => {
            let triples = parts.iter().filter(|other| matches!(other.operator, Operator::Bgp(_))).flat_map(Node::atoms);
            let is_node = |atom: &Atom| {
                part.certain.iter().any(|end| atom.column(*end).is_some_and(|at| atom.molecule.is_node(at)))
            };
            exact::path(closure).filter(|_| triples.into_iter().any(is_node)).map(|_| Operators::PATHS)
        }
        Operator::Values { slots, rows } => {
            let has_only_iris = rows.iter().flatten().all(|cell| matches!(cell, Some(Term::NamedNode(_))));
            let is_set = rows.iter().collect::<FxHashSet<_>>().len() == rows.len();
            (has_only_iris && is_set && !slots.is_empty() && (1..=MAX_VALUES).contains(&rows.len()))
                .then_some(Operators::empty())
        }
        _ => plain(part),
    }
}

fn filter(condition: &Formula, rows: &Node) -> Option<Operators> {
    let is_in_scope =
        |slot: &usize| rows.possible.contains(*slot) || condition.exists.iter().any(|test| test.slot == *slot);
    let own = exact::condition(condition, &rows.certain).filter(|_| condition.slots.iter().all(is_in_scope));
    let tests = condition.exists.iter().map(|test| {
        plain(&test.pattern)
            .filter(|_| test.substituted.is_none() && meet_well(rows, &test.pattern) && touch(rows, &test.pattern))
    });
    tests.chain([own.map(|(_, operators)| operators)]).collect()
}

fn meet_well(a: &Node, b: &Node) -> bool {
    a.possible.intersection(&b.possible).is_subset(&a.certain.intersection(&b.certain))
}

pub(crate) fn touch(a: &Node, b: &Node) -> bool {
    !a.possible.intersection(&b.possible).is_empty()
}
