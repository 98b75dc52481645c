use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use url::Url;

use super::clients::Clients;
use super::login::NONCE_RETRIES;
use super::origin::{Origin, Origins};
use super::response::BodyLimits;
use super::retry::{Judgement, THROTTLED_PATIENCE, THROTTLED_RETRIES, backoff, judge, retries_after};
use super::{HttpError, Meter, Method, OriginLimits, Request, Resolver, Response, Trust};

/// The most redirects that one request follows.
pub const MAX_REDIRECTS: usize = 10;

/// How to reach the web. Set the fields that matter and take the rest from `Default`.
#[derive(Clone)]
pub struct WebOptions {
    /// A URL or e-mail address for the `User-Agent`, so that operators can reach the user.
    pub contact: Option<String>,
    /// A proxy for all requests. With none, `HTTP_PROXY`, `HTTPS_PROXY`, `ALL_PROXY` and `NO_PROXY` decide, for
    /// all but loopback.
    pub proxy: Option<String>,
    /// A PEM file of certificate authorities to trust beside the system's.
    pub ca_file: Option<PathBuf>,
    /// Lets [`Trust::Remote`] addresses be loopback, private or link-local.
    pub allow_private: bool,
    /// [`Trust::Remote`] addresses on the origins of these URLs may be private.
    pub allowed_origins: Vec<Url>,
    /// Refuses every other [`Trust::Remote`] address, public or not.
    pub only_allowed_origins: bool,
    /// Replaces the system's resolver, and the proxies of the environment with none.
    pub resolver: Option<Arc<dyn Resolver>>,
    /// The most requests in flight at an origin with no limit of its own (4).
    pub max_concurrency: usize,
    /// The longest wait for a connection (10 s).
    pub connect_timeout: Duration,
    /// The longest silence from a server, before or within its response (150 s).
    pub stall_timeout: Duration,
    /// The largest response, decompressed (2 GiB).
    pub max_response_bytes: u64,
}

impl Default for WebOptions {
    fn default() -> Self {
        Self {
            contact: None,
            proxy: None,
            ca_file: None,
            allow_private: false,
            allowed_origins: Vec::new(),
            only_allowed_origins: false,
            resolver: None,
            max_concurrency: 4,
            connect_timeout: Duration::from_secs(10),
            stall_timeout: Duration::from_secs(150),
            max_response_bytes: 2 << 30,
        }
    }
}

impl fmt::Debug for WebOptions {
    // Leaves out the URLs, which may hold passwords.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WebOptions")
            .field("contact", &self.contact)
            .field("allow_private", &self.allow_private)
            .finish_non_exhaustive()
    }
}

/// A polite HTTP client. It is cheap to build, and clones share their connections.
#[derive(Clone)]
pub struct Web(Arc<Shared>);

struct Shared {
    options: WebOptions,
    clients: Clients,
    origins: Mutex<Origins>,
}

impl Web {
    /// Fails if the contact, the proxy or the CA file is not usable.
    pub fn new(options: WebOptions) -> Result<Self, HttpError> {
        Ok(Self(Arc::new(Shared { clients: Clients::new(&options)?, options, origins: Mutex::default() })))
    }

    /// The options that it was built from.
    pub fn options(&self) -> &WebOptions {
        &self.0.options
    }

    /// Tightens the limits of the origin of `url`, for the whole process.
    pub fn restrict(&self, url: &Url, limits: OriginLimits) {
        if limits != OriginLimits::default() {
            self.origin(url).restrict(limits);
        }
    }

    /// Sends a request and returns once the headers of its last response are here.
    pub async fn send(&self, mut request: Request, mut trust: Trust, meter: &Meter) -> Result<Response, HttpError> {
        for _ in 0..=MAX_REDIRECTS {
            let mut response = self.send_with_retries(&request, trust, meter).await?;
            let Some(target) = response.redirect().filter(|_| request.follows_redirects) else { return Ok(response) };
            // Reading the body to its end frees the connection for the next hop.
            response.read_error().await;
            trust = trust.after_redirect(&request.url, &target);
            request.url = target;
        }
        Err(HttpError::TooManyRedirects)
    }

    async fn send_with_retries(&self, request: &Request, trust: Trust, meter: &Meter) -> Result<Response, HttpError> {
        let (mut failures, mut throttles, mut waited) = (0, 0, Duration::ZERO);
        loop {
            let outcome = self.send_with_nonce(request, trust, meter).await;
            let mut response = match outcome {
                Ok(response) => response,
                Err(error) if failures < retries_after(&error).min(request.retries) => {
                    tokio::time::sleep(backoff(failures)).await;
                    failures += 1;
                    continue;
                }
                Err(error) => return Err(error),
            };
            let is_error = response.status().as_u16() >= 400;
            let judgement = if is_error { judge(&mut response, throttles).await } else { Judgement::Final };
            if let Some(turn) = response.turn() {
                match judgement {
                    Judgement::Final => turn.answered(),
                    Judgement::Throttled(pause) => turn.throttled(pause),
                    Judgement::Failing => turn.failed(&format!("HTTP {}", response.status()), true),
                }
            }
            if is_error {
                response.release();
            }
            match judgement {
                Judgement::Throttled(pause)
                    if request.retries > 0 && throttles < THROTTLED_RETRIES && waited < THROTTLED_PATIENCE =>
                {
                    throttles += 1;
                    waited = waited.saturating_add(pause);
                }
                Judgement::Failing if failures < request.retries => {
                    tokio::time::sleep(backoff(failures)).await;
                    failures += 1;
                }
                _ => return Ok(response),
            }
        }
    }

    /// Sends a request again while the server demands a new nonce in the proof of its login.
    async fn send_with_nonce(&self, request: &Request, trust: Trust, meter: &Meter) -> Result<Response, HttpError> {
        let login = request.origin_headers.as_ref().and_then(|headers| headers.for_url(&request.url)?.1);
        let (mut nonce, mut retries) = (None, 0);
        loop {
            let mut response = self.send_once(request, nonce, trust, meter).await?;
            nonce = login.and_then(|login| login.take_nonce(&response));
            if nonce.is_none() || retries == NONCE_RETRIES {
                return Ok(response);
            }
            response.read_error().await;
            retries += 1;
        }
    }

    async fn send_once(
        &self,
        request: &Request,
        nonce: Option<String>,
        trust: Trust,
        meter: &Meter,
    ) -> Result<Response, HttpError> {
        let (options, url) = (self.options(), &request.url);
        let client = self.0.clients.for_url(url, self.must_be_public(url, trust)?).await?;
        let mut builder = client.request(request.method.clone(), url.clone()).headers(request.headers.clone());
        if let Some((headers, login)) = request.origin_headers.as_ref().and_then(|headers| headers.for_url(url)) {
            builder = builder.headers(headers.clone());
            if let Some(login) = login {
                builder = builder.headers(login.headers(self, &request.method, url, nonce, meter).await?);
            }
        }
        if request.method == Method::POST {
            builder = builder.body(request.body.clone());
        }
        let limits = BodyLimits {
            max_bytes: request.max_body_bytes.unwrap_or(options.max_response_bytes),
            stall_timeout: request.stall_timeout.unwrap_or(options.stall_timeout),
        };
        let origin = self.origin(url);
        let turn = if request.is_queued {
            origin.wait_for_turn(options.max_concurrency).await?
        } else {
            origin.take_extra_turn().await?
        };
        let tally = meter.start(url, request.wire_bytes())?;
        let error = match tokio::time::timeout(limits.stall_timeout, builder.send()).await {
            Ok(Ok(connection)) => return Ok(Response::new(connection, limits, tally, turn)),
            Ok(Err(error)) => HttpError::from_transport(error),
            Err(_) => HttpError::Stalled(limits.stall_timeout),
        };
        if !matches!(error, HttpError::Forbidden { .. }) {
            turn.failed(&error.to_string(), !matches!(error, HttpError::Connect(_)));
        }
        Err(error)
    }

    fn must_be_public(&self, url: &Url, trust: Trust) -> Result<bool, HttpError> {
        if !matches!(url.scheme(), "http" | "https") {
            let address = format!("a {}: address", url.scheme());
            return Err(HttpError::Forbidden { address, reason: "only http and https are fetched" });
        }
        let options = self.options();
        if trust == Trust::User || options.allowed_origins.iter().any(|allowed| allowed.origin() == url.origin()) {
            Ok(false)
        } else if options.only_allowed_origins {
            let address = url.origin().ascii_serialization();
            Err(HttpError::Forbidden { address, reason: "it is not on the list of allowed addresses (--allow-origin)" })
        } else {
            Ok(!options.allow_private)
        }
    }

    fn origin(&self, url: &Url) -> Arc<Origin> {
        self.0.origins.lock().get(url.origin())
    }
}

impl fmt::Debug for Web {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Web").field(self.options()).finish()
    }
}
