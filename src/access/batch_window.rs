//! The batch window: how long demands are held back, so that they leave in few requests.
//!
//! A request costs as much as thousands of rows. So while answers are still coming in, the keys from a hundred hosts wait and
//! leave in one request a host, and not in a hundred. A straggler is never waited for long.

use rustc_hash::FxHashMap;
use sluff_planner::statistics::SourceId;
use std::time::Duration;
use tokio::time::Instant;

/// In units of patience: the longest that a demand is held, and that a light request is waited for.
const LONGEST_HOLD: u32 = 3;

/// A request under way.
pub(super) struct Job {
    pub(super) source: SourceId,
    pub(super) sent: Instant,
    /// Whether it moves so many rows or keys that it takes several round trips.
    pub(super) is_bulk: bool,
}

/// The requests under way at one moment.
pub(super) struct Traffic {
    now: Instant,
    patience: Duration,
    /// For each source, its requests, and when the last light one is overdue.
    load: FxHashMap<SourceId, (usize, Instant)>,
    /// When no more answers to light requests are expected.
    quiet_from: Instant,
    has_bulk: bool,
}

impl Traffic {
    pub(super) fn new<'a>(
        jobs: impl Iterator<Item = &'a Job>,
        now: Instant,
        patience: Duration,
        last_activity: Instant,
    ) -> Self {
        let (mut load, mut last_expected, mut has_bulk) = (FxHashMap::default(), now, false);
        for job in jobs {
            let overdue = if job.is_bulk { now } else { job.sent + LONGEST_HOLD * patience };
            let (count, latest) = load.entry(job.source).or_insert((0, now));
            (*count, *latest) = (*count + 1, overdue.max(*latest));
            last_expected = last_expected.max(overdue);
            has_bulk |= job.is_bulk;
        }
        Self { now, patience, load, quiet_from: last_expected.min(last_activity + patience / 3), has_bulk }
    }

    pub(super) fn requests(&self, source: SourceId) -> usize {
        self.load.get(&source).map_or(0, |(count, _)| *count)
    }

    /// When demands that have waited `since` then leave for a source. Urgent ones do not wait for bulk transfers.
    pub(super) fn departure(&self, source: SourceId, since: Instant, is_urgent: bool) -> Instant {
        let limit = since + LONGEST_HOLD * self.patience;
        let release = if self.has_bulk && !is_urgent { limit } else { self.quiet_from.min(limit) };
        release.max(self.load.get(&source).map_or(self.now, |(_, overdue)| *overdue))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn demands_wait_for_answers_that_are_near_and_never_for_long() {
        let (now, patience) = (Instant::now(), Duration::from_millis(90));
        let wait = |jobs: &[Job], is_urgent| {
            (Traffic::new(jobs.iter(), now, patience, now).departure(SourceId(0), now, is_urgent) - now).as_millis()
        };
        let job = |source, is_bulk| [Job { source: SourceId(source), sent: now, is_bulk }];
        assert_eq!(wait(&[], false), 0);
        assert_eq!(wait(&job(1, false), false), 30);
        assert_eq!(wait(&job(0, false), true), 270);
        assert_eq!(wait(&job(1, true), false), 270);
        assert_eq!(wait(&job(0, true), true), 0);
    }
}
