//! The flags that set how each query runs: its stops, traversal and reasoning.

use std::path::Path;
use std::time::Duration;

use clap::{ArgGroup, ValueEnum, value_parser};
use oxrdf::NamedNode;
use sluff::{Query, Ranking, Reachability, Reasoning, Regime, Traversal, Tuning};

use crate::units;

#[derive(clap::Args, Default)]
pub struct QueryOptions {
    /// Ask every endpoint of the directory, and not only those that its summaries point to
    #[arg(long, help_heading = "Sources")]
    check_summaries: bool,
    /// Make each document and file a named graph, and have FROM read the documents that it names
    #[arg(long, help_heading = "Sources")]
    document_graphs: bool,
    /// Turn a part of the planner off, to measure what it earns
    #[arg(long, hide = true, value_name = "PART")]
    without: Vec<Part>,
    #[command(flatten)]
    stops: StopArgs,
    #[command(flatten)]
    traversal: TraversalArgs,
    #[command(flatten)]
    reasoning: ReasoningArgs,
}

#[derive(Clone, Copy, ValueEnum)]
enum Part {
    Filters,
    Authorities,
    Molecules,
    Homes,
    Ranking,
}

impl QueryOptions {
    /// Whether they ask for more than an endpoint can do with the query's text.
    pub fn needs_parsed_query(&self) -> bool {
        self.traversal().is_some() || self.reasoning.reason.is_some() || self.reasoning.same_as
    }

    pub fn apply(&self, query: Query) -> Query {
        let query = self.stops.apply(query).with_timeout(self.timeout()).with_reasoning(self.reasoning.reasoning());
        let query = if self.check_summaries { query.with_summaries_checked() } else { query };
        let query = if self.document_graphs { query.with_document_graphs() } else { query };
        with_given(query.with_tuning(self.tuning()), self.traversal(), Query::with_traversal)
    }

    fn tuning(&self) -> Tuning {
        let mut tuning = Tuning::default();
        for part in &self.without {
            match part {
                Part::Filters => tuning.uses_filters = false,
                Part::Authorities => tuning.uses_authorities = false,
                Part::Molecules => tuning.joins_colocated = false,
                Part::Homes => tuning.many_sources = usize::MAX,
                Part::Ranking => tuning.ranking = Ranking::Random(0),
            }
        }
        tuning
    }

    pub fn first(&self) -> Option<u64> {
        self.stops.first
    }

    pub fn timeout(&self) -> Duration {
        self.stops.timeout.unwrap_or(Duration::from_secs(300))
    }

    pub fn traversal(&self) -> Option<Traversal> {
        self.traversal.traversal()
    }

    /// The arguments that may name files.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.reasoning.ontology.iter().map(Path::new)
    }
}

/// Calls a builder's method if its flag was given.
pub fn with_given<Builder, T>(builder: Builder, value: Option<T>, with: impl FnOnce(Builder, T) -> Builder) -> Builder {
    match value {
        Some(value) => with(builder, value),
        None => builder,
    }
}

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Stops and limits")]
struct StopArgs {
    /// Stop after this many rows
    #[arg(long, value_name = "K", value_parser = value_parser!(u64).range(1..))]
    first: Option<u64>,
    /// Give up after this time, with the rows found so far [default: 300s]
    #[arg(long, value_name = "TIME", value_parser = units::duration)]
    timeout: Option<Duration>,
    /// Stop when about this share of the rows, such as 0.9, has been found
    #[arg(long, value_name = "SHARE", value_parser = units::share)]
    saturation: Option<f64>,
    /// Send no more than this many requests
    #[arg(long, value_name = "N")]
    max_requests: Option<u64>,
    /// Read no more than this many pages of one collection or fragment [default: 10000]
    #[arg(long, value_name = "N")]
    max_pages: Option<u64>,
    /// Give up when intermediate rows take more memory than this [default: 2GiB]
    #[arg(long, value_name = "SIZE", value_parser = units::size)]
    max_memory: Option<u64>,
}

impl StopArgs {
    fn apply(&self, query: Query) -> Query {
        let query = with_given(query, self.first, Query::with_first);
        let query = with_given(query, self.saturation, Query::with_saturation);
        let query = with_given(query, self.max_requests, Query::with_max_requests);
        let query = with_given(query, self.max_pages, Query::with_max_pages);
        with_given(query, self.max_memory.map(|bytes| bytes.try_into().unwrap_or(usize::MAX)), Query::with_memory_limit)
    }
}

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Link traversal", group = ArgGroup::new("traversal").multiple(true))]
struct TraversalArgs {
    /// Follow links from the query's IRIs to find more sources
    #[arg(long, group = "traversal")]
    traverse: bool,
    /// Follow links from this IRI too; implies --traverse
    #[arg(long, value_name = "IRI", group = "traversal", value_parser = |iri: &str| NamedNode::new(iri))]
    seed: Vec<NamedNode>,
    /// Which links to follow [default: match]
    #[arg(long, value_name = "LINKS", requires = "traversal")]
    follow: Option<Links>,
    /// Look up no more than this many links [default: 10000]
    #[arg(long, value_name = "N", requires = "traversal")]
    max_documents: Option<u64>,
    /// Go no more than this many links from a seed
    #[arg(long, value_name = "N", requires = "traversal")]
    max_depth: Option<u32>,
    /// Read no more than this much of documents [default: 256MiB]
    #[arg(long, value_name = "SIZE", requires = "traversal", value_parser = units::size)]
    max_traversal_bytes: Option<u64>,
    /// Stop fetching after this time, and answer over what was reached
    #[arg(long, value_name = "TIME", requires = "traversal", value_parser = units::duration)]
    max_traversal_time: Option<Duration>,
    /// Read documents even where their publisher has an endpoint
    #[arg(long, requires = "traversal")]
    no_endpoint_discovery: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Links {
    None,
    Match,
    All,
}

impl TraversalArgs {
    fn traversal(&self) -> Option<Traversal> {
        (self.traverse || !self.seed.is_empty()).then(|| {
            let traversal = Traversal::default()
                .with_seeds(self.seed.iter().cloned())
                .with_endpoint_discovery(!self.no_endpoint_discovery);
            let reachability = self.follow.map(|links| match links {
                Links::None => Reachability::None,
                Links::Match => Reachability::Match,
                Links::All => Reachability::All,
            });
            let traversal = with_given(traversal, reachability, Traversal::with_reachability);
            let traversal = with_given(traversal, self.max_documents, Traversal::with_max_documents);
            let traversal = with_given(traversal, self.max_depth, Traversal::with_max_depth);
            let traversal = with_given(traversal, self.max_traversal_bytes, Traversal::with_max_bytes);
            with_given(traversal, self.max_traversal_time, Traversal::with_max_time)
        })
    }
}

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Reasoning")]
struct ReasoningArgs {
    /// Also give the answers that a schema entails
    #[arg(long, value_name = "RULES")]
    reason: Option<RegimeName>,
    /// Add this schema to the one that the sources hold
    #[arg(long, value_name = "FILE|URL", requires = "reason")]
    ontology: Vec<String>,
    /// Take the schema from --ontology alone, for sources that are not trusted
    #[arg(long, requires = "ontology")]
    ontology_only: bool,
    /// Join across owl:sameAs links
    #[arg(long)]
    same_as: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum RegimeName {
    Rdfs,
    Owl,
}

impl ReasoningArgs {
    fn reasoning(&self) -> Reasoning {
        let regime = self.reason.map(|name| match name {
            RegimeName::Rdfs => Regime::Rdfs,
            RegimeName::Owl => Regime::Owl,
        });
        let mut reasoning = with_given(Reasoning::default(), regime, Reasoning::with_regime);
        reasoning = self.ontology.iter().fold(reasoning, Reasoning::with_ontology);
        if self.ontology_only {
            reasoning = reasoning.with_ontology_only();
        }
        if self.same_as { reasoning.with_same_as() } else { reasoning }
    }
}
