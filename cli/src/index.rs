//! `sluff index`: profiles endpoints and writes a directory of them.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use futures::StreamExt;
use sluff_endpoints::directory::{Entry, profile, write_void};
use sluff_endpoints::http::{Meter, Url, Web, WebOptions, without_keys};
use sluff_endpoints::sparql::{Endpoint, EndpointConfig};

use crate::failure::Failure;
use crate::{stdout, terminal, units};

pub const EXAMPLES: &str = "\
Examples:
  sluff index https://a.example/sparql https://b.example/sparql -o directory.ttl
  sluff query --directory directory.ttl -f query.rq

The exit status is 3 if a description has gaps. Such an endpoint stays in the directory, and is asked more often.";

/// How many endpoints are profiled at once. Each origin still gets one request at a time.
const ENDPOINTS_AT_ONCE: usize = 8;

#[derive(clap::Args)]
pub struct Args {
    /// The SPARQL endpoints to describe
    #[arg(value_name = "URL", required = true, value_parser = units::Unquoted(units::http_url))]
    endpoints: Vec<Url>,
    /// Write the directory to this file and not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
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

pub async fn run(Args { endpoints: mut urls, output, timeout, contact, ca_file }: Args) -> Result<ExitCode, Failure> {
    let options = WebOptions { contact, ca_file, max_concurrency: 1, stall_timeout: timeout, ..WebOptions::default() };
    let web = Web::new(options).map_err(Failure::error)?;
    urls.sort();
    urls.dedup();
    let endpoints = urls.into_iter().map(|url| Endpoint::new(web.clone(), EndpointConfig::new(url)));
    let endpoints = endpoints.collect::<Result<Vec<_>, _>>().map_err(Failure::usage)?;

    let meter = Meter::default();
    let mut profiles =
        futures::stream::iter(&endpoints).map(|endpoint| profile(endpoint, &meter)).buffered(ENDPOINTS_AT_ONCE);
    let (mut entries, mut has_gaps, mut has_answer) = (Vec::new(), false, false);
    while let Some(mut profile) = profiles.next().await {
        profile.entry.url = without_keys(profile.entry.url.as_str()).parse().map_err(Failure::error)?;
        let url = &profile.entry.url;
        if profile.has_answered {
            terminal::say(terminal::printable(&format!("{url}: {}", summary(&profile.entry))));
        }
        profile.gaps.iter().for_each(|gap| terminal::say(terminal::printable(&format!("{url}: left out {gap}"))));
        has_gaps |= !profile.gaps.is_empty();
        has_answer |= profile.has_answered;
        entries.push(profile.entry);
    }
    if !has_answer {
        return Err(Failure::error("no endpoint answered, so no directory was written"));
    }

    let mut turtle = Vec::new();
    write_void(&entries, &mut turtle).map_err(Failure::error)?;
    match output {
        Some(path) => std::fs::write(&path, turtle)
            .map_err(|error| Failure::error(format!("cannot write {}: {error}", path.display())))?,
        None => drop(stdout::print(&String::from_utf8_lossy(&turtle))?),
    }
    Ok(if has_gaps { ExitCode::from(3) } else { ExitCode::SUCCESS })
}

fn summary(entry: &Entry) -> String {
    let counts = entry.datasets.iter().map(|dataset| {
        let triples = dataset.triples.map(|triples| format!("triples {triples}, ")).unwrap_or_default();
        let (predicates, classes, spaces) = (dataset.predicates.len(), dataset.classes.len(), dataset.iri_spaces.len());
        format!("{triples}predicates {predicates}, classes {classes}, IRI spaces {spaces}")
    });
    counts.collect::<Vec<_>>().join("; ")
}
