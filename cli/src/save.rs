//! The file of `-o`, which gets a whole answer or stays as it was.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use sluff::{Answer, Report, Verdict};
use tempfile::NamedTempFile;

use crate::failure::Failure;
use crate::output::Encoder;
use crate::progress::Progress;
use crate::terminal::{printable, say};

const WRITE_SIZE: usize = 64 << 10;

pub struct OutputFile {
    path: PathBuf,
    target: Target,
}

enum Target {
    /// A file beside it, which takes its place at the end.
    Draft(NamedTempFile),
    /// A device or a pipe, which cannot be replaced.
    Stream(File),
}

impl OutputFile {
    /// This is done before the query runs, so that a wrong path costs no requests.
    pub fn create(path: &Path) -> Result<Self, Failure> {
        let open = || {
            let existing = fs::metadata(path).ok();
            if existing.as_ref().is_some_and(|file| !file.is_file()) {
                return Ok(Self { path: path.to_owned(), target: Target::Stream(File::create(path)?) });
            }
            // A link keeps pointing to the answer.
            let path = if existing.is_some() { path.canonicalize()? } else { std::path::absolute(path)? };
            let create = |draft: &Path| File::create_new(draft);
            let draft = tempfile::Builder::new().prefix(".sluff").make_in(path.parent().unwrap_or(&path), create)?;
            existing.map(|file| draft.as_file().set_permissions(file.permissions())).transpose()?;
            Ok(Self { path, target: Target::Draft(draft) })
        };
        open().map_err(|error| unwritable(path, &error))
    }

    /// Writes all rows of `answer` after the `buffer` that `encoder` has started.
    pub async fn write(
        &mut self,
        answer: &mut Answer,
        mut encoder: Encoder,
        mut buffer: Vec<u8>,
        progress: Option<&Progress>,
    ) -> Result<(), Failure> {
        let file = match &mut self.target {
            Target::Draft(draft) => draft.as_file_mut(),
            Target::Stream(file) => file,
        };
        let copy = async move {
            while let Some(row) = answer.next_row().await {
                encoder.row(&row, &mut buffer)?;
                progress.inspect(|progress| progress.count_row());
                if buffer.len() >= WRITE_SIZE {
                    file.write_all(&std::mem::take(&mut buffer))?;
                }
            }
            encoder.warning().into_iter().for_each(|warning| Progress::say(progress, &warning));
            encoder.finish(&mut buffer)?;
            file.write_all(&buffer)
        };
        copy.await.map_err(|error| unwritable(&self.path, &error))
    }

    /// Puts the file in place. The rows of an incomplete answer get a name that says so.
    pub fn finish(self, report: &Report) -> Result<(), Failure> {
        let Target::Draft(draft) = self.target else { return Ok(()) };
        let mut path = self.path.clone();
        if report.verdict == Verdict::Incomplete {
            let extension =
                path.extension().map(|extension| format!(".{}", extension.to_string_lossy())).unwrap_or_default();
            path.set_extension(format!("incomplete{extension}"));
            let kept =
                if report.rows > 0 { format!("; the rows so far are in {}", path.display()) } else { String::new() };
            say(format_args!("note: {}", printable(&format!("{} is not written{kept}", self.path.display()))));
            if report.rows == 0 {
                return Ok(());
            }
        }
        let keep = || draft.as_file().sync_all().and_then(|()| Ok(draft.persist(&path)?));
        keep().map(drop).map_err(|error| unwritable(&path, &error))
    }
}

fn unwritable(path: &Path, error: &io::Error) -> Failure {
    Failure::error(format!("cannot write {}: {error}", path.display()))
}
