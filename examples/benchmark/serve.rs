//! Keeps `sluff serve` busy with 50 clients over the test bed, and checks every answer against one merged store.
//!
//! It fails if an answer is wrong or a host sees more than four requests at once. Memory is read from Linux's `/proc`.

use std::error::Error;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::Fallible;
use futures::future::join_all;
use mock_endpoints::{Behaviour, Bibliography, MockEndpoint};
use sluff_endpoints::http::{Web, WebOptions};
use sluff_endpoints::store::MemoryStore;
use sparesults::{QueryResultsFormat, QueryResultsParser, QuerySolution, SliceQueryResultsParserOutput};
use spareval::{QueryEvaluator, QueryResults};
use spargebra::SparqlParser;

const PAPERS: usize = 5_000;
const LATENCY: Duration = Duration::from_millis(10);
/// Each of the three queries is asked about this many authors.
const AUTHORS: usize = 100;
const MOST_AT_ONCE: u64 = 4;
const MEMORY_SAMPLES: u32 = 10;

/// A query and its rows, sorted.
struct Case {
    query: String,
    expected: Vec<String>,
}

struct Server(Child);

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

#[tokio::main]
pub async fn run() -> Fallible {
    let (duration, clients) = (Duration::from_secs(300), 50);
    let hosts = Bibliography::new(PAPERS, 1).start(&Behaviour::with_latency(LATENCY));
    let cases = cases(&hosts)?;
    let (server, url) = serve(&hosts)?;
    // Building a `Web` installs the TLS provider that reqwest insists on.
    Web::new(WebOptions::default())?;
    let http = reqwest::Client::builder().no_proxy().build()?;

    let started = Instant::now();
    let client = async |seed| {
        let (mut random, mut outcomes) = (fastrand::Rng::with_seed(seed), Vec::new());
        while started.elapsed() < duration {
            let sent = Instant::now();
            let outcome = check(&http, &url, &cases[random.usize(..cases.len())]).await;
            outcomes.push((sent.elapsed(), outcome.inspect_err(|error| eprintln!("{error}")).is_ok()));
        }
        outcomes
    };
    let memory = async {
        let mut samples = Vec::new();
        for sample in 1..=MEMORY_SAMPLES {
            tokio::time::sleep_until((started + duration * sample / MEMORY_SAMPLES).into()).await;
            samples
                .push(resident_megabytes(server.0.id()).map_or("?".to_owned(), |megabytes| format!("{megabytes:.0}")));
        }
        samples.join(" ")
    };
    let (outcomes, memory) = tokio::join!(join_all((0..clients).map(client)), memory);

    let mut outcomes = outcomes.concat();
    outcomes.sort_unstable();
    let (count, wrong) = (outcomes.len(), outcomes.iter().filter(|(_, is_right)| !is_right).count());
    let percentile = |percent: usize| outcomes.get(count * percent / 100).map_or(0, |(time, _)| time.as_millis());
    let requests: u64 = hosts.iter().map(|host| host.counters().requests).sum();
    let peaks: Vec<u64> = hosts.iter().map(|host| host.counters().peak_in_flight).collect();
    println!(
        "\n### Serving\n\n{clients} clients for {} s, 5 hosts {} ms away, {PAPERS} papers",
        duration.as_secs(),
        LATENCY.as_millis()
    );
    println!(
        "queries: {count}, {:.1} a second, {wrong} wrong or failed",
        count as f64 / started.elapsed().as_secs_f64()
    );
    println!("latency: median {} ms, 95% {} ms, 99% {} ms", percentile(50), percentile(95), percentile(99));
    println!("requests to hosts: {:.1} a query, most at once on each {peaks:?}", requests as f64 / count as f64);
    println!("server memory in MB, at each tenth of the run: {memory}");
    if wrong > 0 || peaks.iter().any(|peak| *peak > MOST_AT_ONCE) { Err("the benchmark failed".into()) } else { Ok(()) }
}

fn cases(hosts: &[MockEndpoint]) -> Fallible<Vec<Case>> {
    let stores: Vec<_> = hosts.iter().map(MockEndpoint::store).collect();
    let merged: MemoryStore = stores.iter().flat_map(|store| store.iter().map(|quad| quad.into_owned())).collect();
    let mut cases = Vec::new();
    for (author, example) in (0..AUTHORS).flat_map(|author| Bibliography::queries().map(|example| (author, example))) {
        let query = example.text.replace("\"Author 1\"", &format!("\"Author {author}\""));
        let (evaluator, parsed) = (QueryEvaluator::new(), SparqlParser::new().parse_query(&query)?);
        let QueryResults::Solutions(solutions) = evaluator.prepare(&parsed).execute(&merged)? else { continue };
        cases.push(Case { expected: sorted(solutions)?, query });
    }
    Ok(cases)
}

/// Starts the `sluff` that was built beside this example, and gives its endpoint.
fn serve(hosts: &[MockEndpoint]) -> Fallible<(Server, String)> {
    let program = std::env::current_exe()?.with_file_name("../sluff");
    let mut command = Command::new(&program);
    command
        .args(["serve", "--listen", "127.0.0.1:0", "--no-cache"])
        .args(hosts.iter().flat_map(|host| ["-s", host.url()]));
    let started = command.env_remove("SLUFF_TOKEN").stderr(Stdio::piped()).spawn();
    let mut server = Server(started.map_err(|error| format!("{}: {error}", program.display()))?);
    let mut line = String::new();
    BufReader::new(server.0.stderr.as_mut().ok_or("no standard error")?).read_line(&mut line)?;
    let url = line.trim().strip_prefix("SPARQL endpoint: ").ok_or_else(|| line.clone())?.to_owned();
    Ok((server, url))
}

async fn check(http: &reqwest::Client, url: &str, case: &Case) -> Fallible {
    let request = http.post(url).header("content-type", "application/sparql-query").body(case.query.clone());
    let body = request.send().await?.error_for_status()?.bytes().await?;
    let parsed = QueryResultsParser::from_format(QueryResultsFormat::Json).for_slice(&body)?;
    let SliceQueryResultsParserOutput::Solutions(solutions) = parsed else { return Err("no solutions".into()) };
    if sorted(solutions)? == case.expected { Ok(()) } else { Err(format!("wrong answer to {}", case.query).into()) }
}

fn sorted<E: Error + 'static>(solutions: impl Iterator<Item = Result<QuerySolution, E>>) -> Fallible<Vec<String>> {
    let mut rows = solutions.map(|solution| Ok(format!("{:?}", solution?.values()))).collect::<Fallible<Vec<_>>>()?;
    rows.sort_unstable();
    Ok(rows)
}

fn resident_megabytes(process: u32) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kibibytes: f64 = status.split_once("VmRSS:")?.1.split_whitespace().next()?.parse().ok()?;
    Some(kibibytes * 1024.0 / 1e6)
}
