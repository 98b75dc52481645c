//! What is known of the hosts and of a molecule's matches on them.

use crate::bloom::KeyFilter;
use std::sync::Arc;
use std::time::Duration;

/// How many matches a host has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cardinality {
    /// The host did not say, which never means none.
    Unknown,
    /// This many.
    Exact(u64),
    /// Counting stopped here.
    AtLeast(u64),
    /// Worked out from other counts.
    About(u64),
}

impl Cardinality {
    /// A number to plan with.
    pub fn estimate(self) -> f64 {
        match self {
            Self::Unknown => 1_000.0,
            Self::Exact(count) | Self::About(count) => count as f64,
            // Sizes are heavy-tailed: what passes a cap usually passes it by far.
            Self::AtLeast(count) => (count as f64 * 8.0).max(1_000.0),
        }
    }
}

/// A molecule on one host that may have matches.
#[derive(Clone, Debug)]
pub struct HostStatistics {
    /// The host.
    pub host: usize,
    /// Its matches.
    pub cardinality: Cardinality,
    /// How long it takes to answer.
    pub latency: Duration,
    /// Whether all its matches are here already.
    pub is_fetched: bool,
    /// For each column, the values fetched so far, where they are few.
    pub keys: Option<Arc<[KeyFilter]>>,
}

/// A molecule on all hosts.
#[derive(Clone, Debug, Default)]
pub struct MoleculeStatistics {
    /// The hosts that may have matches.
    pub hosts: Vec<HostStatistics>,
    /// For each column, how many matches share a value, where enough have been seen to tell.
    pub fan_out: Vec<Option<f64>>,
    /// Whether a host that still has to be asked is known to have blank nodes in its matches.
    pub has_blank_nodes: bool,
}

impl MoleculeStatistics {
    /// The estimated matches on all hosts.
    pub fn total(&self) -> f64 {
        self.hosts.iter().map(|host| host.cardinality.estimate()).sum()
    }

    /// The hosts that still have to be asked.
    pub fn unfetched(&self) -> impl Iterator<Item = &HostStatistics> {
        self.hosts.iter().filter(|host| !host.is_fetched)
    }
}
