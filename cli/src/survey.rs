//! `sluff sources`: what each source holds.

use std::process::ExitCode;
use std::time::Duration;

use crate::explain::FormatName;
use crate::failure::Failure;
use crate::output::{Prefixes, Screen, Table};
use crate::profile::{Profile, Profiles, SourceList, Usage};
use crate::sources::SourceArgs;
use crate::stdout;
use crate::syntax::SyntaxArgs;
use crate::terminal::{count, number, printable};
use crate::verdict::Versioned;

pub const EXAMPLES: &str = "\
Examples:
  sluff sources -s https://a.example/sparql -s places.ttl
  sluff sources --federation sources.toml --format json

Of an endpoint, at most 500,000 triples are counted. The exit status is 3 if a source has failed.";

#[derive(clap::Args)]
pub struct Args {
    /// More sources, as after -s
    #[arg(value_name = "URL|FILE")]
    more: Vec<String>,
    /// How to write the overview
    #[arg(long, default_value = "table")]
    format: FormatName,
    /// The longest wait for one answer of a source
    #[arg(long, value_name = "TIME", default_value = "15s", value_parser = crate::units::duration)]
    timeout: Duration,
    #[command(flatten)]
    sources: SourceArgs,
    #[command(flatten)]
    syntax: SyntaxArgs,
}

pub async fn run(args: Args) -> Result<ExitCode, Failure> {
    let builder = args.more.iter().fold(args.sources.builder()?, sluff::FederationBuilder::with_source);
    let prefixes = Prefixes::default().with(args.syntax.parser(&builder)?.prefixes());
    let federation = builder.build().await.map_err(Failure::error)?;
    if federation.sources().is_empty() {
        return Err(Failure::usage("there is no source; name one with -s or --federation"));
    }
    let list = Profiles::new(&federation, args.timeout).list().await;
    stdout::print(&match args.format {
        FormatName::Table => render(&list, &prefixes, Screen::of_stdout()),
        FormatName::Json => Versioned::new(&list).to_json()?,
    })?;
    Ok(ExitCode::from(if list.sources.iter().any(|source| source.problem.is_some()) { 3 } else { 0 }))
}

/// The whole overview, fit for a terminal.
pub fn render(list: &SourceList, prefixes: &Prefixes, screen: Screen) -> String {
    let mut sections = Vec::new();
    for (at, source) in list.sources.iter().enumerate() {
        sections.push(screen.heading(&format!("#{} {}", at + 1, printable(&source.name))) + &summary(source));
        let row = |usage: &Usage| {
            vec![prefixes.iri(&usage.iri), number(usage.count) + if source.is_sample { "+" } else { "" }]
        };
        let values = |usage: &Usage| source.samples.get(&usage.iri).map(|values| prefixes.shorten(&values.join(", ")));
        if !source.classes.is_empty() {
            sections.push(Table::render(&["class", "members"], source.classes.iter().map(row), screen));
        }
        if !source.predicates.is_empty() {
            let rows =
                source.predicates.iter().map(|usage| [row(usage), vec![values(usage).unwrap_or_default()]].concat());
            sections.push(Table::render(&["predicate", "triples", "values"], rows, screen));
        }
    }
    if list.sources.len() > 1 {
        let label = |name: &String| {
            list.sources.iter().position(|source| source.name == *name).map(|at| format!("#{}", at + 1))
        };
        let rows = list.shared.iter().map(|overlap| {
            let sources: Vec<_> = overlap.sources.iter().filter_map(label).collect();
            vec![overlap.iri_space.clone(), sources.join(" "), prefixes.iri(&overlap.example)]
        });
        let table = Table::render(&["IRI space", "sources", "example"], rows, screen);
        sections.push(
            screen.heading("Shared IRIs") + if list.shared.is_empty() { "The samples have none.\n" } else { &table },
        );
    }
    sections.extend(
        (list.not_listed > 0).then(|| format!("Not listed: {}.\n", count(list.not_listed as u64, "more source"))),
    );
    sections.join("\n")
}

fn summary(source: &Profile) -> String {
    let size = match &source.problem {
        Some(problem) => format!("problem: {problem}"),
        None if source.is_sample => {
            format!("More than {}. The counts are of a sample.", count(source.triples, "triple"))
        }
        None => count(source.triples, "triple"),
    };
    let spaces = Some(&source.iri_spaces)
        .filter(|spaces| !spaces.is_empty())
        .map(|spaces| format!("IRIs: {}", spaces.join("  ")));
    [size].into_iter().chain(spaces).map(|line| format!("{}\n", printable(&line))).collect()
}
