//! Helpers for all integration tests.

mod bag;
mod indexing;
mod isomorphism;
mod oracle;
mod run;
mod seeds;
pub mod split;
pub mod w3c;

pub use bag::{Bag, Solution, short};
pub use indexing::directory;
pub use oracle::{oracle, oracle_with};
pub use run::{Outcome, answer, eventually, federation, hosts, location, numbered, query, run, turtle_file};
pub use seeds::{FAILURES_SHOWN, for_each_seed, seeds};
use std::io::Write;
use std::path::{Path, PathBuf};

/// A path in the public data, which is not part of the repository. Tests that use it are ignored unless asked for.
#[track_caller]
pub fn shared_data(relative: &str) -> PathBuf {
    find_data(relative).unwrap_or_else(|| panic!("the public data lacks {relative}; get it with benchmarks/run fetch"))
}

/// The same, for a test that is skipped without it.
pub fn data_if_present(relative: &str) -> Option<PathBuf> {
    let found = find_data(relative);
    if found.is_none() {
        // The harness would swallow `eprintln!`.
        _ = writeln!(std::io::stderr(), "skipped: the public data lacks {relative}; SLUFF_DATA names its folder");
    }
    found
}

fn find_data(relative: &str) -> Option<PathBuf> {
    let mut folders = Path::new(env!("CARGO_MANIFEST_DIR")).ancestors();
    let root = folders.find(|folder| folder.join("Cargo.lock").exists()).expect("the workspace has a lock file");
    let given = std::env::var_os("SLUFF_DATA").map(PathBuf::from);
    let places = given.into_iter().chain(["target/data", "../shared/data"].map(|place| root.join(place)));
    places.map(|place| place.join(relative)).find(|path| path.exists())
}

/// Runs `work` on a runtime of its own.
pub fn block_on<T>(work: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(work)
}
