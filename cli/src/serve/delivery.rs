//! Sends an answer so that no client can take a part of it for the whole.
//!
//! The result formats have no place for a verdict, and the status leaves before the verdict is known. So a response is held
//! back for a moment, and an answer that ends short within it gets an error status. One that ends short later is spoiled in
//! two ways, for clients that check only one: the document ends in a syntax error, and the transfer lacks its last chunk.

use std::io;
use std::time::Duration;

use axum::body::Body;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE, VARY, X_CONTENT_TYPE_OPTIONS};
use axum::http::{HeaderName, StatusCode};
use axum::response::{IntoResponse, Response};
use futures::Stream;
use sluff::{Cause, Report, Row, Verdict};
use sluff_host::protocol::{Refusal, internal};
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout_at};

use super::queries::Piece;
use crate::output::Encoder;
use crate::terminal::{printable, size};
use crate::verdict;

pub const VERDICT: HeaderName = HeaderName::from_static("sluff-verdict");

/// Streaming begins when there are rows and this much time has passed, or this much is written.
const HOLD_TIME: Duration = Duration::from_millis(500);
const HOLD_BYTES: usize = 256 << 10;
/// The largest answer for a client that cannot be streamed to.
const MOST_HELD_BYTES: usize = 32 << 20;
/// Ends no format well: it opens a string that CSV never closes, and the others allow neither that nor what follows.
const SPOILER: &str = "\n\"\n<<! ";

/// What a client has asked for, or can take.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Terms {
    /// Only a whole answer, while it is found.
    Streamed,
    /// Only a whole answer, once it is known to be. In HTTP/1.0 a transfer that breaks off looks like one that ends.
    Held,
    /// Whatever is found, with the verdict in a header.
    Partial,
}

pub struct Delivery {
    pub pieces: mpsc::Receiver<Piece>,
    pub encoder: Encoder,
    pub buffer: Vec<u8>,
    pub media_type: &'static str,
}

impl Delivery {
    pub async fn respond(mut self, terms: Terms) -> Result<Response, Refusal> {
        let headers = headers(self.media_type);
        let deadline = Instant::now() + HOLD_TIME;
        loop {
            let piece = if terms == Terms::Streamed && self.encoder.has_rows() {
                match timeout_at(deadline, self.pieces.recv()).await {
                    Ok(piece) => piece,
                    Err(_) => break,
                }
            } else {
                self.pieces.recv().await
            };
            match piece.ok_or_else(|| internal("the query ended with no verdict"))? {
                Piece::Rows(rows) => self.encode(&rows).map_err(internal)?,
                Piece::End(report) => {
                    let verdict = [(VERDICT, report.verdict.to_string())];
                    if report.verdict != Verdict::Complete && terms != Terms::Partial {
                        return Ok((verdict, shortfall(&report)).into_response());
                    }
                    self.encoder.finish(&mut self.buffer).map_err(internal)?;
                    return Ok((headers, verdict, self.buffer).into_response());
                }
            }
            if terms == Terms::Streamed && self.buffer.len() > HOLD_BYTES {
                break;
            }
            if self.buffer.len() > MOST_HELD_BYTES {
                let limit = size(MOST_HELD_BYTES as u64);
                return Err(internal(format!(
                    "an answer over {limit} must be streamed: use HTTP/1.1, without partial=true"
                )));
            }
        }
        Ok((headers, Body::from_stream(self.stream())).into_response())
    }

    fn stream(mut self) -> impl Stream<Item = io::Result<Vec<u8>>> {
        async_stream::try_stream! {
            let reason = loop {
                if !self.buffer.is_empty() {
                    yield std::mem::take(&mut self.buffer);
                }
                match self.pieces.recv().await {
                    Some(Piece::Rows(rows)) => if let Err(error) = self.encode(&rows) { break error.to_string() },
                    Some(Piece::End(report)) if report.verdict == Verdict::Complete => {
                        self.encoder.finish(&mut self.buffer)?;
                        yield self.buffer;
                        return;
                    }
                    Some(Piece::End(report)) => break reasons(&report),
                    None => break "incomplete: the rows were not read in time".to_owned(),
                }
            };
            yield format!("{SPOILER}{}\n", reason.replace('"', "'")).into_bytes();
            // Lets the connection send that before the error closes it.
            tokio::task::yield_now().await;
            Err(io::Error::other("the answer is not whole"))?;
        }
    }

    fn encode(&mut self, rows: &[Row]) -> io::Result<()> {
        rows.iter().try_for_each(|row| self.encoder.row(row, &mut self.buffer))
    }
}

fn headers(media_type: &'static str) -> [(HeaderName, &'static str); 4] {
    [(CONTENT_TYPE, media_type), (VARY, "accept"), (CACHE_CONTROL, "no-store"), (X_CONTENT_TYPE_OPTIONS, "nosniff")]
}

fn shortfall(report: &Report) -> Refusal {
    let status = match report.cause {
        Some(Cause::SourceFailed) => StatusCode::BAD_GATEWAY,
        Some(Cause::Timeout) => StatusCode::GATEWAY_TIMEOUT,
        Some(Cause::Cancelled) => StatusCode::SERVICE_UNAVAILABLE,
        _ => StatusCode::INTERNAL_SERVER_ERROR,
    };
    Refusal::new(status, reasons(report) + "\nAdd the parameter partial=true to get the rows that were found.")
}

fn reasons(report: &Report) -> String {
    let lines =
        std::iter::once(report.to_string()).chain(verdict::problems(report)).chain(report.notes.iter().cloned());
    lines.map(|line| printable(&line).into_owned()).collect::<Vec<_>>().join("\n")
}
