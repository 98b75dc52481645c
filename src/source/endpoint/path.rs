//! Access paths: how the matches of a molecule are reached, each as one branch of a request.

use crate::source::Sink;
use crate::terms::{Dictionary, Id};
use oxrdf::Variable;
use sluff_endpoints::sparql::{Branch, Keys};
use sluff_planner::molecule::{filter, join};
use sluff_planner::slots::variable;
use spargebra::algebra::{Expression, Function, GraphPattern};
use std::sync::Arc;

#[derive(Clone)]
pub(super) struct AccessPath {
    pub(super) sink: Arc<dyn Sink>,
    pub(super) reach: Reach,
}

/// Which matches a path is after.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Reach {
    All,
    Sample(usize),
    /// Those with one of these IRIs or literals in a column.
    Keys {
        column: usize,
        keys: Vec<Id>,
    },
    /// Those with any blank node in a column.
    Blanks {
        column: usize,
    },
    /// Those with any triple term in a column. SPARQL 1.1 can say that much, and cannot name one.
    TripleTerms {
        column: usize,
    },
    /// Those whose `column` has a blank node that an earlier path has in its column `via`.
    Through {
        column: usize,
        earlier: usize,
        via: usize,
    },
}

impl AccessPath {
    /// The branch that asks for its matches. `earlier` are the paths that it may go through.
    pub(super) fn branch(&self, earlier: &[Self], dictionary: &Dictionary) -> Branch {
        let columns: Vec<_> = (0..self.sink.molecule().columns).map(variable).collect();
        let (mut pattern, keys) = self.pattern(&variable, 0, earlier, dictionary);
        if let Reach::Sample(rows) = self.reach {
            if !columns.is_empty() {
                let inner = Box::new(GraphPattern::Project { inner: Box::new(pattern), variables: columns.clone() });
                pattern = GraphPattern::Distinct { inner };
            }
            pattern = GraphPattern::Slice { inner: Box::new(pattern), start: 0, length: Some(rows) };
        }
        Branch { pattern, columns, keys }
    }

    /// The branch that asks only for its matches with a blank node, or with a triple term if the endpoint has any.
    pub(super) fn blank_branch(&self, earlier: &[Self], has_triple_terms: bool, dictionary: &Dictionary) -> Branch {
        let mut branch = self.branch(earlier, dictionary);
        if matches!(self.reach, Reach::All | Reach::Keys { .. }) {
            let test = if has_triple_terms { is_blank_or_triple } else { is_blank };
            let any = branch.columns.iter().cloned().map(test).reduce(|a, b| Expression::Or(Box::new(a), Box::new(b)));
            branch.pattern = any.into_iter().fold(branch.pattern, filter);
        }
        branch
    }

    /// How many paths it goes through.
    pub(super) fn depth(&self, all: &[Self]) -> usize {
        match self.reach {
            Reach::Through { earlier, .. } => 1 + all[earlier].depth(all),
            _ => 0,
        }
    }

    fn pattern(
        &self,
        name: &dyn Fn(usize) -> Variable,
        depth: usize,
        all: &[Self],
        dictionary: &Dictionary,
    ) -> (GraphPattern, Option<Keys>) {
        let own =
            self.sink.molecule().to_algebra(&name, matches!(self.reach, Reach::Keys { .. } | Reach::Through { .. }));
        match &self.reach {
            Reach::All | Reach::Sample(_) => (own, None),
            Reach::Keys { column, keys } => (
                own,
                Some(Keys {
                    variable: name(*column),
                    terms: keys.iter().filter_map(|key| dictionary.owned(*key)).collect(),
                }),
            ),
            Reach::Blanks { column } => (filter(own, is_blank(name(*column))), None),
            Reach::TripleTerms { column } => {
                let is_not_blank = Expression::Not(Box::new(is_blank(name(*column))));
                (
                    filter(own, Expression::And(Box::new(is_blank_or_triple(name(*column))), Box::new(is_not_blank))),
                    None,
                )
            }
            Reach::Through { column, earlier, via } => {
                let node = name(*column);
                let name = |number: usize| {
                    if number == *via { node.clone() } else { Variable::new_unchecked(format!("e{depth}v{number}")) }
                };
                let (before, keys) = all[*earlier].pattern(&name, depth + 1, all, dictionary);
                (filter(join(before, own), is_blank(node)), keys)
            }
        }
    }
}

fn is_blank(variable: Variable) -> Expression {
    Expression::FunctionCall(Function::IsBlank, vec![variable.into()])
}

fn is_blank_or_triple(variable: Variable) -> Expression {
    let [is_iri, is_literal] = [Function::IsIri, Function::IsLiteral]
        .map(|test| Box::new(Expression::FunctionCall(test, vec![variable.clone().into()])));
    Expression::Not(Box::new(Expression::Or(is_iri, is_literal)))
}
