//! Whether an answer is whole.

use super::Run;
use crate::compute::INVALID_REGEX;
use crate::{Cause, Report, Verdict};
use sluff_planner::logical::Operator;
use std::sync::atomic::Ordering;

impl Run {
    /// Whether `rows` rows are the whole answer whatever the sources that have not answered may hold.
    pub(super) fn is_satisfied_by(&self, rows: u64) -> bool {
        let counts_solutions = matches!(self.context.query.form(), crate::QueryForm::Select | crate::QueryForm::Ask);
        let is_full = self.context.program.root.limit().is_some_and(|limit| limit as u64 == rows);
        counts_solutions && is_full && self.context.program.is_monotonic
    }

    pub(super) fn report(&self, rows: u64, has_unread_rows: bool) -> Report {
        if self.context.environment.has_met_invalid_regex.load(Ordering::Relaxed) {
            self.context.journal.note(INVALID_REGEX.to_owned());
        }
        let entries = self.context.journal.entries();
        let is_sorted = self.context.program.root.any(&|operator| matches!(operator, Operator::OrderBy { .. }));
        let cause = match self.context.stopper.cause() {
            _ if self.is_satisfied_by(rows) => None,
            Some(Cause::First | Cause::Saturation) | None if has_unread_rows => Some(Cause::Cancelled),
            // The rows that were asked for are there, and true. Sorted ones might not be the first.
            Some(Cause::First) if self.context.program.is_monotonic && !is_sorted => Some(Cause::First),
            stop @ (Some(Cause::First | Cause::Saturation) | None) => entries.failure.or(stop),
            stop => stop,
        };
        let verdict = match cause {
            None => Verdict::Complete,
            Some(Cause::First | Cause::Saturation) => Verdict::Stopped,
            Some(_) => Verdict::Incomplete,
        };
        let says_no = self.context.query.form() == crate::QueryForm::Ask && rows == 0;
        let sources = entries.sources();
        Report {
            verdict,
            cause,
            rows_may_be_wrong: verdict == Verdict::Incomplete && (!self.context.program.is_monotonic || says_no),
            rows,
            requests: sources.iter().map(|source| source.requests).sum(),
            bytes: sources.iter().map(|source| source.bytes).sum(),
            elapsed: *self.elapsed.get_or_init(|| self.started.elapsed()),
            sources,
            notes: entries.notes.clone(),
            joins: entries.joins.clone(),
            operators: entries.operators(),
        }
    }
}
