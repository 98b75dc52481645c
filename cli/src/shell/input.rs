//! Reads one query or command at a time, from a terminal with editing and history, or from a script.

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::sync::Arc;

use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{CompletionType, Config, Context, Editor};

use super::completion::Vocabulary;
use crate::failure::Failure;
use crate::output::Prefixes;

pub enum Input {
    Terminal(Box<Editor<Helper, FileHistory>>, Option<PathBuf>),
    Script,
}

pub struct Helper(Arc<Vocabulary>);

impl Input {
    pub fn new(vocabulary: Arc<Vocabulary>) -> Result<Self, Failure> {
        if !io::stdin().is_terminal() {
            return Ok(Self::Script);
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
            Self::Script => loop {
                if io::stdin().read_line(&mut entry).map_err(Failure::error)? == 0 {
                    if entry.is_empty() {
                        return Ok(None);
                    }
                    break;
                }
                let text = entry.strip_suffix('\n').unwrap_or(&entry);
                if is_finished(text.strip_suffix('\r').unwrap_or(text)) {
                    break;
                }
            },
        }
        Ok(Some(entry.trim().trim_end_matches(';').trim_end().to_owned()))
    }
}

/// Whether Enter after `text` runs it.
fn is_finished(text: &str) -> bool {
    let is_command = text.trim_start().starts_with('.') && !text.trim_start().starts_with(".explain");
    let (depth, has_group) = sluff_planner::open_brackets(text);
    let is_ended = text.trim_end().ends_with(';') || text.ends_with('\n') || !text.contains('\n') && has_group;
    // Two empty lines give up on a bracket that was never closed.
    is_command || Prefixes::are_all_of(text) || depth <= 0 && is_ended || text.ends_with("\n\n")
}

impl Validator for Helper {
    fn validate(&self, context: &mut ValidationContext<'_>) -> rustyline::Result<ValidationResult> {
        Ok(if is_finished(context.input()) { ValidationResult::Valid(None) } else { ValidationResult::Incomplete })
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
