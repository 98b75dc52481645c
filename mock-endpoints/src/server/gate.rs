//! What happens to a request before the router sees it: counting, delay, refusal, failure.

use super::connection::Peer;
use super::counters::{Counters, Ledger, LoggedRequest};
use super::{failures, transfer};
use crate::{Behaviour, Failure, HttpMethod};
use axum::body::{Body, Bytes};
use axum::extract::{ConnectInfo, Request, State};
use axum::handler::Handler;
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::{Router, routing};
use parking_lot::Mutex;
use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

const LARGEST_REQUEST: usize = 256 << 20;
const SECOND: Duration = Duration::from_secs(1);
const MOVED: &str = "/moved";

/// The state of a server.
pub(crate) struct Gate {
    pub(crate) ledger: Mutex<Ledger>,
    conduct: Mutex<Conduct>,
    /// When the line has carried all that it was given.
    pub(super) line_free_at: Mutex<Instant>,
}

/// A behaviour, and what it has to remember.
struct Conduct {
    behaviour: Arc<Behaviour>,
    random: fastrand::Rng,
    admitted: u64,
    failed: u64,
    last_second: VecDeque<Instant>,
    waiting_since: Option<Instant>,
    ignored_waits: u64,
}

impl Gate {
    pub(crate) fn new(behaviour: Behaviour) -> Arc<Self> {
        let conduct = Conduct::new(behaviour).into();
        Arc::new(Self { ledger: Mutex::default(), conduct, line_free_at: Instant::now().into() })
    }

    pub(crate) fn behaviour(&self) -> Arc<Behaviour> {
        self.conduct.lock().behaviour.clone()
    }

    /// A generator that depends only on the seed and on how many requests came before.
    pub(crate) fn random(&self) -> fastrand::Rng {
        self.conduct.lock().random.fork()
    }

    pub(super) fn set_behaviour(&self, behaviour: Behaviour) {
        *self.conduct.lock() = Conduct::new(behaviour);
    }

    pub(super) fn counters(&self) -> Counters {
        self.ledger.lock().counters
    }
}

impl Conduct {
    fn new(behaviour: Behaviour) -> Self {
        Self {
            random: fastrand::Rng::with_seed(behaviour.seed),
            behaviour: Arc::new(behaviour),
            admitted: 0,
            failed: 0,
            last_second: VecDeque::new(),
            waiting_since: None,
            ignored_waits: 0,
        }
    }

    fn throttle(&mut self, counters: &mut Counters) -> Option<Response> {
        let now = Instant::now();
        if self.behaviour.ban_after.is_some_and(|limit| self.ignored_waits >= limit) {
            return Some((StatusCode::FORBIDDEN, "You have been banned until tomorrow.").into_response());
        }
        self.last_second.retain(|&at| now - at < SECOND);
        let waited = self.waiting_since.map(|since| now - since).filter(|&waited| waited < SECOND);
        if waited.is_some_and(|waited| waited > SECOND / 2) {
            self.ignored_waits += 1;
            counters.requests_during_wait += 1;
        }
        let too_fast = self.behaviour.requests_per_second.is_some_and(|limit| self.last_second.len() >= limit);
        let too_many = self.behaviour.max_in_flight.is_some_and(|limit| counters.in_flight > limit);
        if waited.is_none() && !too_fast && !too_many {
            if self.behaviour.requests_per_second.is_some() {
                self.last_second.push_back(now);
            }
            return None;
        }
        counters.throttled += 1;
        let status = status(self.behaviour.throttle_status, StatusCode::TOO_MANY_REQUESTS);
        if waited.is_none() && !too_fast {
            return Some((status, "Too many parallel requests.").into_response());
        }
        if waited.is_none() {
            self.waiting_since = Some(now);
        }
        Some((status, [(header::RETRY_AFTER, "1")], "Too many requests.").into_response())
    }

    fn pick_failure(&mut self, counters: &mut Counters) -> Option<Failure> {
        self.admitted += 1;
        let behaviour = &self.behaviour;
        let due = self.admitted > behaviour.fail_after
            && behaviour.fail_times.is_none_or(|times| self.failed < times)
            && behaviour.failure_rate.is_none_or(|rate| self.random.f64() < rate);
        let failure = *self.random.choice(&behaviour.failures).filter(|_| due)?;
        self.failed += 1;
        counters.failed += 1;
        Some(failure)
    }
}

/// Counts a request as in flight while it lives.
pub(super) struct InFlight(pub(super) Arc<Gate>);

impl InFlight {
    fn new(gate: &Arc<Gate>, request: LoggedRequest) -> Self {
        let mut ledger = gate.ledger.lock();
        ledger.record(request);
        ledger.counters.in_flight += 1;
        ledger.counters.peak_in_flight = ledger.counters.peak_in_flight.max(ledger.counters.in_flight);
        Self(gate.clone())
    }
}

impl Drop for InFlight {
    fn drop(&mut self) {
        self.0.ledger.lock().counters.in_flight -= 1;
    }
}

pub(super) async fn handle(
    State((gate, router)): State<(Arc<Gate>, Router)>,
    ConnectInfo(peer): ConnectInfo<Peer>,
    request: Request,
) -> Response {
    let (mut head, body) = request.into_parts();
    let Ok(body) = axum::body::to_bytes(body, LARGEST_REQUEST).await else {
        return StatusCode::PAYLOAD_TOO_LARGE.into_response();
    };
    let logged = LoggedRequest::new(&head, &body);
    let in_flight = InFlight::new(&gate, logged.clone());
    let behaviour = gate.behaviour();
    let gzip = behaviour.gzip && logged.header("accept-encoding").is_some_and(|codings| codings.contains("gzip"));
    let admission = match refuse(&behaviour, &mut head, &logged, &body) {
        Some(refusal) => Err(refusal),
        None => {
            let (mut conduct, mut ledger) = (gate.conduct.lock(), gate.ledger.lock());
            conduct.throttle(&mut ledger.counters).map_or_else(|| Ok(conduct.pick_failure(&mut ledger.counters)), Err)
        }
    };
    transfer::pace(&gate, behaviour.bandwidth, url_length(&head) + body.len()).await;
    // A refusal comes at once, or a client would hear of a wait only when much of it had passed.
    if admission.is_ok() && !behaviour.latency.is_zero() {
        tokio::time::sleep(behaviour.latency).await;
    }
    head.extensions.insert(ConnectInfo(peer.address));
    head.extensions.insert(logged);
    let answer = routing::any_service(router).call(Request::from_parts(head, Body::from(body)), ());
    let mut response = match admission {
        Err(refusal) => refusal,
        Ok(Some(failure)) => failures::respond(failure, &peer, answer).await,
        Ok(None) => answer.await,
    };
    if let Some(Ok(name)) = behaviour.server_header.as_deref().map(HeaderValue::from_str) {
        response.headers_mut().insert(header::SERVER, name);
    }
    transfer::send(response, gzip, behaviour.bandwidth, in_flight)
}

/// The response to a request that breaks a rule of this server. Takes the prefix off a path that was redirected to.
fn refuse(behaviour: &Behaviour, head: &mut Parts, request: &LoggedRequest, body: &Bytes) -> Option<Response> {
    let redirect_status = status(behaviour.redirect, StatusCode::TEMPORARY_REDIRECT);
    let redirect = |location: String| Some((redirect_status, [(header::LOCATION, location)]).into_response());
    if let Some(target) = &behaviour.redirect_to {
        return redirect(target.clone());
    }
    if behaviour.redirect.is_some() {
        let moved = head.uri.path_and_query().and_then(|target| target.as_str().strip_prefix(MOVED)?.parse().ok());
        match moved {
            Some(original) => head.uri = original,
            None => return redirect(format!("{MOVED}{}", request.path)),
        }
    }
    let refused_method = match behaviour.only_method {
        Some(HttpMethod::Get) => head.method != Method::GET,
        Some(HttpMethod::Post) => head.method != Method::POST,
        None => false,
    };
    let anonymous = !request.header("user-agent").is_some_and(|agent| agent.contains('('));
    let status = if behaviour.max_url_length.is_some_and(|limit| url_length(head) > limit) {
        StatusCode::URI_TOO_LONG
    } else if behaviour.max_body_length.is_some_and(|limit| body.len() > limit) {
        StatusCode::PAYLOAD_TOO_LARGE
    } else if behaviour.authorization.as_deref().is_some_and(|value| request.header("authorization") != Some(value)) {
        StatusCode::UNAUTHORIZED
    } else if behaviour.require_contact && anonymous {
        StatusCode::FORBIDDEN
    } else if refused_method && behaviour.html_for_refused_method {
        return Some(failures::html_page());
    } else if refused_method {
        StatusCode::METHOD_NOT_ALLOWED
    } else {
        return None;
    };
    Some(failures::bare(status))
}

fn url_length(head: &Parts) -> usize {
    head.uri.path_and_query().map_or(0, |target| target.as_str().len())
}

fn status(code: Option<u16>, default: StatusCode) -> StatusCode {
    code.and_then(|code| StatusCode::from_u16(code).ok()).unwrap_or(default)
}
