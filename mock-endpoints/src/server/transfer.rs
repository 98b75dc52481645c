//! Carries a response over the simulated line: compressed, and no faster than its bandwidth.

use super::gate::{Gate, InFlight};
use axum::body::{Body, BodyDataStream, Bytes};
use axum::http::{HeaderValue, header};
use axum::response::Response;
use flate2::Compression;
use flate2::write::GzEncoder;
use futures::{StreamExt, stream};
use std::io::{self, Write};
use std::mem;
use std::time::{Duration, Instant};

/// Timers fire late by about this much. The line makes up for it, or it would fall short of its bandwidth.
const TIMER_SLACK: Duration = Duration::from_millis(2);

struct Transfer {
    body: BodyDataStream,
    encoder: Option<GzEncoder<Vec<u8>>>,
    ended: bool,
    bandwidth: Option<u64>,
    in_flight: InFlight,
}

pub(super) fn send(response: Response, gzip: bool, bandwidth: Option<u64>, in_flight: InFlight) -> Response {
    let (mut head, body) = response.into_parts();
    let gzip = gzip && head.status.is_success() && !head.headers.contains_key(header::CONTENT_ENCODING);
    if gzip {
        head.headers.remove(header::CONTENT_LENGTH);
        head.headers.insert(header::CONTENT_ENCODING, HeaderValue::from_static("gzip"));
    }
    let encoder = gzip.then(|| GzEncoder::new(Vec::new(), Compression::fast()));
    let transfer = Transfer { body: body.into_data_stream(), encoder, ended: false, bandwidth, in_flight };
    let pieces = stream::try_unfold(transfer, async |mut transfer| -> io::Result<_> {
        let Some(piece) = transfer.next_piece().await? else { return Ok(None) };
        pace(&transfer.in_flight.0, transfer.bandwidth, piece.len()).await;
        Ok(Some((piece, transfer)))
    });
    Response::from_parts(head, Body::from_stream(pieces))
}

impl Transfer {
    async fn next_piece(&mut self) -> io::Result<Option<Bytes>> {
        if self.ended {
            return Ok(None);
        }
        let piece = self.body.next().await.transpose().map_err(io::Error::other)?;
        self.ended = piece.is_none();
        let Some(encoder) = &mut self.encoder else { return Ok(piece) };
        match piece {
            Some(piece) => encoder.write_all(&piece).and_then(|()| encoder.flush())?,
            None => encoder.try_finish()?,
        }
        Ok(Some(mem::take(encoder.get_mut()).into()))
    }
}

/// Waits until the line has carried `bytes` more.
pub(super) async fn pace(gate: &Gate, bandwidth: Option<u64>, bytes: usize) {
    let Some(bandwidth) = bandwidth else { return };
    let now = Instant::now();
    let done_at = {
        let mut free_at = gate.line_free_at.lock();
        let start = (*free_at).max(now.checked_sub(TIMER_SLACK).unwrap_or(now));
        *free_at = start + Duration::from_secs_f64(bytes as f64 / bandwidth.max(1) as f64);
        *free_at
    };
    if done_at > now {
        tokio::time::sleep_until(done_at.into()).await;
    }
}

/// The item that makes a body close its connection, after a pause in which what came before is sent.
pub(crate) async fn break_connection() -> io::Result<Bytes> {
    tokio::time::sleep(Duration::from_millis(2)).await;
    Err(io::ErrorKind::ConnectionAborted.into())
}
