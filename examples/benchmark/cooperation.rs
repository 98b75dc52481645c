//! Measures joins between two hosts, with and without cooperation.
//!
//! Each host is 10 ms away on a line of 50 Mbit/s, and compresses its answers. The mediator's own line has no limit.

use crate::{Fallible, print_header};
use mock_endpoints::{Behaviour, MockEndpoint, Server, Socket};
use oxrdf::{GraphName, Literal, NamedNode, Quad, Term};
use sluff::{Federation, Query, Verdict};
use sluff_endpoints::http::{Url, Web, WebOptions};
use sluff_endpoints::sparql::{Endpoint, EndpointConfig};
use sluff_host::{Backend, Host, HostOptions};
use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

const RUNS: usize = 3;
const SHARED_PEOPLE: usize = 500;
const BYTES_A_SECOND: u64 = 50_000_000 / 8;
const LATENCY: Duration = Duration::from_millis(10);
const JOIN: &str = "SELECT * { ?paper <http://example.org/author> ?person . ?person <http://example.org/name> ?name }";

#[tokio::main]
pub async fn run() -> Fallible {
    let rows = 200_000;
    let columns = ["join", "rows", "cooperation", "requests", "mediator's bytes", "bytes on all links", "ms"];
    print_header(&format!("Two patterns of {rows} matches each"), &columns);
    let selective = Pair::start(rows, SHARED_PEOPLE, false)?;
    selective.compare("selective", JOIN).await?;
    let name = format!("Person {}", scattered(rows - 1));
    selective.compare("one person's papers", &JOIN.replace("?name", &format!("\"{name}\""))).await?;
    drop(selective);
    Pair::start(rows, SHARED_PEOPLE, true)?.compare("selective, hosts with upstreams", JOIN).await?;
    Pair::start(rows, rows, false)?.compare("every row joins", JOIN).await?;
    Pair::start(2 * SHARED_PEOPLE, SHARED_PEOPLE, false)?.compare("1,000 matches each", JOIN).await
}

/// A host of authors and a host of names.
struct Pair {
    urls: [Url; 2],
    servers: Vec<Server>,
    /// Their traffic stays on the publisher's machine, and is not counted.
    _upstreams: Vec<MockEndpoint>,
}

struct Measurement {
    time: Duration,
    requests: u64,
    mediator_bytes: u64,
    link_bytes: u64,
    rows: BTreeSet<String>,
}

impl Pair {
    fn start(rows: usize, shared: usize, has_upstreams: bool) -> Fallible<Self> {
        let authors = (0..rows).map(|n| fact(entity("paper", n + 2 * rows), "author", entity("person", n).into()));
        let name = |n| fact(entity("person", n), "name", Literal::from(format!("Person {}", scattered(n))).into());
        let data: [Vec<Quad>; 2] = [authors.collect(), (rows - shared..2 * rows - shared).map(name).collect()];
        let sockets = [Socket::loopback(), Socket::loopback()];
        let url = |socket: &Socket| Url::parse(&format!("{}/sparql", socket.origin()));
        let urls = [url(&sockets[0])?, url(&sockets[1])?];
        let (mut servers, mut upstreams) = (Vec::new(), Vec::new());
        for (socket, quads) in sockets.into_iter().zip(data) {
            let web = Web::new(WebOptions::default())?;
            let backend = if has_upstreams {
                let upstream = MockEndpoint::start(quads, Behaviour::default());
                let endpoint = Endpoint::new(web.clone(), EndpointConfig::new(upstream.url().parse()?))?;
                upstreams.push(upstream);
                Backend::Upstream(Arc::new(endpoint))
            } else {
                Backend::Store(Arc::new(quads.into_iter().collect()))
            };
            let host = Host::new(backend, web, HostOptions { peers: urls.to_vec(), ..HostOptions::default() });
            let line = Behaviour { bandwidth: Some(BYTES_A_SECOND), ..Behaviour::with_latency(LATENCY) };
            servers.push(Server::start(socket, host.router(), line));
        }
        Ok(Self { urls, servers, _upstreams: upstreams })
    }

    async fn compare(&self, title: &str, text: &str) -> Fallible {
        let query = Query::parse(text)?;
        let (mut plain, mut cooperative) = (Vec::new(), Vec::new());
        for _ in 0..RUNS {
            plain.push(self.measure(&query, false).await?);
            cooperative.push(self.measure(&query, true).await?);
        }
        if plain.iter().chain(&cooperative).any(|run| run.rows != plain[0].rows) {
            return Err(format!("the answers to the join \"{title}\" differ").into());
        }
        for (mode, mut runs) in [("off", plain), ("on", cooperative)] {
            runs.sort_by_key(|run| run.time);
            let Measurement { time, requests, mediator_bytes, link_bytes, rows } = &runs[RUNS / 2];
            let (rows, time) = (rows.len(), time.as_millis());
            println!("| {title} | {rows} | {mode} | {requests} | {mediator_bytes} | {link_bytes} | {time} |");
        }
        Ok(())
    }

    /// Each run has a new federation, so that none knows the hosts from an earlier one.
    async fn measure(&self, query: &Query, cooperates: bool) -> Fallible<Measurement> {
        let builder = self.urls.iter().fold(Federation::builder(), |builder, url| builder.with_source(url.as_str()));
        let federation = if cooperates { builder } else { builder.without_cooperation() }.build().await?;
        self.servers.iter().for_each(Server::reset_counters);
        let start = Instant::now();
        let mut answer = federation.query(query)?;
        let mut rows = Vec::new();
        while let Some(row) = answer.next_row().await {
            rows.push(row);
        }
        let (report, time) = (answer.report().await, start.elapsed());
        if report.verdict != Verdict::Complete {
            return Err(report.to_string().into());
        }
        let links =
            self.servers.iter().map(Server::counters).map(|counted| counted.bytes_received + counted.bytes_sent);
        Ok(Measurement {
            time,
            requests: report.requests,
            mediator_bytes: report.bytes,
            link_bytes: links.sum(),
            rows: rows.iter().map(|row| format!("{:?}", row.values())).collect(),
        })
    }
}

/// Identifiers of up to eight digits in no order, as catalogues have. Numbers below 10^8 stay distinct.
fn scattered(number: usize) -> u64 {
    number as u64 * 61_803_399 % 100_000_000
}

fn entity(kind: &str, number: usize) -> NamedNode {
    NamedNode::new_unchecked(format!("http://example.org/{kind}/{}", scattered(number)))
}

fn fact(subject: NamedNode, property: &str, object: Term) -> Quad {
    let predicate = NamedNode::new_unchecked(format!("http://example.org/{property}"));
    Quad::new(subject, predicate, object, GraphName::DefaultGraph)
}
