//! Keeps a small archive from unpacking to all memory.

use std::cell::Cell;
use std::io::{self, Read};
use std::rc::Rc;

/// Real dumps shrink to a tenth or a hundredth. Anything may unpack to the first number of bytes.
const FREE_BYTES: u64 = 64 << 20;
const MAX_RATIO: u64 = 500;
pub(super) const MAX_LAYERS: usize = 6;

/// How much may be unpacked, given what has been read of the packed input.
#[derive(Clone)]
pub(super) struct Allowance {
    stated: Option<u64>,
    ceiling: u64,
    packed: Rc<Cell<u64>>,
    /// By layer, as a compressed archive passes through two.
    unpacked: Rc<[Cell<u64>; MAX_LAYERS]>,
}

impl Allowance {
    pub fn new(stated: Option<u64>) -> Self {
        Self { stated, ceiling: u64::MAX, packed: Rc::default(), unpacked: Rc::default() }
    }

    pub fn limit_to(&mut self, bytes: u64) {
        self.ceiling = bytes;
    }

    pub fn add_packed(&self, bytes: u64) {
        self.packed.set(self.packed.get().saturating_add(bytes));
    }

    pub fn check(&self, unpacked: u64) -> io::Result<()> {
        let limit = self.stated.unwrap_or(FREE_BYTES.max(self.packed.get().saturating_mul(MAX_RATIO)));
        let cause = match self.stated {
            _ if unpacked > self.ceiling => {
                format!("it unpacks to more than the limit on memory, {} bytes", self.ceiling)
            }
            _ if unpacked <= limit => return Ok(()),
            Some(limit) => format!("it unpacks to more than the limit of {limit} bytes (--max-unpacked)"),
            None => format!(
                "it unpacks to more than {MAX_RATIO} times its size, and no higher limit was stated (--max-unpacked)"
            ),
        };
        Err(io::Error::new(io::ErrorKind::FileTooLarge, cause))
    }

    /// Counts what comes out of a layer of packing.
    pub fn watch<'a>(&self, input: impl Read + 'a, layer: usize) -> Box<dyn Read + 'a> {
        let allowance = self.clone();
        Box::new(Counted(input, move |bytes| {
            let unpacked = &allowance.unpacked[layer];
            unpacked.set(unpacked.get() + bytes);
            allowance.check(unpacked.get())
        }))
    }
}

/// Tells a function how many bytes each read gave, so that 0 is the end.
pub(super) struct Counted<R, F>(pub R, pub F);

impl<R: Read, F: FnMut(u64) -> io::Result<()>> Read for Counted<R, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if buffer.is_empty() {
            return Ok(0);
        }
        let length = self.0.read(buffer)?;
        self.1(length as u64).map(|()| length)
    }
}
