//! Fetches one part in pages.
//!
//! The rows are distinct, which makes paging check itself: if the pages cover all N positions of the result and no
//! row came twice, they hold all N rows, in whatever order the server ran. So pages are first asked for unsorted,
//! which is cheap, and sorted only if they overlap.

use futures::future::join_all;
use rustc_hash::FxHashSet;

use super::EndpointError;
use super::attempt::Attempt;
use super::compose::{Order, Window};
use super::dialect::Syntax;
use super::fetch::{Fetch, REQUESTS_AT_ONCE};
use super::part::Part;
use super::receive::has_passing_label;
use crate::sightings::Assumption;

/// A server that fails on pages this short is not worth the requests.
pub(super) const SHORTEST_PAGE: usize = 4;
/// For a server that gave up before the first row.
const BLIND_PAGE: usize = 1_000;

impl Fetch<'_> {
    pub(super) async fn page_under_cap(&self, part: &Part<'_>, cap: usize) -> Result<(), EndpointError> {
        self.page(part, self.length_under(cap)).await.map_err(|error| match error {
            EndpointError::Refused { .. } | EndpointError::TooLong => EndpointError::Capped(cap),
            error => error,
        })
    }

    /// For a response that ended in `error` after `rows` rows.
    pub(super) async fn page_after_failure(
        &self,
        part: &Part<'_>,
        rows: usize,
        error: EndpointError,
    ) -> Result<(), EndpointError> {
        let length = if rows == 0 { BLIND_PAGE } else { (rows * 2 / 3).max(SHORTEST_PAGE) };
        let length = self.endpoint.row_cap().map_or(length, |cap| length.min(self.length_under(cap)));
        if part.shape.limit.is_some_and(|limit| limit <= length) {
            return Err(error);
        }
        self.page(part, length).await.map_err(|later| if later.is_final() { later } else { error })
    }

    /// Leaves room for the end marker.
    fn length_under(&self, cap: usize) -> usize {
        if self.endpoint.dialect().syntax == Syntax::Basic { cap } else { cap.saturating_sub(1) }.max(1)
    }

    async fn page(&self, part: &Part<'_>, mut length: usize) -> Result<(), EndpointError> {
        let mut error = EndpointError::UnstablePages;
        for order in [Order::Unsorted, Order::Sorted, Order::SortedInside] {
            match self.page_in_order(part, &mut length, order).await {
                Err(EndpointError::UnstablePages) => {}
                Err(refusal @ EndpointError::Refused { .. }) if order == Order::Unsorted => error = refusal,
                Err(EndpointError::Refused { .. }) => {}
                outcome => return outcome,
            }
        }
        Err(error)
    }

    async fn page_in_order(&self, part: &Part<'_>, length: &mut usize, order: Order) -> Result<(), EndpointError> {
        let parts = std::slice::from_ref(part);
        let end = part.shape.limit.unwrap_or(usize::MAX);
        let (mut seen, mut held) = (FxHashSet::default(), Vec::new());
        let mut memory = self.meter.memory().reserve("the fingerprints of pages");
        let (mut start, mut at_once) = (0, 2);
        'pages: while start < end {
            let dialect = self.endpoint.dialect();
            let starts = (start..end).step_by(*length).take(at_once);
            let windows: Vec<_> =
                starts.map(|start| Window { start, length: (*length).min(end - start), order }).collect();
            let attempts =
                join_all(windows.iter().map(|window| self.attempt_patiently(parts, Some(*window), &dialect))).await;
            at_once = REQUESTS_AT_ONCE;
            for (window, Attempt { outcome, mut receipt }) in windows.into_iter().zip(attempts) {
                let rows = receipt.rows_by_part[0];
                let scope = match outcome {
                    Ok(scope) => scope,
                    Err(error) => {
                        *length = self.shorter_page(window.length, rows, &error).ok_or(error)?;
                        at_once = 1;
                        continue 'pages;
                    }
                };
                // Rows with passing labels cannot be compared, so only sorting keeps their pages apart.
                let is_unchecked =
                    order == Order::Unsorted && receipt.held.iter().any(|(_, row)| has_passing_label(row));
                if is_unchecked || rows > window.length || !receipt.fingerprints.drain().all(|row| seen.insert(row)) {
                    return Err(EndpointError::UnstablePages);
                }
                if !receipt.held.is_empty() {
                    held.push((scope, receipt));
                    self.check_scopes(held.len())?;
                }
                start += rows;
                memory.resize(16 * seen.len());
                if rows < window.length {
                    break 'pages;
                }
            }
        }
        self.meter.assume(Assumption::SteadyPages);
        held.into_iter().try_for_each(|(scope, receipt)| self.deliver_held(scope, receipt))
    }

    fn shorter_page(&self, length: usize, rows: usize, error: &EndpointError) -> Option<usize> {
        let shorter = match error {
            EndpointError::Capped(cap) => self.length_under(*cap),
            EndpointError::GaveUp(_) | EndpointError::Broken(_) => {
                (if rows == 0 { length / 16 } else { rows.min(length) / 2 }).max(SHORTEST_PAGE)
            }
            _ => return None,
        };
        (shorter < length).then_some(shorter)
    }
}
