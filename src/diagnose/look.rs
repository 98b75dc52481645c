//! Small questions to the sources of a query that has ended. What the query has fetched is not fetched again.

use crate::SourceKind;
use crate::access::{Access, Dataset, Extent, Wanted};
use crate::execute::{self, Scope};
use futures::StreamExt;
use futures::future::join_all;
use oxrdf::{NamedNode, Term};
use sluff_planner::Options;
use sluff_planner::logical::{Column, Fragment, Node, Operator};
use sluff_planner::molecule::{Molecule, Position};
use sluff_planner::slots::variable;
use tokio_util::sync::CancellationToken;

/// An endpoint's vocabulary is taken from this many of its triples.
const VOCABULARY_TRIPLES: usize = 100_000;
/// What one question may fetch before no more is asked for it.
const MOST_ROWS: u64 = 400;

pub(super) type Solution = Vec<Option<Term>>;

pub(super) struct Look<'a> {
    pub access: &'a Access,
    pub dataset: &'a dyn Dataset,
    pub options: &'a Options,
    /// Set when a question has turned out too dear. It then gets no answer.
    pub given_up: &'a CancellationToken,
}

impl Look<'_> {
    /// Up to `limit` solutions, each with a value for every slot of the query.
    pub(super) async fn solutions(&self, node: &Node, limit: usize) -> Vec<Solution> {
        if let Some(solutions) = self.cheap_solutions(node, limit).await {
            return solutions;
        }
        self.given_up.cancel();
        std::future::pending().await
    }

    /// The same, or `None` once more than a few rows have been read in search of them.
    pub(super) async fn cheap_solutions(&self, node: &Node, limit: usize) -> Option<Vec<Solution>> {
        let root = Node::new(Operator::Slice { inner: Box::new(node.clone()), start: 0, length: Some(limit) });
        let plan = self.access.plan_part(self.dataset, &root, self.options).await;
        let rows = execute::solutions(&Scope::outermost(self.access, self.dataset), &plan);
        let batches: Vec<_> = tokio::select! {
            biased;
            () = self.too_many_rows() => return None,
            batches = rows.collect() => batches,
        };
        let dictionary = self.access.context.terms.read();
        let rows = batches.iter().flat_map(|batch| batch.rows());
        Some(rows.map(|row| row.iter().map(|id| dictionary.owned(*id)).collect()).collect())
    }

    async fn too_many_rows(&self) {
        let fetched = || -> u64 {
            let sources = self.access.context.journal.entries().sources();
            sources.iter().filter(|source| source.kind == SourceKind::Endpoint).map(|source| source.rows).sum()
        };
        let (before, mut progress) = (fetched(), self.access.subscribe());
        while fetched() < before + MOST_ROWS && progress.changed().await.is_ok() {}
    }

    /// Up to `limit` matches of a triple pattern, as values of its columns.
    pub(super) async fn matches(&self, molecule: &std::sync::Arc<Molecule>, limit: usize) -> Vec<Solution> {
        let relation = self.dataset.relation(molecule);
        self.access.await_statistics(std::slice::from_ref(&relation)).await;
        let mut progress = self.access.subscribe();
        let sources = relation.lock().open_sources();
        if relation.lock().matches().is_empty() {
            sources.iter().for_each(|source| relation.demand_from(*source, Extent::Sample(limit)));
        }
        let is_settled = || {
            let state = relation.lock();
            !state.matches().is_empty() || state.is_whole()
        };
        while !is_settled() && progress.changed().await.is_ok() {}
        let dictionary = self.access.context.terms.read();
        let state = relation.lock();
        state.matches().rows().take(limit).map(|row| row.iter().map(|id| dictionary.owned(*id)).collect()).collect()
    }

    /// The predicates that the sources use, or with `predicate` its objects. Of a large endpoint, those of its first triples.
    pub(super) async fn vocabulary(&self, predicate: Option<NamedNode>) -> Vec<NamedNode> {
        let (hidden, wanted) = (Position::Variable, Position::Variable(1));
        let (pattern, text) = match &predicate {
            Some(iri) => {
                let Ok(text) = sluff_planner::term_text(iri) else { return Vec::new() };
                ([hidden(2), Position::Constant(iri.clone().into()), wanted], format!("?s {text} {}", variable(1)))
            }
            None => ([hidden(2), wanted, hidden(3)], format!("?s {} ?o", variable(1))),
        };
        let text =
            format!("SELECT DISTINCT {0} {{ {{ SELECT {0} {{ {text} }} LIMIT {VOCABULARY_TRIPLES} }} }}", variable(1));
        let Ok(spargebra::Query::Select { pattern: sent, .. }) = sluff_planner::parse_syntax(&text, None) else {
            return Vec::new();
        };
        let columns = vec![(variable(1), Column::Term(1))];
        let fragment = Fragment { pattern: sent, columns, is_limited: true, ..Fragment::default() };
        let molecule = Molecule::of_pattern(pattern, None, |slot| slot == 1);
        let reports = self.access.context.journal.entries().sources();
        let of_source =
            async |source: sluff_planner::statistics::SourceId| match reports.get(source.0).map(|report| report.kind) {
                Some(SourceKind::Endpoint) => {
                    let rows = self.access.evaluate(source, &fragment, Wanted::All, 2).await;
                    rows.iter().flat_map(|table| table.rows()).map(|row| row[1]).collect()
                }
                Some(SourceKind::File | SourceKind::Document) => self.access.values_at(source, &molecule).await,
                _ => Vec::new(),
            };
        let ids = join_all(self.access.members().iter().map(|member| of_source(member.id()))).await.concat();
        let dictionary = self.access.context.terms.read();
        ids.into_iter().filter_map(|id| dictionary.owned(id)?.try_into().ok()).collect()
    }
}
