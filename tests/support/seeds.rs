//! The seeds of the property tests. They are the same in every run, so a failure can be repeated.
//!
//! `SLUFF_CASES` sets how many there are, and `SLUFF_SEED` the first.

use std::panic::{RefUnwindSafe, catch_unwind};

pub const FAILURES_SHOWN: usize = 5;

pub fn seeds(usual_count: u64) -> std::ops::Range<u64> {
    let number = |name| std::env::var(name).ok().map(|value| value.parse::<u64>().expect(name));
    let first = number("SLUFF_SEED").unwrap_or(0);
    first..first + number("SLUFF_CASES").unwrap_or(usual_count)
}

/// Runs `check` on each seed, and names those on which it panics.
pub fn for_each_seed(usual_count: u64, check: impl Fn(u64) + RefUnwindSafe) {
    let fails = |seed: &u64| catch_unwind(|| check(*seed)).is_err();
    let failed: Vec<_> = seeds(usual_count).filter(fails).take(FAILURES_SHOWN).collect();
    assert!(failed.is_empty(), "fails with SLUFF_CASES=1 and as SLUFF_SEED each of {failed:?}");
}
