//! The stored format: a line with the version and a checksum, then the value.

use std::cmp::Reverse;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;
use std::time::Duration;

use sha2::{Digest, Sha256};

pub(super) const VERSION: u32 = 1;
pub(super) const LARGEST_VALUE_BYTES: u64 = 16 << 20;
const TEMPORARY_PREFIX: &str = ".writing-";

/// The value in a file. One that is missing, damaged or of another version has none.
pub(super) fn read(path: &Path) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path).ok()?.take(LARGEST_VALUE_BYTES + 1024).read_to_end(&mut bytes).ok()?;
    let value = bytes.split_off(bytes.iter().position(|byte| *byte == b'\n')? + 1);
    (bytes == heading(path, &value).as_bytes()).then_some(value)
}

/// Replaces the file in one step, or not at all. Only its owner may read it.
pub(super) fn write(path: &Path, value: &[u8]) {
    let replace = || -> io::Result<()> {
        let directory = path.parent().unwrap_or(path);
        fs::create_dir_all(directory)?;
        let mut file = tempfile::Builder::new().prefix(TEMPORARY_PREFIX).tempfile_in(directory)?;
        file.write_all(heading(path, value).as_bytes())?;
        file.write_all(value)?;
        file.persist(path)?;
        Ok(())
    };
    if let Err(error) = replace() {
        tracing::debug!(%error, path = %path.display(), "cannot write the cache");
    }
}

/// The checksum covers the name too, so one endpoint's file is never taken for another's.
fn heading(path: &Path, value: &[u8]) -> String {
    let name = path.file_name().unwrap_or_default().as_encoded_bytes();
    format!("sluff-cache {VERSION} {}\n", hex(&Sha256::new().chain_update(name).chain_update(value).finalize()))
}

pub(super) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Removes the cache's own files that are older than `life` or than the newest `most_bytes`, at most once an hour.
pub(super) fn sweep_hourly(directory: &Path, life: Duration, most_bytes: u64) {
    let age = |metadata: &fs::Metadata| metadata.modified().ok()?.elapsed().ok();
    let stamp = directory.join(".swept");
    let last_sweep = fs::metadata(&stamp).ok().as_ref().and_then(age);
    if last_sweep.is_some_and(|age| age < Duration::from_secs(3600)) || fs::write(&stamp, "\n").is_err() {
        return;
    }
    let is_ours = |name: &str| {
        name.starts_with(TEMPORARY_PREFIX) || (name.len() == 64 && name.bytes().all(|byte| byte.is_ascii_hexdigit()))
    };
    let files = fs::read_dir(directory)
        .into_iter()
        .flatten()
        .flatten()
        .filter(|file| file.file_name().to_str().is_some_and(is_ours));
    let mut files: Vec<_> = files.filter_map(|file| Some((file.path(), file.metadata().ok()?))).collect();
    files.sort_by_key(|(_, metadata)| Reverse(metadata.modified().ok()));
    let mut bytes = 0;
    for (path, metadata) in files {
        bytes += metadata.len();
        if bytes > most_bytes || age(&metadata).is_some_and(|age| age > life) {
            // Another process may have been quicker.
            let _ = fs::remove_file(path);
        }
    }
}
