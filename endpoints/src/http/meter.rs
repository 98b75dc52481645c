use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use parking_lot::{Mutex, MutexGuard};
use tokio_util::sync::CancellationToken;
use url::{Origin, Url};

use super::HttpError;
use crate::memory::Memory;
use crate::sightings::{Assumption, Sightings};

/// A query may cost an origin this many times the longest request that it gave up on. So it times out three times at most.
const TIMEOUTS_ALLOWED: f64 = 2.5;
/// A refusal that comes sooner than this was made before the work, and has cost the server little.
const SHORTEST_TIMEOUT: Duration = Duration::from_millis(750);

/// What one query may spend: requests over all its sources, and at each origin the time of requests that time out.
#[derive(Debug, Default)]
pub struct Budget {
    limit: Option<u64>,
    used: AtomicU64,
    exhausted: CancellationToken,
    timeouts: Mutex<HashMap<Origin, Timeouts>>,
}

#[derive(Debug, Default)]
struct Timeouts {
    total: Duration,
    longest: Duration,
}

impl Budget {
    /// A budget of `limit` requests, or of any number.
    pub fn new(limit: Option<u64>) -> Self {
        Self { limit, ..Self::default() }
    }

    /// The requests sent so far.
    pub fn used(&self) -> u64 {
        self.used.load(Relaxed)
    }

    /// Whether a request has been refused. Using up the budget exactly does not exhaust it.
    pub fn is_exhausted(&self) -> bool {
        self.exhausted.is_cancelled()
    }

    /// Waits until a request is refused.
    pub async fn exhausted(&self) {
        self.exhausted.cancelled().await;
    }

    fn spend(&self) -> Result<(), HttpError> {
        let one_more = |used| self.limit.is_none_or(|limit| used < limit).then_some(used + 1);
        self.used.fetch_update(Relaxed, Relaxed, one_more).map(drop).map_err(|_| {
            self.exhausted.cancel();
            HttpError::BudgetExhausted
        })
    }
}

/// What an [`Observer`] hears. Every `Started` is followed by one `Finished`, even if the request is dropped.
#[derive(Debug, Clone, Copy)]
pub enum RequestEvent<'a> {
    /// A request is being sent.
    Started {
        /// The same in `Finished`, and unique in the process.
        number: u64,
        /// Where it goes, with no credentials.
        url: &'a Url,
    },
    /// A request has ended.
    Finished {
        /// The same as in `Started`.
        number: u64,
        /// Where it went.
        url: &'a Url,
        /// The status, if a response began.
        status: Option<u16>,
        /// Its traffic, both ways.
        bytes: u64,
        /// The time since it started.
        elapsed: Duration,
    },
}

/// Hears of each request. It must not block.
pub type Observer = Arc<dyn Fn(RequestEvent<'_>) + Send + Sync>;

/// Counts the traffic of one query with one source. Clones share their counts; the default has no budget.
///
/// Bytes are those of request targets and of bodies as they travel, so compressed, and without headers.
#[derive(Clone, Default)]
pub struct Meter(Arc<Counts>, Arc<Memory>);

#[derive(Default)]
struct Counts {
    budget: Arc<Budget>,
    observer: Option<Observer>,
    requests: AtomicU64,
    sent: AtomicU64,
    received: AtomicU64,
    sightings: Mutex<Sightings>,
}

impl Meter {
    /// A meter that draws on `budget`.
    pub fn new(budget: Arc<Budget>, observer: Option<Observer>) -> Self {
        Self(Arc::new(Counts { budget, observer, ..Counts::default() }), Arc::default())
    }

    /// The same meter, with the buffers of its responses charged to `memory`.
    #[must_use]
    pub fn with_memory(self, memory: Arc<Memory>) -> Self {
        Self(self.0, memory)
    }

    /// The account that the buffers of its responses are charged to.
    pub fn memory(&self) -> &Arc<Memory> {
        &self.1
    }

    /// What the query has seen of the source.
    pub fn sightings(&self) -> MutexGuard<'_, Sightings> {
        self.0.sightings.lock()
    }

    /// Records that the answer rests on `assumption`.
    pub fn assume(&self, assumption: Assumption) {
        self.sightings().assumptions.insert(assumption);
    }

    /// The requests sent, with retries and redirects.
    pub fn requests(&self) -> u64 {
        self.0.requests.load(Relaxed)
    }

    /// The bytes sent.
    pub fn bytes_sent(&self) -> u64 {
        self.0.sent.load(Relaxed)
    }

    /// The bytes received.
    pub fn bytes_received(&self) -> u64 {
        self.0.received.load(Relaxed)
    }

    /// The bytes sent and received.
    pub fn bytes(&self) -> u64 {
        self.bytes_sent() + self.bytes_received()
    }

    /// Records that the origin of `url` worked on a request for so long, and then gave up.
    pub(crate) fn charge_timeout(&self, url: &Url, time: Duration) {
        if time >= SHORTEST_TIMEOUT {
            let mut timeouts = self.0.budget.timeouts.lock();
            let Timeouts { total, longest } = timeouts.entry(url.origin()).or_default();
            (*total, *longest) = (*total + time, time.max(*longest));
        }
    }

    /// Fails once the query has cost the origin of `url` all the time that it may.
    pub(crate) fn check_server_time(&self, url: &Url) -> Result<(), HttpError> {
        match self.0.budget.timeouts.lock().get(&url.origin()) {
            Some(spent) if spent.total >= spent.longest.mul_f64(TIMEOUTS_ALLOWED) => {
                Err(HttpError::OutOfServerTime(spent.total))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn start(&self, url: &Url, bytes: u64) -> Result<Tally, HttpError> {
        static NEXT_NUMBER: AtomicU64 = AtomicU64::new(1);
        self.0.budget.spend()?;
        self.0.requests.fetch_add(1, Relaxed);
        self.0.sent.fetch_add(bytes, Relaxed);
        let number = NEXT_NUMBER.fetch_add(1, Relaxed);
        self.notify(RequestEvent::Started { number, url });
        Ok(Tally { meter: self.clone(), number, url: url.clone(), status: None, bytes, started: Instant::now() })
    }

    fn notify(&self, event: RequestEvent<'_>) {
        if let Some(observer) = &self.0.observer {
            observer(event);
        }
    }
}

impl fmt::Debug for Meter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Meter").field("requests", &self.requests()).field("bytes", &self.bytes()).finish()
    }
}

/// The account of one request, closed when dropped.
pub(super) struct Tally {
    meter: Meter,
    number: u64,
    url: Url,
    pub status: Option<u16>,
    bytes: u64,
    pub started: Instant,
}

impl Tally {
    pub fn receive(&mut self, bytes: u64) {
        self.bytes += bytes;
        self.meter.0.received.fetch_add(bytes, Relaxed);
    }
}

impl Drop for Tally {
    fn drop(&mut self) {
        let (status, bytes, elapsed) = (self.status, self.bytes, self.started.elapsed());
        tracing::debug!(url = &self.url[..url::Position::AfterPath], status, bytes, ?elapsed, "request");
        self.meter.notify(RequestEvent::Finished { number: self.number, url: &self.url, status, bytes, elapsed });
    }
}
