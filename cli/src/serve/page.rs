//! The page at `/`: its files, and the routes that feed it. `page/types.d.ts` is the other side of these messages.
//! They ship together, so the routes under `/page/` are no promise to anyone else.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Instant;

use axum::body::Body;
use axum::extract::{DefaultBodyLimit, Request, State};
use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use futures::StreamExt;
use oxrdf::{Literal, NamedNode, Term};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use sluff::{Event, Explanation, QueryForm, Report};
use sluff_host::protocol::{QueryRequest, Refusal, internal};

use super::queries::Piece;
use super::sparql::MOST_REQUEST_BYTES;
use super::{Service, access};
use crate::output::{JsonTerm, Prefixes, Sheet};
use crate::verdict;

/// The page keeps every row for downloads, so a query stops here.
const MOST_ROWS: u64 = 100_000;

const MOST_UPLOAD_BYTES: usize = 64 << 20;

/// Nothing loads from elsewhere, and no string can become markup or script.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
    base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'";

macro_rules! scripts {
    ($($name:literal),*) => {
        [$((concat!("/page/", $name), "text/javascript; charset=utf-8", include_str!(concat!("page/", $name)))),*]
    };
}

/// A query that the editor offers.
#[derive(Clone, Serialize)]
pub struct Example {
    pub title: String,
    pub query: String,
}

impl Example {
    pub fn for_any_data() -> Vec<Self> {
        let examples = [
            ("Some triples", "SELECT * WHERE {\n  ?subject ?predicate ?object .\n}\nLIMIT 100\n"),
            ("Some classes", "SELECT DISTINCT ?class WHERE {\n  ?thing a ?class .\n}\nLIMIT 20\n"),
            (
                "Things and their labels",
                "PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>\n\
                 SELECT ?thing ?class ?label WHERE {\n  ?thing a ?class ; rdfs:label ?label .\n}\nLIMIT 100\n",
            ),
        ];
        examples.map(|(title, query)| Self { title: title.to_owned(), query: query.to_owned() }).into()
    }
}

pub(super) fn file_routes() -> Router<Arc<Service>> {
    let files = [
        ("/", "text/html; charset=utf-8", include_str!("page/index.html")),
        ("/page/style.css", "text/css; charset=utf-8", include_str!("page/style.css")),
        ("/page/icon.svg", "image/svg+xml", include_str!("page/icon.svg")),
    ];
    let scripts = scripts!(
        "chart.js",
        "completion.js",
        "describe.js",
        "dom.js",
        "downloads.js",
        "editor.js",
        "lane.js",
        "main.js",
        "map.js",
        "plan.js",
        "results.js",
        "server.js",
        "sidebar.js",
        "sources.js",
        "terms.js",
        "trace.js",
        "units.js",
        "views.js"
    );
    files.into_iter().chain(scripts).fold(Router::new(), |router, (path, media_type, content)| {
        let headers = [
            (CONTENT_TYPE, media_type),
            (CONTENT_SECURITY_POLICY, POLICY),
            (X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (REFERRER_POLICY, "no-referrer"),
            (CACHE_CONTROL, "no-cache"),
        ];
        router.route(path, get((headers, content)))
    })
}

pub(super) fn data_routes() -> Router<Arc<Service>> {
    Router::new()
        .route("/page/about", get(about))
        .route("/page/sources", get(sources))
        .route("/page/run", post(run))
        .route("/page/xlsx", post(workbook).layer(DefaultBodyLimit::max(MOST_UPLOAD_BYTES)))
}

async fn about(State(service): State<Arc<Service>>) -> Json<Value> {
    let prefixes = Prefixes::default().with(service.gateway.parser.prefixes());
    let (sources, prefixes) = (service.gateway.federation.sources(), prefixes.iter().collect::<Vec<_>>());
    Json(json!({ "sources": sources, "examples": service.examples, "prefixes": prefixes }))
}

async fn sources(State(service): State<Arc<Service>>) -> Result<Json<Value>, Refusal> {
    let _place = service.queries.admit()?;
    let list = service.profiles.list().await;
    let vocabulary: BTreeSet<_> = list.sources.iter().flat_map(|source| &source.vocabulary).collect();
    Ok(Json(json!({ "sources": list.sources, "shared": list.shared, "vocabulary": vocabulary })))
}

/// The rows that the page holds. A cell is a text and its datatype.
#[derive(Deserialize)]
struct Upload {
    variables: Vec<String>,
    rows: Vec<Vec<Option<(String, String)>>>,
}

async fn workbook(State(service): State<Arc<Service>>, Json(upload): Json<Upload>) -> Result<Vec<u8>, Refusal> {
    let _place = service.queries.admit()?;
    let write = move || {
        let mut sheet = Sheet::new(upload.variables.iter().map(String::as_str))?;
        for row in upload.rows {
            let term =
                |(text, datatype)| Term::from(Literal::new_typed_literal(text, NamedNode::new_unchecked(datatype)));
            let terms: Vec<_> = row.into_iter().map(|cell| cell.map(term)).collect();
            sheet.push(terms.iter().map(Option::as_ref))?;
        }
        sheet.finish()
    };
    tokio::task::spawn_blocking(write).await.map_err(internal)?.map_err(Refusal::bad_request)
}

#[derive(Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
enum Message<'a> {
    Head {
        form: &'static str,
        variables: Vec<&'a str>,
        prefixes: Vec<(&'a str, &'a str)>,
    },
    Rows {
        rows: Vec<JsonRow<'a>>,
    },
    End {
        report: &'a Report,
        cause: Option<String>,
        problems: Vec<String>,
        plan: Explanation,
    },
    #[serde(untagged)]
    Engine(Event),
}

#[derive(Serialize)]
struct JsonRow<'a> {
    values: Vec<Option<JsonTerm<'a>>>,
    sources: &'a [String],
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    axioms: &'a [String],
}

/// Runs a query, and tells all that happens in lines of JSON.
async fn run(State(service): State<Arc<Service>>, request: Request) -> Result<Response, Refusal> {
    let endpoint = access::endpoint_url(&service, request.headers());
    let QueryRequest { query: text, parameters, .. } =
        QueryRequest::read(request, MOST_REQUEST_BYTES).await?.unwrap_or_default();
    let off: Vec<usize> =
        parameters.iter().filter(|(name, _)| name == "off").filter_map(|(_, number)| number.parse().ok()).collect();
    let place = service.queries.admit()?;
    let query = service.gateway.parse(&text, Some(&endpoint)).map_err(Refusal::bad_request)?;
    let query = service.gateway.with_at_most(query, MOST_ROWS).with_provenance().with_diagnosis();
    let started = Instant::now();
    let (answer, mut events) =
        service.gateway.federation.without(&off).query_with_events(&query).map_err(Refusal::bad_request)?;
    let mut pieces = place.run(answer);

    let form = match query.form() {
        QueryForm::Select => "solutions",
        QueryForm::Ask => "boolean",
        QueryForm::Construct | QueryForm::Describe => "triples",
    };
    let (variables, prefixes) = (query.variables(), Prefixes::of_query(&text, &query));
    let variables = variables.iter().map(|variable| variable.as_str()).collect();
    let head = line(started, &Message::Head { form, variables, prefixes: prefixes.iter().collect() });
    let lines = async_stream::stream! {
        yield head;
        loop {
            // Events come first, so that a source is known before its rows, and none is left at the end.
            yield tokio::select! {
                biased;
                Some(event) = events.next() => line(started, &Message::Engine(event)),
                piece = pieces.recv() => match piece {
                    Some(piece) => line(started, &message(&piece)),
                    None => break,
                },
            };
        }
    };
    // The last header keeps nginx from gathering the lines.
    Ok(([("content-type", "application/x-ndjson"), ("x-accel-buffering", "no")], Body::from_stream(lines))
        .into_response())
}

fn message(piece: &Piece) -> Message<'_> {
    match piece {
        Piece::Rows(rows) => {
            let rows = rows.iter().map(|row| JsonRow {
                values: row.values().iter().map(|value| value.as_ref().map(JsonTerm::from)).collect(),
                sources: row.sources(),
                axioms: row.axioms(),
            });
            Message::Rows { rows: rows.collect() }
        }
        Piece::End(report) => {
            let cause = report.cause.map(|cause| cause.to_string());
            Message::End { report, cause, problems: verdict::problems(report).collect(), plan: report.explanation() }
        }
    }
}

fn line(started: Instant, message: &Message<'_>) -> serde_json::Result<String> {
    #[derive(Serialize)]
    struct Timed<'a> {
        time: f64,
        #[serde(flatten)]
        message: &'a Message<'a>,
    }
    serde_json::to_string(&Timed { time: started.elapsed().as_secs_f64(), message }).map(|line| line + "\n")
}
