//! What is known of the hosts and of a molecule's matches on them.

use crate::bloom::KeyFilter;
use crate::molecule::Molecule;
pub use crate::source::{Capabilities, Cardinality, Operators, SourceId, ValueKind};
use std::sync::Arc;
use std::time::Duration;

/// What planning may ask of the sources. Asking sends no request.
pub trait Catalog: Sync {
    /// What is known now of the matches of a molecule of one pattern.
    fn statistics(&self, molecule: &Arc<Molecule>) -> MoleculeStatistics;

    /// For each source that may have matches of a molecule, what its summary says of a column. `None` unless all say.
    fn origins(&self, _molecule: &Arc<Molecule>, _column: usize) -> Option<Vec<(SourceId, Origins)>> {
        None
    }

    /// What a source can be asked.
    fn capabilities(&self, source: SourceId) -> Capabilities;

    /// Whether nobody waits for the plan any more. Planning then ends as soon as it can, with any plan.
    fn is_abandoned(&self) -> bool {
        false
    }
}

/// Where the values of a column come from. Blank nodes are always the source's own.
#[derive(Clone, Debug, Default)]
pub struct Origins {
    /// The authorities of its IRIs.
    pub authorities: Vec<String>,
    /// Whether it has literals, which any source may share.
    pub has_literals: bool,
}

/// A molecule on one host that may have matches.
#[derive(Clone, Debug)]
pub struct HostStatistics {
    /// The host.
    pub source: SourceId,
    /// Its matches.
    pub cardinality: Cardinality,
    /// How long it takes to answer.
    pub latency: Duration,
    /// Whether all its matches are here already.
    pub is_fetched: bool,
    /// Whether it is sent only the keys that it is likely to have.
    pub is_routed: bool,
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
    /// For each column, what its values are, where any have been seen.
    pub kinds: Vec<ValueKind>,
    /// Whether a host that still has to be asked is known to have blank nodes in its matches.
    pub has_blank_nodes: bool,
}

impl MoleculeStatistics {
    /// Of a molecule that only these sources have, and that none has been asked for.
    pub fn of_placement(placement: &[(SourceId, Cardinality)]) -> Self {
        let host = |&(source, cardinality)| HostStatistics {
            source,
            cardinality,
            latency: Duration::ZERO,
            is_fetched: false,
            is_routed: false,
            keys: None,
        };
        Self { hosts: placement.iter().map(host).collect(), ..Self::default() }
    }

    /// The hosts that still have to be asked.
    pub fn unfetched(&self) -> impl Iterator<Item = &HostStatistics> {
        self.hosts.iter().filter(|host| !host.is_fetched)
    }
}
