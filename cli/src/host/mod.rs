//! `sluff host`: files or another endpoint, as a SPARQL endpoint that takes part in cooperative joins.

mod evaluator;

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use axum::http::StatusCode;
use axum::serve::ListenerExt;
use clap::builder::NonEmptyStringValueParser;
use clap::{ArgGroup, value_parser};
use sluff::Federation;
use sluff_endpoints::files::{Data, Dump, DumpOptions};
use sluff_endpoints::http::{Credentials, Web, WebOptions};
use sluff_endpoints::sparql::{Endpoint, EndpointConfig};
use sluff_host::{Backend, Host, HostOptions};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use url::Url;

use crate::failure::Failure;
use crate::terminal::{count, say};
use crate::{signals, units};

pub const EXAMPLES: &str = "\
Examples:
  sluff host --listen 127.0.0.1:8081 --data papers.ttl --peer http://127.0.0.1:8082/sparql
  sluff host --listen 127.0.0.1:8082 --upstream http://127.0.0.1:8890/sparql --peer http://127.0.0.1:8081/sparql

The endpoint is at /sparql, its VoID at /.well-known/void, and /health is for monitors.";

/// How long running requests may go on after a signal.
const GRACE: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
#[command(group = ArgGroup::new("backend").required(true))]
pub struct Args {
    /// The address to listen on; port 0 takes any free port
    #[arg(long, value_name = "ADDR", value_parser = units::listen_address)]
    listen: String,
    /// Serve these RDF files
    #[arg(long, value_name = "FILE", num_args = 1.., group = "backend")]
    data: Vec<PathBuf>,
    /// Stand in front of this SPARQL endpoint
    #[arg(long, value_name = "URL", value_parser = units::Unquoted(units::http_url), group = "backend")]
    upstream: Option<Url>,
    /// The bearer token that the upstream requires
    #[arg(long, value_name = "TOKEN", env = "SLUFF_UPSTREAM_TOKEN", hide_env_values = true)]
    upstream_token: Option<String>,
    /// The endpoint of a host that this one may ask for join keys
    #[arg(long = "peer", value_name = "URL", value_parser = units::Unquoted(host_address))]
    peers: Vec<Url>,
    /// This endpoint's URL as its peers list it, if clients may use another
    #[arg(long, value_name = "URL", value_parser = units::Unquoted(host_address))]
    public_url: Option<Url>,
    /// Trust the certificates of this PEM file too, for peers and the upstream
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,
    /// Require this bearer token
    #[arg(long, env = "SLUFF_TOKEN", hide_env_values = true, value_parser = NonEmptyStringValueParser::new())]
    token: Option<String>,

    /// The longest that a request may take
    #[arg(long, value_name = "TIME", default_value = "60s", value_parser = units::duration, help_heading = "Limits")]
    timeout: Duration,
    /// Evaluate this many requests at once
    #[arg(long, value_name = "N", default_value_t = 8, value_parser = value_parser!(u16).range(1..=4_096), help_heading = "Limits")]
    concurrency: u16,
    /// The largest request
    #[arg(long, value_name = "SIZE", default_value = "16MiB", value_parser = units::size, help_heading = "Limits")]
    max_request: u64,
    /// About the most memory that one query over the files may take
    #[arg(long, value_name = "SIZE", default_value = "512MiB", value_parser = units::size, help_heading = "Limits")]
    query_memory: u64,
    /// The memory for the tables of all mediators together
    #[arg(long, value_name = "SIZE", default_value = "1GiB", value_parser = units::size, help_heading = "Limits")]
    table_memory: u64,
    /// Drop a table that has not been used for this long
    #[arg(long, value_name = "TIME", default_value = "2m", value_parser = units::duration, help_heading = "Limits")]
    table_lifetime: Duration,
}

pub async fn run(args: Args) -> Result<ExitCode, Failure> {
    // Binding comes before the files, which may take minutes to read.
    let unusable = |error| Failure::error(format!("cannot listen on {}: {error}", args.listen));
    let listener = TcpListener::bind(&args.listen).await.map_err(unusable)?;
    let address = listener.local_addr().map_err(unusable)?;
    let host = args.into_host().await?;

    let stopping = CancellationToken::new();
    let stop = stopping.clone();
    let _signals = signals::on_interrupt(move || stop.cancel());
    say(format_args!("SPARQL endpoint: http://{address}/sparql"));
    let listener = listener.tap_io(|connection| drop(connection.set_nodelay(true)));
    let router = host.router().fallback((StatusCode::NOT_FOUND, "The SPARQL endpoint is at /sparql.\n"));
    let serving = axum::serve(listener, router).with_graceful_shutdown(stopping.clone().cancelled_owned());
    let deadline = async {
        stopping.cancelled().await;
        tokio::time::sleep(GRACE).await;
    };
    tokio::select! {
        served = serving => served.map_err(Failure::error)?,
        () = deadline => {}
        never = host.expire_tables() => match never {},
    }
    Ok(ExitCode::SUCCESS)
}

impl Args {
    async fn into_host(self) -> Result<Host, Failure> {
        let web = Web::new(WebOptions { ca_file: self.ca_file, ..WebOptions::default() }).map_err(Failure::error)?;
        let backend = if let Some(url) = self.upstream {
            let credentials = self.upstream_token.filter(|token| !token.is_empty()).map(Credentials::Bearer);
            let config = EndpointConfig { credentials, stays_on_origin: true, ..EndpointConfig::new(url) };
            Backend::Upstream(Arc::new(Endpoint::new(web.clone(), config).map_err(Failure::error)?))
        } else {
            // A host could not tell its clients that its data lacks a part.
            let Dump { data, problem, notes } =
                Dump::load(&self.data, &DumpOptions::default()).map_err(Failure::error)?;
            problem
                .map_or(Ok(()), |problem| Err(Failure::error(format!("the data cannot be read whole: {problem}"))))?;
            notes.iter().for_each(|note| say(format_args!("note: In the data, {}.", crate::terminal::printable(note))));
            let Data::Store(store) = data else {
                return Err(Failure::usage("a host cannot serve an HDT file; `sluff serve` can"));
            };
            say(format_args!("Read {}", count(self.data.len() as u64, "file")));
            Backend::Store(store)
        };
        let bytes = |size: u64| usize::try_from(size).unwrap_or(usize::MAX);
        let mut options = HostOptions {
            peers: self.peers,
            public_url: self.public_url,
            token: self.token,
            max_request_bytes: bytes(self.max_request),
            time_limit: self.timeout,
            concurrency: self.concurrency.into(),
            query_memory: bytes(self.query_memory),
            table_memory: bytes(self.table_memory),
            table_lifetime: self.table_lifetime,
            evaluator: None,
        };
        if let Backend::Store(store) = &backend {
            let engine = Federation::builder().with_store("data", Arc::clone(store)).with_only_allowed_origins();
            options.evaluator = Some(evaluator::over(engine.build().await.map_err(Failure::error)?, &options));
        }
        Ok(Host::new(backend, web, options))
    }
}

fn host_address(text: &str) -> Result<Url, &'static str> {
    let url = units::http_url(text)?;
    let has_login = !url.username().is_empty() || url.password().is_some();
    if has_login { Err("peers need no credentials, so leave them out of the URL") } else { Ok(url) }
}
