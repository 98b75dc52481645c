//! `sluff explain`: the statistics, molecules and plans of a query.

use std::process::ExitCode;
use std::time::Duration;

use clap::ValueEnum;
use console::Style;
use sluff::{Explanation, JoinExplanation, Molecule, Plan, SourceReport};

use crate::failure::Failure;
use crate::job::{Job, JobArgs};
use crate::output::{Prefixes, Screen, Table};
use crate::terminal::{number, printable, size, time};
use crate::verdict::Versioned;
use crate::{signals, stdout, verdict};

pub const EXAMPLES: &str = "\
Examples:
  sluff explain --federation sources.toml -f query.rq
  sluff explain --analyze -s https://a.example/sparql -s https://b.example/sparql -f query.rq";

#[derive(clap::Args)]
#[command(mut_arg("report", |report| report.requires("analyze")))]
pub struct Args {
    /// Run the query too, and add its real rows, requests and times
    #[arg(long)]
    analyze: bool,
    /// How to write the explanation
    #[arg(long, default_value = "table", help_heading = "Output")]
    format: FormatName,
    #[command(flatten)]
    job: JobArgs,
}

#[derive(Clone, Copy, ValueEnum)]
enum FormatName {
    Table,
    Json,
}

pub async fn run(args: Args) -> Result<ExitCode, Failure> {
    let (text, query) = args.job.read_query()?;
    let Job { federation, query, report_file, .. } = args.job.prepare(query).await?;
    let print = |explanation: &Explanation| match args.format {
        FormatName::Table => stdout::print(&render(explanation, &Prefixes::of_query(&text), Screen::of_stdout())),
        FormatName::Json => stdout::print(&Versioned::new(explanation).to_json()?),
    };
    if !args.analyze {
        print(&federation.explain(&query).await.map_err(Failure::usage)?)?;
        return Ok(ExitCode::SUCCESS);
    }
    let mut answer = federation.query(&query).map_err(Failure::usage)?;
    let canceller = answer.canceller();
    let _interrupts = signals::on_interrupt(move || canceller.cancel());
    while answer.next_row().await.is_some() {}
    let report = answer.report().await;
    print(&report.explanation())?;
    crate::terminal::say(verdict::line(&report, Style::new().for_stderr()));
    report_file.map(|file| file.write(&report)).transpose()?;
    Ok(verdict::exit_code(&report))
}

/// The whole explanation, fit for a terminal.
pub fn render(explanation: &Explanation, prefixes: &Prefixes, screen: Screen) -> String {
    let Explanation { sources, joins, notes, .. } = explanation;
    let heading = |text: &str| format!("{}\n", Style::new().force_styling(screen.styled).bold().cyan().apply_to(text));
    let mut sections = vec![heading("Sources") + &sources_table(explanation, screen)];
    for (index, join) in joins.iter().enumerate() {
        sections.push(
            heading(&format!("Basic graph pattern {}", index + 1)) + &molecules_table(join, sources, prefixes, screen),
        );
        if !join.plans.is_empty() {
            sections.push(plans_table(&join.plans, sources, screen));
        }
    }
    if !notes.is_empty() {
        let lines = notes.iter().map(|note| format!("{}\n", printable(&prefixes.shorten(note))));
        sections.push(heading("Notes") + &lines.collect::<String>());
    }
    sections.join("\n")
}

pub fn sources_table(explanation: &Explanation, screen: Screen) -> String {
    let statistics =
        || explanation.joins.iter().flat_map(|join| &join.molecules).flat_map(|molecule| &molecule.sources);
    let rows = explanation.sources.iter().enumerate().map(|(index, source)| {
        let latency =
            statistics().find(|statistics| statistics.source == Some(index)).map(|statistics| statistics.latency);
        vec![
            short_name(&explanation.sources, Some(index)),
            source.url.clone(),
            latency.map(time).unwrap_or_default(),
            number(source.requests),
            size(source.bytes),
            number(source.rows),
            source.problem.clone().unwrap_or_default(),
        ]
    });
    table(&["source", "address", "latency", "requests", "traffic", "rows", "problem"], rows.collect(), screen)
}

fn molecules_table(join: &JoinExplanation, sources: &[SourceReport], prefixes: &Prefixes, screen: Screen) -> String {
    let row = |(index, molecule): (usize, &Molecule)| {
        let matches = molecule.sources.iter().map(|statistics| {
            let mark = if statistics.has_bloom_filter { "*" } else { "" };
            format!("{}:{}{mark}", short_name(sources, statistics.source), statistics.cardinality)
        });
        vec![
            (index + 1).to_string(),
            prefixes.shorten(&molecule.patterns),
            if molecule.sources.is_empty() { "none".to_owned() } else { matches.collect::<Vec<_>>().join(" ") },
            if molecule.is_fetched_whole { "whole" } else { "by keys" }.to_owned(),
            estimate(molecule.estimated_rows),
            molecule.rows.map(number).unwrap_or_default(),
        ]
    };
    let rows = join.molecules.iter().enumerate().map(row).collect();
    let has_filters =
        join.molecules.iter().flat_map(|molecule| &molecule.sources).any(|statistics| statistics.has_bloom_filter);
    let legend = if has_filters { "* with a Bloom filter of its keys\n" } else { "" };
    table(&["step", "molecule", "matches", "fetched", "expected", "rows"], rows, screen) + legend
}

pub fn plans_table(plans: &[Plan], sources: &[SourceReport], screen: Screen) -> String {
    let rows = plans.iter().map(|plan| {
        let cost = Duration::try_from_secs_f64(plan.cost).map_or_else(|_| plan.cost.to_string(), time);
        let planned = [
            (plan.rank + 1).to_string(),
            short_name(sources, plan.source),
            estimate(plan.utility),
            cost,
            estimate(plan.objective),
        ];
        let real = plan
            .outcome
            .as_ref()
            .map(|outcome| [number(outcome.rows), number(outcome.requests), time(outcome.elapsed)]);
        planned.into_iter().chain(real.unwrap_or_default()).collect()
    });
    table(&["plan", "starts at", "utility", "cost", "objective", "rows", "requests", "time"], rows.collect(), screen)
}

/// A table without the columns that are empty throughout.
fn table(header: &[&str], rows: Vec<Vec<String>>, screen: Screen) -> String {
    let is_used = |column: &usize| rows.is_empty() || rows.iter().any(|row| !row[*column].is_empty());
    let used: Vec<usize> = (0..header.len()).filter(is_used).collect();
    let header: Vec<&str> = used.iter().map(|&column| header[column]).collect();
    Table::render(&header, rows.iter().map(|row| used.iter().map(|&column| row[column].clone()).collect()), screen)
}

/// The name that a source was given, or else its number in the table of sources.
fn short_name(sources: &[SourceReport], index: Option<usize>) -> String {
    let Some(index) = index else { return "derived".to_owned() };
    let named = sources.get(index).filter(|source| source.name != source.url);
    named.map_or_else(|| format!("#{}", index + 1), |source| source.name.clone())
}

fn estimate(value: f64) -> String {
    match value {
        ..9.95 => format!("{:.1}", value.abs()),
        ..1e9 => number(value.round() as u64),
        _ => format!("{value:.1e}"),
    }
}
