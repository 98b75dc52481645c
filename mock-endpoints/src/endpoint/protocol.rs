//! The HTTP side of a query: routing, the service description, and the streamed body.

use super::Service;
use super::evaluation::{Evaluation, Piece};
use crate::LoggedRequest;
use crate::server::break_connection;
use axum::Extension;
use axum::body::Body;
use axum::extract::State;
use axum::http::{StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use futures::{future, stream};
use oxrdf::NamedNodeRef;
use spareval::CancellationToken;
use std::sync::Arc;
use tokio::sync::{mpsc, oneshot};

/// Ends the evaluation when the client has gone.
struct CancelOnDrop(CancellationToken);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

pub(super) async fn handle(
    State(service): State<Arc<Service>>,
    Extension(request): Extension<LoggedRequest>,
    uri: Uri,
) -> Response {
    let number = match uri.path().strip_suffix("/sparql") {
        Some("") => Some(0),
        prefix => prefix.and_then(|prefix| prefix.strip_prefix('/')?.parse::<usize>().ok()),
    };
    let Some(dataset) = number.and_then(|number| service.datasets.read().get(number).cloned()) else {
        return (StatusCode::NOT_FOUND, "The endpoint is at /sparql.").into_response();
    };
    let behaviour = service.gate.behaviour();
    if request.query.is_none() {
        let own_url = format!("{}{}", service.origin, uri.path());
        return match request.method.as_str() {
            "GET" | "HEAD" => description(behaviour.advertised_url.as_ref().unwrap_or(&own_url)),
            _ => (StatusCode::BAD_REQUEST, "The request has no query.").into_response(),
        };
    }

    let guard = CancelOnDrop(CancellationToken::new());
    let evaluator = service.evaluator.read().clone().with_cancellation_token(guard.0.clone());
    let evaluation = Evaluation { request, dataset, behaviour, evaluator, random: service.gate.random() };
    let (head_sender, head) = oneshot::channel();
    let (piece_sender, pieces) = mpsc::channel(1);
    tokio::task::spawn_blocking(move || evaluation.run(head_sender, &piece_sender));
    let head = match head.await {
        Ok(Ok(head)) => head,
        Ok(Err(refusal)) => return *refusal,
        Err(_) => return (StatusCode::INTERNAL_SERVER_ERROR, "The evaluation panicked.").into_response(),
    };
    let body = stream::unfold((pieces, service, guard), async |(mut pieces, service, guard)| {
        let bytes = match pieces.recv().await? {
            Piece::Rows { bytes, rows } => {
                service.gate.ledger.lock().counters.rows_sent += rows;
                Ok(bytes.into())
            }
            Piece::Disconnect => break_connection().await,
            Piece::Stall => future::pending().await,
        };
        Some((bytes, (pieces, service, guard)))
    });
    (head, Body::from_stream(body)).into_response()
}

fn description(url: &str) -> Response {
    let Ok(endpoint) = NamedNodeRef::new(url) else { return StatusCode::NOT_FOUND.into_response() };
    let turtle = format!(
        "@prefix sd: <http://www.w3.org/ns/sparql-service-description#> .\n\
         [] a sd:Service ; sd:endpoint {endpoint} ; sd:supportedLanguage sd:SPARQL11Query .\n"
    );
    ([(header::CONTENT_TYPE, "text/turtle")], turtle).into_response()
}
