//! Sends an answer within its time limit, and so that a broken one is never taken for whole.
//!
//! A failure in the first 64 KiB becomes an error status. A later one breaks the connection before the body's end.

use super::protocol::{Refusal, internal};
use axum::body::Body;
use axum::http::header::{ACCEPT_ENCODING, CONTENT_ENCODING, CONTENT_TYPE, VARY, X_CONTENT_TYPE_OPTIONS};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use flate2::Compression;
use flate2::write::GzEncoder;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use std::io::Write;
use std::mem;
use std::time::Duration;
use tokio::sync::{OwnedSemaphorePermit, mpsc, oneshot};
use tokio_util::task::AbortOnDropHandle;

pub(super) const CHUNK_BYTES: usize = 64 << 10;
const SMALLEST_COMPRESSED: usize = 512;

pub(super) struct Reply {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: BoxStream<'static, Result<Bytes, Refusal>>,
    /// False for hashes.
    pub is_compressible: bool,
}

impl Reply {
    pub fn streamed(media_type: &'static str, body: BoxStream<'static, Result<Bytes, Refusal>>) -> Self {
        let headers = HeaderMap::from_iter([(CONTENT_TYPE, HeaderValue::from_static(media_type))]);
        Self { status: StatusCode::OK, headers, body, is_compressible: true }
    }

    pub fn whole(media_type: &'static str, body: Vec<u8>) -> Self {
        let body = Bytes::from(body);
        let starts = (0..body.len()).step_by(CHUNK_BYTES);
        let chunks = starts.map(move |start| Ok(body.slice(start..body.len().min(start + CHUNK_BYTES))));
        Self::streamed(media_type, stream::iter(chunks).boxed())
    }
}

pub(super) fn accepts_gzip(headers: &HeaderMap) -> bool {
    let codings = headers.get(ACCEPT_ENCODING).and_then(|value| value.to_str().ok()).unwrap_or_default();
    codings.split(',').any(|coding| {
        let (name, weight) = coding.split_once(';').unwrap_or((coding, ""));
        name.trim().eq_ignore_ascii_case("gzip") && weight.trim().trim_start_matches("q=").parse() != Ok(0.0_f32)
    })
}

/// The answer is made by a task that the response owns: a client that hangs up ends it, and one that stops reading
/// cannot keep it past the time limit.
pub(super) async fn deliver(
    answer: impl Future<Output = Result<Reply, Refusal>> + Send + 'static,
    admission: OwnedSemaphorePermit,
    time_limit: Duration,
    gzip: bool,
) -> Response {
    let (head_sender, head) = oneshot::channel();
    let (chunk_sender, mut chunks) = mpsc::channel(2);
    let task = AbortOnDropHandle::new(tokio::spawn(async move {
        let _admission = admission;
        let work = async { pump(answer.await?, gzip, head_sender, chunk_sender).await };
        tokio::time::timeout(time_limit, work).await.unwrap_or_else(|_| {
            let message = format!("the query timed out: this host allows {time_limit:?} for a request");
            Err(Refusal::new(StatusCode::GATEWAY_TIMEOUT, message))
        })
    }));
    let outcome = async { task.await.map_err(internal)? };
    match head.await {
        Ok((status, headers, Some(body))) => (status, headers, Body::from(body)).into_response(),
        Ok((status, headers, None)) => {
            let chunks = stream::poll_fn(move |context| chunks.poll_recv(context)).map(Ok);
            let failure = stream::once(outcome).filter_map(async |outcome| outcome.err().map(Err));
            (status, headers, Body::from_stream(chunks.chain(failure))).into_response()
        }
        Err(_) => outcome.await.into_response(),
    }
}

/// The status, the headers and, if it is short, the body.
type Head = (StatusCode, HeaderMap, Option<Vec<u8>>);

async fn pump(
    reply: Reply,
    gzip: bool,
    head: oneshot::Sender<Head>,
    out: mpsc::Sender<Vec<u8>>,
) -> Result<(), Refusal> {
    let Reply { status, mut headers, body, is_compressible } = reply;
    let mut body = body.fuse();
    let mut chunk = gather(&mut body).await?;
    headers.insert(VARY, HeaderValue::from_static("accept, accept-encoding"));
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    let mut encoder = (gzip && is_compressible && chunk.len() >= SMALLEST_COMPRESSED).then(|| {
        headers.insert(CONTENT_ENCODING, HeaderValue::from_static("gzip"));
        GzEncoder::new(Vec::new(), Compression::new(3))
    });
    if body.is_done() {
        _ = head.send((status, headers, Some(encode(&mut encoder, chunk, true).map_err(internal)?)));
        return Ok(());
    }
    _ = head.send((status, headers, None));
    loop {
        out.send(encode(&mut encoder, chunk, body.is_done()).map_err(internal)?).await.map_err(internal)?;
        if body.is_done() {
            return Ok(());
        }
        chunk = gather(&mut body).await?;
    }
}

async fn gather(body: &mut stream::Fuse<BoxStream<'static, Result<Bytes, Refusal>>>) -> Result<Vec<u8>, Refusal> {
    let mut chunk = Vec::new();
    while chunk.len() < CHUNK_BYTES
        && let Some(piece) = body.try_next().await?
    {
        chunk.extend_from_slice(&piece);
    }
    Ok(chunk)
}

fn encode(encoder: &mut Option<GzEncoder<Vec<u8>>>, chunk: Vec<u8>, is_last: bool) -> std::io::Result<Vec<u8>> {
    let Some(encoder) = encoder else { return Ok(chunk) };
    encoder.write_all(&chunk)?;
    if is_last {
        encoder.try_finish()?;
    }
    Ok(mem::take(encoder.get_mut()))
}
