//! What `query` and `explain` share: one query, its sources and options, and where its report goes.

use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::pin::pin;
use std::time::Instant;

use sluff::{Federation, FederationBuilder, Loading, Query, QueryError};

use sluff_endpoints::files::{decode_text, read_text};
use tokio_util::sync::CancellationToken;

use crate::failure::{Failure, with_excerpt};
use crate::options::QueryOptions;
use crate::output::Prefixes;
use crate::sources::SourceArgs;
use crate::syntax::SyntaxArgs;
use crate::verdict::ReportFile;
use crate::{progress, signals};

/// More than any query that would be accepted, even in UTF-16. It ends the reading of an endless input.
const MOST_INPUT_BYTES: u64 = 256 << 20;

#[derive(clap::Args)]
pub struct JobArgs {
    /// A file that holds the query
    #[arg(value_name = "QUERY_FILE", conflicts_with_all = ["query", "file"])]
    query_file: Option<PathBuf>,
    /// The query [default: standard input]
    #[arg(short, long, value_name = "TEXT", conflicts_with = "file", allow_hyphen_values = true)]
    query: Option<String>,
    /// A file that holds the query, or - for standard input
    #[arg(short, long, value_name = "FILE")]
    file: Option<PathBuf>,
    /// Name the sources that made each row, in a last column `_sources`
    #[arg(long, help_heading = "Output")]
    pub provenance: bool,
    /// Write the verdict and each source's traffic and problem as JSON
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    report: Option<PathBuf>,
    #[command(flatten)]
    sources: SourceArgs,
    #[command(flatten)]
    syntax: SyntaxArgs,
    #[command(flatten)]
    options: QueryOptions,
}

pub struct Job {
    pub federation: Federation,
    pub query: Query,
    /// Whether Ctrl-C has been pressed already.
    pub is_interrupted: bool,
    pub report_file: Option<ReportFile>,
}

/// A query with its options, before its sources are loaded.
pub struct Reading {
    pub query: Query,
    pub prefixes: Prefixes,
    /// What is wrong with it, if it does not parse and goes to its one endpoint all the same.
    pub mistake: Option<String>,
    pub sources: FederationBuilder,
}

impl JobArgs {
    /// This is quick, so mistakes show before any data is loaded.
    pub fn read_query(&mut self, may_send_unparsed: bool) -> Result<Reading, Failure> {
        if self.query.is_none() && self.file.is_none() {
            self.file = self.query_file.take().or_else(|| self.sources.take_query_file());
        }
        let file = self.file.as_deref().filter(|path| *path != Path::new("-"));
        let text = match (&self.query, file) {
            (Some(text), _) => text.clone(),
            (None, Some(path)) => read_text(path).map_err(Failure::error)?,
            (None, None) if self.sources.reads_standard_input() => {
                return Err(Failure::usage("standard input holds the data, so give the query with -q or -f"));
            }
            (None, None) if self.file.is_none() && io::stdin().is_terminal() => String::new(),
            (None, None) => read_stdin().map_err(|error| Failure::error(format!("standard input: {error}")))?,
        };
        let place = file.map(|path| format!("{}: ", path.display())).unwrap_or_default();
        if text.trim().is_empty() {
            return Err(Failure::usage(format!("{place}there is no query; give one with -q, -f or on standard input")));
        }
        let sources = self.sources.builder()?;
        let parser = self.syntax.parser(&sources)?;
        let (query, mistake) = match parser.parse(&text) {
            Ok(query) => (query, None),
            Err(error) => {
                let mistake = place + &with_excerpt(&error, &text);
                let is_alone = sources.has_lone_endpoint() && !self.options.needs_parsed_query();
                let may_send =
                    may_send_unparsed && is_alone && !self.syntax.strict && matches!(error, QueryError::Syntax { .. });
                (parser.unparsed(&text).filter(|_| may_send).ok_or_else(|| Failure::usage(&mistake))?, Some(mistake))
            }
        };
        let (prefixes, query) = (Prefixes::of_query(&text, &query), self.options.apply(query).with_diagnosis());
        Ok(Reading { query: if self.provenance { query.with_provenance() } else { query }, prefixes, mistake, sources })
    }

    /// Loads the sources. That is on the query's clock: at the timeout or at Ctrl-C, it goes on with what was read.
    pub async fn prepare(&self, sources: FederationBuilder, query: Query) -> Result<Job, Failure> {
        let (started, timeout, loading) = (Instant::now(), self.options.timeout(), Loading::default());
        let mut building = pin!(sources.with_loading(loading.clone()).build());
        let interrupted = CancellationToken::new();
        let _interrupts = signals::on_interrupt({
            let interrupted = interrupted.clone();
            move || interrupted.cancel()
        });
        let in_time = tokio::select! {
            biased;
            built = &mut building => Some(built),
            () = interrupted.cancelled() => None,
            _ = tokio::time::timeout(timeout, progress::show_loading(&loading)) => None,
        };
        let built = match in_time {
            Some(built) => built,
            None if loading.progress().is_none() => {
                return Err(Failure::error("the directories were not read in time"));
            }
            None => {
                loading.stop();
                building.await
            }
        };
        let federation = built.map_err(Failure::error)?;
        let query = query.with_time_spent(started.elapsed());
        let create =
            |path| self.check_is_no_input("--report", path, &federation).and_then(|()| ReportFile::create(path));
        let report_file = self.report.as_deref().map(create).transpose()?;
        Ok(Job { federation, query, is_interrupted: interrupted.is_cancelled(), report_file })
    }

    pub fn check_is_no_input(&self, flag: &str, output: &Path, federation: &Federation) -> Result<(), Failure> {
        let (sources, existing) = (federation.sources(), output.canonicalize().ok().filter(|path| path.is_file()));
        let given = self.file.as_deref().into_iter().chain(self.sources.paths()).chain(self.options.paths());
        let mut inputs = given.chain(sources.iter().map(|source| Path::new(&source.url)));
        if existing.is_some() && inputs.any(|input| input.canonicalize().ok() == existing) {
            return Err(Failure::usage(format!("{flag} would overwrite {}, which is an input", output.display())));
        }
        Ok(())
    }
}

fn read_stdin() -> io::Result<String> {
    let mut bytes = Vec::new();
    if io::stdin().take(MOST_INPUT_BYTES).read_to_end(&mut bytes)? as u64 == MOST_INPUT_BYTES {
        return Err(io::Error::other("the query is too large"));
    }
    decode_text(&bytes).map_err(io::Error::other)
}
