//! `sluff demo`: the setting of the Avalanche paper and a small web of documents, all on loopback.

use std::io::{self, IsTerminal};
use std::process::{Command, ExitCode, Stdio};
use std::time::Duration;

use clap::value_parser;
use console::{Style, style};
use mock_endpoints::web::SocialWeb;
use mock_endpoints::{Behaviour, Bibliography, MockEndpoint};
use oxrdf::NamedNode;
use sluff::{Endpoint, Federation, FederationBuilder, Query, Report, Row, Traversal, Verdict};

use crate::failure::Failure;
use crate::gateway::Gateway;
use crate::options::QueryOptions;
use crate::output::{Prefixes, Screen, Table};
use crate::serve::{Example, Server, ServerArgs};
use crate::stdout::{Reader, print};
use crate::terminal::{count, number};
use crate::{explain, verdict};

pub const EXAMPLES: &str = "\
Examples:
  sluff demo
  sluff demo --serve";

/// How far away each host seems, in milliseconds.
const LATENCIES: [u64; 5] = [15, 40, 25, 90, 55];
const PEOPLE: usize = 100;
const ROWS_SHOWN: usize = 3;

#[derive(clap::Args)]
pub struct Args {
    /// Serve the five hosts as one, and open the query page in a browser
    #[arg(long)]
    serve: bool,
    /// How many papers to generate
    #[arg(long, value_name = "N", default_value_t = 10_000, value_parser = value_parser!(u32).range(1..=1_000_000))]
    papers: u32,
    #[command(flatten, next_help_heading = "With --serve")]
    server: ServerArgs,
}

/// One query of the demo.
struct Scene {
    example: Example,
    federation: Federation,
    traversal: Option<Traversal>,
}

pub async fn run(args: Args) -> Result<ExitCode, Failure> {
    let bibliography = Bibliography::new(args.papers as usize, 1);
    let start = |(host, latency)| MockEndpoint::start(bibliography.host(host), distant(latency));
    let hosts: Vec<_> = LATENCIES.into_iter().enumerate().map(start).collect();
    let named = hosts.iter().zip(Bibliography::HOSTS).map(|(host, name)| Endpoint::new(host.url()).with_name(name));
    let federation = named.fold(confined(), FederationBuilder::with_endpoint).build().await.map_err(Failure::error)?;
    let examples = Bibliography::queries().map(|query| Example { title: query.question.to_owned(), query: query.text });
    print(&introduction(&hosts, args.papers))?;

    if args.serve {
        let gateway = Gateway { parser: sluff::QueryParser::default(), federation, options: QueryOptions::default() };
        let server = Server::bind(args.server, gateway, examples.into()).await?;
        if io::stdout().is_terminal() {
            open_browser(&server.page_url());
        }
        return server.run().await;
    }
    let web = SocialWeb::start(PEOPLE, &distant(5));
    let scenes = examples.map(|example| Scene { example, federation: federation.clone(), traversal: None });
    let mut status = ExitCode::SUCCESS;
    for scene in scenes.into_iter().chain(discovery_scenes(&web).await?) {
        let (text, verdict) = scene.play().await?;
        if print(&text)? == Reader::Gone {
            return Ok(status);
        }
        if verdict != Verdict::Complete {
            status = ExitCode::from(3);
        }
    }
    print("To put your own queries to the five hosts, in a browser: sluff demo --serve\n")?;
    Ok(status)
}

fn distant(milliseconds: u64) -> Behaviour {
    Behaviour::with_latency(Duration::from_millis(milliseconds))
}

/// Nothing in the demo leaves this machine, whatever is asked.
fn confined() -> FederationBuilder {
    Federation::builder().with_only_allowed_origins()
}

fn introduction(hosts: &[MockEndpoint], papers: u32) -> String {
    let rows = hosts.iter().zip(Bibliography::HOSTS).zip(LATENCIES).map(|((host, name), latency)| {
        vec![name.to_owned(), host.url().to_owned(), number(host.store().len() as u64), format!("{latency} ms")]
    });
    format!(
        "Five SPARQL endpoints on this machine share {}.\nSluff is told their addresses and nothing else.\n\n{}\n",
        count(papers.into(), "generated paper"),
        Table::render(&["host", "address", "triples", "latency"], rows, Screen::of_stdout())
    )
}

async fn discovery_scenes(web: &SocialWeb) -> Result<[Scene; 2], Failure> {
    let builder = || confined().with_allowed_origin(web.seed()).with_allowed_origin(web.gazetteer().url());
    let example = |title: &str, query| Example { title: title.to_owned(), query };
    let traversal = Scene {
        example: example("With no source but one IRI to start from: who lives where?", web.towns_query()),
        federation: builder().build().await.map_err(Failure::error)?,
        traversal: Some(Traversal::default().with_seed(NamedNode::new_unchecked(web.seed()))),
    };
    let directory = Scene {
        example: example("With no source but a directory of endpoints: which towns lie north?", web.directory_query()),
        federation: builder().with_directory(web.directory_url()).build().await.map_err(Failure::error)?,
        traversal: None,
    };
    Ok([traversal, directory])
}

impl Scene {
    /// Runs the query, and tells its first rows, its plans and who answered.
    async fn play(self) -> Result<(String, Verdict), Failure> {
        let Example { title, query: text } = &self.example;
        let query = Query::parse(text).map_err(Failure::error)?.with_provenance();
        let query = self.traversal.into_iter().fold(query, Query::with_traversal);
        let mut answer = self.federation.query(&query).map_err(Failure::error)?;
        let mut rows = Vec::new();
        while let Some(row) = answer.next_row().await {
            rows.push(row);
        }
        let report = answer.report().await;

        let mut parts =
            vec![format!("{}\n{text}", style(title).bold().cyan()), first_rows(&query, text, &rows, &report)];
        if self.federation.sources().is_empty() {
            parts.push(report.notes.iter().map(|note| format!("note: {note}\n")).collect());
        } else {
            let joins = report.explanation().joins;
            let plans =
                joins.iter().map(|join| explain::plans_table(&join.plans, &report.sources, Screen::of_stdout()));
            let sent: Vec<_> =
                report.sources.iter().map(|host| format!("{} {}", host.name, number(host.rows))).collect();
            parts.extend(plans.chain([format!("Matches from each host: {}\n", sent.join(", "))]));
        }
        Ok((format!("{}{}\n\n\n", parts.join("\n"), verdict::line(&report, Style::new())), report.verdict))
    }
}

fn first_rows(query: &Query, text: &str, rows: &[Row], report: &Report) -> String {
    let (prefixes, variables) = (Prefixes::of_query(text, query), query.variables());
    let header: Vec<&str> = variables.iter().map(|variable| variable.as_str()).chain(["from"]).collect();
    let name = |url: &String| {
        report.sources.iter().find(|source| source.url == *url).map_or(url, |source| &source.name).clone()
    };
    let shown = rows.iter().take(ROWS_SHOWN).map(|row| {
        let values = row.values().iter().map(|value| value.as_ref().map(|term| prefixes.term(term.as_ref())));
        let from = row.sources().iter().map(name).collect::<Vec<_>>().join(" ");
        values.map(Option::unwrap_or_default).chain([from]).collect()
    });
    let table = Table::render(&header, shown, Screen::of_stdout());
    match rows.len().saturating_sub(ROWS_SHOWN) {
        0 => table,
        more => format!("{table}… and {} more\n", number(more as u64)),
    }
}

/// The address is printed too, so nothing is lost where there is no browser.
fn open_browser(url: &str) {
    let opener = match std::env::consts::OS {
        "macos" => "open",
        "windows" => "explorer",
        _ => "xdg-open",
    };
    let _ = Command::new(opener).arg(url).stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).spawn();
}
