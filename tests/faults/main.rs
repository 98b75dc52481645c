//! Endpoints that cut, throttle, fail and bend the protocol: the answer is whole, or the verdict says that it is not.

mod dialects;
mod failures;
mod load;
mod secrets;
#[path = "../support/mod.rs"]
mod support;

use mock_endpoints::{Behaviour, MockEndpoint};
use sluff::Verdict;
use support::Outcome;

/// An endpoint with `template` for each number below `count`, which stands in for `N`.
fn host(count: usize, template: &str, behaviour: Behaviour) -> MockEndpoint {
    let turtle: String = (0..count).map(|number| template.replace('N', &number.to_string()) + "\n").collect();
    MockEndpoint::from_turtle(&turtle, behaviour)
}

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
