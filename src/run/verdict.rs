//! Whether an answer is whole. It is derived here alone, from how the rows ended, what failed, and what the plan leaned on.

use super::Run;
use crate::context::Entries;
use crate::{Cause, QueryForm, Report, Verdict};
use sluff_planner::logical::Operator;

impl Run {
    /// Whether `rows` rows are the whole answer whatever the sources that have not answered may hold.
    pub(super) fn is_satisfied_by(&self, rows: u64) -> bool {
        let counts_solutions = matches!(self.context.query.form(), QueryForm::Select | QueryForm::Ask);
        let is_full = self.context.program.root.limit().is_some_and(|limit| limit as u64 == rows);
        counts_solutions && is_full && self.context.is_monotonic()
    }

    pub(super) fn report(&self, rows: u64, has_unread_rows: bool) -> Report {
        let entries = self.context.journal.entries();
        let cause = self.cause(&entries, rows, has_unread_rows);
        let verdict = match cause {
            None => Verdict::Complete,
            Some(Cause::First | Cause::Saturation) => Verdict::Stopped,
            Some(_) => Verdict::Incomplete,
        };
        let says_no = self.context.query.form() == QueryForm::Ask && rows == 0;
        let lacks_what_may_matter = verdict == Verdict::Incomplete && (!self.context.is_monotonic() || says_no);
        let sources = entries.sources();
        Report {
            verdict,
            cause,
            rows_may_be_wrong: lacks_what_may_matter || entries.premises.may_make_rows,
            rows,
            requests: sources.iter().map(|source| source.requests).sum(),
            bytes: sources.iter().map(|source| source.bytes).sum(),
            elapsed: *self.elapsed.get_or_init(|| self.started.elapsed()),
            sources,
            notes: [entries.notes.clone(), super::caveats::all(&self.context, &entries, cause)].concat(),
            joins: entries.joins.clone(),
            operators: entries.operators(),
        }
    }

    /// Why rows may be missing.
    fn cause(&self, entries: &Entries, rows: u64, has_unread_rows: bool) -> Option<Cause> {
        let is_sorted = self.context.program.root.any(&|operator| matches!(operator, Operator::OrderBy { .. }));
        match self.context.stopper.cause() {
            _ if self.is_satisfied_by(rows) => None,
            Some(Cause::First | Cause::Saturation) | None if has_unread_rows => Some(Cause::Cancelled),
            // The rows that were asked for are there, and true. Sorted ones might not be the first.
            Some(Cause::First) if self.context.is_monotonic() && !is_sorted => Some(Cause::First),
            stop @ (Some(Cause::First | Cause::Saturation) | None) => entries.failure.or(stop),
            stop => stop,
        }
    }
}
