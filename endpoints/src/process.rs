//! State that belongs to one process.
//!
//! A fork copies memory, but of all threads only its own. In the child a thread pool has no workers, a request in flight
//! never ends, and a lock may be held for ever. So the child makes such things anew, and never touches its parent's.

use once_cell::race::OnceBox;
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::convert::Infallible;

/// A value that each process makes for itself. It takes no lock, so a fork may come at any moment.
pub struct PerProcess<T>(OnceBox<Generation<T>>);

struct Generation<T> {
    process: u32,
    /// Only `drop` takes it.
    value: Option<T>,
    child: PerProcess<T>,
}

impl<T> PerProcess<T> {
    /// With no value yet.
    pub const fn new() -> Self {
        Self(OnceBox::new())
    }

    /// The value of this process, if it has made one.
    pub fn get(&self) -> Option<&T> {
        // Only the last counts, as the id of an ancestor that has ended may be given out again.
        let last = std::iter::successors(self.0.get(), |generation| generation.child.0.get()).last()?;
        last.value.as_ref().filter(|_| last.process == std::process::id())
    }

    /// The value of this process. Threads that come at once may each make one, and all get the first.
    pub fn get_or_try_init<E>(&self, make: impl FnOnce() -> Result<T, E>) -> Result<&T, E> {
        let mut end = self;
        while let Some(generation) = end.0.get() {
            end = &generation.child;
        }
        if let Some(value) = self.get() {
            return Ok(value);
        }
        let made = Box::new(Generation { process: std::process::id(), value: Some(make()?), child: Self::new() });
        Ok(end.0.get_or_init(|| made).value.as_ref().expect("a value is there until it is dropped"))
    }

    /// As [`Self::get_or_try_init`], where nothing can fail.
    pub fn get_or_init(&self, make: impl FnOnce() -> T) -> &T {
        let Ok(value) = self.get_or_try_init(|| Ok::<_, Infallible>(make()));
        value
    }
}

impl<T> Default for PerProcess<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> From<T> for PerProcess<T> {
    fn from(value: T) -> Self {
        let own = Self::new();
        own.get_or_init(|| value);
        own
    }
}

impl<T> Drop for Generation<T> {
    fn drop(&mut self) {
        if self.process != std::process::id() {
            std::mem::forget(self.value.take());
        }
    }
}

/// One thread for each core, unless the system grants none. Rayon's global pool cannot be made anew.
fn pool() -> Option<&'static ThreadPool> {
    static POOL: PerProcess<ThreadPool> = PerProcess::new();
    POOL.get_or_try_init(|| ThreadPoolBuilder::new().build()).ok()
}

pub(crate) fn threads() -> usize {
    pool().map_or(1, ThreadPool::current_num_threads)
}

/// Starts work on another core.
pub(crate) fn spawn(work: impl FnOnce() + Send + 'static) {
    match pool() {
        Some(pool) => pool.spawn(work),
        None => work(),
    }
}

/// Runs work that uses Rayon. All such work must come through here.
pub(crate) fn in_parallel<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    match pool() {
        Some(pool) => pool.install(work),
        None => work(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::Arc;

    #[test]
    fn a_value_of_another_process_is_neither_used_nor_dropped() {
        let (inherited, own) = (Arc::new("inherited"), Arc::new("own"));
        let values = PerProcess::new();
        let parent = Generation { process: 0, value: Some(Arc::clone(&inherited)), child: PerProcess::new() };
        values.0.get_or_init(|| Box::new(parent));
        assert_eq!(values.get(), None);
        assert_eq!(values.get_or_init(|| Arc::clone(&own)), &own);
        assert_eq!(values.get_or_init(|| Arc::new("later")), &own);
        drop(values);
        assert_eq!([&inherited, &own].map(Arc::strong_count), [2, 1]);
    }
}
