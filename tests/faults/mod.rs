//! Endpoints that cut, throttle, fail and bend the protocol: the answer is whole, or the verdict says that it is not.

mod blank_nodes;
mod dialects;
mod failures;
mod harm;
mod load;
mod products;
mod proxies;
mod secrets;

use crate::support::{Outcome, numbered as host};
use mock_endpoints::Behaviour;
use sluff::Verdict;

fn plain() -> Behaviour {
    Behaviour::default()
}

/// The problem of an incomplete answer, which only `culprit` may have.
#[track_caller]
fn problem_of(culprit: &str, outcome: &Outcome) -> String {
    assert_eq!(outcome.report.verdict, Verdict::Incomplete, "{:#?}", outcome.report);
    let failed: Vec<_> = outcome.report.sources.iter().filter(|source| source.problem.is_some()).collect();
    assert_eq!(failed.iter().map(|source| source.url.as_str()).collect::<Vec<_>>(), [culprit]);
    failed[0].problem.clone().unwrap()
}
