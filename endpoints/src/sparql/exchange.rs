//! One query and its response.

use std::sync::Arc;
use std::time::Duration;

use super::cut::may_be_cap;
use super::endpoint::new_scope;
use super::results::{Cells, Decoder, Flaw, Outline, is_stable};
use super::{Endpoint, EndpointError, Product};
use crate::http::{Complaint, ComplaintKind, HttpError, Meter, Response, StatusCode, backoff};
use crate::memory::Memory;
use crate::sightings::Assumption;

/// No server gives a query less time than this.
const SHORTEST_TIME_LIMIT: Duration = Duration::from_secs(1);

/// Takes the rows of a response as they are parsed.
pub(super) trait Reader: Send {
    /// Whether rows are of use when the server admits that it stopped early. Aggregates are then wrong.
    const TAKES_PARTIAL: bool = false;

    fn row(&mut self, cells: Cells<'_>);

    /// No more rows can be read without waiting. `scope` is that of their blank nodes.
    fn pause(&mut self, _scope: u64) {}
}

/// Ignores the rows.
impl Reader for () {
    fn row(&mut self, _: Cells<'_>) {}
}

/// A response that came to a proper end. A row cap may still have cut it.
pub(super) struct Reading {
    pub outline: Outline,
    pub rows: usize,
    pub scope: u64,
    pub latency: Duration,
    /// It has as many rows as a cap that is known.
    pub is_at_cap: bool,
    /// No longer response shows that there is no cap at its length.
    pub may_be_cap: bool,
    /// It took so long that a time limit may have ended it, at a server that might not say so.
    pub may_have_timed_out: bool,
}

impl Endpoint {
    pub(super) async fn exchange<R: Reader>(
        &self,
        query: &str,
        meter: &Meter,
        reader: &mut R,
    ) -> Result<Reading, EndpointError> {
        tracing::trace!(query, "asking");
        meter.check_server_time(self.url())?;
        let mut response = self.open(query, meter).await?;
        let reading = self.read(&mut response, meter, reader).await;
        if matches!(reading, Err(EndpointError::GaveUp(_))) {
            meter.charge_timeout(self.url(), response.elapsed());
        }
        reading
    }

    async fn read<R: Reader>(
        &self,
        response: &mut Response,
        meter: &Meter,
        reader: &mut R,
    ) -> Result<Reading, EndpointError> {
        let stated_cap = response.header("x-sparql-maxrows").and_then(|cap| cap.parse().ok()).filter(|cap| *cap > 0);
        let host_protocol = response.header("sluff-host").map(str::to_owned);
        self.learn(|dialect| {
            dialect.row_cap = stated_cap.or(dialect.row_cap);
            dialect.host_protocol = host_protocol;
        });
        let admission = self.admission_of_partial_result(response);
        if let Some(error) = admission.clone().filter(|_| !R::TAKES_PARTIAL) {
            return Err(error);
        }
        let mut progress = Progress {
            reader,
            rows: 0,
            scope: new_scope(),
            has_stable_labels: false,
            endpoint: self,
            product: self.product(),
        };
        let outline = progress.read(response, meter.memory()).await;
        let Progress { rows, scope, has_stable_labels, .. } = progress;
        self.learn(|dialect| {
            dialect.saw_rows(rows);
            dialect.has_answered |= outline.is_ok();
            dialect.product = if has_stable_labels { Product::Virtuoso } else { dialect.product };
            dialect.product = outline.as_ref().ok().and_then(|outline| outline.product).unwrap_or(dialect.product);
        });
        if let Some(error) = admission {
            return Err(error);
        }
        let dialect = self.dialect();
        let seen = {
            let seen = &mut meter.sightings().most_rows;
            *seen = rows.max(*seen);
            *seen
        };
        let (is_at_cap, may_be_cap) = (dialect.row_cap == Some(rows), may_be_cap(rows, seen, dialect.most_rows));
        if rows > 0 && rows == seen && !may_be_cap {
            meter.assume(Assumption::NoNewCap);
        }
        let may_have_timed_out = response.elapsed() >= SHORTEST_TIME_LIMIT && !dialect.product.admits_timeouts();
        if response.status() == StatusCode::PARTIAL_CONTENT && !is_at_cap {
            return Err(EndpointError::GaveUp("it sent a partial answer".into()));
        }
        Ok(Reading {
            outline: outline?,
            rows,
            scope,
            latency: response.latency(),
            is_at_cap,
            may_be_cap,
            may_have_timed_out,
        })
    }

    /// Sends the query a second time if its failure may have been chance, with a new reader.
    pub(super) async fn exchange_patiently<R: Reader>(
        &self,
        query: &str,
        meter: &Meter,
        new_reader: impl Fn() -> R,
    ) -> Result<(Reading, R), EndpointError> {
        let mut reader = new_reader();
        let mut outcome = self.exchange(query, meter, &mut reader).await;
        if outcome.as_ref().is_err_and(EndpointError::may_be_passing) {
            tokio::time::sleep(backoff(0)).await;
            reader = new_reader();
            outcome = self.exchange(query, meter, &mut reader).await;
        }
        Ok((outcome?, reader))
    }

    fn admission_of_partial_result(&self, response: &Response) -> Option<EndpointError> {
        response.admits_partial_answer().then(|| {
            EndpointError::GaveUp(self.excerpt(response.header("x-sql-message").unwrap_or("it sent a partial answer")))
        })
    }

    fn explain(&self, flaw: Flaw) -> EndpointError {
        let (Flaw::NotResults(text) | Flaw::Broken(text)) = &flaw;
        let Complaint { text: cause, kind } = Complaint::read(text);
        let is_half_a_row = cause == *text && text.starts_with(['{', '<']) && !text.contains('\n');
        match (kind, &flaw) {
            (ComplaintKind::TooExpensive, _) if !is_half_a_row => EndpointError::GaveUp(self.excerpt(&cause)),
            (_, Flaw::NotResults(_)) => EndpointError::NotResults(self.excerpt(&cause)),
            _ if is_half_a_row => EndpointError::Broken(String::new()),
            _ => EndpointError::Broken(self.excerpt(&cause)),
        }
    }
}

struct Progress<'a, R> {
    endpoint: &'a Endpoint,
    reader: &'a mut R,
    rows: usize,
    scope: u64,
    has_stable_labels: bool,
    product: Product,
}

impl<R: Reader> Progress<'_, R> {
    async fn read(&mut self, response: &mut Response, memory: &Arc<Memory>) -> Result<Outline, EndpointError> {
        let (mut decoder, mut unread) = (Decoder::default(), memory.reserve("one row of a response"));
        let mut is_first = true;
        let lost = loop {
            match response.chunk().await {
                Ok(Some(bytes)) => {
                    if std::mem::take(&mut is_first) && self.product == Product::Unknown {
                        self.endpoint.learn(|dialect| dialect.saw_product(super::product::of_layout(&bytes)));
                        self.product = self.endpoint.product();
                    }
                    let wants_more = decoder.push(&bytes, &mut |cells| self.row(cells));
                    self.reader.pause(self.scope);
                    unread.resize(decoder.bytes());
                    if memory.is_exceeded() {
                        return Err(HttpError::OutOfMemory.into());
                    }
                    if !wants_more {
                        break None;
                    }
                }
                Ok(None) => break None,
                Err(HttpError::Broken(cause)) => break Some(cause),
                Err(error) => return Err(error.into()),
            }
        };
        let outline = decoder.finish(&mut |cells| self.row(cells));
        self.reader.pause(self.scope);
        // A transfer that fails after a whole document is how some servers take the document back.
        match (outline.map_err(|flaw| self.endpoint.explain(flaw)), lost) {
            (Err(error @ EndpointError::GaveUp(_)), _) => Err(error),
            (Err(EndpointError::Broken(text)), Some(_)) if !text.is_empty() => Err(EndpointError::Broken(text)),
            (_, Some(cause)) => Err(EndpointError::Broken(cause)),
            (outline, None) => outline,
        }
    }

    fn row(&mut self, mut cells: Cells<'_>) {
        cells.iter_mut().for_each(|(_, term)| super::product::restore(self.product, term));
        if !self.has_stable_labels
            && cells.iter().any(|(_, term)| sluff_planner::terms::any_blank_node(term, &is_stable))
        {
            self.has_stable_labels = true;
            self.scope = self.endpoint.stable_scope;
            self.endpoint.learn(|dialect| dialect.stable_blank_labels = true);
        }
        if self.rows == 0 {
            self.endpoint.learn(|dialect| dialect.has_answered = true);
        }
        self.rows += 1;
        self.reader.row(cells);
    }
}
