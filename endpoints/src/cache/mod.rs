//! What is known of endpoints, kept on disk between runs.
//!
//! Each endpoint has one small file, named by a digest of its identity and replaced atomically. Processes share the
//! directory without locks: each merges what is there before it writes, and the worst a race can do is lose an entry.

mod file;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, SystemTime, UNIX_EPOCH};
use std::{fs, io};

use parking_lot::{MappedMutexGuard, Mutex, MutexGuard};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

/// Nothing is kept longer, whatever age a reader would accept.
const LONGEST_LIFE: Duration = Duration::from_secs(7 * 24 * 3600);
/// Beyond this an endpoint's oldest entries go.
const MOST_ENTRIES: usize = 4096;
/// Beyond this the oldest files go.
const MOST_BYTES: u64 = 256 << 20;

/// The cache directory cannot be made.
#[derive(Debug, thiserror::Error)]
#[error("cannot use {} as the cache directory: {source}", path.display())]
pub struct CacheError {
    path: PathBuf,
    source: io::Error,
}

/// A cache directory.
#[derive(Debug, Clone)]
pub struct Cache {
    directory: PathBuf,
    stored_bytes: Arc<AtomicU64>,
}

impl Cache {
    /// Opens or creates the cache in `directory`. Later failures to read or write only make it forget.
    pub fn open(directory: impl AsRef<Path>) -> Result<Self, CacheError> {
        let path = directory.as_ref();
        let directory = path.join(format!("v{}", file::VERSION));
        fs::create_dir_all(&directory).map_err(|source| CacheError { path: path.to_owned(), source })?;
        file::sweep_hourly(&directory, LONGEST_LIFE, MOST_BYTES);
        Ok(Self { directory, stored_bytes: Arc::default() })
    }

    /// The bytes that [`put`](Self::put) stored under `key`, unless they have expired or are damaged.
    pub fn get(&self, key: &str) -> Option<Vec<u8>> {
        file::read(&self.path_of(key))
    }

    /// Stores a larger value, such as a document, for up to a week. It blocks on the disk.
    ///
    /// A value over 16 MiB is not kept, nor is any once this handle and its clones have stored 256 MiB.
    pub fn put(&self, key: &str, value: &[u8]) {
        let size = value.len() as u64;
        if size <= file::LARGEST_VALUE_BYTES && self.stored_bytes.fetch_add(size, Ordering::Relaxed) < MOST_BYTES {
            file::write(&self.path_of(key), value);
        }
    }

    fn path_of(&self, key: &str) -> PathBuf {
        self.directory.join(file::hex(&Sha256::new().chain_update("value\n").chain_update(key).finalize()))
    }

    pub(crate) fn entries(&self, identity: &[u8]) -> Entries {
        Entries { path: Some(self.directory.join(file::hex(identity))), state: Mutex::default() }
    }
}

/// Small values of one endpoint by key, each with its age. The default has no file.
///
/// The file is read at the first use, and written by [`flush`](Self::flush) and on drop.
#[derive(Debug, Default)]
pub struct Entries {
    path: Option<PathBuf>,
    state: Mutex<Option<State>>,
}

#[derive(Debug)]
struct State {
    entries: Table,
    has_changed: bool,
}

type Table = BTreeMap<String, Entry>;

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Entry {
    /// Milliseconds since 1970.
    written: u64,
    value: serde_json::Value,
}

impl Entry {
    /// `None` for an entry from the future: a clock was wrong, so its age is not known.
    fn age(&self) -> Option<Duration> {
        now().checked_sub(self.written).map(Duration::from_millis)
    }
}

impl Entries {
    /// The value under `key` and its age, unless it is as old as `max_age` or of another type.
    pub fn get<T: DeserializeOwned>(&self, key: &str, max_age: Duration) -> Option<(T, Duration)> {
        let state = self.state();
        let entry = state.entries.get(key)?;
        let age = entry.age().filter(|age| *age < max_age.min(LONGEST_LIFE))?;
        Some((T::deserialize(&entry.value).ok()?, age))
    }

    /// Stores a value with the age of zero.
    pub fn put<T: Serialize>(&self, key: &str, value: &T) {
        self.amend(key, value, Duration::ZERO);
    }

    /// Stores a value with the age of the one it replaces, unless that is as old as `max_age`.
    pub(crate) fn amend<T: Serialize>(&self, key: &str, value: &T, max_age: Duration) {
        let Ok(value) = serde_json::to_value(value) else { return };
        let mut state = self.state();
        let living = state.entries.get(key).filter(|entry| entry.age().is_some_and(|age| age < max_age));
        let written = living.map_or_else(now, |entry| entry.written);
        state.entries.insert(key.to_owned(), Entry { written, value });
        state.has_changed = true;
        if state.entries.len() > MOST_ENTRIES {
            prune(&mut state.entries);
        }
    }

    /// Writes what has changed, merged with what other processes have written meanwhile. It blocks on the disk.
    pub fn flush(&self) {
        let mut state = self.state.lock();
        let Some((path, state)) = self.path.as_ref().zip(state.as_mut().filter(|state| state.has_changed)) else {
            return;
        };
        for (key, theirs) in read_table(path) {
            if theirs.age().is_some() && state.entries.get(&key).is_none_or(|ours| ours.written < theirs.written) {
                state.entries.insert(key, theirs);
            }
        }
        prune(&mut state.entries);
        state.has_changed = false;
        if let Ok(json) = serde_json::to_vec(&state.entries) {
            file::write(path, &json);
        }
    }

    fn state(&self) -> MappedMutexGuard<'_, State> {
        let load = || State { entries: self.path.as_deref().map(read_table).unwrap_or_default(), has_changed: false };
        MutexGuard::map(self.state.lock(), |state| state.get_or_insert_with(load))
    }
}

impl Drop for Entries {
    fn drop(&mut self) {
        self.flush();
    }
}

fn read_table(path: &Path) -> Table {
    file::read(path).and_then(|json| serde_json::from_slice(&json).ok()).unwrap_or_default()
}

fn prune(entries: &mut Table) {
    entries.retain(|_, entry| entry.age().is_some_and(|age| age < LONGEST_LIFE));
    if entries.len() > MOST_ENTRIES {
        let mut by_age: Vec<_> = std::mem::take(entries).into_iter().collect();
        by_age.sort_by_key(|(_, entry)| std::cmp::Reverse(entry.written));
        entries.extend(by_age.into_iter().take(MOST_ENTRIES * 3 / 4));
    }
}

fn now() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_millis() as u64
}
