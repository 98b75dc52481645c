//! How a query's end is told: in words, in the exit status, and in the report file.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use console::{Style, style};
use serde::Serialize;
use sluff::{Report, Verdict};

use crate::failure::Failure;
use crate::terminal::{printable, say};

/// One line for each source with a problem.
pub fn problems(report: &Report) -> impl Iterator<Item = String> {
    report.sources.iter().filter_map(|source| {
        let problem = source.problem.as_ref()?;
        Some(match source.name == source.url {
            true => format!("{}: {problem}", source.url),
            false => format!("{} ({}): {problem}", source.name, source.url),
        })
    })
}

/// Writes the notes, the problems and the one-line verdict to standard error.
pub fn announce(report: &Report) {
    for note in &report.notes {
        say(format_args!("{} {}", style("note:").for_stderr().dim(), printable(note)));
    }
    for problem in problems(report) {
        say(format_args!("{} {}", style("problem:").for_stderr().yellow().bold(), printable(&problem)));
    }
    say(line(report, Style::new().for_stderr()));
}

/// The one-line verdict, with its first word in colour where `style` allows.
pub fn line(report: &Report, style: Style) -> String {
    let style = match report.verdict {
        Verdict::Complete => style.green(),
        Verdict::Stopped => style.cyan(),
        Verdict::Incomplete => style.yellow(),
    };
    let word = report.verdict.to_string();
    report.to_string().replacen(&word, &style.bold().apply_to(&word).to_string(), 1)
}

pub fn exit_code(report: &Report) -> ExitCode {
    match report.verdict {
        Verdict::Complete | Verdict::Stopped => ExitCode::SUCCESS,
        Verdict::Incomplete => ExitCode::from(3),
    }
}

/// A JSON document with the version of its format.
#[derive(Serialize)]
pub struct Versioned<T> {
    version: u32,
    #[serde(flatten)]
    content: T,
}

impl<T: Serialize> Versioned<T> {
    pub fn new(content: T) -> Self {
        Self { version: 1, content }
    }

    pub fn to_json(&self) -> Result<String, Failure> {
        serde_json::to_string_pretty(self).map(|json| json + "\n").map_err(Failure::error)
    }
}

/// The file of `--report`. It is opened before the query runs, so that a wrong path costs no requests.
pub struct ReportFile {
    path: PathBuf,
    file: File,
}

impl ReportFile {
    pub fn create(path: &Path) -> Result<Self, Failure> {
        if path == Path::new("-") {
            return Err(Failure::usage("--report takes a file, since standard output holds the answer"));
        }
        Ok(Self { path: path.to_owned(), file: File::create(path).map_err(|error| unwritable(path, &error))? })
    }

    pub fn write(mut self, report: &Report) -> Result<(), Failure> {
        self.file
            .write_all(Versioned::new(report).to_json()?.as_bytes())
            .map_err(|error| unwritable(&self.path, &error))
    }
}

fn unwritable(path: &Path, error: &std::io::Error) -> Failure {
    Failure::error(format!("cannot write the report to {}: {error}", path.display()))
}
