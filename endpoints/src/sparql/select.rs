//! Sends a query that someone else wrote. Its text is kept, as it may use the server's own prefixes and extensions.

use std::mem;
use std::sync::Arc;

use futures::channel::mpsc;
use futures::{FutureExt, Stream, StreamExt, future, stream};
use oxrdf::{Term, Variable};
use rustc_hash::{FxHashMap, FxHashSet};
use sparesults::QuerySolution;

use super::exchange::{Reader, Reading};
use super::paging::SHORTEST_PAGE;
use super::receive::{HELD_ROWS, fingerprint, has_passing_label};
use super::results::Cells;
use super::text::{final_limit, is_ask, split_prologue, wrap};
use super::{Endpoint, EndpointError};
use crate::http::{Meter, backoff};
use crate::memory::{Reservation, row_bytes};
use crate::sightings::Assumption;

/// How many variables an answer may have that its query does not name. Others are ignored.
const EXTRA_VARIABLES: usize = 64;

/// A piece of the answer to [`Endpoint::select`].
#[derive(Debug)]
pub enum Batch {
    /// Some solutions of a `SELECT`.
    Solutions {
        /// The scope of their blank node labels.
        response: u64,
        /// The solutions, each with the variables bound so far in the response.
        rows: Vec<QuerySolution>,
    },
    /// The answer to an `ASK`.
    Boolean(bool),
}

type Output = mpsc::UnboundedSender<Batch>;

impl Endpoint {
    /// Streams the answer to a `SELECT` or `ASK` in the server's order. It is whole unless it ends in an error.
    ///
    /// The stream takes one of the origin's places while it is open, so poll it to its end or drop it.
    pub fn select<'a>(
        &'a self,
        query: &'a str,
        meter: &'a Meter,
    ) -> impl Stream<Item = Result<Batch, EndpointError>> + Send + Unpin + 'a {
        batches(move |output| async move {
            let mut solutions = Solutions { output: Some(&output), ..Solutions::of(query, meter) };
            self.select_once(query, meter, &mut solutions).await
        })
    }

    /// Like [`select`](Self::select), but gets the rest of a cut answer in pages. No row comes more often than it
    /// is in the answer, and their order is lost.
    pub fn select_paged<'a>(
        &'a self,
        query: &'a str,
        meter: &'a Meter,
    ) -> impl Stream<Item = Result<Batch, EndpointError>> + Send + Unpin + 'a {
        batches(move |output| async move {
            let mut solutions =
                Solutions { output: Some(&output), given: Some(FxHashMap::default()), ..Solutions::of(query, meter) };
            match self.select_once(query, meter, &mut solutions).await {
                Err(error) if error.is_cut() && !error.is_final() && !is_ask(query) => {
                    let outcome = self.select_rest(query, meter, solutions, &error).await;
                    outcome.map_err(|later| if later.is_final() || later.is_cut() { later } else { error })
                }
                outcome => outcome,
            }
        })
    }

    async fn select_once(
        &self,
        query: &str,
        meter: &Meter,
        solutions: &mut Solutions<'_>,
    ) -> Result<(), EndpointError> {
        if is_ask(query) {
            solutions.send(Batch::Boolean(self.ask(query, meter).await?));
            return Ok(());
        }
        let mut retry = 0;
        let reading = loop {
            match self.exchange(query, meter, solutions).await {
                Err(error) if error.may_be_passing() && solutions.count == 0 && retry < 2 => {
                    tokio::time::sleep(backoff(retry)).await
                }
                outcome => break outcome?,
            }
            retry += 1;
        };
        solutions.declare(&reading);
        if reading.outline.boolean.is_some() {
            return Err(EndpointError::NotResults("it is a boolean".into()));
        }
        if final_limit(query) != Some(reading.rows) {
            if reading.is_at_cap {
                self.check_for_more(query, reading.rows, meter).await?;
            } else if reading.may_be_cap {
                // The reader may ask something about these rows, and the answer to that may be longer.
                tokio::task::yield_now().await;
                self.rule_out_cap(query, reading.rows, meter).await?;
            }
            if reading.may_have_timed_out {
                meter.assume(Assumption::NoSilentTimeout);
            }
        }
        solutions.send_held(reading.scope);
        Ok(())
    }

    /// Reads the whole answer again in sorted pages, and gives the rows that were not given before.
    async fn select_rest(
        &self,
        query: &str,
        meter: &Meter,
        mut first: Solutions<'_>,
        error: &EndpointError,
    ) -> Result<(), EndpointError> {
        let mut length = match error {
            EndpointError::Capped(cap) => *cap,
            _ if first.count == 0 => 1_000,
            _ => (first.count * 2 / 3).max(SHORTEST_PAGE),
        };
        let mut variables = first.variables.to_vec();
        if !matches!(error, EndpointError::Capped(_)) {
            // A response that broke off may not have named all the variables.
            let (reading, _) = self.exchange_patiently(&wrap(query, "LIMIT 1"), meter, || ()).await?;
            variables = reading.outline.variables.into_iter().filter_map(|name| Variable::new(name).ok()).collect();
        }
        let order: String = variables.iter().map(|variable| format!(" {variable}")).collect();
        let order = if order.is_empty() { order } else { format!("ORDER BY{order}") };
        let (mut previous, mut start, mut sorts_inside, mut scopes) = (Vec::new(), 0, false, 0);
        loop {
            length = length.min(self.row_cap().unwrap_or(usize::MAX));
            let slice = format!("OFFSET {start} LIMIT {length}");
            let page = if sorts_inside {
                wrap(&wrap(query, &order), &slice)
            } else {
                wrap(query, &format!("{order} {slice}"))
            };
            match self.exchange_patiently(&page, meter, || Solutions::of(query, meter)).await {
                Ok((reading, _)) if reading.rows > length => return Err(EndpointError::UnstablePages),
                Ok((reading, page)) => {
                    // A server that ignores OFFSET would give the first page for ever.
                    let prints: Vec<_> = page.ready.iter().map(row_fingerprint).collect();
                    if prints == previous && prints.windows(2).any(|pair| pair[0] != pair[1]) {
                        return Err(EndpointError::UnstablePages);
                    }
                    (previous, start) = (prints, start + reading.rows);
                    scopes += usize::from(page.ready.iter().any(has_passing_labels));
                    first.send_difference(reading.scope, page.ready);
                    if reading.rows < length && !reading.is_at_cap && !reading.may_be_cap {
                        break;
                    }
                }
                Err(EndpointError::Refused { .. }) if !sorts_inside => sorts_inside = true,
                Err(EndpointError::GaveUp(_) | EndpointError::Broken(_)) if length > SHORTEST_PAGE => {
                    length = (length / 4).max(SHORTEST_PAGE)
                }
                Err(error) => return Err(error),
            }
        }
        if first.given.iter().flatten().any(|(_, times)| *times > 0) {
            return Err(EndpointError::UnstablePages);
        }
        meter.assume(Assumption::SteadyPages);
        if scopes > 1 { Err(EndpointError::BlankNodesApart) } else { Ok(()) }
    }

    /// The answer to an `ASK`, also where it comes as a table or is refused.
    pub(super) async fn ask(&self, query: &str, meter: &Meter) -> Result<bool, EndpointError> {
        match self.exchange_patiently(query, meter, || Solutions::of(query, meter)).await {
            Ok((reading, table)) => {
                let is_false =
                    |term: &Term| matches!(term, Term::Literal(literal) if matches!(literal.value(), "0" | "false"));
                let has_true_row =
                    || table.ready.first().is_some_and(|row| !row.iter().any(|(_, term)| is_false(term)));
                let holds = reading.outline.boolean.unwrap_or_else(has_true_row);
                if !holds && reading.may_have_timed_out {
                    meter.assume(Assumption::NoSilentTimeout);
                }
                Ok(holds)
            }
            Err(EndpointError::Refused { .. }) => {
                let (prologue, rest) = split_prologue(query);
                let select = format!("{prologue}SELECT * {}\nLIMIT 1", rest.get("ASK".len()..).unwrap_or_default());
                Ok(self.exchange_patiently(&select, meter, || ()).await?.0.rows > 0)
            }
            Err(error) => Err(error),
        }
    }
}

/// The batches that `work` sends, then its error. It runs only while the stream is polled and nothing is waiting.
fn batches<'a, F>(
    work: impl FnOnce(Output) -> F,
) -> impl Stream<Item = Result<Batch, EndpointError>> + Send + Unpin + 'a
where
    F: Future<Output = Result<(), EndpointError>> + Send + 'a,
{
    let (output, mut received) = mpsc::unbounded();
    let mut work = Box::pin(future::maybe_done(work(output)));
    stream::poll_fn(move |context| {
        if let std::task::Poll::Ready(Some(batch)) = received.poll_next_unpin(context) {
            return std::task::Poll::Ready(Some(Ok(batch)));
        }
        if !future::FusedFuture::is_terminated(&work) {
            let _ = work.poll_unpin(context);
        }
        received
            .poll_next_unpin(context)
            .map(|batch| batch.map(Ok).or_else(|| work.as_mut().take_output()?.err().map(Err)))
    })
}

struct Solutions<'a> {
    /// With none, the rows stay in `ready`.
    output: Option<&'a Output>,
    variables: Arc<[Variable]>,
    most_variables: usize,
    ready: Vec<QuerySolution>,
    count: usize,
    /// How often each row was given, if the answer may have to be read again.
    given: Option<FxHashMap<u64, usize>>,
    /// Rows that could not be recognised in a second reading wait for the end of the first.
    held: Vec<QuerySolution>,
    /// That of `given`, and of the rows that are not passed on at once.
    memory: Reservation,
}

impl Solutions<'_> {
    fn of(query: &str, meter: &Meter) -> Self {
        let names: FxHashSet<_> = query.split(['?', '$']).map(|rest| rest.split_whitespace().next()).collect();
        Self {
            output: None,
            variables: Arc::default(),
            most_variables: names.len() + EXTRA_VARIABLES,
            ready: Vec::new(),
            count: 0,
            given: None,
            held: Vec::new(),
            memory: meter.memory().reserve(HELD_ROWS),
        }
    }

    fn position(&mut self, name: &str) -> Option<usize> {
        self.variables.iter().position(|variable| variable.as_str() == name).or_else(|| {
            let variable = Variable::new(name).ok().filter(|_| self.variables.len() < self.most_variables)?;
            self.variables = self.variables.iter().cloned().chain([variable]).collect();
            Some(self.variables.len() - 1)
        })
    }

    fn declare(&mut self, reading: &Reading) {
        for name in &reading.outline.variables {
            self.position(name);
        }
    }

    fn send(&self, batch: Batch) {
        // This fails only when the stream is being dropped.
        let _ = self.output.map(|output| output.unbounded_send(batch));
    }

    fn send_held(&mut self, response: u64) {
        if !self.held.is_empty() {
            let rows = mem::take(&mut self.held);
            self.send(Batch::Solutions { response, rows });
        }
    }

    /// Sends the rows of a page, less those that the first reading gave.
    fn send_difference(&mut self, response: u64, mut rows: Vec<QuerySolution>) {
        let given = self.given.get_or_insert_default();
        rows.retain(|row| {
            given.get_mut(&row_fingerprint(row)).filter(|times| **times > 0).map(|times| *times -= 1).is_none()
        });
        if !rows.is_empty() {
            self.send(Batch::Solutions { response, rows });
        }
    }
}

impl Reader for Solutions<'_> {
    fn row(&mut self, cells: Cells<'_>) {
        let mut values = vec![None; self.variables.len()];
        for (name, term) in cells {
            if let Some(position) = self.position(&name) {
                values.resize(self.variables.len(), None);
                values[position] = Some(term);
            }
        }
        let row = QuerySolution::from((Arc::clone(&self.variables), values));
        self.count += 1;
        let must_wait = self.given.is_some() && has_passing_labels(&row);
        if must_wait || self.output.is_none() {
            self.memory.grow(row_bytes(row.values().iter().flatten()));
        } else if let Some(given) = &mut self.given {
            *given.entry(row_fingerprint(&row)).or_default() += 1;
            self.memory.grow(2 * size_of::<(u64, usize)>());
        }
        if must_wait { &mut self.held } else { &mut self.ready }.push(row);
    }

    fn pause(&mut self, response: u64) {
        if self.output.is_some() && !self.ready.is_empty() {
            let rows = mem::take(&mut self.ready);
            self.send(Batch::Solutions { response, rows });
        }
    }
}

fn has_passing_labels(row: &QuerySolution) -> bool {
    has_passing_label(row.values().iter().flatten())
}

/// The same whatever the order of the variables.
fn row_fingerprint(row: &QuerySolution) -> u64 {
    row.iter().map(fingerprint).fold(0, u64::wrapping_add)
}
