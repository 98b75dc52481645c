//! Sends one request for some parts, and judges whether its response is whole.

use super::EndpointError;
use super::compose::{Layout, Tag, Window, compose, keeps_marker_apart, query_text};
use super::cut::{Evidence, Marker, PartEvidence, Wholeness, judge};
use super::dialect::{Dialect, Syntax};
use super::exchange::Reading;
use super::fetch::Fetch;
use super::long_numbers;
use super::part::{Part, divide};
use super::receive::{Receipt, Receiver};
use super::shape::RequestShape;
use super::transport::encoded_length;
use crate::http::backoff;
use crate::sightings::Assumption;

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
        let mut receiver = Receiver::new(parts, &layouts, self.deliver, self.meter.memory());
        if dialect.syntax == Syntax::Basic && layouts[0].tag != Tag::FirstVariable {
            receiver.expect_no_tag();
        }
        if window.is_some() {
            receiver.fingerprint_rows();
        } else if parts.len() == 1 && parts[0].key_count() > 1 {
            receiver.count_keys();
        }
        let query = match query_text(compose(parts, &layouts, window, dialect)) {
            Ok(query) => query,
            Err(error) => return Attempt { outcome: Err(error), receipt: receiver.receipt },
        };
        // A learned limit is a cautious guess, so what cannot be divided is sent all the same.
        let allowed = self.endpoint.query_bytes_allowed(dialect);
        let is_too_long = window.is_none() && query.len() * 3 > allowed && encoded_length(&query) > allowed;
        let outcome = if is_too_long && divide(parts, 2).is_some() {
            Err(EndpointError::TooLong)
        } else {
            match self.endpoint.exchange(&query, self.meter, &mut receiver).await {
                Ok(reading) if receiver.receipt.has_stray_row || reading.outline.boolean.is_some() => {
                    Err(EndpointError::NotResults("its rows do not fit the query".into()))
                }
                Ok(reading) => {
                    let compares =
                        |part: &Part<'_>| part.shape.is_subquery && long_numbers::are_compared_in(part.shape.body);
                    if RequestShape::of(dialect.product).has_short_numbers && parts.iter().any(compares) {
                        self.meter.assume(Assumption::ShortNumbers);
                    }
                    let evidence = self.evidence(parts, window, &reading, &receiver.receipt, dialect);
                    self.settle(&evidence, &query, &reading).await
                }
                Err(error) => Err(error),
            }
        };
        Attempt { outcome, receipt: receiver.receipt }
    }

    /// What a well-formed response shows of whether it is whole.
    fn evidence(
        &self,
        parts: &[Part<'_>],
        window: Option<Window>,
        reading: &Reading,
        receipt: &Receipt,
        dialect: &Dialect,
    ) -> Evidence {
        let of_part = |(part, rows): (&Part<'_>, &usize)| {
            let branch = part.shape.branch;
            let is_all_matches = branch.keys.is_none() && window.is_none();
            PartEvidence {
                rows: *rows,
                limit: window.map(|window| window.length).or(part.shape.limit),
                count: is_all_matches
                    .then(|| self.meter.sightings().counts.get(&branch.count_key()).copied().unwrap_or_default()),
            }
        };
        let marker = match () {
            () if dialect.syntax == Syntax::Basic => Marker::NotAsked,
            () if !receipt.has_marker => Marker::Missing,
            () if receipt.ends_with_marker && dialect.runs_branches_in_turn() => {
                Marker::Last { is_apart: keeps_marker_apart(dialect) }
            }
            () => Marker::Early,
        };
        let parts = parts.iter().zip(&receipt.rows_by_part).map(of_part).collect();
        Evidence { rows: reading.rows, is_at_cap: reading.is_at_cap, is_longest: reading.may_be_cap, marker, parts }
    }

    async fn settle(&self, evidence: &Evidence, query: &str, reading: &Reading) -> Result<u64, EndpointError> {
        match judge(evidence) {
            Wholeness::Whole => {}
            Wholeness::Unproven => self.endpoint.rule_out_cap(query, reading.rows, self.meter).await?,
            Wholeness::Uncertain => self.endpoint.check_for_more(query, reading.rows, self.meter).await?,
            Wholeness::Capped => {
                self.endpoint.learn(|dialect| dialect.row_cap = Some(reading.rows));
                return Err(EndpointError::Capped(reading.rows));
            }
            Wholeness::Abandoned => return Err(EndpointError::GaveUp("the end of the result is missing".into())),
        }
        if reading.may_have_timed_out && !matches!(evidence.marker, Marker::Last { .. }) {
            self.meter.assume(Assumption::NoSilentTimeout);
        }
        Ok(reading.scope)
    }
}
