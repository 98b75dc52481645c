//! The rows of an answer, from the plan that runs or from the one endpoint that has the whole query.

use super::answer::Provenance;
use super::{Row, Run};
use crate::QueryForm;
use crate::access::{Dataset, WholeAnswer};
use crate::context::Context;
use crate::execute::{self, Rows};
use crate::reason;
use crate::source::TermRow;
use crate::terms::{Citation, Id, Table};
use async_stream::stream;
use futures::StreamExt;
use futures::stream::BoxStream;
use oxrdf::Variable;
use rustc_hash::FxHashMap;
use sluff_planner::Options;
use sluff_planner::logical::SOURCES;
use sluff_planner::physical::{Line, Plan, WholeQuery};
use sluff_planner::statistics::SourceId;
use std::sync::Arc;

/// A long literal is one id in a table, and a copy in each row that has it.
const BYTES_AT_ONCE: usize = 1 << 20;
/// A whole query has one source.
const ONLY_SOURCE: SourceId = SourceId(0);

/// Some rows of an answer. Ids become terms last, as the reader takes them.
pub(super) enum Output {
    /// The set of sources, then the values.
    Ids(Table),
    Terms(Vec<TermRow>),
}

impl Run {
    pub(super) fn output(&self) -> BoxStream<'_, Output> {
        let solutions = match &self.whole {
            Some(whole) if matches!(self.context.query.form(), QueryForm::Select | QueryForm::Ask) => {
                return self.whole_rows(whole).map(Output::Terms).boxed();
            }
            Some(whole) => self.whole_rows(whole).map(|rows| self.encode(whole, &rows)).boxed(),
            None => reason::watched(&self.reasoner, reason::in_strides(&self.reasoner, || self.solutions())),
        };
        execute::in_form(self.scope(), solutions).map(Output::Ids).boxed()
    }

    pub(super) fn options(&self) -> Options {
        let query = &self.context.query;
        Options {
            pinned: self.context.bindings().map(|(slot, _)| slot).collect(),
            wanted: query.first.map(|rows| usize::try_from(rows).unwrap_or(usize::MAX)),
            has_synonyms: self.reasoner.has_synonyms(),
            joins_at_source: query.tuning.joins_at_source,
            joins_colocated: query.tuning.joins_colocated,
            sends_verbatim: query.tuning.sends_whole_query && !query.reasoning.is_on() && !query.has_document_graphs,
            shipping_rows: query.tuning.shipping_rows as f64,
        }
    }

    pub(super) async fn plan(&self) -> Plan {
        let rewritten = reason::rewritten(&self.reasoner).await;
        let plan = self.access.plan(&self.reasoner, rewritten.as_ref(), &self.options()).await;
        self.record(Some(&plan));
        plan
    }

    fn record(&self, plan: Option<&Plan>) {
        let line = |whole: &WholeQuery| Line {
            operator: "WholeQuery",
            sources: vec![ONLY_SOURCE],
            request: Some(whole.text.clone()),
            ..Line::default()
        };
        execute::record_plan(&self.scope(), self.whole.as_ref().map(line).as_slice(), plan);
    }

    fn solutions(&self) -> Rows<'_> {
        Box::pin(stream! {
            let plan = self.plan().await;
            for await batch in execute::solutions(&self.scope(), &plan) {
                yield batch;
            }
        })
    }

    fn whole_rows<'a>(&'a self, whole: &'a WholeQuery) -> BoxStream<'a, Vec<TermRow>> {
        self.record(None);
        Box::pin(stream! {
            let Some(member) = self.access.members().pop() else { return };
            let has_cheap_plan = async { self.access.plan(&self.reasoner, None, &self.options()).await.is_one_request() };
            let mut answer = WholeAnswer::new(&self.access, &*member, whole, Box::pin(has_cheap_plan));
            while let Some(rows) = answer.next().await {
                yield rows;
            }
            let Some(mut remainder) = answer.remainder() else { return };
            let mut solutions = self.solutions();
            while remainder.wants_more() && let Some(batch) = solutions.next().await {
                let mut rows = self.decode(whole, &batch);
                remainder.keep_new(&mut rows);
                yield rows;
            }
            remainder.finish();
        })
    }

    fn decode(&self, whole: &WholeQuery, solutions: &Table) -> Vec<TermRow> {
        let dictionary = self.context.terms.read();
        solutions
            .rows()
            .map(|row| whole.columns.iter().map(|(_, slot)| dictionary.owned(row[*slot])).collect())
            .collect()
    }

    fn encode(&self, whole: &WholeQuery, rows: &[TermRow]) -> Table {
        let (terms, mut solutions) = (&self.context.terms, Table::new(self.context.program.names.len()));
        let sources = terms.source_sets.single(ONLY_SOURCE);
        terms.write(|dictionary| {
            for values in rows {
                let row = solutions.push_unbound();
                row[SOURCES] = sources;
                for ((_, slot), value) in whole.columns.iter().zip(values) {
                    row[*slot] = value.as_ref().map_or(Id::UNBOUND, |term| dictionary.intern(term.as_ref()));
                }
            }
        });
        solutions
    }
}

impl Output {
    pub(super) fn len(&self) -> usize {
        match self {
            Self::Ids(table) => table.len(),
            Self::Terms(rows) => rows.len(),
        }
    }

    pub(super) fn truncate(&mut self, len: usize) {
        match self {
            Self::Ids(table) => table.truncate(len),
            Self::Terms(rows) => rows.truncate(len),
        }
    }

    /// The rows from `start` on, as far as they are about [`BYTES_AT_ONCE`] long.
    pub(super) fn rows(&mut self, context: &Context, start: usize, variables: &Arc<[Variable]>) -> Vec<Row> {
        let row = |values, provenance| Row { variables: Arc::clone(variables), values, provenance };
        let batch = match self {
            Self::Ids(batch) => batch,
            Self::Terms(rows) => {
                let sources = context.query.has_provenance.then(|| {
                    Arc::new(Provenance { sources: vec![context.journal.url(ONLY_SOURCE)], axioms: Vec::new() })
                });
                return rows.iter_mut().map(|values| row(std::mem::take(values), sources.clone())).collect();
            }
        };
        let (dictionary, mut bytes) = (context.terms.read(), 0);
        let fits = |index: &usize| {
            let before = bytes;
            bytes += dictionary.text_bytes(batch.row(*index)[1..].iter().copied());
            before < BYTES_AT_ONCE
        };
        let batch = batch.select((start..batch.len()).take_while(fits));
        drop(dictionary);
        let mut urls: FxHashMap<Id, Arc<Provenance>> = FxHashMap::default();
        for set in batch.rows().map(|row| row[0]).filter(|set| set.is_bound()) {
            urls.entry(set).or_insert_with(|| Arc::new(provenance(context, set)));
        }
        let dictionary = context.terms.read();
        batch
            .rows()
            .map(|ids| row(ids[1..].iter().map(|id| dictionary.owned(*id)).collect(), urls.get(&ids[0]).cloned()))
            .collect()
    }
}

fn provenance(context: &Context, set: Id) -> Provenance {
    let sets = &context.terms.source_sets;
    let mut sources: Vec<_> = sets.members(set).iter().map(|source| context.journal.url(SourceId(*source))).collect();
    let mut axioms = Vec::new();
    for citation in sets.citations(set) {
        match citation {
            Citation::Ontology(location) if sources.contains(&location) => {}
            Citation::Ontology(location) => sources.push(location),
            Citation::Axiom(words) => axioms.push(words),
        }
    }
    Provenance { sources, axioms }
}
