//! Helpers for all integration tests.

mod bag;
mod isomorphism;
mod oracle;
mod run;
mod seeds;
pub mod split;
pub mod w3c;

pub use bag::{Bag, Solution, short};
pub use oracle::{oracle, oracle_with};
pub use run::{Outcome, answer, eventually, federation, hosts, numbered, query, run};
pub use seeds::{FAILURES_SHOWN, for_each_seed, seeds};
use std::path::{Path, PathBuf};

/// A path under `../shared/data`, which is not part of the repository. Says that the test is skipped if it is absent.
pub fn shared_data(relative: &str) -> Option<PathBuf> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/data").join(relative);
    if !path.exists() {
        // Written directly, as the test harness would hide `eprintln!`.
        let message = format!("skipped: there is no ../shared/data/{relative}\n");
        let _ = std::io::Write::write_all(&mut std::io::stderr(), message.as_bytes());
        return None;
    }
    Some(path)
}
