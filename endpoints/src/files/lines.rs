use std::io::{self, BufRead, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// Hands out a line at a time, so that the line is known when a parser that counts none fails.
pub(super) struct Lines<R> {
    input: R,
    undo_crlf: bool,
    line: Vec<u8>,
    handed_out: usize,
    number: Arc<AtomicU64>,
}

impl<R: BufRead> Lines<R> {
    pub fn new(input: R, undo_crlf: bool, number: Arc<AtomicU64>) -> Self {
        Self { input, undo_crlf, line: Vec::new(), handed_out: 0, number }
    }
}

impl<R: BufRead> Read for Lines<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.handed_out == self.line.len() {
            self.line.clear();
            self.handed_out = 0;
            if self.input.read_until(b'\n', &mut self.line)? > 0 {
                self.number.fetch_add(1, Ordering::Relaxed);
            }
            if self.undo_crlf && self.line.ends_with(b"\r\n") {
                self.line.swap_remove(self.line.len() - 2);
            }
        }
        let length = (&self.line[self.handed_out..]).read(buffer)?;
        self.handed_out += length;
        Ok(length)
    }
}
