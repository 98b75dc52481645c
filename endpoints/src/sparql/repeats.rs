//! Finds out whether a store's default graph has a triple once for each graph that holds it.

use oxrdf::Variable;
use spargebra::algebra::{AggregateExpression, AggregateFunction, GraphPattern};
use spargebra::term::TriplePattern;

use super::caps::made_up_rows;
use super::compose::{Role, query_text};
use super::dialect::{MARKERS, Syntax};
use super::exchange::Reader;
use super::receive::number;
use super::results::Cells;
use super::rewrite::union;
use super::{Endpoint, EndpointError};
use crate::http::Meter;

/// How many matches of each pattern are searched for a repeat.
const MATCHES_SEARCHED: usize = 20_000;
const PATTERNS_PER_REQUEST: usize = 32;

/// Whether a store's default graph has a triple more than once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Repeats {
    /// It has.
    Found,
    /// Not among the matches of the patterns in question.
    None,
    /// Not among the first matches. It has more, and named graphs whose union its default graph may be.
    Unknown,
}

impl Endpoint {
    /// Whether one of these triple patterns matches a triple twice.
    pub async fn repeats_triples(&self, patterns: &[GraphPattern], meter: &Meter) -> Result<Repeats, EndpointError> {
        let mut worst = Repeats::None;
        for patterns in patterns.chunks(PATTERNS_PER_REQUEST) {
            match self.repeats_among(patterns, meter).await? {
                Repeats::Found => return Ok(Repeats::Found),
                Repeats::Unknown => worst = Repeats::Unknown,
                Repeats::None => {}
            }
        }
        Ok(worst)
    }

    async fn repeats_among(&self, patterns: &[GraphPattern], meter: &Meter) -> Result<Repeats, EndpointError> {
        let findings = match self.search_for_repeats(patterns, meter).await {
            // That has been learned now, and is not asked again.
            Err(EndpointError::NoNamedGraphs) => self.search_for_repeats(patterns, meter).await,
            outcome => outcome,
        };
        Ok(match findings? {
            Findings { most_repeats: 2.., .. } => Repeats::Found,
            // A store repeats a triple only by way of its graphs.
            Findings { most_matches: MATCHES_SEARCHED.., has_graphs: true, .. } => Repeats::Unknown,
            _ => Repeats::None,
        })
    }

    async fn search_for_repeats(&self, patterns: &[GraphPattern], meter: &Meter) -> Result<Findings, EndpointError> {
        let dialect = self.dialect();
        let mut branches: Vec<_> = patterns.iter().map(tally).collect();
        branches.extend((!dialect.lacks_named_graphs).then(any_graph));
        // They save the answer in hand its own check for a cap.
        let shows_no_cap = dialect.most_rows >= MARKERS || dialect.row_cap.is_some() || dialect.syntax != Syntax::Full;
        branches.extend((!shows_no_cap).then(|| made_up_rows(MARKERS)));
        let columns = [TOTAL, MOST, GRAPH].map(Variable::new_unchecked).into_iter().chain([Role::Marker.variable()]);
        let query =
            query_text(GraphPattern::Project { inner: Box::new(union(branches)), variables: columns.collect() })?;
        match self.exchange_patiently(&query, meter, Findings::default).await {
            Ok((reading, findings)) if findings.patterns < patterns.len() || reading.is_at_cap => {
                Err(EndpointError::Capped(reading.rows))
            }
            outcome => Ok(outcome?.1),
        }
    }
}

const TOTAL: &str = "total";
const MOST: &str = "most";
const GRAPH: &str = "graph";

/// One row for the first matches of `pattern`: their number, and the most that are one triple.
fn tally(pattern: &GraphPattern) -> GraphPattern {
    let (times, mut variables) = (Variable::new_unchecked("times"), Vec::new());
    pattern.on_in_scope_variable(|variable| variables.push(variable.clone()));
    variables.sort();
    variables.dedup();
    let inner = Box::new(GraphPattern::Project { inner: Box::new(pattern.clone()), variables: variables.clone() });
    let inner = Box::new(GraphPattern::Slice { inner, start: 0, length: Some(MATCHES_SEARCHED) });
    let aggregates = vec![(times.clone(), AggregateExpression::CountSolutions { distinct: false })];
    let inner = Box::new(GraphPattern::Group { inner, variables, aggregates });
    let of_times = |(column, name)| {
        (
            Variable::new_unchecked(column),
            AggregateExpression::FunctionCall { name, expr: times.clone().into(), distinct: false },
        )
    };
    let aggregates = [(TOTAL, AggregateFunction::Sum), (MOST, AggregateFunction::Max)].map(of_times).into();
    GraphPattern::Group { inner, variables: Vec::new(), aggregates }
}

fn any_graph() -> GraphPattern {
    let [name, subject, predicate, object] = [GRAPH, "s", "p", "o"].map(Variable::new_unchecked);
    let patterns = vec![TriplePattern { subject: subject.into(), predicate: predicate.into(), object: object.into() }];
    let inner =
        Box::new(GraphPattern::Graph { name: name.clone().into(), inner: Box::new(GraphPattern::Bgp { patterns }) });
    let inner = Box::new(GraphPattern::Project { inner, variables: vec![name] });
    GraphPattern::Slice { inner, start: 0, length: Some(1) }
}

#[derive(Default)]
struct Findings {
    patterns: usize,
    most_matches: usize,
    most_repeats: usize,
    has_graphs: bool,
}

impl Reader for Findings {
    fn row(&mut self, cells: Cells<'_>) {
        let value = |column: &str| cells.iter().find(|(name, _)| name == column).map(|(_, term)| term);
        let count = |column| value(column).and_then(number).unwrap_or(0);
        self.has_graphs |= value(GRAPH).is_some();
        // The row of a pattern with no matches may have no cell at all.
        if value(GRAPH).is_none() && value(Role::Marker.variable().as_str()).is_none() {
            self.patterns += 1;
            self.most_matches = self.most_matches.max(count(TOTAL));
            self.most_repeats = self.most_repeats.max(count(MOST));
        }
    }
}
