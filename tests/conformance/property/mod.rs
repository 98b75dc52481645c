//! Random data, split at random, under random queries and thresholds.
//!
//! A case follows from its [seed](seeds). One that fails is shrunk until no part of it can go.

mod analytic;
mod case;
mod check;
mod crossed;
mod data;
mod faults;
mod features;
mod laws;
mod meaning;
mod queries;
mod rules;
mod syntax;

use crate::conformance::deployment::Part;
use crate::conformance::servers::on_real_servers;
use crate::support::{FAILURES_SHOWN, oracle_with, seeds};
use case::Case;
use check::{Pass, check};
use features::Coverage;
use futures::{StreamExt, stream};
use spareval::QueryEvaluator;
use std::collections::BTreeMap;
use std::time::{Duration, Instant};
use tokio_util::task::AbortOnDropHandle;

const TIME_TO_SHRINK: Duration = Duration::from_secs(20);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Property {
    Whole,
    Stopped,
    Faults,
    Provenance,
    /// `Whole`, with hosts and queries for which rules hand work to sources.
    Delegated,
    /// `Whole`, with hosts that are known from their summaries.
    Summarized,
    /// All features together, each on or off by itself.
    Crossed,
    /// The same cases, compared with each other and not with the oracle.
    Laws,
    /// `Whole`, with datasets of these real servers as the hosts.
    Real(&'static [&'static str]),
}

impl Property {
    /// Gives each property its own cases for the same seeds.
    fn number(self) -> u64 {
        match self {
            Self::Whole => 0,
            Self::Stopped => 1,
            Self::Faults => 2,
            Self::Provenance => 3,
            Self::Real(_) => 4,
            Self::Delegated => 5,
            Self::Summarized => 6,
            Self::Crossed => 7,
            Self::Laws => 8,
        }
    }

    fn is_monotonic(self) -> bool {
        matches!(self, Self::Stopped | Self::Provenance)
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_answer_equals_the_merged_store() {
    let tally = run(Property::Whole, 250).await;
    tally.assert_share(Pass::EqualByCooperation, 0.01);
    tally.assert_share(Pass::Equal, 0.5);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_monotonic_query_stopped_early_gives_part_of_its_answer() {
    let tally = run(Property::Stopped, 60).await;
    tally.assert_share(Pass::Partial, 0.1);
}

#[tokio::test(flavor = "multi_thread")]
async fn under_faults_the_answer_is_whole_or_the_verdict_says_not() {
    let tally = run(Property::Faults, 60).await;
    tally.assert_share(Pass::Equal, 0.05);
    tally.assert_share(Pass::Partial, 0.05);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_sources_of_a_row_are_enough_to_make_it() {
    let tally = run(Property::Provenance, 50).await;
    tally.assert_share(Pass::Equal, 0.5);
}

#[tokio::test(flavor = "multi_thread")]
async fn work_that_is_handed_to_sources_gives_the_same_answer() {
    let tally = run(Property::Delegated, 600).await;
    tally.assert_share(Pass::Equal, 0.5);
    let fired = rules::fired(Property::Delegated);
    assert!(tally.0.values().sum::<usize>() < 600 || fired.values().all(|times| *times > 0), "{fired:?}");
}

#[tokio::test(flavor = "multi_thread")]
async fn summaries_rule_out_no_match() {
    let tally = run(Property::Summarized, 200).await;
    tally.assert_share(Pass::Equal, 0.5);
    assert!(tally.0.values().sum::<usize>() < 200 || rules::fired(Property::Summarized)[rules::COLOCATED] > 0);
}

#[tokio::test(flavor = "multi_thread")]
async fn where_features_meet_the_answer_is_whole_or_the_report_says_not() {
    let tally = run(Property::Crossed, 1_000).await;
    tally.assert_share(Pass::Equal, 0.4);
    tally.assert_share(Pass::Partial, 0.01);
    tally.assert_share(Pass::Outdated, 0.005);
    let missing = tally.1.missing();
    assert!(tally.0.values().sum::<usize>() < 1_000 || missing.is_empty(), "never drawn together: {missing:?}");
}

#[tokio::test(flavor = "multi_thread")]
async fn delay_and_unrelated_sources_change_nothing_and_reasoning_only_adds() {
    run(Property::Laws, 150).await.assert_share(Pass::Equal, 0.5);
}

on_real_servers!(the_answer_equals_the_merged_store_on);

async fn the_answer_equals_the_merged_store_on(products: &'static [&'static str]) {
    run(Property::Real(products), 150).await.assert_share(Pass::Equal, 0.5);
}

/// The two oracles check each other. They differ only where spareval departs from the specification, which is rare.
#[test]
fn spareval_mostly_agrees_with_the_specification() {
    let mut tally = Tally::default();
    for case in (0..80).map(|seed| Case::generate(Property::Whole, seed)).filter(|case| case.service.is_empty()) {
        let parts = case.parts();
        let Some(expected) = case.expectation(&parts).filter(|expected| expected.is_determined) else { continue };
        let merged = parts.iter().flat_map(Part::visible_quads).collect();
        let given = oracle_with(&QueryEvaluator::new(), &merged, &case.algebra().unwrap()).unwrap();
        tally.add(if given.is_same(&expected.rows) { Pass::Equal } else { Pass::AsTheEndpoint });
    }
    let [equal, other] = [Pass::Equal, Pass::AsTheEndpoint].map(|pass| tally.0.get(&pass).copied().unwrap_or(0));
    assert!(equal >= 50 && equal >= 6 * other, "{:?}", tally.0);
}

#[derive(Default)]
struct Tally(BTreeMap<Pass, usize>, Coverage);

impl Tally {
    fn add(&mut self, pass: Pass) {
        *self.0.entry(pass).or_default() += 1;
    }

    /// Guards against cases that pass for being trivial.
    #[track_caller]
    fn assert_share(&self, pass: Pass, least: f64) {
        let all: usize = self.0.values().sum();
        let share = *self.0.get(&pass).unwrap_or(&0) as f64 / all as f64;
        assert!(all < 50 || share >= least, "too few cases are {pass:?}: {:?}", self.0);
    }
}

async fn run(property: Property, usual_count: u64) -> Tally {
    // Slow and faulty hosts make the engine wait, so more of those cases run at once.
    let at_once = match property {
        Property::Faults | Property::Crossed | Property::Laws => 32,
        Property::Real(_) => 2,
        _ => 6,
    };
    let attempts = stream::iter(seeds(usual_count)).map(async |seed| {
        let case = tokio::task::spawn_blocking(move || Case::generate(property, seed)).await.expect("a case");
        (attempt(property, case.clone()).await, case)
    });
    let mut attempts = attempts.buffer_unordered(at_once);
    let (mut tally, mut failures) = (Tally::default(), Vec::new());
    while failures.len() < FAILURES_SHOWN
        && let Some((outcome, case)) = attempts.next().await
    {
        match outcome {
            Ok(pass) => {
                tally.add(pass);
                tally.1.add(&case.features);
            }
            Err(complaint) => failures.push((case, complaint)),
        }
    }
    drop(attempts);
    println!("{property:?}: {:?}, with {:?}", tally.0, rules::fired(property));
    let shrunk = stream::iter(failures).map(|(case, complaint)| shrink(property, case, complaint));
    let shrunk: Vec<_> = shrunk.buffered(at_once).collect().await;
    assert!(shrunk.is_empty(), "\n{}", shrunk.join("\n"));
    tally
}

/// Checks a case in a task of its own, so that a panic is one more way to fail.
async fn attempt(property: Property, case: Case) -> Result<Pass, String> {
    let task = AbortOnDropHandle::new(tokio::spawn(async move { check(property, &case).await }));
    task.await.unwrap_or_else(|panic| Err(panic.to_string()))
}

async fn shrink(property: Property, mut case: Case, mut complaint: String) -> String {
    let deadline = Instant::now() + TIME_TO_SHRINK;
    // Goes round the candidates from where the last success was, until a whole round has none.
    let (mut candidates, mut place, mut misses) = (case.smaller(), 0, 0);
    while misses < candidates.len() && Instant::now() < deadline {
        place %= candidates.len();
        match attempt(property, candidates[place].clone()).await {
            Err(smaller_complaint) => {
                (case, complaint) = (candidates.swap_remove(place), smaller_complaint);
                (candidates, misses) = (case.smaller(), 0);
            }
            Ok(_) => (place, misses) = (place + 1, misses + 1),
        }
    }
    format!("SLUFF_SEED={} SLUFF_CASES=1 fails. Shrunk:\n{case}\n{complaint}", case.seed)
}
