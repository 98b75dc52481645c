//! `sluff explain`: the statistics, molecules and plans of a query.

use std::process::ExitCode;
use std::time::Duration;

use clap::ValueEnum;
use console::Style;
use sluff::{Explanation, JoinExplanation, Molecule, Plan, SourceReport};

use crate::failure::Failure;
use crate::job::{Job, JobArgs, Reading};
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
    /// Show what each operator asks its sources, in SPARQL
    #[arg(long)]
    requests: bool,
    /// How to write the explanation
    #[arg(long, default_value = "table", help_heading = "Output")]
    format: FormatName,
    #[command(flatten)]
    job: JobArgs,
}

/// How a description is written: for people, or for programs.
#[derive(Clone, Copy, ValueEnum)]
pub enum FormatName {
    Table,
    Json,
}

pub async fn run(mut args: Args) -> Result<ExitCode, Failure> {
    let Reading { query, prefixes, sources, .. } = args.job.read_query(false)?;
    let Job { federation, query, report_file, .. } = args.job.prepare(sources, query).await?;
    let print = |explanation: &Explanation| match args.format {
        FormatName::Table => stdout::print(&render(explanation, &prefixes, args.requests, Screen::of_stdout())),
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
pub fn render(explanation: &Explanation, prefixes: &Prefixes, shows_requests: bool, screen: Screen) -> String {
    let Explanation { sources, joins, notes, .. } = explanation;
    let mut sections = vec![screen.heading("Sources") + &sources_table(explanation, screen)];
    sections.push(screen.heading("Plan") + &tree(explanation, prefixes, shows_requests));
    for (index, join) in joins.iter().enumerate() {
        sections.push(
            screen.heading(&format!("Basic graph pattern {}", index + 1))
                + &molecules_table(join, sources, prefixes, screen),
        );
        if !join.plans.is_empty() {
            sections.push(plans_table(&join.plans, sources, screen));
        }
    }
    if !notes.is_empty() {
        let lines = notes.iter().map(|note| format!("{}\n", printable(&prefixes.shorten(note))));
        sections.push(screen.heading("Notes") + &lines.collect::<String>());
    }
    sections.push(screen.heading("Legend") + &legend(explanation));
    sections.join("\n")
}

fn tree(explanation: &Explanation, prefixes: &Prefixes, shows_requests: bool) -> String {
    let mut text = String::new();
    for operator in &explanation.operators {
        let indent = "  ".repeat(operator.depth);
        let names: Vec<_> =
            operator.sources.iter().map(|source| short_name(&explanation.sources, Some(*source))).collect();
        let sources = match names.len() {
            0 => String::new(),
            1..=3 => format!("at {}", names.join(", ")),
            count => format!("at {count} sources"),
        };
        let join = operator.join.map(|join| format!("(pattern {})", join + 1)).unwrap_or_default();
        let fallback = operator.fallback.as_ref().map(|reason| format!("(fell back: {reason})")).unwrap_or_default();
        let words = [operator.name.clone(), sources, join, prefixes.shorten(&operator.detail), fallback];
        let words: Vec<_> = words.into_iter().filter(|word| !word.is_empty()).collect();
        text += &format!("{indent}{}\n", printable(&words.join(" ")));
        for line in operator.request.iter().filter(|_| shows_requests).flat_map(|request| request.lines()) {
            text += &format!("{indent}  | {}\n", printable(&prefixes.shorten(line)));
        }
    }
    text
}

/// The meaning of the words that the explanation uses, and that SPARQL does not have.
fn legend(explanation: &Explanation) -> String {
    const OPERATORS: [(&str, &str); 14] = [
        ("WholeQuery", "the query is sent as it is; what is below runs only if that fails"),
        (
            "Request",
            "one source evaluates its last part, which runs here only if it cannot; any parts before find and redo what other sources touch",
        ),
        ("PartialCounts", "each source counts its own matches; what is below runs only if they overlap too much"),
        ("Waves", "the first part is taken in sorted order, and each Wave of it is joined until enough rows stand"),
        ("TopK", "a sort that keeps only its first rows"),
        ("Prefetch", "keys for later operators leave now, to save their rounds"),
        ("Molecules", "triple patterns, joined in this order unless real numbers of rows show a better one"),
        ("Scan", "all matches are fetched"),
        ("Lookup", "matches are fetched for the values of one variable; lookups at one source share a request"),
        ("BindJoin", "each part gets the rows of those before it as input bindings"),
        ("LeftJoin", "OPTIONAL, as a bind join"),
        ("Closure", "a path, followed outwards from its known end"),
        ("Extend", "BIND"),
        ("Represent", "one name is chosen for terms that owl:sameAs links"),
    ];
    const COLUMNS: [(&str, &str); 3] = [
        ("matches", "on each source: 12 exactly, 12+ at least, ~12 about, ? unknown"),
        ("expected", "rows after this step"),
        ("objective", "a plan's expected rows (utility) for each expected second (cost); the highest starts first"),
    ];
    let operators = OPERATORS.iter().filter(|(name, _)| explanation.operators.iter().any(|used| used.name == *name));
    let columns = COLUMNS.iter().filter(|_| !explanation.joins.is_empty());
    operators.chain(columns).map(|(word, meaning)| format!("{word:<14} {meaning}\n")).collect()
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
