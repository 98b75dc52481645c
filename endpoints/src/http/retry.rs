//! Which failures are worth sending the same request again, and after how long.

use std::time::{Duration, SystemTime};

use super::header::{DATE, RETRY_AFTER};
use super::{Complaint, ComplaintKind, HttpError, Response, StatusCode};

/// How often one request is resent after being told to slow down.
pub(super) const THROTTLED_RETRIES: u32 = 10;
/// And not again once it has waited this long.
pub(super) const THROTTLED_PATIENCE: Duration = Duration::from_secs(90);

pub(super) enum Judgement {
    Final,
    /// Every request to the origin must wait this long.
    Throttled(Duration),
    /// The server is in trouble, through no fault of this request.
    Failing,
}

/// Judges a response with an error status. `throttles` counts those that this request has met already.
pub(super) async fn judge(response: &mut Response, throttles: u32) -> Judgement {
    // Not only on 429 and 503: some servers throttle with 403 or 405.
    if let Some(pause) = requested_pause(response) {
        // The pause starts now, and not when the body has been read.
        if let Some(turn) = response.turn() {
            turn.throttled(pause);
        }
        response.read_error().await;
        return Judgement::Throttled(pause);
    }
    let status = response.status();
    let body = String::from_utf8_lossy(response.read_error().await);
    let kind = Complaint::read(&body).kind;
    match status {
        // QLever reports a timeout as 429 and Fuseki as 503. The same query would only time out again.
        _ if kind == ComplaintKind::TooExpensive => Judgement::Final,
        StatusCode::FORBIDDEN if body.contains("banned until") => Judgement::Throttled(Duration::from_secs(3600)),
        // Neptune throttles with 500.
        _ if status == StatusCode::TOO_MANY_REQUESTS || kind == ComplaintKind::Throttled => {
            Judgement::Throttled(backoff((throttles + 3).min(6)))
        }
        StatusCode::BAD_GATEWAY | StatusCode::SERVICE_UNAVAILABLE | StatusCode::REQUEST_TIMEOUT => Judgement::Failing,
        _ => Judgement::Final,
    }
}

/// The most retries that a failure before any response deserves.
pub(super) fn retries_after(error: &HttpError) -> u32 {
    match error {
        HttpError::Connect(_) => 2,
        HttpError::Broken(_) => u32::MAX,
        _ => 0,
    }
}

fn requested_pause(response: &Response) -> Option<Duration> {
    let value = response.header(RETRY_AFTER)?;
    if let Ok(seconds) = value.parse() {
        return Duration::try_from_secs_f64(seconds).ok();
    }
    // Measured on the server's clock where it shows one, as ours may differ.
    let now =
        response.header(DATE).and_then(|date| httpdate::parse_http_date(date).ok()).unwrap_or_else(SystemTime::now);
    Some(httpdate::parse_http_date(value).ok()?.duration_since(now).unwrap_or_default())
}

/// The wait before retry number `attempt`, from 0: exponential, with jitter so that clients do not return together.
pub(crate) fn backoff(attempt: u32) -> Duration {
    Duration::from_millis(80 << attempt.min(8)).mul_f64(0.5 + fastrand::f64() / 2.)
}
