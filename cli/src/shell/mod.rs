//! `sluff shell`: queries one after another, over sources that are loaded once.

mod completion;
mod input;

use std::process::ExitCode;
use std::sync::Arc;

use clap::ValueEnum;
use sluff::{Federation, Query, QueryParser};
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use self::completion::Vocabulary;
use self::input::Input;
use crate::failure::{Failure, with_excerpt};
use crate::options::QueryOptions;
use crate::output::{Encoder, FormatName, Prefixes, Screen};
use crate::profile::Profiles;
use crate::sources::SourceArgs;
use crate::syntax::SyntaxArgs;
use crate::terminal::say;
use crate::{explain, signals, stdout, survey, verdict};

pub const EXAMPLES: &str = "\
Examples:
  sluff shell -s https://a.example/sparql -s places.ttl
  sluff shell --federation sources.toml < queries.txt";

const HELP: &str = "\
A query on one line runs at Enter. A longer one runs after a semicolon or an empty line.
Tab completes prefixes, classes and predicates. Ctrl-C stops a query, and Ctrl-D leaves.
  PREFIX ex: <IRI>   holds for the queries that follow
  .sources           shows what the sources hold
  .explain QUERY     shows a query's plan
  .format NAME       table, csv, json, markdown, ttl and others
  .help, .quit";

#[derive(clap::Args)]
pub struct Args {
    /// Name the sources that made each row
    #[arg(long)]
    provenance: bool,
    #[command(flatten)]
    sources: SourceArgs,
    #[command(flatten)]
    syntax: SyntaxArgs,
    #[command(flatten)]
    options: QueryOptions,
}

struct Shell {
    args: Args,
    federation: Federation,
    parser: QueryParser,
    profiles: Arc<Profiles>,
    vocabulary: Arc<Vocabulary>,
    format: FormatName,
}

pub async fn run(args: Args) -> Result<ExitCode, Failure> {
    let builder = args.sources.builder()?;
    let parser = args.syntax.parser(&builder)?;
    let federation = builder.build().await.map_err(Failure::error)?;
    let (profiles, vocabulary) =
        (Arc::new(Profiles::new(&federation, args.options.timeout())), Arc::new(Vocabulary::new(&parser)));
    let mut input = Input::new(Arc::clone(&vocabulary))?;
    let _learning = input.is_interactive().then(|| {
        say("Type a SPARQL query, or .help.");
        let (profiles, vocabulary) = (Arc::clone(&profiles), Arc::clone(&vocabulary));
        AbortOnDropHandle::new(tokio::spawn(async move { vocabulary.learn(&profiles.profiles().await) }))
    });
    let mut shell = Shell { args, federation, parser, profiles, vocabulary, format: FormatName::Table };
    let mut status = ExitCode::SUCCESS;
    while let Some(entry) = tokio::task::block_in_place(|| input.next())? {
        if matches!(entry.as_str(), ".quit" | ".exit") {
            break;
        }
        let outcome = shell.execute(&entry).await.unwrap_or_else(|failure| {
            say(&failure);
            failure.exit_code()
        });
        // A script's status is that of its first query that was not whole.
        if status == ExitCode::SUCCESS && !input.is_interactive() {
            status = outcome;
        }
    }
    Ok(status)
}

impl Shell {
    async fn execute(&mut self, entry: &str) -> Result<ExitCode, Failure> {
        let (command, rest) = entry.split_once(char::is_whitespace).unwrap_or((entry, ""));
        match command {
            ".help" => say(HELP),
            ".format" => {
                let name = FormatName::from_str(rest.trim(), true).ok().filter(|name| *name != FormatName::Xlsx);
                self.format = name.ok_or_else(|| Failure::usage(format!("{rest:?} is no format for a terminal")))?;
            }
            ".sources" => {
                let list = interruptible(self.profiles.list()).await?;
                stdout::print(&survey::render(
                    &list,
                    &Prefixes::default().with(self.parser.prefixes()),
                    Screen::of_stdout(),
                ))?;
            }
            ".explain" => {
                let (query, prefixes) = self.parse(rest)?;
                let explanation = interruptible(self.federation.explain(&query)).await?.map_err(Failure::usage)?;
                stdout::print(&explain::render(&explanation, &prefixes, false, Screen::of_stdout()))?;
            }
            _ if command.starts_with('.') => {
                return Err(Failure::usage(format!("there is no command {command}; try .help")));
            }
            _ => return self.query(entry).await,
        }
        Ok(ExitCode::SUCCESS)
    }

    async fn query(&mut self, text: &str) -> Result<ExitCode, Failure> {
        for (name, namespace) in Prefixes::declared_in(text).iter() {
            self.parser = self.parser.clone().with_prefix(name, namespace).map_err(Failure::usage)?;
        }
        self.vocabulary.set_prefixes(&self.parser);
        if Prefixes::are_all_of(text) {
            return Ok(ExitCode::SUCCESS);
        }
        let ((query, prefixes), mut buffer) = (self.parse(text)?, Vec::new());
        let format = self.format.format(&query, self.args.provenance, Screen::of_stdout()).map_err(Failure::usage)?;
        let encoder =
            Encoder::start(format, &query, prefixes, self.args.provenance, &mut buffer).map_err(Failure::error)?;
        let mut answer = self.federation.query(&query).map_err(Failure::usage)?;
        let canceller = answer.canceller();
        let _interrupts = signals::on_interrupt(move || canceller.cancel());
        stdout::print_answer(&mut answer, encoder, buffer, None).await?;
        let mut report = answer.report().await;
        // In a shell, prefixes are meant to go undeclared.
        report.notes.retain(|note| !note.starts_with("Undeclared prefixes"));
        verdict::announce(&report);
        Ok(verdict::exit_code(&report))
    }

    fn parse(&self, text: &str) -> Result<(Query, Prefixes), Failure> {
        let query = self.parser.parse(text).map_err(|error| Failure::usage(with_excerpt(&error, text)))?;
        let (prefixes, query) = (
            Prefixes::of_query(text, &query).with(self.parser.prefixes()),
            self.args.options.apply(query).with_diagnosis(),
        );
        Ok((if self.args.provenance { query.with_provenance() } else { query }, prefixes))
    }
}

async fn interruptible<T>(work: impl Future<Output = T>) -> Result<T, Failure> {
    let interrupted = CancellationToken::new();
    let stop = interrupted.clone();
    let _interrupts = signals::on_interrupt(move || stop.cancel());
    interrupted.run_until_cancelled(work).await.ok_or_else(|| Failure::error("cancelled"))
}
