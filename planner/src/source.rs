//! A source as the planner sees it.

/// A source of a query: its number in the report.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SourceId(pub usize);

impl SourceId {
    /// The documents that traversal finds, as one source.
    pub const FEED: Self = Self(usize::MAX - 1);
    /// The rules of a reasoner, as a source.
    pub const DERIVED: Self = Self(usize::MAX);

    /// Its number, if the report lists it.
    pub fn reported(self) -> Option<usize> {
        (self < Self::FEED).then_some(self.0)
    }
}

/// What a source can be asked, beyond the matches of one triple pattern.
#[derive(Clone, Copy, Debug, Default)]
pub struct Capabilities {
    /// Whether asking costs a round trip, so that demands are worth collecting.
    pub is_remote: bool,
    /// Whether it is never asked, and delivers what it finds until it is closed.
    pub pushes: bool,
    /// Whether it joins several triple patterns.
    pub joins: bool,
    /// Whether it may hold one string as two terms, and so miss a join on it.
    pub tells_strings_apart: bool,
    /// Whether its default graph is known to have a triple once for each graph that holds it.
    pub repeats_triples: bool,
    /// Whether a blank node has the same label in every response.
    pub has_stable_blank_nodes: bool,
}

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
