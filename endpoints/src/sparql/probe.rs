//! Counts and samples many patterns in one request.

use std::time::{Duration, Instant};

use futures::FutureExt;
use futures::future::BoxFuture;
use oxrdf::{Term, Variable};
use parking_lot::Mutex;
use rustc_hash::FxHashSet;
use spargebra::algebra::{AggregateExpression, GraphPattern};

use super::caps::made_up_rows;
use super::compose::{Layout, Member, Role, marker, query_text, select_union};
use super::dialect::{MARKERS, Syntax};
use super::exchange::Reader;
use super::fetch::Fetch;
use super::part::{Part, Shape, names_graph};
use super::receive::{build_row, has_passing_label, number, sort_cells};
use super::results::Cells;
use super::transport::encoded_length;
use super::{Branch, Chunk, Count, Endpoint, EndpointError, Product};
use crate::http::{HttpError, Meter};
use crate::memory::{Reservation, row_bytes};

const PATTERNS_PER_REQUEST: usize = 64;
const SAMPLES: &str = "the samples of a probe";

/// A pattern to learn about.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Probe {
    /// What to match.
    pub pattern: GraphPattern,
    /// The variables whose distinct rows are counted and sampled.
    pub columns: Vec<Variable>,
    /// Counting stops here.
    pub count_cap: u64,
    /// The most rows to bring back.
    pub sample: usize,
}

/// What was learned of one pattern.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct ProbeResult {
    /// The number of its rows.
    pub count: Count,
    /// Some of them.
    pub rows: Vec<Vec<Term>>,
    /// Whether `rows` are certainly all.
    pub whole: bool,
}

/// What was learned of all the patterns.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Probed {
    /// The time to the first response.
    pub latency: Duration,
    /// The scope of the blank nodes in all the rows.
    pub response: u64,
    /// One for each probe, in order.
    pub results: Vec<ProbeResult>,
}

impl Probed {
    /// Keeps a result. Blank nodes are kept from one scope only.
    fn set(&mut self, index: usize, mut result: ProbeResult, scope: u64) {
        let has_blank_node = |row: &Vec<Term>| row.iter().any(sluff_planner::terms::has_blank_node);
        if result.rows.iter().any(has_blank_node) && self.response != scope {
            if self.results.iter().any(|result| result.rows.iter().any(has_blank_node)) {
                result.rows.retain(|row| !has_blank_node(row));
                result.whole = false;
            } else {
                self.response = scope;
            }
        }
        self.results[index] = result;
    }
}

impl Endpoint {
    /// Asks for capped counts and samples of all the patterns, normally in one request.
    ///
    /// A count that cannot be had is [`Count::Unknown`]. An error means that the endpoint cannot be used.
    pub async fn probe(&self, probes: &[Probe], meter: &Meter) -> Result<Probed, EndpointError> {
        self.probe_with(probes, Extras::All, meter).await
    }

    /// The same in half the bytes, for one of very many endpoints. It learns less of where a response ends.
    pub async fn probe_briefly(&self, probes: &[Probe], meter: &Meter) -> Result<Probed, EndpointError> {
        self.probe_with(probes, Extras::Brief, meter).await
    }

    async fn probe_with(&self, probes: &[Probe], extras: Extras, meter: &Meter) -> Result<Probed, EndpointError> {
        let branch =
            |probe: &Probe| Branch { pattern: probe.pattern.clone(), columns: probe.columns.clone(), keys: None };
        let branches: Vec<_> = probes.iter().map(branch).collect();
        let results = vec![ProbeResult::default(); probes.len()];
        let probed = Probed { latency: Duration::ZERO, response: super::endpoint::new_scope(), results };
        let mut prober = Prober { endpoint: self, meter, probes, branches: &branches, probed };
        let indices: Vec<_> = (0..probes.len()).collect();
        for indices in indices.chunks(PATTERNS_PER_REQUEST) {
            prober.learn_about(indices, extras).await?;
        }
        let probed = prober.probed;
        for (branch, result) in branches.iter().zip(&probed.results) {
            meter.sightings().counts.insert(branch.count_key(), result.count);
        }
        Ok(probed)
    }
}

/// What a counting request asks for beside the counts.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Extras {
    /// Samples, and end markers as branches.
    All,
    /// Samples, and the markers as one table, which only shows that there is no cap so low.
    Brief,
    None,
}

struct Prober<'a> {
    endpoint: &'a Endpoint,
    meter: &'a Meter,
    probes: &'a [Probe],
    branches: &'a [Branch],
    probed: Probed,
}

impl Prober<'_> {
    fn learn_about<'b>(&'b mut self, indices: &'b [usize], extras: Extras) -> BoxFuture<'b, Result<(), EndpointError>> {
        async move {
            let dialect = self.endpoint.dialect();
            let (empty, others): (Vec<_>, Vec<_>) = indices
                .iter()
                .partition(|index| dialect.lacks_named_graphs && names_graph(&self.probes[**index].pattern));
            if !empty.is_empty() {
                let none = ProbeResult { count: Count::Exact(0), rows: Vec::new(), whole: true };
                empty.into_iter().for_each(|index| self.probed.results[index] = none.clone());
                return if others.is_empty() { Ok(()) } else { self.learn_about(&others, extras).await };
            }
            if dialect.refuses_count || dialect.syntax == Syntax::Basic {
                return self.sample(indices).await;
            }
            match self.count(indices, extras).await {
                Ok(missing) if missing.is_empty() => Ok(()),
                // A cap cut the response. What came is true.
                Ok(missing) if extras != Extras::None || missing.len() < indices.len() => {
                    self.learn_about(&missing, Extras::None).await
                }
                Err(EndpointError::NoNamedGraphs) if !dialect.lacks_named_graphs => {
                    self.learn_about(indices, extras).await
                }
                // A firewall or a proxy may be failing only for COUNT, and cannot say so.
                Err(error) if may_concern_one_query(&error) => self.sample(indices).await.map_err(|_| error),
                Err(error) if error.is_final() => Err(error),
                Err(EndpointError::TooLong) if indices.len() > 1 => {
                    let (first, second) = indices.split_at(indices.len() / 2);
                    self.learn_about(first, extras).await?;
                    self.learn_about(second, extras).await
                }
                Err(EndpointError::TooLong | EndpointError::Broken(_)) if extras != Extras::None => {
                    self.learn_about(indices, Extras::None).await
                }
                outcome => {
                    let was_refused = outcome
                        .is_err_and(|error| matches!(error, EndpointError::Refused { .. }) && !error.may_be_passing());
                    if was_refused {
                        self.endpoint.test_syntax(self.meter).await?;
                        if self.endpoint.dialect().syntax != dialect.syntax {
                            return self.learn_about(indices, extras).await;
                        }
                    }
                    self.sample(indices).await?;
                    // The patterns were fine without COUNT, so it was the cause.
                    if was_refused && indices.iter().all(|index| self.probed.results[*index].count != Count::Unknown) {
                        self.endpoint.learn(|dialect| dialect.refuses_count = true);
                    }
                    Ok(())
                }
            }
        }
        .boxed()
    }

    /// One request. Returns the patterns whose count is not in the response.
    async fn count(&mut self, indices: &[usize], extras: Extras) -> Result<Vec<usize>, EndpointError> {
        let dialect = self.endpoint.dialect();
        let shapes: Vec<_> = indices.iter().map(|index| Shape::new(*index, &self.branches[*index])).collect();
        let parts: Vec<_> = shapes.iter().map(|shape| Part { shape, keys: None, is_filtered: true }).collect();
        let layouts: Vec<_> = parts.iter().map(Layout::of).collect();
        // Under a known cap the samples share what room the counts leave.
        let room = dialect.row_cap.map_or(usize::MAX, |cap| cap.saturating_sub(parts.len() + 1) / parts.len());
        let limits: Vec<_> = shapes
            .iter()
            .map(|shape| {
                let probe = &self.probes[shape.index];
                let cap = usize::try_from(probe.count_cap)
                    .unwrap_or(usize::MAX)
                    .max(probe.sample.saturating_add(1))
                    .min(i32::MAX as usize);
                let sample = if extras != Extras::None { probe.sample.min(room) } else { 0 };
                (cap, sample.min(cap).min(shape.limit.unwrap_or(usize::MAX)))
            })
            .collect();
        let (mut branches, mut variables) = (Vec::new(), Vec::new());
        for (position, ((part, layout), (cap, sample))) in parts.iter().zip(&layouts).zip(&limits).enumerate() {
            let member = Member::new(position, part, layout, &dialect);
            let count = Role::Count(position).variable();
            branches.push(GraphPattern::Group {
                inner: Box::new(member.first(part.shape.limit.map_or(*cap, |limit| limit.min(*cap)))),
                variables: Vec::new(),
                aggregates: vec![(count.clone(), AggregateExpression::CountSolutions { distinct: false })],
            });
            variables.push(count);
            if *sample > 0 {
                branches.push(member.first(*sample));
                variables.extend(member.cells);
            }
        }
        let tries_markers = extras != Extras::None && dialect.marker.is_none() && dialect.row_cap.is_none();
        let markers = if tries_markers { MARKERS } else { 0 };
        let is_table = tries_markers && extras == Extras::Brief && dialect.syntax == Syntax::Full;
        if is_table {
            branches.push(made_up_rows(markers));
        } else {
            branches.extend((0..markers).map(marker));
        }
        variables.extend(tries_markers.then(|| Role::Marker.variable()));
        let query = query_text(select_union(branches, variables))?;
        if encoded_length(&query) > self.endpoint.query_bytes_allowed(&dialect) {
            return Err(EndpointError::TooLong);
        }

        let new_tally = || Tally {
            layouts: &layouts,
            counts: vec![None; parts.len()],
            samples: vec![Vec::new(); parts.len()],
            markers: Vec::new(),
            product: None,
            memory: self.meter.memory().reserve(SAMPLES),
        };
        let (reading, mut tally) = self.endpoint.exchange_patiently(&query, self.meter, new_tally).await?;
        self.endpoint.learn(|dialect| dialect.product = tally.product.unwrap_or(dialect.product));
        // Samples may have come before the sign of their product.
        let product = self.endpoint.product();
        tally.samples.iter_mut().flatten().flatten().for_each(|term| super::product::restore(product, term));
        if self.probed.latency.is_zero() {
            self.probed.latency = reading.latency;
        }
        let mut is_cut = tally.markers.len() < markers;
        let mut missing = Vec::new();
        for (position, (count, cells)) in tally.counts.into_iter().zip(tally.samples).enumerate() {
            let (part, (cap, sample)) = (&parts[position], limits[position]);
            let Some(count) = count else {
                missing.push(part.shape.index);
                continue;
            };
            is_cut |= cells.len() < count.min(sample);

            let mut rows: Vec<_> =
                cells.into_iter().filter_map(|cells| build_row(part, &layouts[position], cells)).collect();
            if layouts[position].variables.is_empty() && count > 0 {
                rows = vec![Vec::new()];
            }
            let whole = count < cap && rows.len() == count;
            let count = if count < cap { Count::Exact(count as u64) } else { Count::AtLeast(count as u64) };
            self.probed.set(part.shape.index, ProbeResult { count, rows, whole }, reading.scope);
        }
        self.endpoint.learn(|dialect| {
            if (is_cut || !missing.is_empty()) && reading.may_be_cap {
                dialect.row_cap = Some(reading.rows);
            } else if tries_markers && !is_table {
                dialect.marker = tally.markers.last().copied();
                dialect.keeps_branch_order = tally.markers.is_sorted();
            }
        });
        Ok(missing)
    }

    /// Without COUNT: fetches one row more than each sample.
    async fn sample(&mut self, indices: &[usize]) -> Result<(), EndpointError> {
        let limit = |index: usize| self.probes[index].sample.saturating_add(1).min(i32::MAX as usize);
        let shape = |index: &usize| {
            let shape = Shape::new(*index, &self.branches[*index]);
            Shape { limit: Some(shape.limit.map_or(limit(*index), |own| own.min(limit(*index)))), ..shape }
        };
        let shapes: Vec<_> = indices.iter().map(shape).collect();
        let chunks = Mutex::new(Vec::new());
        let memory = Mutex::new(self.meter.memory().reserve(SAMPLES));
        let hold = |chunk: Chunk| {
            memory.lock().grow(chunk.bytes());
            chunks.lock().push(chunk);
        };
        let fetch = Fetch::new(self.endpoint, self.meter, &hold);
        let started = Instant::now();
        let outcome =
            fetch.run(shapes.iter().map(|shape| Part { shape, keys: None, is_filtered: true }).collect()).await;
        if self.probed.latency.is_zero() {
            self.probed.latency = started.elapsed();
        }
        // A pattern may be too hard or be refused, but a server that cannot send a few rows is of no use.
        if let Err(error) = &outcome
            && (error.is_final() || matches!(error, EndpointError::Broken(_)))
        {
            return Err(error.clone());
        }
        let chunks = chunks.lock();
        for index in indices {
            let (mut rows, mut scopes) = (FxHashSet::default(), Vec::new());
            let mut received = 0;
            for chunk in chunks.iter() {
                for (_, row) in chunk.rows.iter().filter(|(branch, _)| branch == index) {
                    received += 1;
                    if row.iter().any(sluff_planner::terms::has_blank_node) && !scopes.contains(&chunk.response) {
                        scopes.push(chunk.response);
                    }
                    if !has_passing_label(row) || scopes.first() == Some(&chunk.response) {
                        rows.insert(row.clone());
                    }
                }
            }
            // Repeats count towards the limit: two spellings of a string were two rows to the server.
            let whole = outcome.is_ok() && received < limit(*index) && scopes.len() <= 1;
            let count = match rows.len() as u64 {
                count if whole => Count::Exact(count),
                0 => Count::Unknown,
                count => Count::AtLeast(count),
            };
            let result =
                ProbeResult { count, rows: rows.into_iter().take(self.probes[*index].sample).collect(), whole };
            self.probed.set(*index, result, scopes.first().copied().unwrap_or_default());
        }
        Ok(())
    }
}

fn may_concern_one_query(error: &EndpointError) -> bool {
    match error {
        EndpointError::Unavailable { status, .. } => matches!(status.as_u16(), 403 | 502 | 503),
        other => matches!(other, EndpointError::Http(HttpError::Broken(_))),
    }
}

struct Tally<'a> {
    layouts: &'a [Layout],
    counts: Vec<Option<usize>>,
    samples: Vec<Vec<Vec<Term>>>,
    markers: Vec<usize>,
    product: Option<Product>,
    memory: Reservation,
}

impl Reader for Tally<'_> {
    fn row(&mut self, cells: Cells<'_>) {
        match cells.first().and_then(|(name, term)| Some((Role::of(name)?, term))) {
            Some((Role::Marker, term)) => self.markers.extend(number(term)),
            Some((Role::Count(position), term)) => {
                self.product = super::product::of_count(term);
                if let Some(count) = self.counts.get_mut(position) {
                    *count = number(term);
                }
            }
            _ => {
                if let Some((position, cells)) = sort_cells(cells, self.layouts) {
                    self.memory.grow(row_bytes(&cells));
                    self.samples[position].push(cells);
                }
            }
        }
    }
}
