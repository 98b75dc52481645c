//! What a query has done so far, for its events and its report.

use super::evidence::Premises;
use crate::terms::Memory;
use crate::{Cause, Event, JoinExplanation, OperatorExplanation, SourceKind, SourceReport};
use parking_lot::{Mutex, MutexGuard};
use rustc_hash::FxHashMap;
use sluff_endpoints::http::{Budget, Meter, Observer, RequestEvent, without_keys};
use sluff_endpoints::sightings::Assumption;
use sluff_planner::statistics::SourceId;
use std::fmt::Display;
use std::sync::Arc;
use tokio::sync::mpsc;

pub(crate) struct Journal {
    pub(crate) budget: Arc<Budget>,
    memory: Arc<Memory>,
    events: Option<Arc<Listener>>,
    entries: Mutex<Entries>,
}

/// Where events go until the query ends. Meters share it, and may outlive the query.
struct Listener(Mutex<Option<mpsc::UnboundedSender<Event>>>);

impl Listener {
    fn send(&self, event: Event) {
        self.0.lock().take_if(|sender| sender.send(event).is_err());
    }
}

#[derive(Clone, Default)]
pub(crate) struct Entries {
    sources: Vec<(SourceReport, Meter)>,
    pub(crate) notes: Vec<String>,
    /// The first thing that made the answer incomplete without stopping the query.
    pub(crate) failure: Option<Cause>,
    pub(crate) premises: Premises,
    /// A number that a triple pattern names, which some stores match by its value.
    pub(crate) named_number: Option<oxrdf::Term>,
    /// The operators whose source's answer did not fit into memory.
    pub(crate) oversized: Vec<usize>,
    pub(crate) joins: Vec<JoinExplanation>,
    /// The latest plan, each line with the id of its operator.
    pub(crate) operators: Vec<(usize, OperatorExplanation)>,
    /// For the id of each basic graph pattern of that plan, its place in `joins`.
    pub(crate) join_of: FxHashMap<usize, usize>,
    /// For the id of each operator whose source could not do its work, why not.
    pub(crate) fallbacks: FxHashMap<usize, String>,
}

impl Journal {
    pub(super) fn new(
        max_requests: Option<u64>,
        memory: &Arc<Memory>,
        events: Option<mpsc::UnboundedSender<Event>>,
    ) -> Self {
        let events = events.map(|sender| Arc::new(Listener(Mutex::new(Some(sender)))));
        Self {
            budget: Arc::new(Budget::new(max_requests)),
            memory: Arc::clone(memory),
            events,
            entries: Mutex::default(),
        }
    }

    pub(crate) fn entries(&self) -> MutexGuard<'_, Entries> {
        self.entries.lock()
    }

    pub(crate) fn emit(&self, event: impl FnOnce() -> Event) {
        if let Some(events) = &self.events {
            events.send(event());
        }
    }

    /// Ends the events. Of all that is recorded while the guard lives, only the traffic stays.
    pub(crate) fn freeze(&self) -> Frozen<'_> {
        self.close_events();
        Frozen { journal: self, before: self.entries().clone() }
    }

    pub(crate) fn close_events(&self) {
        self.events.iter().for_each(|events| drop(events.0.lock().take()));
    }

    /// Adds a source to the report. Gives its number, and the meter that its requests go through.
    pub(crate) fn add_source(&self, url: &str, name: Option<&str>, kind: SourceKind) -> (SourceId, Meter) {
        let mut entries = self.entries();
        let source = entries.sources.len();
        let report = SourceReport::new(url, name, kind);
        self.emit(|| Event::SourceFound { source, url: report.url.clone(), name: report.name.clone(), kind });
        let observer = self.events.clone().map(|events| -> Observer {
            Arc::new(move |event| {
                events.send(match event {
                    RequestEvent::Started { number, .. } => Event::RequestStarted { source, request: number },
                    RequestEvent::Finished { number, bytes, .. } => {
                        Event::RequestFinished { source, request: number, bytes }
                    }
                });
            })
        });
        let meter = Meter::new(Arc::clone(&self.budget), observer).with_memory(Arc::clone(&self.memory));
        entries.sources.push((report, meter.clone()));
        (SourceId(source), meter)
    }

    pub(crate) fn set_kind(&self, source: SourceId, kind: SourceKind) {
        self.entries().sources[source.0].0.kind = kind;
    }

    pub(crate) fn count_rows(&self, source: SourceId, rows: usize) {
        self.entries().sources[source.0].0.rows += rows as u64;
    }

    /// Records that rows of a source may be missing, which makes the answer incomplete.
    pub(crate) fn source_failed(&self, source: SourceId, problem: impl Display) {
        let mut entries = self.entries();
        entries.failure.get_or_insert(Cause::SourceFailed);
        let report = &mut entries.sources[source.0].0;
        if report.problem.is_none() {
            let problem = without_keys(&problem.to_string());
            tracing::debug!(source = report.url, %problem, "source failed");
            report.problem = Some(problem.clone());
            self.emit(|| Event::SourceFailed { source: source.0, problem });
        }
    }

    /// Records something else that makes the answer incomplete.
    pub(crate) fn fail(&self, cause: Cause, note: String) {
        self.entries().failure.get_or_insert(cause);
        self.note(note);
    }

    /// Adds a sentence to the report, once.
    pub(crate) fn note(&self, note: String) {
        let (note, notes) = (without_keys(&note), &mut self.entries().notes);
        if !notes.contains(&note) {
            notes.push(note);
        }
    }

    pub(crate) fn url(&self, source: SourceId) -> String {
        self.entries().sources[source.0].0.url.clone()
    }
}

pub(crate) struct Frozen<'a> {
    journal: &'a Journal,
    before: Entries,
}

impl Drop for Frozen<'_> {
    fn drop(&mut self) {
        let mut entries = self.journal.entries();
        let added = entries.sources.split_off(self.before.sources.len());
        *entries = std::mem::take(&mut self.before);
        entries.sources.extend(added);
    }
}

impl Entries {
    pub(crate) fn operators(&self) -> Vec<OperatorExplanation> {
        let mut joins = self.join_of.clone();
        // The lines of an operator's molecules follow its own, under the same id.
        let linked = |(id, line): &(usize, OperatorExplanation)| OperatorExplanation {
            join: joins.remove(id),
            fallback: self.fallbacks.get(id).cloned(),
            ..line.clone()
        };
        self.operators.iter().map(linked).collect()
    }

    /// What had to be taken on trust, each with the name of its source.
    pub(crate) fn assumptions(&self) -> Vec<(Assumption, &str)> {
        let mut all = Vec::new();
        for (report, meter) in &self.sources {
            all.extend(meter.sightings().assumptions.iter().map(|assumption| (*assumption, report.name.as_str())));
        }
        all.sort_by_key(|(assumption, _)| *assumption);
        all
    }

    pub(crate) fn sources(&self) -> Vec<SourceReport> {
        let metered = |(report, meter): &(SourceReport, Meter)| SourceReport {
            requests: meter.requests(),
            bytes: meter.bytes(),
            assumptions: meter.sightings().assumptions.iter().map(|assumption| assumption.name()).collect(),
            ..report.clone()
        };
        self.sources.iter().map(metered).collect()
    }
}
