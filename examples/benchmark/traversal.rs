//! Times the traversal of a generated web, beside Comunica's if `COMUNICA` holds the command that runs it.
//!
//! Every IRI of the web is on loopback. A time runs from the first request that the server sees to the last row, so
//! Node's start is not counted. docs/discovery.md says how to install Comunica.

use crate::{Fallible, print_header};
use mock_endpoints::Behaviour;
use mock_endpoints::web::SocialWeb;
use sluff::oxrdf::NamedNode;
use sluff::{Federation, Query, Traversal, Verdict};
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

const DOCUMENTS: usize = 2_000;
/// What Comunica's configuration for traversal is built with.
const CONCURRENCY: usize = 64;
/// Switches off its limit of 1,000 links.
const COMUNICA_CONTEXT: &str =
    r#"{"@comunica/actor-rdf-resolve-hypermedia-links-queue-wrapper-limit-count:wrapped": true}"#;
const RUNS: usize = 3;

/// The rows of an answer as sorted lines of TSV, and when the first and the last came.
#[derive(Default)]
struct Rows {
    lines: Vec<String>,
    times: Option<(Instant, Instant)>,
}

impl Rows {
    fn push(&mut self, line: String) {
        let now = Instant::now();
        self.times = Some((self.times.map_or(now, |(first, _)| first), now));
        self.lines.push(line);
    }
}

pub fn run() -> Fallible {
    let runtime = tokio::runtime::Runtime::new()?;
    let comunica_command = std::env::var("COMUNICA").ok();
    let columns = ["documents", "latency", "engine", "first row", "last row", "requests", "most in flight", "rows"];
    print_header("Traversal", &columns);
    for (documents, latency) in [(DOCUMENTS, 0), (DOCUMENTS, 20), (10 * DOCUMENTS, 0)] {
        let web =
            SocialWeb::start(documents, &Behaviour { latency: Duration::from_millis(latency), ..Behaviour::default() });
        let row = format!("| {documents} | {latency} ms");
        let ours = measure(&web, &format!("{row} | Sluff"), || runtime.block_on(sluff(&web)))?;
        if let Some(command) = comunica_command.as_ref().filter(|_| documents == DOCUMENTS)
            && measure(&web, &format!("{row} | Comunica"), || comunica(&web, command))? != ours
        {
            return Err("the engines disagree".into());
        }
    }
    Ok(())
}

/// Prints the median run, and gives its distinct rows: Comunica counts a triple twice if a document repeats it.
fn measure(web: &SocialWeb, label: &str, engine: impl Fn() -> Fallible<Rows>) -> Fallible<Vec<String>> {
    let mut runs = Vec::new();
    for _ in 0..RUNS {
        web.site().reset_counters();
        let Rows { mut lines, times } = engine()?;
        let start = web.site().log().first().ok_or("no request came")?.at;
        let (first, last) = times.ok_or("no row came")?;
        lines.sort();
        runs.push((last - start, first - start, web.site().counters(), lines));
    }
    runs.sort_by_key(|(last, ..)| *last);
    let (last, first, counters, mut lines) = runs.swap_remove(RUNS / 2);
    let (first, last) = (first.as_millis(), last.as_millis());
    println!(
        "{label} | {first} ms | {last} ms | {} | {} | {} |",
        counters.requests,
        counters.peak_in_flight,
        lines.len()
    );
    lines.dedup();
    Ok(lines)
}

async fn sluff(web: &SocialWeb) -> Fallible<Rows> {
    let federation = Federation::builder().with_private_addresses().with_max_concurrency(CONCURRENCY).build().await?;
    let traversal = Traversal::default()
        .with_seed(NamedNode::new(web.seed())?)
        .with_concurrency(CONCURRENCY)
        .with_max_documents(u64::MAX);
    let mut answer = federation.query(&Query::parse(&web.acquaintances_query())?.with_traversal(traversal))?;
    let mut rows = Rows::default();
    while let Some(row) = answer.next_row().await {
        rows.push(row.iter().map(|(_, term)| term.to_string()).collect::<Vec<_>>().join("\t"));
    }
    let report = answer.report().await;
    if report.verdict == Verdict::Complete { Ok(rows) } else { Err(report.to_string().into()) }
}

fn comunica(web: &SocialWeb, command: &str) -> Fallible<Rows> {
    let mut words = command.split_whitespace();
    let mut child = Command::new(words.next().ok_or("COMUNICA is empty")?)
        .args(words)
        .args([&web.seed(), "-q", &web.acquaintances_query(), "-t", "text/tab-separated-values"])
        .args(["-c", COMUNICA_CONTEXT])
        .stdout(Stdio::piped())
        .spawn()?;
    let mut rows = Rows::default();
    for line in BufReader::new(child.stdout.take().ok_or("Comunica has no output")?).lines().skip(1) {
        rows.push(line?);
    }
    if child.wait()?.success() { Ok(rows) } else { Err("Comunica failed".into()) }
}
