//! A running query, and the rows that have been fetched from it.

use crate::arrow;
use crate::rows::{PythonRow, Rows};
use crate::sources::Failures;
use arrow_array::RecordBatchIterator;
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use futures::{FutureExt, StreamExt};
use parking_lot::Mutex;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use sluff::{Canceller, Cause, Events, Report, Verdict};
use sluff_endpoints::process::PerProcess;
use std::time::Duration;
use tokio::runtime::Runtime;
use tokio::time::{Instant, timeout_at};

pyo3::import_exception!(sluff._errors, Error);

/// The longest that a call waits.
pub const TURN: Duration = Duration::from_millis(50);
const CHUNK_ROWS: usize = 4_096;

#[pyclass(frozen)]
pub struct Answer {
    #[pyo3(get)]
    variables: Vec<String>,
    has_provenance: bool,
    /// A forked process has none.
    running: PerProcess<Running>,
    report: Mutex<Option<Report>>,
    /// Readers take a copy of the handle, as making Python objects may run other threads.
    rows: Mutex<std::sync::Arc<Rows>>,
}

struct Running {
    runtime: &'static Runtime,
    canceller: Canceller,
    failures: Failures,
    /// This is held while waiting, so it is taken only without the GIL.
    answer: Mutex<Option<sluff::Answer>>,
    events: Mutex<Option<Events>>,
}

impl Answer {
    pub fn new(
        runtime: &'static Runtime,
        answer: sluff::Answer,
        events: Option<Events>,
        has_provenance: bool,
        failures: Failures,
    ) -> Self {
        Self {
            variables: answer.variables().iter().map(|variable| variable.as_str().to_owned()).collect(),
            has_provenance,
            running: PerProcess::from(Running {
                runtime,
                canceller: answer.canceller(),
                failures,
                answer: Mutex::new(Some(answer)),
                events: Mutex::new(events),
            }),
            report: Mutex::default(),
            rows: Mutex::default(),
        }
    }

    /// Tells whether the rows have ended.
    async fn take_rows(&self, answer: &mut sluff::Answer, wants_all: bool) -> bool {
        let (deadline, mut rows) = (Instant::now() + TURN, Vec::with_capacity(CHUNK_ROWS));
        let has_ended = loop {
            let next = match answer.next_row().now_or_never() {
                Some(next) => next,
                None if !wants_all && !rows.is_empty() => break false,
                None => match timeout_at(deadline, answer.next_row()).await {
                    Ok(next) => next,
                    Err(_) => break false,
                },
            };
            let Some(row) = next else { break true };
            rows.push(row);
            if rows.len() == CHUNK_ROWS {
                break false;
            }
        };
        std::sync::Arc::make_mut(&mut self.rows.lock()).push(&rows, self.has_provenance);
        has_ended
    }

    fn held(&self) -> std::sync::Arc<Rows> {
        self.rows.lock().clone()
    }
}

#[pymethods]
impl Answer {
    /// Waits a moment for rows: for some, or for as many as come. Tells whether the query has ended.
    fn fetch(&self, py: Python<'_>, wants_all: bool) -> PyResult<bool> {
        let Some(Running { runtime, answer, failures, .. }) = self.running.get() else {
            return Err(Error::new_err("this query was started before a fork; run it again in this process"));
        };
        Ok(py.detach(|| {
            let mut running = answer.lock();
            let Some(answer) = running.as_mut() else { return true };
            let has_ended = runtime.block_on(tokio::task::unconstrained(self.take_rows(answer, wants_all)));
            let Some(answer) = running.take_if(|_| has_ended) else { return false };
            let (mut report, failures) = (runtime.block_on(answer.report()), failures.take());
            if !failures.is_empty() && report.verdict != Verdict::Incomplete {
                (report.verdict, report.cause) = (Verdict::Incomplete, Some(Cause::Evaluation));
            }
            report.rows_may_be_wrong |= !failures.is_empty();
            report.notes.extend(failures);
            *self.report.lock() = Some(report);
            true
        }))
    }

    fn cancel(&self) {
        self.running.get().inspect(|running| running.canceller.cancel());
    }

    /// As JSON and as one line, once the query has ended.
    fn report(&self) -> Option<(String, String)> {
        self.report.lock().as_ref().map(|report| (json(report), report.to_string()))
    }

    fn explanation(&self) -> Option<String> {
        self.report.lock().as_ref().map(|report| json(&report.explanation()))
    }

    /// The events since the last call, each as JSON.
    fn events(&self) -> Vec<String> {
        let Some(running) = self.running.get() else { return Vec::new() };
        let mut events = running.events.lock();
        std::iter::from_fn(|| events.as_mut()?.next().now_or_never()?).map(|event| json(&event)).collect()
    }

    /// The number of rows that are held.
    fn count(&self) -> usize {
        self.held().chunks.iter().map(|chunk| chunk.len).sum()
    }

    /// The rows of the chunk with this number, if there is one yet.
    fn chunk(&self, py: Python<'_>, number: usize) -> PyResult<Option<Vec<PythonRow>>> {
        let rows = self.held();
        rows.chunks.get(number).map(|chunk| rows.to_python(py, chunk)).transpose()
    }

    /// Drops the first `chunks`.
    fn forget(&self, chunks: usize) {
        let mut held = self.rows.lock();
        let rows = std::sync::Arc::make_mut(&mut held);
        rows.chunks.drain(..chunks.min(rows.chunks.len()));
        if rows.chunks.is_empty() {
            *rows = Rows::default();
        }
    }

    fn column(&self, py: Python<'_>, at: usize) -> PyResult<Vec<Option<Py<PyAny>>>> {
        let rows = self.held();
        let cells = rows.chunks.iter().filter_map(|chunk| chunk.columns.get(at));
        cells.flat_map(|column| (0..column.models.len()).map(|row| rows.cell(py, column, row))).collect()
    }

    /// For each variable, the name of its Arrow type, or `Mixed`.
    fn types(&self, py: Python<'_>) -> Vec<String> {
        let rows = self.held();
        let name = |typed: arrow::Typed| match typed.arrays.first() {
            _ if typed.is_mixed => "Mixed".to_owned(),
            array => array.map_or("LargeUtf8".to_owned(), |array| array.data_type().to_string()),
        };
        py.detach(|| (0..self.variables.len()).map(|at| name(arrow::typed(&rows, at))).collect())
    }

    /// `extra` names the columns of provenance: that of axioms, if it is wanted, and that of sources.
    fn arrow_stream<'py>(&self, py: Python<'py>, extra: Vec<String>) -> PyResult<Bound<'py, PyCapsule>> {
        let (rows, names) = (self.held(), [&self.variables[..], &extra].concat());
        let batches = py.detach(|| arrow::batches(&rows, &names, extra.len().min(2)));
        let (schema, batches) = batches.map_err(|error| PyValueError::new_err(error.to_string()))?;
        let stream = FFI_ArrowArrayStream::new(Box::new(RecordBatchIterator::new(batches.into_iter().map(Ok), schema)));
        PyCapsule::new_with_value(py, stream, c"arrow_array_stream")
    }
}

pub fn json(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default()
}
