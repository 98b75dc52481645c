//! Reads one query or command at a time, from a terminal with editing and history, or from a script.

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::sync::Arc;

use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{CompletionType, Config, Context, Editor};

use sluff_planner::Typed;

use super::completion::Vocabulary;
use crate::failure::Failure;
use crate::output::Prefixes;

pub enum Input {
    Terminal(Box<Editor<Helper, FileHistory>>, Option<PathBuf>),
    /// With the line that has been read ahead.
    Script(String),
}

pub struct Helper(Arc<Vocabulary>);

impl Input {
    pub fn new(vocabulary: Arc<Vocabulary>) -> Result<Self, Failure> {
        if !io::stdin().is_terminal() {
            return Ok(Self::Script(String::new()));
        }
        let config =
            Config::builder().completion_type(CompletionType::List).max_history_size(1_000).map_err(Failure::error)?;
        let mut editor = Editor::with_config(config.build()).map_err(Failure::error)?;
        editor.set_helper(Some(Helper(vocabulary)));
        // The shell works without a history.
        let folder = dirs::state_dir().or_else(dirs::data_dir).map(|folder| folder.join("sluff"));
        let history =
            folder.filter(|folder| std::fs::create_dir_all(folder).is_ok()).map(|folder| folder.join("history"));
        history.iter().for_each(|path| _ = editor.load_history(path));
        Ok(Self::Terminal(Box::new(editor), history))
    }

    pub fn is_interactive(&self) -> bool {
        matches!(self, Self::Terminal(..))
    }

    /// The next entry, without its semicolon. `None` at the end.
    pub fn next(&mut self) -> Result<Option<String>, Failure> {
        let mut entry = String::new();
        match self {
            Self::Terminal(editor, history) => match editor.readline("sluff> ") {
                Ok(text) => {
                    _ = editor.add_history_entry(text.trim_end());
                    history.iter().for_each(|path| _ = editor.append_history(path));
                    entry = text;
                }
                Err(ReadlineError::Interrupted) => {}
                Err(ReadlineError::Eof) => return Ok(None),
                Err(error) => return Err(Failure::error(error)),
            },
            Self::Script(next) => loop {
                if next.is_empty() && io::stdin().read_line(next).map_err(Failure::error)? == 0 {
                    if entry.is_empty() {
                        return Ok(None);
                    }
                    break;
                }
                // A line of modifiers may follow a query that looks whole.
                if is_whole(&entry) && starts_entry(next) {
                    break;
                }
                entry += &std::mem::take(next);
                if is_ended(entry.strip_suffix("\r\n").or(entry.strip_suffix('\n')).unwrap_or(&entry)) {
                    break;
                }
            },
        }
        Ok(Some(entry[..Typed::of(&entry).semicolon.unwrap_or(entry.len())].trim().to_owned()))
    }
}

fn is_whole(text: &str) -> bool {
    matches!(Typed::of(text), Typed { depth: ..=0, has_body: true, .. })
}

fn starts_entry(line: &str) -> bool {
    let line = line.trim_start().to_ascii_uppercase();
    [".", "SELECT", "ASK", "CONSTRUCT", "DESCRIBE", "PREFIX", "BASE"].iter().any(|start| line.starts_with(start))
}

/// Whether no line can follow `text`.
fn is_ended(text: &str) -> bool {
    let is_command = text.trim_start().starts_with('.') && !text.trim_start().starts_with(".explain");
    let Typed { depth, has_body, semicolon } = Typed::of(text);
    let is_closed = depth <= 0 && (semicolon.is_some() || has_body && text.ends_with('\n'));
    // Two empty lines give up on a bracket that was never closed.
    is_command || Prefixes::are_all_of(text) || is_closed || text.ends_with("\n\n")
}

impl Validator for Helper {
    fn validate(&self, context: &mut ValidationContext<'_>) -> rustyline::Result<ValidationResult> {
        let text = context.input();
        let runs = is_ended(text) || !text.contains('\n') && is_whole(text);
        Ok(if runs { ValidationResult::Valid(None) } else { ValidationResult::Incomplete })
    }
}

impl rustyline::completion::Completer for Helper {
    type Candidate = String;

    fn complete(&self, text: &str, caret: usize, _: &Context<'_>) -> rustyline::Result<(usize, Vec<String>)> {
        Ok(self.0.complete(text, caret))
    }
}

impl rustyline::hint::Hinter for Helper {
    type Hint = String;
}

impl rustyline::highlight::Highlighter for Helper {}

impl rustyline::Helper for Helper {}
