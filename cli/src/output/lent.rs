//! Lets a serializer that owns its writer append to a buffer that it does not own.
//!
//! The serializers of sparesults and oxrdfio give their writer back only at the end, but rows must leave as they are found.
//! They also write a character at a time, which rules out a buffer behind a lock.

use std::cell::RefCell;
use std::io::{self, Write};

thread_local! {
    static BUFFER: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
}

/// Writes to the buffer of the enclosing call of [`lend`].
pub struct Lent;

/// Runs `write`, in which all that is written to [`Lent`] is appended to `buffer`.
pub fn lend<T>(buffer: &mut Vec<u8>, write: impl FnOnce() -> T) -> T {
    BUFFER.with_borrow_mut(|lent| std::mem::swap(lent, buffer));
    let result = write();
    *buffer = BUFFER.take();
    result
}

impl Write for Lent {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        BUFFER.with_borrow_mut(|buffer| buffer.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
