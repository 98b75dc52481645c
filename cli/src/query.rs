//! `sluff query`: answers one query on standard output.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use sluff::Query;

use crate::failure::Failure;
use crate::job::{Job, JobArgs, Reading};
use crate::output::{Encoder, Format, FormatName, Screen, gives_triples};
use crate::progress::Progress;
use crate::save::OutputFile;
use crate::stdout::{Reader, print_answer};
use crate::{signals, verdict};

pub const EXAMPLES: &str = "\
Examples:
  sluff query -s https://a.example/sparql -s https://b.example/sparql query.rq -o answer.xlsx
  sluff query -s people.ttl -s places.nt.gz -q 'SELECT * { ?s ?p ?o } LIMIT 10'
  sluff query --federation sources.toml --format csv --report report.json < query.rq
  sluff query --traverse --first 20 -q 'SELECT * { <https://a.example/ann#me> ?p ?o }'

Exit status:
  0  the answer is complete, or was stopped as you asked
  1  an error left no answer
  2  wrong usage, or the query does not parse
  3  the answer is incomplete";

#[derive(clap::Args)]
pub struct Args {
    /// How to write the answer [default: table on a terminal, else json, or ttl for triples]
    #[arg(long, help_heading = "Output")]
    format: Option<FormatName>,
    /// Write the answer to this file, in the format of its extension, and only if it is whole
    #[arg(short, long, value_name = "FILE", help_heading = "Output")]
    output: Option<PathBuf>,
    #[command(flatten)]
    job: JobArgs,
}

pub async fn run(mut args: Args, is_verbose: bool) -> Result<ExitCode, Failure> {
    let Reading { query, prefixes, mistake, sources } = args.job.read_query(true)?;
    let path = args.output.as_deref().filter(|path| *path != Path::new("-"));
    let format = format(args.format, path, &query, args.job.provenance)?;
    let Job { federation, query, is_interrupted, report_file } = args.job.prepare(sources, query).await?;
    let create = |path| args.job.check_is_no_input("-o", path, &federation).and_then(|()| OutputFile::create(path));
    let (mut file, mut buffer) = (path.map(create).transpose()?, Vec::new());
    let mut encoder =
        Encoder::start(format, &query, prefixes, args.job.provenance, &mut buffer).map_err(Failure::error)?;

    // Only a table leaves whole lines on the screen, under which the progress line can be redrawn.
    let screen_is_free = matches!(format, Format::Table(_)) || file.is_some() || !io::stdout().is_terminal();
    let refusal = |error: sluff::QueryError| Failure::usage(mistake.clone().unwrap_or_else(|| error.to_string()));
    let (mut answer, progress) = if io::stderr().is_terminal() && screen_is_free && !is_verbose {
        let (answer, events) = federation.query_with_events(&query).map_err(refusal)?;
        (answer, Some(Progress::start(events)))
    } else {
        (federation.query(&query).map_err(refusal)?, None)
    };
    let canceller = answer.canceller();
    if is_interrupted {
        canceller.cancel();
    }
    let _interrupts = signals::on_interrupt(move || canceller.cancel());
    // Until the endpoint has taken a query that does not parse, nothing is printed: the mistake may be a real one.
    if let Some(mistake) = &mistake {
        match answer.next_row().await {
            Some(row) => encoder.row(&row, &mut buffer).map_err(Failure::error)?,
            None => answer.failure().map_or(Ok(()), |problem| {
                Err(Failure::usage(format!("{mistake}\nThe endpoint was sent it as it is, to no avail: {problem}")))
            })?,
        }
    }
    let reader = match &mut file {
        Some(file) => file.write(&mut answer, encoder, buffer, progress.as_ref()).await.map(|()| Reader::Present)?,
        None => print_answer(&mut answer, encoder, buffer, progress.as_ref()).await?,
    };
    drop(progress);

    let report = answer.report().await;
    file.map(|file| file.finish(&report)).transpose()?;
    if reader == Reader::Present {
        if let Some(cause) = mistake.as_deref().and_then(|mistake| mistake.lines().next()) {
            let cause = crate::terminal::printable(cause);
            crate::terminal::say(format!("note: The query was sent as it is, as Sluff cannot parse it: {cause}"));
        }
        verdict::announce(&report);
    }
    report_file.map(|file| file.write(&report)).transpose()?;
    // Freeing the data of large files takes a while, and the process is about to end.
    std::mem::forget(federation);
    Ok(if reader == Reader::Present { verdict::exit_code(&report) } else { ExitCode::SUCCESS })
}

fn format(
    name: Option<FormatName>,
    file: Option<&Path>,
    query: &Query,
    has_provenance: bool,
) -> Result<Format, Failure> {
    let is_terminal = file.is_none() && io::stdout().is_terminal();
    let name = match (name, file) {
        (Some(name), _) => name,
        (None, Some(path)) => FormatName::of_file(path).ok_or_else(|| {
            Failure::usage(format!("the extension of {} names no format; add --format", path.display()))
        })?,
        _ if is_terminal => FormatName::Table,
        _ if gives_triples(query) => FormatName::Ttl,
        _ => FormatName::Json,
    };
    if is_terminal && name == FormatName::Xlsx {
        return Err(Failure::usage("xlsx is not for a terminal; write it with -o FILE.xlsx"));
    }
    let screen = if file.is_some() { Screen::default() } else { Screen::of_stdout() };
    name.format(query, has_provenance, screen).map_err(Failure::usage)
}
