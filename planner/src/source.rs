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

/// What a source is known to do, beyond giving the matches of one triple pattern. Of an unknown one, the worst is assumed.
#[derive(Clone, Copy, Debug, Default)]
pub struct Capabilities {
    /// Whether asking costs a round trip, so that demands are worth collecting.
    pub is_remote: bool,
    /// Whether it is never asked, and delivers what it finds until it is closed.
    pub pushes: bool,
    /// Whether a summary of its data is at hand.
    pub has_summary: bool,
    /// Whether it joins several triple patterns.
    pub joins: bool,
    /// The operators that it is trusted with.
    pub operators: Operators,
    /// Whether it is known to match each triple once, so that `DISTINCT` is needed only where the query calls for it.
    pub has_set_semantics: bool,
    /// Whether it may hold one string as two terms, and so miss a join on it. `None` while that is unknown.
    pub tells_strings_apart: Option<bool>,
    /// Whether a number in a triple pattern matches equal ones of other datatypes.
    pub matches_numbers_by_value: bool,
    /// Whether a blank node has the same label in every response.
    pub has_stable_blank_nodes: bool,
}

impl Capabilities {
    /// Whether it is known to join on literals as on any other term.
    pub fn joins_literals(&self) -> bool {
        self.joins && self.tells_strings_apart == Some(false)
    }
}

bitflags::bitflags! {
    /// Parts of SPARQL beyond basic graph patterns.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Operators: u8 {
        /// Subqueries with `DISTINCT`, `LIMIT` and `ORDER BY`, and `GROUP BY` with `COUNT`, `SUM`, `MIN` and `MAX`.
        const SUBQUERIES = 1;
        /// `OPTIONAL`, `UNION`, `BIND`, and conditions on the identity and kind of terms.
        const OPTIONAL = 2;
        /// `MINUS` and `EXISTS`.
        const NEGATION = 4;
        /// Paths with `+` and `*`.
        const PATHS = 8;
        /// Conditions on numbers, dates, languages and text.
        const FUNCTIONS = 16;
        /// All of SPARQL 1.1, computed in its own way, in a query that is about no other source.
        const VERBATIM = 32;
    }
}

/// What the values of a variable mostly are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum ValueKind {
    /// Numbers, or nothing is known.
    #[default]
    Number,
    /// `xsd:dateTime`.
    Instant,
    /// Anything else, which servers sort in orders of their own.
    Other,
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

/// The start of an IRI that tells who made it: up to the slash after its host, or else up to the colon after its namespace.
pub fn authority(iri: &str) -> &str {
    let end = match iri.find("://") {
        Some(scheme) => iri[scheme + 3..].find(['/', '#', '?']).map(|host| scheme + 3 + host),
        None => iri.match_indices(':').take(2).last().map(|(at, _)| at),
    };
    end.map_or(iri, |end| &iri[..=end])
}

/// The software behind an endpoint.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Product {
    /// Any other, or not seen yet.
    #[default]
    Unknown,
    /// Blazegraph, as at Wikidata.
    Blazegraph,
    /// Apache Jena, as in Fuseki.
    Jena,
    /// Amazon Neptune.
    Neptune,
    /// Oxigraph, and whatever else evaluates with its crates.
    Oxigraph,
    /// QLever.
    Qlever,
    /// Eclipse RDF4J, and stores built on it such as GraphDB.
    Rdf4j,
    /// OpenLink Virtuoso.
    Virtuoso,
}

impl Product {
    /// The operators that it gets right, as the property test shows against the real server. An unknown one gets what all
    /// of those do.
    pub fn operators(self) -> Operators {
        match self {
            // Virtuoso loses the matches of a path that ends where it began.
            Self::Virtuoso | Self::Unknown => Operators::all() - Operators::PATHS - Operators::VERBATIM,
            _ => Operators::all(),
        }
    }

    /// Whether it is known to say so when it stops a query early. GraphDB does not, and any server may write JSON as Oxigraph does.
    pub fn admits_timeouts(self) -> bool {
        !matches!(self, Self::Unknown | Self::Oxigraph | Self::Rdf4j)
    }

    /// Whether its default graph has each triple once, however many graphs hold it.
    pub fn has_set_semantics(self) -> bool {
        matches!(self, Self::Blazegraph | Self::Jena)
    }
}
