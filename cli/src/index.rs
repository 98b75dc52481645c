//! `sluff index`: profiles endpoints and writes a directory of them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::StreamExt;
use indicatif::{ProgressBar, ProgressStyle};
use sluff_endpoints::directory::{Directory, Entry, Profile, profile, summarize, write_void};
use sluff_endpoints::documents::Documents;
use sluff_endpoints::http::{Meter, Url, Web, WebOptions, without_keys};
use sluff_endpoints::sparql::{Endpoint, EndpointConfig};

use crate::failure::Failure;
use crate::{stdout, terminal, units};

pub const EXAMPLES: &str = "\
Examples:
  sluff index https://a.example/sparql https://b.example/sparql -o directory.ttl
  sluff query --directory directory.ttl -f query.rq

A run with -o that is interrupted goes on where it was when it is started again.
The exit status is 3 if a description has gaps. Such an endpoint stays in the directory, and is asked more often.";

/// How many endpoints are profiled at once. Each origin still gets one request at a time.
const ENDPOINTS_AT_ONCE: usize = 8;
/// How often the work so far is saved, for a run that is interrupted.
const CHECKPOINT_INTERVAL: Duration = Duration::from_secs(10);
/// What an interrupted run has left is used for this long.
const CHECKPOINT_LIFE: Duration = Duration::from_secs(24 * 3600);

#[derive(clap::Args)]
pub struct Args {
    /// The SPARQL endpoints to describe
    #[arg(value_name = "URL", required = true, value_parser = units::Unquoted(units::http_url))]
    endpoints: Vec<Url>,
    /// Write the directory to this file and not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Keep what the output file says of an endpoint if that is younger than this, and ask only the others
    #[arg(long, value_name = "DURATION", requires = "output", value_parser = units::duration)]
    refresh_after: Option<Duration>,
    /// Read an endpoint for its Bloom filters only if it has at most this many triples
    #[arg(long, value_name = "N", default_value_t = 500_000)]
    max_triples: u64,
    /// Give up a question when the endpoint has been silent this long
    #[arg(long, value_name = "DURATION", default_value = "120s", value_parser = units::duration)]
    timeout: Duration,
    /// A URL or e-mail address at which the endpoints' operators can reach you
    #[arg(long, value_name = "ADDRESS", env = "SLUFF_CONTACT")]
    contact: Option<String>,
    /// Also trust the certificate authorities in this PEM file
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,
}

pub async fn run(args: Args) -> Result<ExitCode, Failure> {
    let Args { endpoints: mut urls, output, refresh_after, max_triples, timeout, contact, ca_file } = args;
    let options = WebOptions { contact, ca_file, max_concurrency: 1, stall_timeout: timeout, ..WebOptions::default() };
    let web = Web::new(options).map_err(Failure::error)?;
    urls.sort();
    urls.dedup();
    let checkpoint = output.as_ref().map(|path| beside(path, ".partial.ttl"));
    let mut known = young_entries(output.as_deref().zip(refresh_after), &web).await?;
    known.extend(young_entries(checkpoint.as_deref().map(|path| (path, CHECKPOINT_LIFE)), &web).await?);
    let (mut entries, mut endpoints) = (BTreeMap::new(), Vec::new());
    for url in urls {
        let endpoint = Endpoint::new(web.clone(), EndpointConfig::new(url)).map_err(Failure::usage)?;
        let shown: Url = without_keys(endpoint.url().as_str()).parse().map_err(Failure::error)?;
        match known.remove(&shown) {
            Some(entry) => drop(entries.insert(shown, entry)),
            None => endpoints.push((shown, Arc::new(endpoint))),
        }
    }
    if !entries.is_empty() {
        terminal::say(format!("kept {} descriptions that are young enough", entries.len()));
    }

    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} endpoints, {eta} left").map_err(Failure::error)?;
    let bar = ProgressBar::new(endpoints.len() as u64).with_style(style);
    let mut profiles = futures::stream::iter(endpoints)
        .map(|(url, endpoint)| tokio::spawn(describe(url, endpoint, max_triples)))
        .buffer_unordered(ENDPOINTS_AT_ONCE);
    let (mut has_gaps, mut has_answer, mut saved) = (false, !entries.is_empty(), Instant::now());
    while let Some(profile) = profiles.next().await {
        let Profile { entry, gaps, has_answered, .. } = profile.map_err(Failure::error)?;
        let lines =
            has_answered.then(|| summary(&entry)).into_iter().chain(gaps.iter().map(|gap| format!("left out {gap}")));
        bar.suspend(|| lines.for_each(|line| terminal::say(terminal::printable(&format!("{}: {line}", entry.url)))));
        bar.inc(1);
        (has_gaps, has_answer) = (has_gaps || !gaps.is_empty(), has_answer || has_answered);
        entries.insert(entry.url.clone(), entry);
        if let Some(path) = checkpoint.as_ref().filter(|_| saved.elapsed() > CHECKPOINT_INTERVAL) {
            replace(path, &turtle(&entries)?)?;
            saved = Instant::now();
        }
    }
    bar.finish_and_clear();
    if !has_answer {
        return Err(Failure::error("no endpoint answered, so no directory was written"));
    }
    match output {
        Some(path) => std::fs::write(&path, turtle(&entries)?).map_err(|error| cannot_write(&path, &error))?,
        None => drop(stdout::print(&String::from_utf8_lossy(&turtle(&entries)?))?),
    }
    checkpoint.into_iter().for_each(|path| _ = std::fs::remove_file(path));
    Ok(if has_gaps { ExitCode::from(3) } else { ExitCode::SUCCESS })
}

async fn describe(url: Url, endpoint: Arc<Endpoint>, max_triples: u64) -> Profile {
    let meter = Meter::default();
    let mut profile = profile(&endpoint, &meter).await;
    if profile.has_answered {
        summarize(&mut profile, &endpoint, max_triples, &meter).await;
    }
    profile.entry.url = url;
    profile
}

/// The entries of a directory, if there is one, whose summaries are younger than some age.
async fn young_entries(directory: Option<(&Path, Duration)>, web: &Web) -> Result<BTreeMap<Url, Entry>, Failure> {
    let Some((path, age)) = directory.filter(|(path, _)| path.is_file()) else { return Ok(BTreeMap::new()) };
    let location = std::path::absolute(path).map_err(Failure::error)?;
    let directory =
        Directory::load(&location.to_string_lossy(), &Documents::new(web.clone())).await.map_err(Failure::error)?;
    let young =
        directory.entries().iter().filter(|entry| entry.summary.as_ref().is_some_and(|summary| summary.age() < age));
    Ok(young.map(|entry| (entry.url.clone(), entry.clone())).collect())
}

fn turtle(entries: &BTreeMap<Url, Entry>) -> Result<Vec<u8>, Failure> {
    let mut turtle = Vec::new();
    write_void(&Vec::from_iter(entries.values().cloned()), &mut turtle).map_err(Failure::error)?;
    Ok(turtle)
}

/// An interruption leaves the old file or the new one, and never a part.
fn replace(path: &Path, bytes: &[u8]) -> Result<(), Failure> {
    let new = beside(path, ".new");
    std::fs::write(&new, bytes).and_then(|()| std::fs::rename(&new, path)).map_err(|error| cannot_write(path, &error))
}

fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

fn cannot_write(path: &Path, error: &std::io::Error) -> Failure {
    Failure::error(format!("cannot write {}: {error}", path.display()))
}

fn summary(entry: &Entry) -> String {
    let counts = entry.datasets.iter().map(|dataset| {
        let triples = dataset.triples.map(|triples| format!("triples {triples}, ")).unwrap_or_default();
        let (predicates, classes, spaces) = (dataset.predicates.len(), dataset.classes.len(), dataset.iri_spaces.len());
        format!("{triples}predicates {predicates}, classes {classes}, IRI spaces {spaces}")
    });
    counts.collect::<Vec<_>>().join("; ")
}
