//! Politeness: one queue for each origin, shared by all the queries of a process.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::Notify;

use super::HttpError;
use crate::process::PerProcess;

/// A longer pause fails requests at once instead of holding them.
const LONGEST_WAIT: Duration = Duration::from_secs(120);
/// Failures in a row that open the breaker. A failure to connect counts threefold.
const BREAKER_THRESHOLD: u32 = 9;
const FIRST_REST: Duration = Duration::from_secs(5);
const LONGEST_REST: Duration = Duration::from_secs(300);

/// What an origin's operator allows. Where sources share an origin, the strictest limit holds.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct OriginLimits {
    /// Requests in flight at once.
    pub max_concurrency: Option<usize>,
    /// Requests started in a second.
    pub requests_per_second: Option<f64>,
}

/// A set of origins that forgets idle ones as it grows.
#[derive(Default)]
pub(super) struct Origins {
    by_name: HashMap<url::Origin, Arc<Origin>>,
    sweep_at: usize,
}

impl Origins {
    /// The process's state for an origin, which lasts as long as any set holds it or a pause is in force.
    pub fn get(&mut self, name: url::Origin) -> Arc<Origin> {
        static PROCESS: PerProcess<Mutex<Origins>> = PerProcess::new();
        if let Some(origin) = self.by_name.get(&name) {
            return Arc::clone(origin);
        }
        let is_needed = |origin: &Arc<Origin>| Arc::strong_count(origin) > 1 || origin.is_paused();
        let mut process = PROCESS.get_or_init(Mutex::default).lock();
        let origin = process.by_name.get(&name).filter(|origin| is_needed(origin)).cloned().unwrap_or_default();
        process.insert(name.clone(), &origin, is_needed);
        self.insert(name, &origin, |origin| !origin.state.lock().is_idle());
        origin
    }

    fn insert(&mut self, name: url::Origin, origin: &Arc<Origin>, keep: impl Fn(&Arc<Origin>) -> bool) {
        if self.by_name.len() > self.sweep_at.max(4096) {
            self.by_name.retain(|_, origin| keep(origin));
            self.sweep_at = 2 * self.by_name.len();
        }
        self.by_name.insert(name, Arc::clone(origin));
    }
}

#[derive(Default)]
pub(super) struct Origin {
    /// Held by the request at the head of the queue, so that requests start in the order they came.
    head: tokio::sync::Mutex<()>,
    changed: Notify,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    stated_concurrency: Option<usize>,
    stated_spacing: Duration,
    /// Halves under overload and grows by one for each windowful of successes.
    window: Option<f64>,
    /// Doubles when throttled and decays with each success.
    spacing: Duration,
    in_flight: usize,
    last_start: Option<Instant>,
    paused_until: Option<Instant>,
    failures: u32,
    breaker: Option<Breaker>,
}

struct Breaker {
    until: Instant,
    rest: Duration,
    cause: String,
}

enum Admission {
    Now,
    At(Instant),
    WhenOneEnds,
}

impl State {
    fn is_idle(&self) -> bool {
        let has_limits = self.stated_concurrency.is_some() || !self.stated_spacing.is_zero();
        self.in_flight == 0 && !has_limits && self.breaker.is_none()
    }

    /// With no `default_concurrency`, the requests in flight do not matter.
    fn admit(&mut self, default_concurrency: Option<usize>) -> Result<Admission, HttpError> {
        let now = Instant::now();
        let mut concurrency = default_concurrency.map(|default| self.stated_concurrency.unwrap_or(default));
        match &self.breaker {
            Some(breaker) if now < breaker.until => return Err(HttpError::Unavailable(breaker.cause.clone())),
            Some(_) => concurrency = concurrency.and(Some(1)),
            None => {}
        }
        if let Some(pause) = self.paused_until.map(|until| until - now).filter(|pause| *pause > LONGEST_WAIT) {
            return Err(HttpError::Throttled(pause));
        }
        let spaced = self.last_start.map(|start| start + self.spacing.max(self.stated_spacing));
        if let Some(start) = spaced.max(self.paused_until).filter(|start| *start > now) {
            return Ok(Admission::At(start));
        }
        let window = self.window.map_or(usize::MAX, |window| window as usize);
        if concurrency.is_some_and(|concurrency| self.in_flight >= concurrency.min(window).max(1)) {
            return Ok(Admission::WhenOneEnds);
        }
        self.in_flight += 1;
        self.last_start = Some(now);
        Ok(Admission::Now)
    }

    fn narrow(&mut self) {
        let in_flight = self.in_flight as f64;
        self.window = Some((self.window.map_or(in_flight, |window| window.min(in_flight)) / 2.).max(1.));
    }
}

impl Origin {
    pub fn restrict(&self, limits: OriginLimits) {
        let mut state = self.state.lock();
        state.stated_concurrency = state.stated_concurrency.into_iter().chain(limits.max_concurrency).min();
        if let Some(rate) = limits.requests_per_second.filter(|rate| *rate > 0.) {
            state.stated_spacing = state.stated_spacing.max(Duration::from_secs_f64((1. / rate).min(86_400.)));
        }
    }

    fn is_paused(&self) -> bool {
        self.state.lock().paused_until.is_some_and(|until| until > Instant::now())
    }

    pub async fn wait_for_turn(self: &Arc<Self>, default_concurrency: usize) -> Result<Turn, HttpError> {
        let _head = self.head.lock().await;
        loop {
            let admission = self.state.lock().admit(Some(default_concurrency))?;
            match admission {
                Admission::Now => return Ok(Turn(Arc::clone(self))),
                Admission::At(start) => tokio::time::sleep_until(start.into()).await,
                Admission::WhenOneEnds => self.changed.notified().await,
            }
        }
    }

    /// A turn beside the queue.
    pub async fn take_extra_turn(self: &Arc<Self>) -> Result<Turn, HttpError> {
        loop {
            let admission = self.state.lock().admit(None)?;
            match admission {
                Admission::At(start) => tokio::time::sleep_until(start.into()).await,
                _ => return Ok(Turn(Arc::clone(self))),
            }
        }
    }
}

/// The right to have one request in flight. Its methods tell the origin how the request went.
pub(super) struct Turn(Arc<Origin>);

impl Turn {
    pub fn answered(&self) {
        let mut state = self.0.state.lock();
        state.failures = 0;
        state.breaker = None;
        state.window = state.window.map(|window| window + 1. / window);
        state.spacing = state.spacing.mul_f64(0.95);
    }

    pub fn throttled(&self, pause: Duration) {
        let now = Instant::now();
        let mut state = self.0.state.lock();
        // The requests that were in flight together meet the same limit: slow down once for all of them.
        if state.paused_until.is_none_or(|until| until <= now) {
            state.narrow();
            state.spacing = (state.spacing * 2).clamp(Duration::from_millis(25), Duration::from_secs(1));
        }
        state.paused_until = state.paused_until.max(Some(now + pause.min(Duration::from_secs(86_400))));
    }

    pub fn failed(&self, cause: &str, could_connect: bool) {
        let now = Instant::now();
        let mut state = self.0.state.lock();
        state.narrow();
        state.failures = state.failures.saturating_add(if could_connect { 1 } else { 3 });
        if state.failures >= BREAKER_THRESHOLD && state.breaker.as_ref().is_none_or(|breaker| breaker.until <= now) {
            let rest = state.breaker.as_ref().map_or(FIRST_REST, |breaker| (breaker.rest * 2).min(LONGEST_REST));
            state.breaker = Some(Breaker { until: now + rest, rest, cause: cause.to_owned() });
        }
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        self.0.state.lock().in_flight -= 1;
        self.0.changed.notify_one();
    }
}
