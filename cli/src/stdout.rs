//! Moves an answer to standard output: in large writes while rows pour in, and at once when they pause.

use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use futures::FutureExt;
use sluff::Answer;
use tokio::time::{Instant, timeout_at};

use crate::failure::Failure;
use crate::output::Encoder;
use crate::progress::Progress;
use crate::terminal::printable_lines;

const WRITE_SIZE: usize = 64 << 10;
/// How long a table's first rows wait for others that may need wider columns.
const LAYOUT_WAIT: Duration = Duration::from_millis(300);

/// Whether anybody still reads standard output.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reader {
    Present,
    Gone,
}

/// Writes text that is already fit for a terminal.
pub fn print(text: &str) -> Result<Reader, Failure> {
    outcome(write(text.as_bytes()))
}

/// Writes all rows of `answer` after the `buffer` that `encoder` has started.
pub async fn print_answer(
    answer: &mut Answer,
    mut encoder: Encoder,
    mut buffer: Vec<u8>,
    progress: Option<&Progress>,
) -> Result<Reader, Failure> {
    let is_terminal = io::stdout().is_terminal();
    let needs_escapes = is_terminal && !encoder.is_table();
    // The write blocks this thread alone, which holds the query back until the reader catches up.
    let flush = |buffer: &mut Vec<u8>| {
        let written = match progress {
            _ if buffer.is_empty() => Ok(()),
            _ if needs_escapes => write(printable_lines(&String::from_utf8_lossy(buffer)).as_bytes()),
            Some(progress) if is_terminal => progress.suspend(|| write(buffer)),
            _ => write(buffer),
        };
        buffer.clear();
        written
    };
    let copy = async move {
        let mut layout_deadline = None;
        loop {
            let next = match answer.next_row().now_or_never() {
                Some(next) => next,
                None if encoder.holds_rows() => {
                    let deadline = *layout_deadline.get_or_insert_with(|| Instant::now() + LAYOUT_WAIT);
                    let Ok(next) = timeout_at(deadline, answer.next_row()).await else {
                        encoder.release(&mut buffer);
                        continue;
                    };
                    next
                }
                None => {
                    // The head of the document waits for the first row, so that the first byte means an answer.
                    if encoder.has_rows() {
                        flush(&mut buffer)?;
                    }
                    answer.next_row().await
                }
            };
            let Some(row) = next else { break };
            encoder.row(&row, &mut buffer)?;
            progress.inspect(|progress| progress.count_row());
            if buffer.len() >= WRITE_SIZE {
                flush(&mut buffer)?;
            }
        }
        let warning = encoder.warning();
        encoder.finish(&mut buffer)?;
        flush(&mut buffer)?;
        warning.into_iter().for_each(|warning| Progress::say(progress, &warning));
        Ok(())
    };
    tokio::select! {
        biased;
        written = copy => outcome(written),
        () = reader_leaves() => Ok(Reader::Gone),
    }
}

/// Notices a closed pipe with no write, as the next row may be many requests away.
async fn reader_leaves() {
    #[cfg(target_os = "linux")]
    {
        use std::os::fd::AsFd;
        use tokio::{io::Interest, net::unix::pipe::Sender};
        // The checked way would make the writes of standard output non-blocking.
        if let Ok(stdout) = io::stdout().as_fd().try_clone_to_owned().and_then(Sender::from_owned_fd_unchecked)
            && stdout.ready(Interest::ERROR).await.is_ok()
        {
            return;
        }
    }
    std::future::pending().await
}

fn write(bytes: &[u8]) -> io::Result<()> {
    let mut stdout = io::stdout().lock();
    stdout.write_all(bytes).and_then(|()| stdout.flush())
}

fn outcome(written: io::Result<()>) -> Result<Reader, Failure> {
    match written {
        Ok(()) => Ok(Reader::Present),
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(Reader::Gone),
        Err(error) => Err(Failure::error(format!("cannot write to standard output: {error}"))),
    }
}
