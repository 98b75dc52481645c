//! The line on standard error that shows a query at work.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use futures::StreamExt;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use sluff::{Event, Events, Loading};
use tokio_util::task::AbortOnDropHandle;

use crate::terminal::{count, printable, size};

/// A query that ends sooner shows no line at all.
const QUIET_START: Duration = Duration::from_millis(250);
const REDRAW: Duration = Duration::from_millis(100);

/// Draws the line until it is dropped.
pub struct Progress {
    bar: ProgressBar,
    rows: Arc<AtomicU64>,
    _drawing: AbortOnDropHandle<()>,
}

impl Progress {
    /// Writes a line to standard error, above the progress line if there is one.
    pub fn say(progress: Option<&Self>, line: &str) {
        match progress {
            Some(progress) => progress.suspend(|| crate::terminal::say(line)),
            None => crate::terminal::say(line),
        }
    }

    pub fn start(events: Events) -> Self {
        let bar = spinner();
        let rows = Arc::new(AtomicU64::new(0));
        let drawing = tokio::spawn(draw(bar.clone(), Arc::clone(&rows), events));
        Self { bar, rows, _drawing: AbortOnDropHandle::new(drawing) }
    }

    pub fn count_row(&self) {
        self.rows.fetch_add(1, Ordering::Relaxed);
    }

    /// Takes the line off the screen while `write` runs.
    pub fn suspend<T>(&self, write: impl FnOnce() -> T) -> T {
        self.bar.suspend(write)
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

/// It draws only on a terminal, and leaves no line behind.
fn spinner() -> ProgressBar {
    let style = ProgressStyle::with_template("{spinner:.cyan} {wide_msg}");
    let style = style.unwrap_or_else(|_| ProgressStyle::default_spinner());
    ProgressBar::new_spinner().with_style(style).with_finish(ProgressFinish::AndClear)
}

/// Shows which file is being read, until it is dropped.
pub async fn show_loading(loading: &Loading) -> Infallible {
    let (bar, started) = (spinner(), Instant::now());
    let mut redraws = tokio::time::interval_at((started + QUIET_START).into(), REDRAW);
    loop {
        redraws.tick().await;
        if let Some((path, statements)) = loading.progress() {
            let (seconds, name) = (started.elapsed().as_secs_f64(), printable(&path.to_string_lossy()).to_string());
            bar.set_message(format!("{seconds:.1} s · reading {name} · {}", count(statements, "statement")));
            bar.tick();
        }
    }
}

async fn draw(bar: ProgressBar, rows: Arc<AtomicU64>, mut events: Events) {
    let started = Instant::now();
    let mut redraws = tokio::time::interval_at((started + QUIET_START).into(), REDRAW);
    let mut tally = Tally::default();
    loop {
        tokio::select! {
            event = events.next() => match event {
                Some(event) => tally.add(event),
                None => return,
            },
            _ = redraws.tick() => {
                bar.set_message(tally.line(rows.load(Ordering::Relaxed), started.elapsed()));
                bar.tick();
            }
        }
    }
}

#[derive(Default)]
struct Tally {
    names: BTreeMap<usize, String>,
    /// The source of each open request, the oldest first.
    open_requests: BTreeMap<u64, usize>,
    requests: u64,
    bytes: u64,
    documents: u64,
    plans_started: u64,
    plans_finished: u64,
}

impl Tally {
    fn add(&mut self, event: Event) {
        match event {
            Event::SourceFound { source, name, .. } => drop(self.names.insert(source, name)),
            Event::RequestStarted { source, request, .. } => {
                self.requests += 1;
                self.open_requests.insert(request, source);
            }
            Event::RequestFinished { request, bytes, .. } => {
                self.bytes += bytes;
                self.open_requests.remove(&request);
            }
            Event::DocumentFetched { .. } => self.documents += 1,
            Event::PlanStarted(_) => self.plans_started += 1,
            Event::PlanFinished(_) => self.plans_finished += 1,
            _ => {}
        }
    }

    fn line(&self, rows: u64, elapsed: Duration) -> String {
        let slowest = self.open_requests.values().next().and_then(|source| self.names.get(source));
        let parts = [
            Some(format!("{:.1} s", elapsed.as_secs_f64())),
            Some(count(rows, "row")),
            (self.plans_started > 0).then(|| format!("{}/{} plans", self.plans_finished, self.plans_started)),
            (self.documents > 0).then(|| count(self.documents, "document")),
            Some(format!("{}, {}", count(self.requests, "request"), size(self.bytes))),
            slowest.map(|name| format!("waiting for {}", printable(name))),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join(" · ")
    }
}
