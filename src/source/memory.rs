//! Has the documents that a query reads count against its limit on memory.

use crate::context::Context;
use sluff_endpoints::documents::Account;
use sluff_endpoints::http::Url;

impl Account for Context {
    fn charge(&self, bytes: usize) -> Result<(), String> {
        self.terms.memory.charge(bytes);
        if self.terms.memory.exceeded.is_cancelled() {
            let limit = self.query.memory_limit;
            return Err(format!("it does not fit in the limit of {limit} bytes on memory (--max-memory)"));
        }
        Ok(())
    }

    fn release(&self, bytes: usize) {
        self.terms.memory.release(bytes);
    }

    fn available(&self) -> usize {
        self.terms.memory.available()
    }
}

/// What it takes to have a URL wait in a queue, and to know afterwards that it was read.
pub(super) fn bytes_of_link(url: &Url) -> usize {
    2 * (size_of::<Url>() + url.as_str().len())
}
