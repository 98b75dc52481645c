//! Lets the variables that a query does not look at stand for values that nobody has named.
//!
//! With `Professor ⊑ teaches some Course`, `?t :teaches [ a :Course ]` becomes a union with `?t a [teaches some Course]`.
//! That holds only where repeats do not count. Elsewhere a row stands for one named value, as in SPARQL's entailment regimes.

use crate::logical::{Aggregate, Form, Formula, Node, Operator, Program, joined};
use crate::molecule::{Atom, FIRST_HIDDEN, Molecule, Position, QuadPattern};
use crate::reasoning::{Claim, Schema};
use crate::slots::{Slot, SlotSet, variable};
use crate::syntax::with_large_stack;
use oxrdf::Term;
use oxrdf::vocab::rdf;
use rustc_hash::FxHashMap;
use spargebra::algebra::AggregateFunction;

/// The most connected variables that may be unnamed, and the most ways for them to be.
const MAX_VARIABLES: usize = 12;
const MAX_ALTERNATIVES: usize = 256;

/// A query under the existential axioms of a schema.
#[derive(Default)]
pub struct Rewritten {
    /// Its operators, if they have changed.
    pub root: Option<Node>,
    /// Whether a pattern had too many rewritings, and was left as it is.
    pub is_partial: bool,
    /// Whether a pattern was left as it is because its repeats count.
    pub needs_distinct: bool,
}

/// `pinned` are the slots that have a value from outside.
pub fn with_existentials(program: &Program, pinned: &SlotSet, schema: &Schema) -> Rewritten {
    if !schema.has_existentials() {
        return Rewritten::default();
    }
    with_large_stack(|| {
        let (mut rewriter, mut root) =
            (Rewriter { schema, pinned, outcome: Rewritten::default() }, program.root.clone());
        let has_changed = rewriter.visit(&mut root, &program.form.slots(), matches!(program.form, Form::Ask));
        Rewritten { root: has_changed.then_some(root), ..rewriter.outcome }
    })
}

struct Rewriter<'a> {
    schema: &'a Schema,
    pinned: &'a SlotSet,
    outcome: Rewritten,
}

/// A triple pattern, also over the slots of the query.
struct Triple {
    atom: Atom,
    draft: Molecule,
}

impl Rewriter<'_> {
    /// `needed` are the slots that something above reads, and `is_set` says that it ignores repeats. Tells of a change.
    fn visit(&mut self, node: &mut Node, needed: &SlotSet, is_set: bool) -> bool {
        if let Some(mut hoisted) = hoisted(node, needed) {
            return self.visit(&mut hoisted, needed, is_set).then(|| *node = hoisted).is_some();
        }
        let read = node.formulas().into_iter().fold(SlotSet::default(), |all, formula| all.union(&formula.mentions()));
        let with = |more: &mut dyn Iterator<Item = Slot>| needed.union(&more.collect());
        let (below, is_set) = match &node.operator {
            Operator::Bgp(atoms) => {
                let rewritten = self.rewrite(atoms, &needed.union(self.pinned), is_set);
                return rewritten.map(|rewritten| *node = rewritten).is_some();
            }
            Operator::Project { slots, .. } => (needed.intersection(slots), is_set),
            Operator::Distinct(inner) if !is_set => (needed.union(&inner.possible), true),
            Operator::Slice { start: 0, length: Some(1), .. } if needed.is_empty() => (needed.clone(), is_set),
            Operator::Slice { .. } => (needed.clone(), false),
            Operator::OrderBy { keys, .. } => (with(&mut keys.iter().map(|(slot, _)| *slot)), is_set),
            Operator::Graph { active, .. } => (with(&mut [*active].into_iter()), is_set),
            Operator::Group { keys, aggregates, .. } => {
                let arguments = aggregates.iter().flat_map(|(_, of)| of.arguments());
                (keys.iter().copied().chain(arguments).collect(), aggregates.iter().all(|(_, of)| ignores_repeats(of)))
            }
            _ => (needed.union(&read), is_set),
        };
        let mentions: Vec<_> = node.children().into_iter().map(Node::mentions).collect();
        let beside = |own: Option<usize>| {
            let others = mentions.iter().enumerate().filter(|(at, _)| Some(*at) != own);
            others.flat_map(|(_, slots)| slots.iter().copied()).collect::<SlotSet>()
        };
        let (is_union, is_minus) =
            (matches!(node.operator, Operator::Union(_)), matches!(node.operator, Operator::Minus { .. }));
        let mut has_changed = false;
        for (at, child) in node.children_mut().into_iter().enumerate() {
            let needed = if is_union { below.clone() } else { below.union(&beside(Some(at))) };
            has_changed |= self.visit(child, &needed, is_set || is_minus && at == 1);
        }
        let outside = needed.union(&beside(None)).union(&node.possible);
        for test in node.tests_mut() {
            has_changed |= self.visit(test, &outside, true);
        }
        if has_changed {
            node.refresh();
        }
        has_changed
    }

    fn rewrite(&mut self, atoms: &[Atom], needed: &SlotSet, is_set: bool) -> Option<Node> {
        let triple =
            |(at, atom): (usize, &Atom)| Triple { atom: atom.clone(), draft: atom.draft(FIRST_HIDDEN + 8 * at) };
        let mut rest: Vec<_> = atoms.iter().enumerate().map(triple).collect();
        let mut free: SlotSet =
            rest.iter().flat_map(Triple::variables).filter(|slot| !needed.contains(*slot)).collect();
        free = free.filtered(|slot| rest.iter().all(|triple| self.admits_unnamed(triple, slot)));
        let mut parts = Vec::new();
        for group in connected(&free, &rest) {
            let own: Vec<_> = rest.iter().filter(|triple| triple.touches(&group)).collect();
            if let Some(rewritten) = self.rewrite_group(&own, &group, is_set) {
                parts.push(rewritten);
                rest.retain(|triple| !triple.touches(&group));
            }
        }
        (!parts.is_empty()).then(|| joined(rest.iter().map(Triple::node).chain(parts).collect()))
    }

    fn admits_unnamed(&self, triple: &Triple, slot: Slot) -> bool {
        let is_own = |position: &Position| position.variable() == Some(slot);
        match &triple.draft.patterns[..] {
            _ if !triple.variables().any(|other| other == slot) => true,
            [pattern] if !pattern.graph.as_ref().is_some_and(is_own) && triple.atom.placement.is_none() => {
                triple.class().is_some()
                    || pattern.predicate.constant().is_some_and(|it| self.schema.may_be_unnamed(it))
            }
            _ => false,
        }
    }

    /// `triples` are all that have a variable of `group`.
    fn rewrite_group(&mut self, triples: &[&Triple], group: &SlotSet, is_set: bool) -> Option<Node> {
        let (mut witnesses, mut alternatives) = (FxHashMap::default(), Vec::new());
        for choice in 1..1_usize << group.len().min(MAX_VARIABLES) {
            let unnamed: SlotSet =
                group.iter().enumerate().filter(|(at, _)| choice >> at & 1 == 1).map(|(_, slot)| *slot).collect();
            let witness = |values: SlotSet| {
                witnesses.entry(values).or_insert_with_key(|values| self.witness(triples, values)).clone()
            };
            let Some(found) = connected(&unnamed, triples).into_iter().map(witness).collect::<Option<Vec<_>>>() else {
                continue;
            };
            let named = triples.iter().filter(|triple| !triple.touches(&unnamed)).map(|triple| triple.node());
            alternatives.push(joined(named.chain(found).collect()));
        }
        if !is_set {
            self.outcome.needs_distinct |= !alternatives.is_empty();
            return None;
        }
        if group.len() > MAX_VARIABLES || alternatives.len() > MAX_ALTERNATIVES {
            self.outcome.is_partial = true;
            return None;
        }
        alternatives.first()?;
        alternatives.insert(0, joined(triples.iter().map(|triple| triple.node()).collect()));
        let slots = triples.iter().flat_map(|triple| triple.atom.slots.iter().copied());
        let slots = slots.filter(|slot| !group.contains(*slot)).collect();
        Some(Node::new(Operator::Project { inner: Box::new(Node::new(Operator::Union(alternatives))), slots }))
    }

    /// What takes the place of the triples that have one of the connected `unnamed` variables.
    fn witness(&self, triples: &[&Triple], unnamed: &SlotSet) -> Option<Node> {
        let own: Vec<_> = triples.iter().filter(|triple| triple.touches(unnamed)).collect();
        let (mut roots, mut claims) = (Vec::<&Position>::new(), Vec::new());
        for triple in &own {
            let QuadPattern { subject, predicate, object, .. } = &triple.draft.patterns[0];
            let number = |end: &Position| unnamed.iter().position(|slot| Some(*slot) == end.variable());
            claims.push(match triple.class() {
                Some(class) => Claim::Member(number(subject)?, class),
                None => {
                    roots.extend([subject, object].into_iter().filter(|end| number(end).is_none()));
                    Claim::Edge(number(subject), predicate.constant()?, number(object))
                }
            });
        }
        let class = self.schema.witness(&claims, unnamed.len())?;
        // A tree has one root, so all the terms that the values hang from are the same.
        let is_hidden = |end: &Position| end.variable().is_some_and(|slot| slot >= FIRST_HIDDEN);
        roots.sort_by_key(|root| root.variable());
        roots.dedup();
        let root = roots.first().map_or(Position::Variable(unnamed[0]), |root| (*root).clone());
        let graph = &own[0].draft.patterns[0].graph;
        let is_same_graph = |other: &Option<Position>| {
            other == graph || [other, graph].iter().all(|it| it.as_ref().is_some_and(is_hidden))
        };
        if root.constant().is_some_and(Term::is_literal)
            || !own.iter().all(|triple| is_same_graph(&triple.draft.patterns[0].graph))
        {
            return None;
        }
        let (predicate, object) = (Position::Constant(rdf::TYPE.into()), Position::Constant(class));
        let pattern = QuadPattern { subject: root.clone(), predicate, object, graph: graph.clone() };
        let draft = Molecule { patterns: vec![pattern], domains: own[0].draft.domains.clone(), ..Molecule::default() };
        let mut node = Node::new(Operator::Bgp(vec![Atom::new(draft, |slot| slot < FIRST_HIDDEN)]));
        for other in roots.into_iter().skip(1).filter(|other| !is_hidden(other)) {
            node = match (&root, other.variable()?) {
                (Position::Constant(term), slot) => joined(vec![node, values(slot, term.clone())]),
                (Position::Variable(first), slot) => {
                    let assignments = vec![(slot, Formula::plain(variable(*first).into()))];
                    Node::new(Operator::Extend { inner: Box::new(node), assignments })
                }
            };
        }
        Some(node)
    }
}

impl Triple {
    fn variables(&self) -> impl Iterator<Item = Slot> {
        self.draft.patterns.iter().flat_map(QuadPattern::positions).filter_map(Position::variable)
    }

    fn touches(&self, slots: &SlotSet) -> bool {
        self.variables().any(|slot| slots.contains(slot))
    }

    fn class(&self) -> Option<&Term> {
        let pattern = self.draft.patterns.first()?;
        pattern
            .object
            .constant()
            .filter(|_| pattern.predicate.constant().is_some_and(|it| it.as_ref() == rdf::TYPE.into()))
    }

    fn node(&self) -> Node {
        Node::new(Operator::Bgp(vec![self.atom.clone()]))
    }
}

/// A join with a `BIND` or `OPTIONAL` moved above it, where that brings together the patterns of a variable that nothing reads.
fn hoisted(node: &Node, needed: &SlotSet) -> Option<Node> {
    let Operator::Join(parts) = &node.operator else { return None };
    parts.iter().enumerate().find_map(|(at, part)| {
        let (inner, added) = match &part.operator {
            Operator::Extend { inner, assignments } if !part.is_volatile() => {
                (inner, assignments.iter().map(|(slot, _)| *slot).collect())
            }
            Operator::LeftJoin { left, right, .. } => (left, right.mentions()),
            _ => return None,
        };
        let outer: SlotSet =
            part.formulas().into_iter().fold(added, |all: SlotSet, formula| all.union(&formula.mentions()));
        let mut others = [&parts[..at], &parts[at + 1..]].concat();
        let theirs: SlotSet = others.iter().flat_map(|other| other.mentions().to_vec()).collect();
        let is_unread = |slot: &Slot| theirs.contains(*slot) && !needed.contains(*slot) && !outer.contains(*slot);
        if !outer.intersection(&theirs).is_subset(&inner.certain) || !inner.possible.iter().any(is_unread) {
            return None;
        }
        others.insert(at, (**inner).clone());
        let mut moved = part.clone();
        **moved.children_mut().first_mut()? = joined(others);
        moved.refresh();
        Some(moved)
    })
}

fn values(slot: Slot, term: Term) -> Node {
    Node::new(Operator::Values { slots: vec![slot], rows: vec![vec![Some(term)]] })
}

/// Splits `slots` into the groups that `triples` link directly.
fn connected(slots: &SlotSet, triples: &[impl std::borrow::Borrow<Triple>]) -> Vec<SlotSet> {
    let mut groups: Vec<SlotSet> = Vec::new();
    for triple in triples.iter().map(|triple| triple.borrow()).filter(|triple| triple.touches(slots)) {
        let own: SlotSet = triple.variables().filter(|slot| slots.contains(*slot)).collect();
        let merged = groups.extract_if(.., |group| triple.touches(group)).fold(own, |all, group| all.union(&group));
        groups.push(merged);
    }
    groups
}

fn ignores_repeats(aggregate: &Aggregate) -> bool {
    use AggregateFunction::{Max, Min, Sample};
    matches!(
        aggregate,
        Aggregate::Function { distinct: true, .. } | Aggregate::Function { function: Min | Max | Sample, .. }
    )
}
