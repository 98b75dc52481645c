//! Connection pools, each built when it is first needed.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use hyper_util::client::proxy::matcher::Matcher;
use reqwest::{Client, Proxy, redirect};
use url::Url;

use super::guard::{Lookup, Resolver, SystemResolver, check_literal_address, is_loopback};
use super::header::{ACCEPT_ENCODING, HeaderMap, HeaderValue, USER_AGENT};
use super::{HttpError, WebOptions, tls};

/// Guarded requests have a pool of their own, or they could reuse a connection that was never checked.
#[derive(Clone, Copy)]
enum Route {
    Direct,
    Guarded,
    Proxied,
}

enum Proxies {
    Stated(Box<Proxy>),
    FromEnvironment(Box<Matcher>),
}

pub(super) struct Clients {
    headers: HeaderMap,
    proxies: Proxies,
    authorities: tls::Certificates,
    resolver: Arc<dyn Resolver>,
    connect_timeout: Duration,
    /// By route, then by whether they speak TLS: loading the system's roots takes tens of milliseconds.
    pools: [[OnceLock<Result<Client, HttpError>>; 2]; 3],
}

impl Clients {
    pub fn new(options: &WebOptions) -> Result<Self, HttpError> {
        // This fails only if the program has chosen a provider already, and then that one is used.
        #[allow(deprecated, reason = "ring has no post-quantum key exchange, but builds without CMake")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let proxies = match &options.proxy {
            Some(url) => Proxies::Stated(Box::new(stated_proxy(url)?)),
            // A proxy would look names up by itself, and so defeat the resolver.
            None if options.resolver.is_some() => Proxies::FromEnvironment(Box::new(Matcher::builder().build())),
            None => Proxies::FromEnvironment(Box::new(Matcher::from_env())),
        };
        Ok(Self {
            headers: HeaderMap::from_iter([
                (USER_AGENT, user_agent(options.contact.as_deref())?),
                (ACCEPT_ENCODING, HeaderValue::from_static("gzip")),
            ]),
            proxies,
            authorities: options.ca_file.as_deref().map(tls::read_certificates).transpose()?.unwrap_or_default(),
            resolver: options.resolver.clone().unwrap_or_else(|| Arc::new(SystemResolver)),
            connect_timeout: options.connect_timeout,
            pools: Default::default(),
        })
    }

    pub async fn for_url(&self, url: &Url, public_only: bool) -> Result<&Client, HttpError> {
        if public_only {
            check_literal_address(url)?;
        }
        let route = if self.is_proxied(url) {
            // The proxy does its own lookup, so ours is the only check that can be made.
            if let Some(host) = url.domain().filter(|_| public_only) {
                self.lookup(true).addresses(host.to_owned()).await?;
            }
            Route::Proxied
        } else if public_only {
            Route::Guarded
        } else {
            Route::Direct
        };
        let needs_tls = url.scheme() == "https" || matches!(route, Route::Proxied);
        let pool = &self.pools[route as usize][usize::from(needs_tls)];
        pool.get_or_init(|| self.build(route, needs_tls)).as_ref().map_err(Clone::clone)
    }

    fn is_proxied(&self, url: &Url) -> bool {
        match &self.proxies {
            Proxies::Stated(_) => true,
            Proxies::FromEnvironment(matcher) => {
                let origin = || url.origin().ascii_serialization().parse();
                !is_loopback(url) && origin().is_ok_and(|origin| matcher.intercept(&origin).is_some())
            }
        }
    }

    fn lookup(&self, public_only: bool) -> Lookup {
        Lookup { resolver: Arc::clone(&self.resolver), public_only }
    }

    fn build(&self, route: Route, needs_tls: bool) -> Result<Client, HttpError> {
        let builder = Client::builder()
            .default_headers(self.headers.clone())
            .redirect(redirect::Policy::none())
            .connect_timeout(self.connect_timeout)
            .http2_adaptive_window(true)
            .dns_resolver(self.lookup(matches!(route, Route::Guarded)));
        let builder = match (route, &self.proxies) {
            (Route::Proxied, Proxies::Stated(proxy)) => builder.proxy(Proxy::clone(proxy)),
            (Route::Proxied, Proxies::FromEnvironment(_)) => builder,
            _ => builder.no_proxy(),
        };
        let unusable = |cause: &dyn std::fmt::Display| HttpError::Configuration(format!("cannot set up TLS: {cause}"));
        let builder = match needs_tls {
            true => {
                builder.tls_backend_preconfigured(tls::trusting(&self.authorities).map_err(|error| unusable(&error))?)
            }
            false => builder.tls_certs_only([]),
        };
        builder.build().map_err(|error| unusable(&std::error::Error::source(&error).unwrap_or(&error)))
    }
}

fn user_agent(contact: Option<&str>) -> Result<HeaderValue, HttpError> {
    let contact = contact.unwrap_or("federated SPARQL engine");
    let contact = percent_encoding::utf8_percent_encode(contact, &percent_encoding::AsciiSet::EMPTY);
    HeaderValue::try_from(format!("sluff/{} ({contact})", env!("CARGO_PKG_VERSION")))
        .map_err(|_| HttpError::Configuration("the contact holds a line break or control character".into()))
}

fn stated_proxy(url: &str) -> Result<Proxy, HttpError> {
    // The message leaves the URL out, as it may hold a password.
    let invalid = || HttpError::Configuration("the proxy must be an http:// or https:// URL".into());
    let url = Url::parse(url).ok().filter(|url| matches!(url.scheme(), "http" | "https")).ok_or_else(invalid)?;
    Proxy::all(url).map_err(|_| invalid())
}
