//! `sluff serve`: the federation as a SPARQL endpoint, with a page for people.

mod access;
mod delivery;
mod description;
mod metrics;
mod page;
mod queries;
mod sparql;

use std::net::SocketAddr;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use axum::http::{HeaderValue, StatusCode};
use axum::routing::{any, get};
use axum::serve::ListenerExt;
use axum::{Router, middleware};
use clap::builder::NonEmptyStringValueParser;
use clap::value_parser;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use url::Url;

pub use self::page::Example;
use self::queries::Queries;
use crate::failure::Failure;
use crate::gateway::{Gateway, GatewayArgs};
use crate::profile::Profiles;
use crate::terminal::say;
use crate::{signals, units};

pub const EXAMPLES: &str = "\
Examples:
  sluff serve --federation sources.toml
  SLUFF_TOKEN=secret sluff serve --listen 0.0.0.0:7373 -s https://a.example/sparql --timeout 30s
  curl http://127.0.0.1:7373/sparql -H 'Accept: text/csv' --data-urlencode query@query.rq

The endpoint is at /sparql, a page for people at /, and /health and /metrics are for monitors.";

/// How long cancelled queries have to tell their clients.
const LAST_WORDS: Duration = Duration::from_secs(1);

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    server: ServerArgs,
    #[command(flatten)]
    gateway: GatewayArgs,
}

#[derive(clap::Args)]
pub struct ServerArgs {
    /// The address to listen on; port 0 takes any free port
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:7373", value_parser = units::listen_address)]
    listen: String,
    /// The URL of the page as clients see it, behind a proxy
    #[arg(long, value_name = "URL", value_parser = access::public_url)]
    public_url: Option<Url>,
    /// Require this bearer token
    #[arg(long, env = "SLUFF_TOKEN", hide_env_values = true, value_parser = NonEmptyStringValueParser::new())]
    token: Option<String>,
    /// Let pages of this origin, or of any with '*', query from a browser
    #[arg(long, value_name = "ORIGIN", value_parser = access::cors_origin)]
    cors: Vec<HeaderValue>,
    /// Answer 503 while this many queries are running
    #[arg(long, value_name = "N", default_value_t = 64, value_parser = value_parser!(u16).range(1..))]
    max_queries: u16,
    /// How long running queries may go on after Ctrl-C or SIGTERM
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = units::duration)]
    grace: Duration,
}

/// All that the handlers share. None of it outlives a query but caches and counters.
struct Service {
    gateway: Gateway,
    queries: Queries,
    profiles: Profiles,
    examples: Vec<Example>,
    args: ServerArgs,
    address: SocketAddr,
}

/// A server that has its port and does not answer yet.
pub struct Server {
    listener: TcpListener,
    service: Arc<Service>,
}

pub async fn run(args: Args) -> Result<ExitCode, Failure> {
    Server::bind(args.server, args.gateway.open().await?, Example::for_any_data()).await?.run().await
}

impl Server {
    pub async fn bind(args: ServerArgs, gateway: Gateway, examples: Vec<Example>) -> Result<Self, Failure> {
        let unusable = |error| Failure::error(format!("cannot listen on {}: {error}", args.listen));
        let listener = TcpListener::bind(&args.listen).await.map_err(unusable)?;
        let address = listener.local_addr().map_err(unusable)?;
        let queries = Queries::new(&gateway.federation, args.max_queries.into());
        let profiles = Profiles::new(&gateway.federation, gateway.options.timeout());
        Ok(Self { listener, service: Arc::new(Service { gateway, queries, profiles, examples, args, address }) })
    }

    pub fn page_url(&self) -> String {
        format!("http://{}/", self.service.address)
    }

    /// Serves until a signal comes and the running queries have ended.
    pub async fn run(self) -> Result<ExitCode, Failure> {
        let stopping = CancellationToken::new();
        let stop = stopping.clone();
        let _signals = signals::on_interrupt(move || stop.cancel());
        let page = self.page_url();
        let Self { listener, service } = self;
        say(format_args!("SPARQL endpoint: {page}sparql\nQuery page:      {page}"));
        if service.args.token.is_none() && !service.address.ip().is_loopback() {
            say("warning: with no token, anyone who reaches this port can query the sources with your credentials");
        }

        let listener = listener.tap_io(|connection| drop(connection.set_nodelay(true)));
        let serving =
            axum::serve(listener, router(&service)).with_graceful_shutdown(stopping.clone().cancelled_owned());
        let deadline = async {
            stopping.cancelled().await;
            tokio::time::sleep(service.args.grace).await;
            service.queries.cancel_all();
            tokio::time::sleep(LAST_WORDS).await;
        };
        tokio::select! {
            served = serving => served.map_err(Failure::error)?,
            () = deadline => {}
        }
        Ok(ExitCode::SUCCESS)
    }
}

fn router(service: &Arc<Service>) -> Router {
    let guarded = Router::new()
        .route("/sparql", any(sparql::respond))
        .route("/metrics", get(metrics::respond))
        .merge(page::data_routes())
        .route_layer(middleware::from_fn_with_state(Arc::clone(service), access::guard));
    let guarded = match service.args.cors.as_slice() {
        [] => guarded,
        origins => guarded.route_layer(access::cors(origins)),
    };
    let open = page::file_routes().route("/health", get("ok\n"));
    let lost = (StatusCode::NOT_FOUND, "The SPARQL endpoint is at /sparql.\n");
    guarded.merge(open).fallback(lost).with_state(Arc::clone(service))
}
