//! Thresholds that tests and benchmarks vary. They are no part of the stable interface.

pub use sluff_planner::physical::search::Ranking;

/// Thresholds that change how an answer is found, and never the answer.
#[derive(Clone, Debug)]
pub struct Tuning {
    /// Rows that operators hand on at a time.
    pub batch_rows: usize,
    /// Rows that may wait for their matches in one step of a join.
    pub waiting_rows: usize,
    /// Keys in the first request to a source. Each later one may have twice as many, up to `max_block`.
    pub first_block: usize,
    /// The most keys in one request.
    pub max_block: usize,
    /// Where a probe stops counting.
    pub count_cap: usize,
    /// The most rows that the probes of one molecule bring back, shared among the sources.
    pub sample_rows: usize,
    /// Whether a pattern may be fetched whole where keys could be sent.
    pub fetches_whole: bool,
    /// Whether the patterns that only one source has are joined there.
    pub joins_at_source: bool,
    /// Whether that goes for patterns that several sources have, where summaries show that no join crosses them.
    pub joins_colocated: bool,
    /// Whether the Bloom filters of summaries rule sources out.
    pub uses_filters: bool,
    /// Whether their lists of authorities do.
    pub uses_authorities: bool,
    /// Up to how many summaries are checked where an old one could make a false row.
    pub checked_summaries: usize,
    /// From how many sources on, probes are brief and a key goes first to the source whose authority it has.
    pub many_sources: usize,
    /// From how many matches on it is priced whether a source should be sent operators. With 0 it always is.
    pub shipping_rows: usize,
    /// The rows that an ordered join starts with, where that should not follow from the limit.
    pub first_ordered_wave: Option<usize>,
    /// Whether a query whose only source is one endpoint is sent as it is, and the parts of one that is about only one.
    pub sends_whole_query: bool,
    /// Whether cooperating hosts are used wherever they can be, whatever it costs.
    pub always_cooperates: bool,
    /// The most plans that run at once, where it should not follow from the query.
    pub concurrent_plans: Option<usize>,
    /// How plans are ranked.
    pub ranking: Ranking,
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            batch_rows: 4_096,
            waiting_rows: 65_536,
            first_block: 2_000,
            max_block: 8_000,
            count_cap: 5_000,
            sample_rows: 400,
            fetches_whole: true,
            joins_at_source: true,
            joins_colocated: true,
            uses_filters: true,
            uses_authorities: true,
            checked_summaries: 16,
            many_sources: 32,
            shipping_rows: 1_000,
            first_ordered_wave: None,
            sends_whole_query: true,
            always_cooperates: false,
            concurrent_plans: None,
            ranking: Ranking::default(),
        }
    }
}
