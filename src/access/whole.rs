//! Reads the answer of the one endpoint that a whole query was sent to.
//!
//! Its rows pass through as terms, and are not kept. If the answer fails, is cut, or shows that the endpoint's dialect bends
//! it, another plan takes over, less the rows that were given. For that, each row leaves a fingerprint, up to a bound.

use super::Access;
use crate::source::{Failure, FailureKind, Member, Paging, TermRow};
use futures::StreamExt;
use futures::future::BoxFuture;
use futures::stream::BoxStream;
use oxrdf::{BlankNode, Term};
use rustc_hash::{FxHashMap, FxHashSet};
use sluff_endpoints::sightings::Assumption;
use sluff_endpoints::sparql::{Batch, Repeats};
use sluff_planner::physical::WholeQuery;
use sluff_planner::terms::{has_blank_node, map_blank_nodes, text_bytes};
use std::hash::{BuildHasher, RandomState};

/// The most bytes of fingerprints, and of rows that wait for the end of the answer.
const MAX_KEPT_BYTES: usize = 24 << 20;
/// A repeat among the rows leads to a test for repeated triples, and so do more rows than this.
const ROWS_SEARCHED: usize = 100_000;

/// Why the endpoint's own answer is not taken.
#[derive(Debug, thiserror::Error)]
enum FallbackReason {
    #[error(transparent)]
    Failed(Failure),
    #[error("it may hold a string of the query in another spelling")]
    Strings,
    #[error("it may match a triple once for each graph that holds it")]
    Repeats,
}

pub(crate) struct WholeAnswer<'a> {
    access: &'a Access,
    member: &'a dyn Member,
    query: &'a WholeQuery,
    /// `None` once the response has ended or is given up.
    batches: Option<BoxStream<'a, Result<Batch, Failure>>>,
    hasher: RandomState,
    /// The fingerprints of the rows given, while there is room for them.
    given: Option<Vec<u64>>,
    /// The fingerprints of the first rows, until the endpoint has been tested for repeats.
    seen: Option<FxHashSet<u64>>,
    /// Rows that another plan might not give in the same form wait here for the end, while there is room for them.
    held: Option<Vec<TermRow>>,
    room: usize,
    /// Tells whether another plan would cost about as little as the query itself.
    has_cheap_plan: Option<BoxFuture<'a, bool>>,
    is_empty: bool,
    reason: Option<FallbackReason>,
}

impl<'a> WholeAnswer<'a> {
    pub(crate) fn new(
        access: &'a Access,
        member: &'a dyn Member,
        query: &'a WholeQuery,
        has_cheap_plan: BoxFuture<'a, bool>,
    ) -> Self {
        let paging = if query.needs_endpoint && !query.is_ordered { Paging::Allowed } else { Paging::Forbidden };
        Self {
            access,
            member,
            query,
            batches: Some(member.select(&query.text, paging)),
            hasher: RandomState::new(),
            given: (!query.needs_endpoint).then(Vec::new),
            seen: (!query.needs_endpoint && !query.patterns.is_empty()).then(FxHashSet::default),
            held: query.may_differ.then(Vec::new),
            room: MAX_KEPT_BYTES.min(access.context.terms.memory.available() / 2),
            has_cheap_plan: Some(has_cheap_plan),
            is_empty: true,
            reason: None,
        }
    }

    /// The next rows, or `None` at the end. Then [`Self::remainder`] tells whether they were all.
    pub(crate) async fn next(&mut self) -> Option<Vec<TermRow>> {
        self.batches.as_ref()?;
        let ending = match self.read().await {
            Ok(Some(rows)) => return Some(self.pass_on(rows)),
            ending => ending.err(),
        };
        self.batches = None;
        let is_hopeless = |reason: &FallbackReason| matches!(reason, FallbackReason::Failed(failure) if matches!(failure.kind, FailureKind::Unreachable | FailureKind::OutOfRequests));
        match ending {
            Some(reason) if self.given.is_some() && !is_hopeless(&reason) => {
                tracing::debug!(%reason, "asking pattern by pattern");
                self.reason = Some(reason);
                return None;
            }
            Some(FallbackReason::Failed(failure)) => failure.report(self.member.id(), &self.access.context.journal),
            Some(reason) => self.access.context.journal.source_failed(self.member.id(), reason),
            None => {}
        }
        self.held.take()
    }

    async fn read(&mut self) -> Result<Option<Vec<TermRow>>, FallbackReason> {
        let (member, query, context) = (self.member, self.query, &self.access.context);
        let tells_strings_apart = || member.capabilities().tells_strings_apart == Some(true);
        let misses_strings = || query.names_strings && tells_strings_apart();
        let Some(batches) = self.batches.as_mut().filter(|_| !misses_strings()) else {
            return Err(FallbackReason::Strings);
        };
        let Some(batch) = context.unless_abandoned(member.id(), batches.next()).await else { return Ok(None) };
        let batch = batch.transpose().map_err(FallbackReason::Failed)?;
        let may_miss_all = query.names_strings || query.joins_strings && tells_strings_apart();
        if misses_strings() || batch.is_none() && self.is_empty && may_miss_all {
            return Err(FallbackReason::Strings);
        }
        let rows = batch.map(|batch| self.rows(batch));
        if let Some(rows) = &rows {
            context.journal.count_rows(member.id(), rows.len());
            self.is_empty &= rows.is_empty();
        }
        if self.suggests_repeats(rows.as_deref().unwrap_or_default()) {
            self.seen = None;
            self.rule_out_repeats().await?;
        }
        Ok(rows)
    }

    async fn rule_out_repeats(&mut self) -> Result<(), FallbackReason> {
        let (member, query) = (self.member, self.query);
        match self.access.context.unless_abandoned(member.id(), member.repeats_triples(&query.patterns)).await {
            Some(Ok(Repeats::None)) => return Ok(()),
            Some(Ok(Repeats::Unknown)) => {}
            _ => return Err(FallbackReason::Repeats),
        }
        if let Some(has_cheap_plan) = self.has_cheap_plan.take().filter(|_| query.counts_rows && self.given.is_some())
            && has_cheap_plan.await
        {
            return Err(FallbackReason::Repeats);
        }
        member.endpoint().into_iter().for_each(|(_, meter)| meter.assume(Assumption::NoRepeats));
        Ok(())
    }

    fn rows(&self, batch: Batch) -> Vec<TermRow> {
        let (response, solutions) = match batch {
            Batch::Boolean(holds) => return vec![Vec::new(); usize::from(holds)],
            Batch::Solutions { response, rows } => (response, rows),
        };
        let scoped = |term: &Term| {
            map_blank_nodes(term.as_ref(), &mut |node| {
                BlankNode::new_unchecked(format!("r{response}_{}", node.as_str()))
            })
        };
        let columns = &self.query.columns;
        solutions
            .iter()
            .map(|solution| columns.iter().map(|(name, _)| solution.get(name).map(scoped)).collect())
            .collect()
    }

    fn suggests_repeats(&mut self, rows: &[TermRow]) -> bool {
        let Some(seen) = &mut self.seen else { return false };
        let is_unchecked = self.query.counts_rows || seen.len() >= ROWS_SEARCHED;
        is_unchecked && !self.member.capabilities().has_set_semantics
            || seen.len() < ROWS_SEARCHED && !rows.iter().all(|row| seen.insert(self.hasher.hash_one(row)))
    }

    /// The rows that can be given now.
    fn pass_on(&mut self, mut rows: Vec<TermRow>) -> Vec<TermRow> {
        let Some(given) = &mut self.given else {
            return [self.held.take().unwrap_or_default(), rows].into_iter().flatten().collect();
        };
        // Another plan would have other blank nodes.
        let bytes = if self.held.is_some() || rows.iter().flatten().flatten().any(has_blank_node) {
            let bytes = rows
                .iter()
                .flatten()
                .map(|term| size_of_val(term) + term.as_ref().map_or(0, |term| text_bytes(term.as_ref())))
                .sum();
            self.held.get_or_insert_default().append(&mut rows);
            bytes
        } else {
            given.extend(rows.iter().map(|row| self.hasher.hash_one(row)));
            size_of::<u64>() * rows.len()
        };
        self.room = self.room.saturating_sub(bytes);
        self.given.take_if(|_| self.room == 0);
        rows
    }

    /// What another plan has to do, if one must take over.
    pub(crate) fn remainder(self) -> Option<Remainder<'a>> {
        let (reason, given) = (self.reason?, self.given?);
        let left = self.query.limit.unwrap_or(usize::MAX).saturating_sub(given.len());
        let mut times_given = FxHashMap::default();
        given.into_iter().for_each(|row| *times_given.entry(row).or_default() += 1);
        Some(Remainder { access: self.access, member: self.member, hasher: self.hasher, times_given, left, reason })
    }
}

/// Takes the rows that were given out of those of another plan.
pub(crate) struct Remainder<'a> {
    access: &'a Access,
    member: &'a dyn Member,
    hasher: RandomState,
    times_given: FxHashMap<u64, usize>,
    left: usize,
    reason: FallbackReason,
}

impl Remainder<'_> {
    pub(crate) fn wants_more(&self) -> bool {
        self.left > 0
    }

    pub(crate) fn keep_new(&mut self, rows: &mut Vec<TermRow>) {
        rows.retain(|row| {
            let times = self.times_given.get_mut(&self.hasher.hash_one(row)).filter(|times| **times > 0);
            times.map(|times| *times -= 1).is_none()
        });
        rows.truncate(self.left);
        self.left -= rows.len();
    }

    /// Checks, after the last row, that the other plan has confirmed all that were given.
    pub(crate) fn finish(self) {
        if self.left > 0 && self.times_given.values().any(|times| *times > 0) {
            let problem = format!("{}, and asking again did not give the same rows", self.reason);
            self.access.context.journal.source_failed(self.member.id(), problem);
        }
    }
}
