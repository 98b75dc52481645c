//! How fast the sources answer.

use std::time::Duration;
use tokio::time::Instant;

/// Below this, waiting is lost in the noise of scheduling.
const SHORTEST_ROUND_TRIP: Duration = Duration::from_millis(10);
/// What is assumed of the network before anything has come back.
const FIRST_GUESS: Duration = Duration::from_millis(400);

/// The times that answers have taken.
pub(super) struct Pace {
    /// In ascending order.
    probe_times: Vec<Duration>,
    last_probe_answer: Instant,
    started: Instant,
}

impl Default for Pace {
    fn default() -> Self {
        Self { probe_times: Vec::new(), last_probe_answer: Instant::now(), started: Instant::now() }
    }
}

impl Pace {
    pub(super) fn record(&mut self, latency: Duration) {
        self.probe_times.insert(self.probe_times.partition_point(|time| *time < latency), latency);
        self.last_probe_answer = Instant::now();
    }

    /// The lower median, so that of two hosts the faster sets the pace.
    pub(super) fn round_trip(&self) -> Duration {
        let middle = self.probe_times.len().saturating_sub(1) / 2;
        self.probe_times.get(middle).map_or(FIRST_GUESS, |time| SHORTEST_ROUND_TRIP.max(*time))
    }

    /// The unit in which demands are held back. It grows with the query, whose requests then get fewer and larger.
    pub(super) fn patience(&self, now: Instant) -> Duration {
        ((now - self.started) / 3).clamp(self.round_trip(), 6 * self.round_trip())
    }

    /// When planning goes ahead without the probes that are still out: once answers have stopped coming.
    pub(super) fn planning_deadline(&self) -> Instant {
        self.last_probe_answer + (self.round_trip() / 2).max(2 * SHORTEST_ROUND_TRIP)
    }
}
