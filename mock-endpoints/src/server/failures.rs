//! The responses of a request that fails on purpose.

use super::connection::Peer;
use super::transfer::break_connection;
use crate::Failure;
use axum::body::{Body, Bytes};
use axum::http::{StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use futures::{Stream, StreamExt, future, stream};
use std::io;

const OPENING: &str = r#"{"head":{"vars":["s"]},"results":{"bindings":[{"s":{"type":"literal","value":""#;
const NEXT_ROW: &str = r#"again"}},{"s":{"type":"literal","value":""#;

/// `answer` is the response that the request would have had.
pub(super) async fn respond(failure: Failure, peer: &Peer, answer: impl Future<Output = Response>) -> Response {
    match failure {
        Failure::InternalError => bare(StatusCode::INTERNAL_SERVER_ERROR),
        Failure::BadGateway => bare(StatusCode::BAD_GATEWAY),
        Failure::Unavailable => bare(StatusCode::SERVICE_UNAVAILABLE),
        Failure::GatewayTimeout => bare(StatusCode::GATEWAY_TIMEOUT),
        Failure::Html => html_page(),
        Failure::NeptuneThrottling => {
            let body = r#"{"code":"ThrottlingException","detailedMessage":"Rate of requests exceeds the maximum throughput."}"#;
            (StatusCode::INTERNAL_SERVER_ERROR, body).into_response()
        }
        Failure::WantsUserAgent => {
            (StatusCode::FORBIDDEN, "Please set a user-agent and respect our robot policy.").into_response()
        }
        Failure::Disconnect => {
            peer.hang_up.cancel();
            future::pending().await
        }
        Failure::Silence => future::pending().await,
        Failure::Stall => results(stream::pending()),
        Failure::EndlessRows => endless(NEXT_ROW),
        Failure::EndlessLiteral => endless("again and "),
        Failure::BrokenBody | Failure::ShortBody => {
            let (mut head, body) = answer.await.into_parts();
            head.headers.remove(header::CONTENT_LENGTH);
            let first = body.into_data_stream().next().await.and_then(Result::ok).unwrap_or_default();
            let half = stream::iter([Ok(first.slice(..first.len() / 2))]);
            let rest = stream::once(break_connection()).take(usize::from(failure == Failure::BrokenBody));
            Response::from_parts(head, Body::from_stream(half.chain(rest)))
        }
    }
}

/// A status with its reason as the body.
pub(super) fn bare(status: StatusCode) -> Response {
    (status, status.to_string()).into_response()
}

pub(super) fn html_page() -> Response {
    Html("<!DOCTYPE html>\n<html><head><title>Welcome</title></head><body><p>Enter a query.</p></body></html>\n")
        .into_response()
}

fn endless(piece: &str) -> Response {
    let pieces = stream::iter([Bytes::from(OPENING)]).chain(stream::repeat(piece.repeat(1_000).into()));
    results(pieces.map(Ok))
}

fn results(body: impl Stream<Item = io::Result<Bytes>> + Send + 'static) -> Response {
    ([(header::CONTENT_TYPE, "application/sparql-results+json")], Body::from_stream(body)).into_response()
}
