//! Walking the tree.

use super::{Aggregate, Formula, Node, Operator};
use crate::molecule::{Atom, Position};
use crate::slots::{Slot, SlotSet};

impl Node {
    /// The operators whose solutions this one reads. Those inside paths and expressions are not among them.
    pub fn children(&self) -> Vec<&Self> {
        match &self.operator {
            Operator::Bgp(_)
            | Operator::Closure(_)
            | Operator::Values { .. }
            | Operator::Service(_)
            | Operator::Wave { .. } => Vec::new(),
            Operator::Choice(ways) => vec![&ways[0]],
            Operator::Waves(waves) => vec![&waves.driver, &waves.body],
            Operator::Join(parts) | Operator::Union(parts) => parts.iter().collect(),
            Operator::LeftJoin { left, right, .. } | Operator::Minus { left, right, .. } => vec![left, right],
            Operator::Filter { inner, .. }
            | Operator::Extend { inner, .. }
            | Operator::Graph { inner, .. }
            | Operator::Group { inner, .. }
            | Operator::OrderBy { inner, .. }
            | Operator::Project { inner, .. }
            | Operator::Distinct(inner)
            | Operator::Partial(inner)
            | Operator::Slice { inner, .. } => vec![inner],
        }
    }

    /// Whether `test` holds for this operator or one below it.
    pub fn any(&self, test: &impl Fn(&Operator) -> bool) -> bool {
        test(&self.operator) || self.children().into_iter().any(|child| child.any(test))
    }

    pub(crate) fn children_mut(&mut self) -> Vec<&mut Self> {
        match &mut self.operator {
            Operator::Bgp(_)
            | Operator::Closure(_)
            | Operator::Values { .. }
            | Operator::Service(_)
            | Operator::Wave { .. } => Vec::new(),
            Operator::Choice(ways) => vec![&mut ways[0]],
            Operator::Waves(waves) => vec![&mut waves.driver, &mut waves.body],
            Operator::Join(parts) | Operator::Union(parts) => parts.iter_mut().collect(),
            Operator::LeftJoin { left, right, .. } | Operator::Minus { left, right, .. } => vec![left, right],
            Operator::Filter { inner, .. }
            | Operator::Extend { inner, .. }
            | Operator::Graph { inner, .. }
            | Operator::Group { inner, .. }
            | Operator::OrderBy { inner, .. }
            | Operator::Project { inner, .. }
            | Operator::Distinct(inner)
            | Operator::Partial(inner)
            | Operator::Slice { inner, .. } => vec![inner],
        }
    }

    /// The expressions of this very operator.
    pub fn formulas(&self) -> Vec<&Formula> {
        match &self.operator {
            Operator::LeftJoin { condition, .. } => condition.iter().collect(),
            Operator::Filter { condition, .. } => vec![condition],
            Operator::Extend { assignments, .. } => assignments.iter().map(|(_, formula)| formula).collect(),
            _ => Vec::new(),
        }
    }

    /// The children, and the operators inside this one's path, list of graphs and `EXISTS` tests.
    pub fn descendants(&self) -> Vec<&Self> {
        let mut below = match &self.operator {
            Operator::Closure(closure) => vec![&closure.step],
            Operator::Graph { graphs, inner, .. } => vec![&**graphs, inner],
            _ => self.children(),
        };
        below.extend(self.formulas().into_iter().flat_map(|formula| &formula.exists).map(|test| &test.pattern));
        below
    }

    /// The patterns of this very operator's `EXISTS` tests.
    pub(crate) fn tests_mut(&mut self) -> Vec<&mut Self> {
        let formulas: Vec<_> = match &mut self.operator {
            Operator::LeftJoin { condition, .. } => condition.iter_mut().collect(),
            Operator::Filter { condition, .. } => vec![condition],
            Operator::Extend { assignments, .. } => assignments.iter_mut().map(|(_, formula)| formula).collect(),
            _ => Vec::new(),
        };
        formulas.into_iter().flat_map(|formula| &mut formula.exists).map(|test| &mut test.pattern).collect()
    }

    /// Calls `change` on the children, the step of a path, and the patterns of `EXISTS` tests.
    pub(crate) fn change_below(&mut self, change: &mut impl FnMut(&mut Self)) {
        if let Operator::Closure(closure) = &mut self.operator {
            change(&mut closure.step);
        }
        self.children_mut().into_iter().for_each(&mut *change);
        self.tests_mut().into_iter().for_each(change);
        self.refresh();
    }

    /// Offers every operator to `rewrite`, from the leaves up, and puts what it gives in the operator's place.
    pub(crate) fn rewrite(&mut self, rewrite: &mut impl FnMut(&Self) -> Option<Self>) {
        self.change_below(&mut |below| below.rewrite(rewrite));
        if let Some(replacement) = rewrite(self) {
            *self = replacement;
        }
    }

    /// The same solutions with every choice made, for the way as written or for the last that was proposed.
    pub(crate) fn chosen(&self, is_as_written: bool) -> Self {
        let mut chosen = self.clone();
        chosen.rewrite(&mut |node| match &node.operator {
            Operator::Choice(ways) => if is_as_written { ways.first() } else { ways.last() }.cloned(),
            _ => None,
        });
        chosen
    }

    /// How many operators a row may pass through here. Each part of a join is joined on top of those before it.
    pub fn depth(&self) -> usize {
        let own = match &self.operator {
            Operator::Choice(ways) => return ways.iter().map(Self::depth).max().unwrap_or(0),
            Operator::Join(parts) => parts.len(),
            _ => 1,
        };
        own + self.descendants().into_iter().map(Self::depth).max().unwrap_or(0)
    }

    /// The triple patterns at and below this operator, outside `SERVICE` clauses.
    pub fn atoms(&self) -> Vec<&Atom> {
        match &self.operator {
            Operator::Bgp(atoms) => atoms.iter().collect(),
            _ => self.descendants().into_iter().flat_map(Self::atoms).collect(),
        }
    }

    /// Whether there may be a solution, where only the atoms that `may_match` accepts have matches.
    pub fn may_have_solutions(&self, may_match: &impl Fn(&Atom) -> bool) -> bool {
        let mut below = self.children().into_iter().map(|child| child.may_have_solutions(may_match));
        match &self.operator {
            Operator::Bgp(atoms) => atoms.iter().all(may_match),
            Operator::Closure(closure) => closure.is_reflexive || closure.step.may_have_solutions(may_match),
            Operator::Join(_) => below.all(|may| may),
            Operator::Union(_) => below.any(|may| may),
            _ => below.next().unwrap_or(true),
        }
    }

    /// Every slot that is bound or read at or below this operator.
    pub(crate) fn mentions(&self) -> SlotSet {
        let mut slots: Vec<Slot> = self.possible.to_vec();
        slots.extend(self.formulas().into_iter().flat_map(|formula| formula.slots.iter()));
        match &self.operator {
            Operator::OrderBy { keys, .. } => slots.extend(keys.iter().map(|(slot, _)| slot)),
            Operator::Group { aggregates, .. } => slots.extend(aggregates.iter().flat_map(|(_, of)| of.arguments())),
            Operator::Service(service) => {
                slots.extend(service.inputs.iter().map(|(_, slot)| *slot).chain(Position::variable(&service.target)))
            }
            _ => {}
        }
        slots.extend(self.descendants().into_iter().flat_map(|below| below.mentions().to_vec()));
        slots.into_iter().collect()
    }
}

impl Aggregate {
    pub(crate) fn arguments(&self) -> Vec<Slot> {
        match self {
            Self::CountSolutions { distinct } => distinct.iter().flat_map(|slots| slots.to_vec()).collect(),
            Self::Function { argument, .. } | Self::Combined { argument, .. } | Self::BestLabel { argument, .. } => {
                vec![*argument]
            }
        }
    }
}
