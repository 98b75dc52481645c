//! Everything that can be set about a server. Each field is also a flag of the binary.

use clap::{Args, ValueEnum};
use std::time::Duration;

/// How a server behaves. The default is a fast, standard and faultless endpoint.
///
/// The fields up to `seed` act on HTTP and apply to any [`Server`](crate::Server); the rest act on SPARQL.
#[derive(Args, Clone, Debug, Default, PartialEq)]
pub struct Behaviour {
    /// Wait this long before each response, such as 20ms or 2s.
    #[arg(long, default_value = "0ms", value_parser = parse_duration, help_heading = "Network")]
    pub latency: Duration,
    /// Bytes a second, shared by all requests and responses.
    #[arg(long, value_name = "BYTES", value_parser = clap::value_parser!(u64).range(1..), help_heading = "Network")]
    pub bandwidth: Option<u64>,
    /// Compress responses for clients that accept gzip.
    #[arg(long, help_heading = "Network")]
    pub gzip: bool,

    /// Refuse the other method with status 405.
    #[arg(long, value_name = "METHOD", help_heading = "HTTP")]
    pub only_method: Option<HttpMethod>,
    /// Answer the refused method with an HTML page and status 200 instead.
    #[arg(long, help_heading = "HTTP")]
    pub html_for_refused_method: bool,
    /// Refuse a longer path and query string with status 414.
    #[arg(long, value_name = "BYTES", help_heading = "HTTP")]
    pub max_url_length: Option<usize>,
    /// Refuse a longer request body with status 413.
    #[arg(long, value_name = "BYTES", help_heading = "HTTP")]
    pub max_body_length: Option<usize>,
    /// Redirect each path to /moved/PATH with this status. The Location has no query string.
    #[arg(long, value_name = "STATUS", value_parser = clap::value_parser!(u16).range(300..400), help_heading = "HTTP")]
    pub redirect: Option<u16>,
    /// Redirect every request to this URL, with status 307 unless another is set.
    #[arg(long, value_name = "URL", help_heading = "HTTP")]
    pub redirect_to: Option<String>,
    /// Refuse with status 401 unless the Authorization header is this.
    #[arg(long, value_name = "VALUE", help_heading = "HTTP")]
    pub authorization: Option<String>,
    /// Refuse with status 403 unless the User-Agent has a comment in parentheses.
    #[arg(long, help_heading = "HTTP")]
    pub require_contact: bool,

    /// Past this many requests in a second, refuse all for one second, with Retry-After.
    #[arg(long, value_name = "N", help_heading = "Throttling")]
    pub requests_per_second: Option<usize>,
    /// Refuse a request while this many others are being answered.
    #[arg(long, value_name = "N", help_heading = "Throttling")]
    pub max_in_flight: Option<u64>,
    /// The status of those refusals, if not 429.
    #[arg(long, value_name = "STATUS", value_parser = clap::value_parser!(u16).range(400..600), help_heading = "Throttling")]
    pub throttle_status: Option<u16>,
    /// Refuse everything with status 403 once this many requests have ignored Retry-After.
    #[arg(long, value_name = "N", help_heading = "Throttling")]
    pub ban_after: Option<u64>,

    /// Fail requests in one of these ways, picked at random.
    #[arg(long = "fail", value_name = "FAILURE", value_delimiter = ',', help_heading = "Failures")]
    pub failures: Vec<Failure>,
    /// Spare this many requests first.
    #[arg(long, value_name = "N", default_value_t, help_heading = "Failures")]
    pub fail_after: u64,
    /// Recover after this many failures.
    #[arg(long, value_name = "N", help_heading = "Failures")]
    pub fail_times: Option<u64>,
    /// Fail only this share of the requests, from 0 to 1.
    #[arg(long, value_name = "SHARE", help_heading = "Failures")]
    pub failure_rate: Option<f64>,
    /// Seeds the failures and the shuffling.
    #[arg(long = "fault-seed", id = "fault_seed", value_name = "N", default_value_t, help_heading = "Failures")]
    pub seed: u64,

    /// Cut each result at this many rows or triples, with status 200.
    #[arg(long, value_name = "ROWS", help_heading = "Cut results")]
    pub row_cap: Option<usize>,
    /// Send X-SPARQL-MaxRows with a result that reaches the cap.
    #[arg(long, help_heading = "Cut results")]
    pub row_cap_header: bool,
    /// Cut a longer result as Virtuoso's "anytime" timeout does: a valid document with X-SQL-State: S1TAT.
    #[arg(long, value_name = "ROWS", help_heading = "Cut results")]
    pub partial_after: Option<usize>,
    /// Break a longer result off in the middle of the next row.
    #[arg(long, value_name = "ROWS", help_heading = "Cut results")]
    pub break_after: Option<usize>,
    /// What follows the break.
    #[arg(long, value_enum, default_value_t, help_heading = "Cut results")]
    pub ending: Ending,
    /// Refuse a query with a longer result as too expensive.
    #[arg(long, value_name = "ROWS", help_heading = "Cut results")]
    pub refuse_over: Option<usize>,
    /// Work this long on such a query before giving up.
    #[arg(long, default_value = "0ms", value_parser = parse_duration, help_heading = "Cut results")]
    pub time_limit: Duration,
    /// The form of that refusal.
    #[arg(long, value_enum, default_value_t, help_heading = "Cut results")]
    pub refusal: Refusal,
    /// Refuse ORDER BY under an OFFSET and LIMIT that add up to more, with Virtuoso's error SR353.
    #[arg(long, value_name = "ROWS", help_heading = "Cut results")]
    pub max_sorted_rows: Option<usize>,

    /// Refuse VALUES as a syntax error.
    #[arg(long, help_heading = "Dialect")]
    pub no_values: bool,
    /// Refuse a longer VALUES block with Virtuoso's error SP030.
    #[arg(long, value_name = "ROWS", help_heading = "Dialect")]
    pub max_values: Option<usize>,
    /// Refuse aggregates.
    #[arg(long, help_heading = "Dialect")]
    pub no_count: bool,
    /// Refuse ASK.
    #[arg(long, help_heading = "Dialect")]
    pub no_ask: bool,
    /// Refuse subqueries as a syntax error.
    #[arg(long, help_heading = "Dialect")]
    pub no_subqueries: bool,
    /// Take every SERVICE clause for a feature of the server that finds nothing, where otherwise it is an error.
    #[arg(long, help_heading = "Dialect")]
    pub empty_services: bool,
    /// Answer in XML whatever the client accepts.
    #[arg(long, help_heading = "Dialect")]
    pub xml_only: bool,
    /// Refuse an Accept header of several types with status 406.
    #[arg(long, help_heading = "Dialect")]
    pub single_accept: bool,
    /// Answer ASK with a table whose one column is __ASK_RETVAL.
    #[arg(long, help_heading = "Dialect")]
    pub ask_as_table: bool,
    /// Write JSON as Virtuoso 7 does: "typed-literal", and extra keys.
    #[arg(long, help_heading = "Dialect")]
    pub typed_literal: bool,
    /// Tell "x" from "x"^^xsd:string, as RDF 1.0 did, and hold all strings in this spelling.
    #[arg(long, value_name = "SPELLING", help_heading = "Dialect")]
    pub strings: Option<Spelling>,
    /// Rewrite numbers and booleans as this store does.
    #[arg(long, value_name = "STORE", help_heading = "Dialect")]
    pub rewrite_literals: Option<Rewriting>,
    /// Hold language tags in their conventional case, as pt-BR, and match no other.
    #[arg(long, help_heading = "Dialect")]
    pub cased_language_tags: bool,
    /// Refuse GRAPH, as Blazegraph does in triples mode.
    #[arg(long, help_heading = "Dialect")]
    pub no_named_graphs: bool,
    /// Make the default graph the union of all graphs, in which a triple matches once for each graph that has it.
    #[arg(long, help_heading = "Dialect")]
    pub union_default_graph: bool,
    /// Match each triple of the default graph this many more times, as if more graphs held it.
    #[arg(long, value_name = "N", default_value_t, help_heading = "Dialect")]
    pub duplicates: usize,
    /// Give blank nodes lasting nodeID:// labels. Otherwise labels restart at b0 in each response.
    #[arg(long, help_heading = "Dialect")]
    pub stable_blank_labels: bool,
    /// Give the rows of a query without ORDER BY in a new order each time, before OFFSET and LIMIT apply.
    #[arg(long, help_heading = "Dialect")]
    pub shuffle: bool,
    /// Name this URL as the endpoint in the service description.
    #[arg(long, value_name = "URL", help_heading = "Dialect")]
    pub advertised_url: Option<String>,
    /// Send this Server header.
    #[arg(long, value_name = "NAME", help_heading = "Dialect")]
    pub server_header: Option<String>,
}

/// A method of the SPARQL protocol.
#[derive(ValueEnum, Clone, Copy, Debug, PartialEq, Eq)]
pub enum HttpMethod {
    /// GET.
    Get,
    /// POST.
    Post,
}

/// A way for a request to fail, whatever it asks.
#[derive(ValueEnum, Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    /// Status 500.
    InternalError,
    /// Status 502.
    BadGateway,
    /// Status 503.
    Unavailable,
    /// Status 504.
    GatewayTimeout,
    /// An HTML page with status 200.
    Html,
    /// Status 500 with Neptune's ThrottlingException.
    NeptuneThrottling,
    /// Status 403 with Wikimedia's request for a User-Agent.
    WantsUserAgent,
    /// The connection closes with no response.
    Disconnect,
    /// The connection closes halfway through the first piece of the body.
    BrokenBody,
    /// The body ends there, and HTTP reports no error.
    ShortBody,
    /// No response ever comes.
    Silence,
    /// The headers come, and then nothing.
    Stall,
    /// Rows that never end.
    EndlessRows,
    /// One literal that never ends.
    EndlessLiteral,
}

/// What follows when a result breaks off.
#[derive(ValueEnum, Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Ending {
    /// The connection closes.
    #[default]
    Disconnect,
    /// Nothing, and HTTP reports no error, as with RDF4J.
    Nothing,
    /// The connection stays open and silent.
    Stall,
    /// The query and a Java stack trace.
    Blazegraph,
    /// An error after the marker !!!!>>#.
    Qlever,
    /// Comment lines that say the query was cancelled.
    Fuseki,
    /// An error in plain text.
    Oxigraph,
    /// An error in JSON.
    Neptune,
}

/// The ways in which servers say that a query is too expensive.
#[derive(ValueEnum, Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Refusal {
    /// Status 504 from a proxy.
    #[default]
    Gateway,
    /// Status 500 with the estimated execution time.
    Virtuoso,
    /// Status 500 with a Java TimeoutException.
    Blazegraph,
    /// Status 429 with an exception in JSON.
    Qlever,
    /// Status 503.
    Fuseki,
    /// Status 500 with Blazegraph's MemoryManagerOutOfMemory.
    BlazegraphMemory,
    /// Status 500 with a TimeLimitExceededException in JSON.
    Neptune,
}

/// The two spellings of a string in RDF 1.0.
#[derive(ValueEnum, Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spelling {
    /// With no datatype.
    Plain,
    /// With the datatype xsd:string.
    Typed,
}

/// A store that keeps the values of literals and not their spelling.
#[derive(ValueEnum, Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rewriting {
    /// Canonical forms, and every integer type as xsd:integer.
    Oxigraph,
    /// Canonical forms, every integer type as xsd:int, and other numbers as xsd:decimal, small ones with an exponent.
    Qlever,
    /// Canonical forms, but booleans as 1 and 0.
    Virtuoso,
}

/// The habits of a well-known kind of endpoint.
#[derive(ValueEnum, Clone, Copy, Debug, PartialEq, Eq)]
pub enum Profile {
    /// Virtuoso 7: a row cap, limits on VALUES and sorting, its own JSON, and duplicates across graphs.
    Virtuoso,
    /// The Wikidata Query Service: throttling, a required contact, and timeouts in the middle of a body.
    Wikidata,
    /// QLever: rewritten numbers, language tags whose case matters, and status 429 for a timeout.
    Qlever,
    /// Amazon Neptune: a default graph that has all graphs' triples, and errors in JSON.
    Neptune,
    /// A host that is 500 ms away on a line of 1 MB/s.
    Slow,
    /// A host that fails three requests in ten, in ways that a retry mends.
    Flaky,
}

impl Profile {
    /// Adds these habits to `behaviour`. A limit that is already set stays.
    pub fn apply(self, mut behaviour: Behaviour) -> Behaviour {
        match self {
            Self::Virtuoso => {
                behaviour.server_header.get_or_insert_with(|| "Virtuoso/07.20.3240 (mock)".into());
                behaviour.row_cap.get_or_insert(10_000);
                behaviour.max_sorted_rows.get_or_insert(10_000);
                behaviour.max_values.get_or_insert(4_094);
                behaviour.max_url_length.get_or_insert(8_192);
                behaviour.strings.get_or_insert(Spelling::Plain);
                behaviour.rewrite_literals.get_or_insert(Rewriting::Virtuoso);
                Behaviour {
                    gzip: true,
                    row_cap_header: true,
                    ask_as_table: true,
                    typed_literal: true,
                    union_default_graph: true,
                    stable_blank_labels: true,
                    refusal: Refusal::Virtuoso,
                    ..behaviour
                }
            }
            Self::Wikidata => {
                behaviour.max_in_flight.get_or_insert(5);
                behaviour.requests_per_second.get_or_insert(20);
                behaviour.ban_after.get_or_insert(10);
                behaviour.max_url_length.get_or_insert(8_192);
                behaviour.break_after.get_or_insert(50_000);
                let (ending, refusal) = (Ending::Blazegraph, Refusal::Blazegraph);
                Behaviour {
                    gzip: true,
                    require_contact: true,
                    shuffle: true,
                    no_named_graphs: true,
                    ending,
                    refusal,
                    ..behaviour
                }
            }
            Self::Qlever => {
                behaviour.rewrite_literals.get_or_insert(Rewriting::Qlever);
                behaviour.refuse_over.get_or_insert(100_000);
                let (ending, refusal) = (Ending::Qlever, Refusal::Qlever);
                Behaviour { gzip: true, cased_language_tags: true, ending, refusal, ..behaviour }
            }
            Self::Neptune => {
                behaviour.rewrite_literals.get_or_insert(Rewriting::Oxigraph);
                behaviour.refuse_over.get_or_insert(100_000);
                let (ending, refusal) = (Ending::Neptune, Refusal::Neptune);
                Behaviour { gzip: true, union_default_graph: true, ending, refusal, ..behaviour }
            }
            Self::Slow => {
                behaviour.bandwidth.get_or_insert(1_000_000);
                if behaviour.latency.is_zero() {
                    behaviour.latency = Duration::from_millis(500);
                }
                behaviour
            }
            Self::Flaky => {
                behaviour.failure_rate.get_or_insert(0.3);
                if behaviour.failures.is_empty() {
                    behaviour.failures =
                        vec![Failure::BadGateway, Failure::Unavailable, Failure::Disconnect, Failure::BrokenBody];
                }
                behaviour
            }
        }
    }
}

impl From<Profile> for Behaviour {
    fn from(profile: Profile) -> Self {
        profile.apply(Self::default())
    }
}

impl Behaviour {
    /// A faultless endpoint that waits this long before each response.
    pub fn with_latency(latency: Duration) -> Self {
        Self { latency, ..Self::default() }
    }

    /// An endpoint that fails every request in this way.
    pub fn failing(failure: Failure) -> Self {
        Self { failures: vec![failure], ..Self::default() }
    }
}

fn parse_duration(text: &str) -> Result<Duration, &'static str> {
    let seconds = match text.strip_suffix("ms") {
        Some(milliseconds) => milliseconds.parse().ok().map(|milliseconds: f64| milliseconds / 1e3),
        None => text.strip_suffix('s').and_then(|seconds| seconds.parse().ok()),
    };
    seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()).ok_or("expected a time such as 20ms or 2s")
}
