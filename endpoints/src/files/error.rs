use std::io;
use std::path::{Path, PathBuf};

/// Why a file could not be read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FileError {
    /// The file is missing, unreadable or a broken archive.
    #[error("{}: {cause}", path.display())]
    Unreadable {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// The file was read, but its content is not what it should be.
    #[error("{}: {cause}", path.display())]
    Invalid {
        /// The file.
        path: PathBuf,
        /// What is wrong, and where.
        cause: TextError,
    },
}

impl FileError {
    /// The message without the path.
    pub(crate) fn cause(&self) -> String {
        match self {
            Self::Unreadable { cause, .. } => cause.to_string(),
            Self::Invalid { cause, .. } => cause.to_string(),
        }
    }

    pub(crate) fn unreadable(path: &Path, cause: io::Error) -> Self {
        Self::Unreadable { path: path.into(), cause }
    }

    pub(crate) fn invalid(path: &Path, cause: TextError) -> Self {
        Self::Invalid { path: path.into(), cause }
    }
}

/// A fault in the encoding or the syntax of a text.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}{message}", line.map(|line| format!("line {line}: ")).unwrap_or_default())]
pub struct TextError {
    line: Option<u64>,
    message: String,
}

impl TextError {
    pub(crate) fn new(line: impl Into<Option<u64>>, message: impl AsRef<str>) -> Self {
        // Parsers quote their input, which must not reach a terminal as control characters or at any length.
        let mut clean = String::new();
        for character in message.as_ref().chars().take(400) {
            if character.is_control() {
                clean.extend(character.escape_default());
            } else {
                clean.push(character);
            }
        }
        Self { line: line.into(), message: clean }
    }

    /// Whether a parser has refused an IRI or a language tag.
    pub(crate) fn is_about_a_term(&self) -> bool {
        ["IRI", "subtag", "language"].iter().any(|word| self.message.contains(word))
    }

    /// The line of the fault, counted from 1.
    pub fn line(&self) -> Option<u64> {
        self.line
    }
}
