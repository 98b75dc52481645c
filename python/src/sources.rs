//! Python code that a query calls: sources, functions and link filters.

use crate::terms::{from_python, to_python, triple};
use oxrdf::{Term, Triple};
use parking_lot::Mutex;
use pyo3::prelude::*;
use sluff::{Link, Source, SourceError, TriplePattern};
use std::sync::Arc;

const SHUTTING_DOWN: &str = "Python is shutting down";

/// An object whose `triples` and `count` take and give terms.
pub struct PythonSource(pub Arc<Py<PyAny>>);

/// The first exception of each callback, which the engine has no place for.
#[derive(Clone, Default)]
pub struct Failures(Arc<Mutex<Vec<(String, String)>>>);

impl Source for PythonSource {
    async fn triples(&self, pattern: &TriplePattern) -> Result<Vec<Triple>, SourceError> {
        let (source, pattern) = (Arc::clone(&self.0), pattern.clone());
        let call = move |py: Python<'_>| {
            let found = || triples(source.call_method1(py, "triples", arguments(py, &pattern)?)?.bind(py));
            found().map_err(|error| error.to_string())
        };
        Ok(tokio::task::spawn_blocking(move || Python::try_attach(call)).await?.ok_or(SHUTTING_DOWN)??)
    }

    fn count(&self, pattern: &TriplePattern) -> Option<u64> {
        Python::try_attach(|py| self.0.call_method1(py, "count", arguments(py, pattern).ok()?).ok()?.extract(py).ok())?
    }
}

type Place = Option<Py<PyAny>>;

fn arguments(py: Python<'_>, pattern: &TriplePattern) -> PyResult<(Place, Place, Place)> {
    let place = |term: Option<Term>| term.map(|term| to_python(py, &term)).transpose();
    Ok((
        place(pattern.subject.clone())?,
        place(pattern.predicate.clone().map(Term::from))?,
        place(pattern.object.clone())?,
    ))
}

fn triples(iterable: &Bound<'_, PyAny>) -> PyResult<Vec<Triple>> {
    iterable.try_iter()?.map(|terms| triple(terms?.extract()?)).collect()
}

impl Failures {
    pub fn function(
        &self,
        name: &str,
        function: Py<PyAny>,
    ) -> impl Fn(&[Term]) -> Option<Term> + Send + Sync + 'static {
        let (failures, name) = (self.clone(), format!("The function <{name}>"));
        move |arguments| {
            failures.call(&name, |py| {
                let arguments = arguments.iter().map(|term| to_python(py, term)).collect::<PyResult<Vec<_>>>()?;
                let value = function.call1(py, (arguments,))?;
                (!value.is_none(py)).then(|| from_python(value.bind(py))).transpose()
            })?
        }
    }

    pub fn link_filter(&self, filter: Py<PyAny>) -> impl Fn(&Link<'_>) -> bool + Send + Sync + 'static {
        let failures = self.clone();
        move |link| {
            let accepts = |py: Python<'_>| filter.call1(py, (link.target, link.found_in, link.depth))?.is_truthy(py);
            failures.call("The link filter", accepts).unwrap_or(false)
        }
    }

    fn call<T>(&self, name: &str, call: impl FnOnce(Python<'_>) -> PyResult<T>) -> Option<T> {
        let outcome = Python::try_attach(|py| call(py).map_err(|error| error.to_string()))?;
        let remember = |error| {
            let mut failures = self.0.lock();
            if !failures.iter().any(|(other, _)| other == name) {
                failures.push((name.to_owned(), error));
            }
        };
        outcome.map_err(remember).ok()
    }

    /// A note for each.
    pub fn take(&self) -> Vec<String> {
        self.0.lock().drain(..).map(|(name, error)| format!("{name} raised {error}")).collect()
    }
}
