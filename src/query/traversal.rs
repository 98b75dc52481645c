//! What a traversal follows, and how far.

use oxrdf::NamedNode;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

/// Which links are followed. A complete answer is the answer over all documents reached by the rule
/// ([Hartig, 2012](https://arxiv.org/abs/1203.1569)).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reachability {
    /// No link: only the seeds and the query's own IRIs are read.
    None,
    /// The subjects and objects of triples that match a pattern of the query, and the targets of `rdfs:seeAlso`,
    /// `owl:sameAs` and `ldp:contains`.
    #[default]
    Match,
    /// Every IRI of every triple, predicates too. Use it with tight limits or a link filter.
    All,
}

/// A link that is about to be followed, as a [link filter](Traversal::with_link_filter) sees it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Link<'a> {
    /// Where it leads.
    pub target: &'a str,
    /// The document or endpoint that it was found in. `None` for a seed or an IRI of the query.
    pub found_in: Option<&'a str>,
    /// How many links lie between a seed and the target.
    pub depth: u32,
}

type LinkFilter = Arc<dyn Fn(&Link<'_>) -> bool + Send + Sync>;

/// The options of link traversal. A limit that is hit makes the answer incomplete.
///
/// ```
/// use sluff::Traversal;
///
/// let traversal = Traversal::default()
///     .with_seed(oxrdf::NamedNode::new("https://example.com/people/ann#me")?)
///     .with_max_documents(500)
///     .with_link_filter(|link| link.target.starts_with("https://example.com/"));
/// # Ok::<_, oxrdf::IriParseError>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Traversal {
    pub(crate) seeds: Vec<NamedNode>,
    pub(crate) reachability: Reachability,
    pub(crate) max_documents: u64,
    pub(crate) max_depth: u32,
    pub(crate) max_bytes: u64,
    pub(crate) max_time: Option<Duration>,
    pub(crate) concurrency: usize,
    pub(crate) discovers_endpoints: bool,
    pub(crate) link_filter: Option<LinkFilter>,
}

impl Default for Traversal {
    fn default() -> Self {
        Self {
            seeds: Vec::new(),
            reachability: Reachability::default(),
            max_documents: 10_000,
            max_depth: u32::MAX,
            max_bytes: 256 << 20,
            max_time: None,
            concurrency: 32,
            discovers_endpoints: true,
            link_filter: None,
        }
    }
}

impl Traversal {
    /// Starts from this IRI too, besides the subjects and objects of the query.
    pub fn with_seed(self, seed: NamedNode) -> Self {
        self.with_seeds([seed])
    }

    /// Starts from these IRIs too.
    pub fn with_seeds(mut self, seeds: impl IntoIterator<Item = NamedNode>) -> Self {
        self.seeds.extend(seeds);
        self
    }

    /// Sets which links are followed.
    pub fn with_reachability(mut self, reachability: Reachability) -> Self {
        self.reachability = reachability;
        self
    }

    /// Sets how many documents may be asked for, dead links included. A lookup at an endpoint counts as one.
    /// The default is 10,000.
    pub fn with_max_documents(mut self, documents: u64) -> Self {
        self.max_documents = documents;
        self
    }

    /// Sets how many links may lie between a seed and a document. There is no limit by default.
    pub fn with_max_depth(mut self, depth: u32) -> Self {
        self.max_depth = depth;
        self
    }

    /// Sets the size of all documents together, decompressed. The default is 256 MiB.
    pub fn with_max_bytes(mut self, bytes: u64) -> Self {
        self.max_bytes = bytes;
        self
    }

    /// Ends the fetching after this time. Unlike the query's timeout, it lets the query finish over what was reached.
    pub fn with_max_time(mut self, time: Duration) -> Self {
        self.max_time = Some(time);
        self
    }

    /// Sets how many documents are fetched at once over all origins. The default is 32; each origin's own limit holds.
    pub fn with_concurrency(mut self, documents: usize) -> Self {
        self.concurrency = documents.max(1);
        self
    }

    /// Sets whether a publisher's SPARQL endpoint is looked for and used in place of its documents. It is by default.
    pub fn with_endpoint_discovery(mut self, enabled: bool) -> Self {
        self.discovers_endpoints = enabled;
        self
    }

    /// Follows only the links that `filter` accepts. It is also asked about the query's IRIs, the seeds, redirects,
    /// JSON-LD contexts and discovered endpoints. What it refuses is out of reach and leaves the answer complete,
    /// unless it is the context of a document that was reached.
    pub fn with_link_filter(mut self, filter: impl Fn(&Link<'_>) -> bool + Send + Sync + 'static) -> Self {
        self.link_filter = Some(Arc::new(filter));
        self
    }
}

impl Traversal {
    pub(crate) fn accepts(&self, link: &Link<'_>) -> bool {
        self.link_filter.as_ref().is_none_or(|filter| filter(link))
    }

    pub(crate) fn limits_depth(&self) -> bool {
        self.max_depth != u32::MAX
    }

    pub(crate) fn looks_for_endpoints(&self) -> bool {
        self.discovers_endpoints && self.reachability != Reachability::None
    }
}

impl fmt::Debug for Traversal {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Traversal")
            .field("seeds", &self.seeds)
            .field("reachability", &self.reachability)
            .field("max_documents", &self.max_documents)
            .field("max_depth", &self.max_depth)
            .field("max_bytes", &self.max_bytes)
            .field("max_time", &self.max_time)
            .field("concurrency", &self.concurrency)
            .field("discovers_endpoints", &self.discovers_endpoints)
            .finish_non_exhaustive()
    }
}
