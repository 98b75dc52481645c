//! What one query has seen of one source. Only that proves anything: what is remembered may have changed since.

use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

/// How many rows a pattern has.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Count {
    /// The endpoint would not say, which is not to say none.
    #[default]
    Unknown,
    /// This many.
    Exact(u64),
    /// This many or more.
    AtLeast(u64),
}

/// Something that an answer rests on, and that could not be checked.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Assumption {
    /// The data did not change between the pages of a cut result.
    SteadyPages,
    /// A slow response with no end marker was not ended by a time limit.
    NoSilentTimeout,
    /// No triple beyond those that were searched is in two graphs.
    NoRepeats,
    /// The least or greatest value is spelled as in the data.
    SameSpelling,
    /// No number that a subquery compared has more than 18 digits.
    ShortNumbers,
    /// No cap of a handful of rows has been set since a longer response.
    NoNewCap,
}

impl Assumption {
    /// What a report calls it.
    pub fn name(self) -> &'static str {
        match self {
            Self::SteadyPages => "steady_pages",
            Self::NoSilentTimeout => "no_silent_timeout",
            Self::NoRepeats => "no_repeats",
            Self::SameSpelling => "same_spelling",
            Self::ShortNumbers => "short_numbers",
            Self::NoNewCap => "no_new_cap",
        }
    }
}

/// What has been seen.
#[derive(Debug, Default)]
pub struct Sightings {
    /// The most rows in one response.
    pub(crate) most_rows: usize,
    /// What probes have counted for a pattern, by its hash.
    pub(crate) counts: FxHashMap<u64, Count>,
    /// What had to be taken on trust.
    pub assumptions: BTreeSet<Assumption>,
}
