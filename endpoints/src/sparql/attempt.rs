//! Sends one request for some parts, and judges whether its response is whole.

use super::compose::{Layout, Tag, Window, compose, query_text};
use super::dialect::{Dialect, MARKERS, Syntax, is_round, is_very_round};
use super::exchange::Reading;
use super::fetch::Fetch;
use super::part::{Part, divide};
use super::receive::{Receipt, Receiver};
use super::transport::encoded_length;
use super::{Branch, Count, EndpointError};
use crate::http::backoff;

/// One request's outcome. If it is `Ok` the response is whole, and its held rows are yet to be delivered.
pub(super) struct Attempt {
    pub outcome: Result<u64, EndpointError>,
    pub receipt: Receipt,
}

impl Fetch<'_> {
    /// Sends a request again if its failure may have been chance.
    pub(super) async fn attempt_patiently(
        &self,
        parts: &[Part<'_>],
        window: Option<Window>,
        dialect: &Dialect,
    ) -> Attempt {
        let retries = if divide(parts, 2).is_some() && window.is_none() { 1 } else { 2 };
        for retry in 0..retries {
            let attempt = self.attempt(parts, window, dialect).await;
            if !attempt.outcome.as_ref().is_err_and(EndpointError::may_be_passing) {
                return attempt;
            }
            tokio::time::sleep(backoff(retry)).await;
        }
        self.attempt(parts, window, dialect).await
    }

    async fn attempt(&self, parts: &[Part<'_>], window: Option<Window>, dialect: &Dialect) -> Attempt {
        let layouts: Vec<_> = parts.iter().map(Layout::of).collect();
        let mut receiver = Receiver::new(parts, &layouts, self.deliver);
        if dialect.syntax == Syntax::Basic && layouts[0].tag != Tag::FirstVariable {
            receiver.expect_no_tag();
        }
        if window.is_some() {
            receiver.fingerprint_rows();
        } else if parts.len() == 1 && parts[0].key_count() > 1 {
            receiver.count_keys();
        }
        let query = query_text(compose(parts, &layouts, window, dialect));
        // A learned limit is a cautious guess, so what cannot be divided is sent all the same.
        let allowed = self.endpoint.query_bytes_allowed(dialect);
        let is_too_long = window.is_none() && query.len() * 3 > allowed && encoded_length(&query) > allowed;
        let outcome = if is_too_long && divide(parts, 2).is_some() {
            Err(EndpointError::TooLong)
        } else {
            match self.endpoint.exchange(&query, self.meter, &mut receiver).await {
                Ok(reading) => {
                    let whole = self.judge(parts, window, &reading, &receiver.receipt, dialect);
                    self.settle(whole, &query, &reading).await
                }
                Err(error) => Err(error),
            }
        };
        Attempt { outcome, receipt: receiver.receipt }
    }

    /// Whether a well-formed response is certainly whole (true), may have met a silent cap (false), or is not whole.
    fn judge(
        &self,
        parts: &[Part<'_>],
        window: Option<Window>,
        reading: &Reading,
        receipt: &Receipt,
        dialect: &Dialect,
    ) -> Result<bool, EndpointError> {
        if receipt.has_stray_row || reading.outline.boolean.is_some() {
            return Err(EndpointError::NotResults("its rows do not fit the query".into()));
        }
        let rows = || parts.iter().zip(receipt.rows_by_part.iter().copied());
        let is_full = |(part, rows): (&Part<'_>, usize)| {
            window.map(|window| window.length).or(part.shape.limit).is_some_and(|limit| rows >= limit)
        };
        if rows().all(is_full) {
            return Ok(true);
        }
        if dialect.syntax != Syntax::Basic && !receipt.has_marker {
            return Err(if reading.is_at_cap || reading.may_be_cap {
                EndpointError::Capped(reading.rows)
            } else {
                EndpointError::GaveUp("the end of the result is missing".into())
            });
        }
        let count = |part: &Part<'_>| match part.shape.branch {
            Branch { pattern, columns, keys: None } if window.is_none() => self.endpoint.known_count(pattern, columns),
            _ => Count::Unknown,
        };
        let is_short_of_count = |(part, rows): (&Part<'_>, usize)| matches!(count(part), Count::Exact(count) | Count::AtLeast(count) if (rows as u64) < count);
        if reading.is_at_cap && !receipt.ends_with_marker {
            return Err(EndpointError::Capped(reading.rows));
        }
        if !reading.is_at_cap && rows().all(|(part, rows)| count(part) == Count::Exact(rows as u64)) {
            return Ok(true);
        }
        // Where branches do not run in order, a cap can fall after the marker, or even just after it.
        let looks_like_cap =
            if receipt.ends_with_marker { is_very_round(reading.rows) } else { is_round(reading.rows) };
        let is_untested = dialect.syntax == Syntax::Basic || reading.rows <= MARKERS;
        // No count is at hand where the cache has saved the probe.
        let is_uncounted = |part: &Part<'_>| {
            part.shape.branch.keys.is_none() && part.shape.limit.is_none() && count(part) == Count::Unknown
        };
        let is_out_of_order = dialect.marker.is_some() && !receipt.ends_with_marker;
        let is_unvouched = is_out_of_order && window.is_none() && parts.iter().any(is_uncounted);
        let is_suspect = looks_like_cap || is_untested || is_unvouched || rows().any(is_short_of_count);
        Ok(!(reading.is_at_cap || (reading.may_be_cap && is_suspect)))
    }

    async fn settle(
        &self,
        whole: Result<bool, EndpointError>,
        query: &str,
        reading: &Reading,
    ) -> Result<u64, EndpointError> {
        let whole = match whole {
            Ok(false) => self.endpoint.check_for_more(query, reading.rows, self.meter).await,
            whole => whole.map(drop),
        };
        if let Err(EndpointError::Capped(cap)) = whole {
            self.endpoint.learn(|dialect| dialect.row_cap = Some(cap));
        }
        whole.map(|()| reading.scope)
    }
}
