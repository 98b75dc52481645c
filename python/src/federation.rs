//! Builds a federation, and starts its queries.

use crate::answer::{Answer, TURN, json};
use crate::options::{EndpointOptions, FederationOptions, QueryOptions, read};
use crate::sources::{Failures, PythonSource};
use crate::terms::{from_python, iri, triple};
use oxrdf::{GraphName, Term};
use pyo3::prelude::*;
use sluff::{FederationBuilder, Loading, Query, QueryError, QueryParser};
use sluff_endpoints::process::PerProcess;
use sluff_endpoints::store::StoreBuilder;
use std::pin::pin;
use std::sync::Arc;
use tokio::runtime::Runtime;

pyo3::import_exception!(sluff._errors, FederationError);
pyo3::import_exception!(sluff._errors, QuerySyntaxError);

mod raised {
    pyo3::import_exception!(sluff._errors, QueryError);
}

#[pyclass(frozen)]
pub struct Federation {
    built: PerProcess<sluff::Federation>,
    /// What a forked process builds its own from. It shares the files that were read, and no connection.
    builder: FederationBuilder,
    parser: QueryParser,
}

/// A query's text, its options as JSON, its bindings, its functions and its link filter.
#[derive(FromPyObject)]
struct Request<'py>(String, String, Vec<(String, Bound<'py, PyAny>)>, Vec<(String, Py<PyAny>)>, Option<Py<PyAny>>);

#[pymethods]
impl Federation {
    /// A source is a kind, a name and what that kind needs.
    #[new]
    fn new(py: Python<'_>, sources: Vec<(String, Option<String>, Bound<'_, PyAny>)>, options: &str) -> PyResult<Self> {
        let (options, mut builder) = (read::<FederationOptions>(options)?, sluff::Federation::builder());
        builder = options.file.iter().try_fold(builder, FederationBuilder::with_federation_file).map_err(failed)?;
        for (kind, name, value) in sources {
            builder = with_source(builder, &kind, name, &value)?;
        }
        let builder = options.apply(builder)?;
        let parser = builder.parser();
        let built = build(py, &builder)?;
        Ok(Self { builder: builder.with_files_of(&built), built: built.into(), parser })
    }

    fn sources(&self, py: Python<'_>) -> PyResult<String> {
        Ok(json(&self.built(py)?.sources()))
    }

    fn query(&self, py: Python<'_>, request: Request<'_>, wants_events: bool) -> PyResult<Answer> {
        let failures = Failures::default();
        let (query, has_provenance) = self.prepare(request, &failures)?;
        let (federation, runtime) = (self.built(py)?, runtime()?);
        let started = py.detach(|| {
            let _context = runtime.enter();
            match wants_events {
                true => federation.query_with_events(&query).map(|(answer, events)| (answer, Some(events))),
                false => federation.query(&query).map(|answer| (answer, None)),
            }
        });
        let (answer, events) = started.map_err(refusal)?;
        Ok(Answer::new(runtime, answer, events, has_provenance, failures))
    }

    fn explain(&self, py: Python<'_>, request: Request<'_>) -> PyResult<String> {
        let query = self.prepare(request, &Failures::default())?.0;
        Ok(json(&interruptibly(py, self.built(py)?.explain(&query))?.map_err(refusal)?))
    }

    /// `Select`, `Ask`, `Construct` or `Describe`.
    fn form(&self, request: Request<'_>) -> PyResult<String> {
        Ok(format!("{:?}", self.prepare(request, &Failures::default())?.0.form()))
    }
}

impl Federation {
    fn built(&self, py: Python<'_>) -> PyResult<&sluff::Federation> {
        self.built.get_or_try_init(|| build(py, &self.builder))
    }

    /// Also tells whether rows have provenance.
    fn prepare(
        &self,
        Request(text, options, bindings, functions, link_filter): Request<'_>,
        failures: &Failures,
    ) -> PyResult<(Query, bool)> {
        let mut options: QueryOptions = read(&options)?;
        let parser = options.parser(self.parser.clone());
        let parser =
            options.prefixes.iter().try_fold(parser, |parser, (name, namespace)| parser.with_prefix(name, namespace));
        let mut query = parser.and_then(|parser| parser.parse(&text)).map_err(refusal)?.with_diagnosis();
        for (name, value) in bindings {
            query = query.with_binding(name.trim_start_matches(['?', '$']), from_python(&value)?);
        }
        for (name, function) in functions {
            query = query.with_function(iri(name.clone())?, failures.function(&name, function));
        }
        if let Some(traversal) = options.traversal.take() {
            let filters = link_filter.map(|filter| failures.link_filter(filter));
            query = query
                .with_traversal(filters.into_iter().fold(traversal.traversal()?, sluff::Traversal::with_link_filter));
        }
        let has_provenance = options.provenance;
        Ok((options.apply(query)?, has_provenance))
    }
}

fn build(py: Python<'_>, builder: &FederationBuilder) -> PyResult<sluff::Federation> {
    let loading = Loading::default();
    let built = interruptibly(py, builder.clone().with_loading(loading.clone()).build());
    built.inspect_err(|_| loading.stop())?.map_err(failed)
}

fn failed(error: sluff::FederationError) -> PyErr {
    FederationError::new_err(error.to_string())
}

fn with_source(
    builder: FederationBuilder,
    kind: &str,
    name: Option<String>,
    value: &Bound<'_, PyAny>,
) -> PyResult<FederationBuilder> {
    Ok(match (kind, name) {
        ("endpoint", name) => {
            let endpoint = read::<EndpointOptions>(&value.extract::<String>()?)?.endpoint()?;
            builder.with_endpoint(name.into_iter().fold(endpoint, sluff::Endpoint::with_name))
        }
        ("quads", name) => {
            let mut store = StoreBuilder::default();
            for quad in value.try_iter()? {
                let (subject, predicate, object, graph): (_, _, _, Option<Bound<'_, PyAny>>) = quad?.extract()?;
                let graph = match graph.as_ref().map(from_python).transpose()? {
                    Some(Term::NamedNode(iri)) => iri.into(),
                    Some(Term::BlankNode(node)) => node.into(),
                    _ => GraphName::DefaultGraph,
                };
                store.insert(triple([subject, predicate, object])?.in_graph(graph).as_ref());
            }
            builder.with_store(name.unwrap_or_default(), Arc::new(store.build().with_union_default_graph()))
        }
        ("object", name) => {
            builder.with_custom_source(name.unwrap_or_default(), PythonSource(Arc::new(value.clone().unbind())))
        }
        (_, Some(name)) => builder.with_named_file(name, value.extract::<std::path::PathBuf>()?),
        (_, None) => builder.with_source(value.extract::<String>()?),
    })
}

fn refusal(error: QueryError) -> PyErr {
    match error {
        QueryError::Syntax { line, column, .. } => QuerySyntaxError::new_err((error.to_string(), line, column)),
        _ => raised::QueryError::new_err(error.to_string()),
    }
}

fn runtime() -> PyResult<&'static Runtime> {
    static RUNTIME: PerProcess<Runtime> = PerProcess::new();
    Ok(RUNTIME.get_or_try_init(Runtime::new)?)
}

/// Waits without the GIL. Ctrl-C drops the work.
fn interruptibly<T: Send>(py: Python<'_>, work: impl Future<Output = T> + Send) -> PyResult<T> {
    let runtime = runtime()?;
    py.detach(|| {
        let _context = runtime.enter();
        let mut work = pin!(work);
        loop {
            match runtime.block_on(tokio::time::timeout(TURN, &mut work)) {
                Ok(outcome) => return Ok(outcome),
                Err(_) => Python::attach(|py| py.check_signals())?,
            }
        }
    })
}
