//! Fetches branches whole: asks, judges the response, and recovers by asking for less or in other words.

use futures::future::BoxFuture;
use futures::{FutureExt, StreamExt, TryStreamExt, stream};
use parking_lot::Mutex;
use spargebra::algebra::GraphPattern;

use super::attempt::Attempt;
use super::dialect::{Dialect, tighten};
use super::keys::Matching;
use super::part::{Part, Shape, divide, names_graph, pack, weight};
use super::receive::{HELD_ROWS, Receipt};
use super::{Atomicity, Branch, Chunk, Endpoint, EndpointError};
use crate::http::Meter;

/// The origin's queue decides how many are really in flight.
pub(super) const REQUESTS_AT_ONCE: usize = 4;

impl Endpoint {
    /// Gives `sink` the rows of every branch while they are parsed, normally from one request.
    ///
    /// `Ok` means that no row is missing. A row may come more than once, and a typed literal key comes back as it
    /// was sent, however the store spells it.
    pub async fn fetch(
        &self,
        branches: &[Branch],
        atomicity: Atomicity,
        meter: &Meter,
        sink: &mut (dyn FnMut(Chunk) + Send),
    ) -> Result<(), EndpointError> {
        let shapes: Vec<_> = branches.iter().enumerate().map(|(index, branch)| Shape::new(index, branch)).collect();
        let parts: Vec<_> = shapes.iter().flat_map(Shape::parts).collect();
        if atomicity == Atomicity::Splittable {
            let sink = Mutex::new(sink);
            return Fetch::new(self, meter, &|chunk| sink.lock()(chunk)).run(parts).await;
        }
        let chunks = Mutex::new(Vec::new());
        let memory = Mutex::new(meter.memory().reserve(HELD_ROWS));
        let hold = |chunk: Chunk| {
            memory.lock().grow(chunk.bytes());
            chunks.lock().push(chunk);
        };
        let fetch = Fetch { needs_one_scope: true, ..Fetch::new(self, meter, &hold) };
        let outcome = match fetch.run(parts.clone()).await {
            // Without its keys a request is short, and its rows are a superset.
            Err(EndpointError::BlankNodesApart) if weight(&parts) > 0 && self.row_cap().is_none() => {
                chunks.lock().clear();
                memory.lock().resize(0);
                *fetch.scope.lock() = None;
                let mut whole: Vec<_> = parts.into_iter().map(|part| Part { keys: None, ..part }).collect();
                whole.dedup_by_key(|part| part.shape.index);
                fetch.run(whole).await
            }
            outcome => outcome,
        };
        outcome?;
        let (scope, chunks) = (fetch.scope.into_inner(), std::mem::take(&mut *chunks.lock()));
        let stable = chunks.iter().map(|chunk: &Chunk| chunk.response).find(|scope| *scope == self.stable_scope);
        if let Some(response) = scope.or(stable).or(chunks.first().map(|chunk| chunk.response)) {
            chunks.into_iter().for_each(|chunk| sink(Chunk { response, ..chunk }));
        }
        Ok(())
    }
}

pub(super) struct Fetch<'a> {
    pub endpoint: &'a Endpoint,
    pub meter: &'a Meter,
    pub deliver: &'a (dyn Fn(Chunk) + Sync),
    needs_one_scope: bool,
    /// The first response that had blank nodes with passing labels.
    scope: Mutex<Option<u64>>,
    /// Held while the syntax is tested. True once it has been.
    syntax_is_tested: tokio::sync::Mutex<bool>,
}

impl<'a> Fetch<'a> {
    pub fn new(endpoint: &'a Endpoint, meter: &'a Meter, deliver: &'a (dyn Fn(Chunk) + Sync)) -> Self {
        let (scope, syntax_is_tested) = Default::default();
        Self { endpoint, meter, deliver, needs_one_scope: false, scope, syntax_is_tested }
    }

    pub fn run<'b>(&'b self, mut parts: Vec<Part<'b>>) -> BoxFuture<'b, Result<(), EndpointError>> {
        let dialect = self.endpoint.dialect();
        parts.retain(|part| !(dialect.lacks_named_graphs && names_graph(part.shape.body)));
        let requests = pack(&parts, &dialect);
        all(requests.into_iter().map(|parts| self.request(parts).boxed()).collect()).boxed()
    }

    /// Runs the first piece alone: if that cannot be had either, the others are not tried.
    async fn run_pieces(&self, pieces: Vec<Vec<Part<'_>>>) -> Result<(), EndpointError> {
        let mut pieces = pieces.into_iter();
        self.run(pieces.next().unwrap_or_default()).await?;
        all(pieces.map(|piece| self.run(piece)).collect()).await
    }

    async fn request(&self, parts: Vec<Part<'_>>) -> Result<(), EndpointError> {
        let dialect = self.endpoint.dialect();
        // What was learned while this request waited may forbid it.
        if pack(&parts, &dialect).len() > 1 {
            return self.run(parts).await;
        }
        let Attempt { outcome, receipt } = self.attempt_patiently(&parts, None, &dialect).await;
        match outcome {
            Ok(scope) => self.deliver_held(scope, receipt),
            Err(error) if error.is_final() => Err(error),
            Err(error) => {
                tracing::debug!(%error, parts = parts.len(), keys = weight(&parts), "recovering");
                self.recover(parts, error, &receipt, &dialect).await
            }
        }
    }

    pub fn deliver_held(&self, scope: u64, receipt: Receipt) -> Result<(), EndpointError> {
        if receipt.held.is_empty() {
            return Ok(());
        }
        if *self.scope.lock().get_or_insert(scope) != scope && self.needs_one_scope {
            return Err(EndpointError::BlankNodesApart);
        }
        (self.deliver)(Chunk { response: scope, rows: receipt.into_held() });
        Ok(())
    }

    /// Fails early if this many responses with passing labels cannot be used together.
    pub fn check_scopes(&self, scopes: usize) -> Result<(), EndpointError> {
        if self.needs_one_scope && scopes > 1 { Err(EndpointError::BlankNodesApart) } else { Ok(()) }
    }

    async fn recover(
        &self,
        mut parts: Vec<Part<'_>>,
        error: EndpointError,
        receipt: &Receipt,
        dialect: &Dialect,
    ) -> Result<(), EndpointError> {
        if let Some(part) = parts.first().filter(|part| part.shape.is_subquery) {
            // Its caller has another plan, so nothing is tried that would cost the server as much again.
            return match (&error, divide(&parts, 4)) {
                (EndpointError::Capped(cap), _) if !matches!(part.shape.body, GraphPattern::Slice { .. }) => {
                    self.recover_from_cap(parts, *cap, receipt).await
                }
                (EndpointError::TooLong | EndpointError::GaveUp(_), Some(pieces)) => self.run_pieces(pieces).await,
                _ => Err(error),
            };
        }
        match &error {
            EndpointError::Capped(cap) => return self.recover_from_cap(parts, *cap, receipt).await,
            EndpointError::NoNamedGraphs if parts.iter().any(|part| names_graph(part.shape.body)) => {
                return self.run(parts).await;
            }
            EndpointError::Refused { .. } if error.blames_size() && weight(&parts) > 1 => {
                self.endpoint.learn(|dialect| tighten(&mut dialect.max_keys, weight(&parts) / 2));
                if pack(&parts, &self.endpoint.dialect()).len() > 1 {
                    return self.run_pieces(pack(&parts, &self.endpoint.dialect())).await;
                }
            }
            EndpointError::Refused { .. } => {
                self.test_syntax_once().await?;
                if self.endpoint.dialect().syntax != dialect.syntax {
                    return self.run(parts).await;
                }
                // Virtuoso fails the whole query where a filter has a type error on one row.
                if parts.iter().any(Part::sends_filters) {
                    return self.run(parts.into_iter().map(|part| Part { is_filtered: false, ..part }).collect()).await;
                }
            }
            _ => {}
        }
        if let Some(pieces) = divide(&parts, if error == EndpointError::TooLong { 2 } else { 4 }) {
            return self.run_pieces(pieces).await;
        }
        let Some(mut part) = parts.pop() else { return Ok(()) };
        match (&error, &mut part.keys) {
            // A literal that is not valid for its datatype, which some stores hold and yet refuse in a query.
            (EndpointError::Refused { .. }, Some(keys)) if keys.matching == Matching::ByPosition => {
                keys.matching = Matching::ByText;
                self.run(vec![part]).await
            }
            (EndpointError::Refused { .. }, None) if part.shape.branch.columns.is_empty() => {
                self.ask(&part, error).await
            }
            (EndpointError::GaveUp(_) | EndpointError::Broken(_), _) => {
                self.page_after_failure(&part, receipt.rows_by_part[0], error).await
            }
            _ => Err(error),
        }
    }

    async fn recover_from_cap(&self, parts: Vec<Part<'_>>, cap: usize, receipt: &Receipt) -> Result<(), EndpointError> {
        if let [part] = &parts[..] {
            // Light keys are split so that each block should fit. A few heavy ones would each need pages anyway.
            let fitting_keys = receipt.keys.len();
            if fitting_keys < 4 || part.key_count() < 2 {
                return self.page_under_cap(part, cap).await;
            }
            let blocks = part.in_blocks((fitting_keys * 2 / 3).min(part.key_count().div_ceil(2)));
            return all(blocks.into_iter().map(|block| self.run(vec![block])).collect()).await;
        }
        // The parts that filled the response go alone, and the others try again together.
        let threshold = receipt.rows_by_part.iter().copied().max().unwrap_or(0).min(cap / 4 + 1);
        let (mut requests, mut light) = (Vec::new(), Vec::new());
        for (part, rows) in parts.into_iter().zip(&receipt.rows_by_part) {
            if *rows >= threshold { requests.push(self.run(vec![part])) } else { light.push(part) }
        }
        requests.push(self.run(light));
        all(requests).await
    }

    async fn test_syntax_once(&self) -> Result<(), EndpointError> {
        let mut is_tested = self.syntax_is_tested.lock().await;
        if !*is_tested {
            self.endpoint.test_syntax(self.meter).await?;
            *is_tested = true;
        }
        Ok(())
    }

    /// Old servers refuse `SELECT *` where there is no variable.
    async fn ask(&self, part: &Part<'_>, error: EndpointError) -> Result<(), EndpointError> {
        let query = sluff_planner::ask_text(part.shape.body)?;
        if self.endpoint.ask(&query, self.meter).await.map_err(|_| error)? {
            (self.deliver)(Chunk { response: self.endpoint.stable_scope, rows: vec![(part.shape.index, Vec::new())] });
        }
        Ok(())
    }
}

/// Runs a few at a time, and drops the rest at the first error.
pub(super) async fn all(tasks: Vec<BoxFuture<'_, Result<(), EndpointError>>>) -> Result<(), EndpointError> {
    stream::iter(tasks).buffer_unordered(REQUESTS_AT_ONCE).try_collect().await
}
