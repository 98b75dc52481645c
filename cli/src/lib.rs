//! The `sluff` command. Results go to standard output, and all else to standard error.
//!
//! It is a library so that the Python package can bring it too, and has no stable API.

// One module a command.
mod closure;
mod demo;
mod explain;
mod host;
mod index;
mod mcp;
mod query;
mod serve;
mod shell;
mod survey;

// What the commands share.
mod batches;
mod failure;
mod gateway;
mod job;
mod options;
mod output;
mod profile;
mod progress;
mod save;
mod signals;
mod sources;
mod stdout;
mod syntax;
mod terminal;
mod units;
mod verdict;

use std::io;
use std::process::ExitCode;

use clap::{ArgAction, CommandFactory, Parser, Subcommand};
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::failure::Failure;

const EXAMPLES: &str = "\
Examples:
  sluff demo
  sluff sources -s https://a.example/sparql -s local.ttl
  sluff query -s https://a.example/sparql -s local.ttl query.rq
  sluff serve --federation sources.toml

Each command has its own --help, with more examples.";

const COMPLETIONS_EXAMPLES: &str = "\
Examples:
  sluff completions bash > ~/.local/share/bash-completion/completions/sluff
  sluff completions fish > ~/.config/fish/completions/sluff.fish
  source <(sluff completions zsh)";

/// Answers a SPARQL query over many sources as if one store held them all, and says whether the answer is whole.
#[derive(Parser)]
#[command(name = "sluff", version, after_help = EXAMPLES, max_term_width = 120)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Trace the work on standard error; -vv shows more
    #[arg(short, long, global = true, action = ArgAction::Count)]
    verbose: u8,
}

#[derive(Subcommand)]
enum Command {
    /// Answer a query
    #[command(after_help = query::EXAMPLES)]
    Query(query::Args),
    /// Show a query's statistics, molecules and plans
    #[command(after_help = explain::EXAMPLES)]
    Explain(explain::Args),
    /// Show what each source holds, and where two share IRIs
    #[command(after_help = survey::EXAMPLES)]
    Sources(survey::Args),
    /// Type queries, with history and completion
    #[command(after_help = shell::EXAMPLES)]
    Shell(shell::Args),
    /// Offer the sources as one SPARQL endpoint, with a query page
    #[command(after_help = serve::EXAMPLES)]
    Serve(serve::Args),
    /// Publish files or an endpoint as a host that joins with its peers
    #[command(after_help = host::EXAMPLES)]
    Host(host::Args),
    /// Offer the sources to an agent, over the Model Context Protocol
    #[command(after_help = mcp::EXAMPLES)]
    Mcp(gateway::GatewayArgs),
    /// Describe endpoints in a directory, for --directory
    #[command(after_help = index::EXAMPLES)]
    Index(index::Args),
    /// Write data together with what a schema entails from it
    #[command(after_help = closure::EXAMPLES)]
    Closure(closure::Args),
    /// Start five endpoints on this machine, and query them
    #[command(after_help = demo::EXAMPLES)]
    Demo(demo::Args),
    /// Print a shell's completion script
    #[command(after_help = COMPLETIONS_EXAMPLES)]
    Completions {
        #[arg(ignore_case = true)]
        shell: clap_complete::Shell,
    },
}

/// Runs the command, once in a process. The first argument is its name.
pub fn main(arguments: impl IntoIterator<Item = std::ffi::OsString>) -> ExitCode {
    let cli = Cli::parse_from(arguments);
    start_tracing(cli.verbose);
    // Each host keeps a connection open, and many systems start a process with room for 256 or 1,024 files.
    _ = rlimit::increase_nofile_limit(1 << 16);
    run(cli).unwrap_or_else(|failure| {
        terminal::say(&failure);
        failure.exit_code()
    })
}

fn run(cli: Cli) -> Result<ExitCode, Failure> {
    match cli.command {
        Command::Query(args) => block_on(query::run(args, cli.verbose > 0)),
        Command::Explain(args) => block_on(explain::run(args)),
        Command::Sources(args) => block_on(survey::run(args)),
        Command::Shell(args) => block_on(shell::run(args)),
        Command::Serve(args) => block_on(serve::run(args)),
        Command::Host(args) => block_on(host::run(args)),
        Command::Mcp(args) => block_on(mcp::run(args)),
        Command::Index(args) => block_on(index::run(args)),
        Command::Closure(args) => closure::run(args),
        Command::Demo(args) => block_on(demo::run(args)),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "sluff", &mut script);
            stdout::print(&String::from_utf8_lossy(&script)).map(|_| ExitCode::SUCCESS)
        }
    }
}

fn block_on(command: impl Future<Output = Result<ExitCode, Failure>>) -> Result<ExitCode, Failure> {
    let runtime = tokio::runtime::Runtime::new().map_err(|error| Failure::error(format!("cannot start: {error}")))?;
    let result = runtime.block_on(command);
    // A name lookup that hangs must not keep a finished command alive.
    runtime.shutdown_background();
    result
}

/// Traces Sluff's own crates only: those below it would log headers, and with them credentials.
fn start_tracing(verbosity: u8) {
    let level = match verbosity {
        0 => return,
        1 => Level::DEBUG,
        _ => Level::TRACE,
    };
    let lines = tracing_subscriber::fmt::layer()
        .with_writer(io::stderr)
        .with_ansi(console::colors_enabled_stderr())
        .with_timer(tracing_subscriber::fmt::time::uptime())
        .log_internal_errors(false);
    tracing_subscriber::registry().with(lines.with_filter(Targets::new().with_target("sluff", level))).init();
}

#[cfg(test)]
#[test]
fn the_arguments_are_consistent() {
    Cli::command().debug_assert();
}
