//! Runs one case and judges what comes out.

use super::Property;
use super::case::{Case, Stop, apply};
use super::features::{Memory, Trouble};
use super::meaning::{LABEL_SERVICE, LABELS};
use super::queries::SERVICE;
use super::rules::is_sent_as_written;
use crate::conformance::deployment::{Deployment, Kind, Part};
use crate::conformance::specification::{Expectation, order};
use crate::support::{Bag, Outcome, oracle_with};
use mock_endpoints::{Behaviour, MockEndpoint, PREFIXES, Refusal};
use sluff::{Cause, Query, Reasoning, Regime, Tuning, Verdict};
use spareval::{ExpressionTerm, QueryEvaluator};
use std::time::Duration;

/// How a case passed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Pass {
    /// The answer is the merged store's.
    Equal,
    /// The same, and the host protocol had a part in it.
    EqualByCooperation,
    /// The same, and it is empty.
    EqualAndEmpty,
    /// The specification allows several answers, and this one has what they share.
    Undetermined,
    /// The verdict says that rows are missing, and those given are as it promises.
    Partial,
    /// A stale directory or cache has cost rows, and a note says that it may have.
    Outdated,
    /// The query went as it was written to one endpoint, whose own answer departs from the specification.
    AsTheEndpoint,
    /// The query is invalid or too much work, which only shrinking can bring about.
    Unusable,
}

pub async fn check(property: Property, case: &Case) -> Result<Pass, String> {
    if property == Property::Laws {
        return super::laws::check(case).await;
    }
    let parts = case.parts();
    let (Some(algebra), Some(mut expected)) = (case.algebra(), case.expectation(&parts)) else {
        return Ok(Pass::Unusable);
    };
    // The real Virtuoso gives `true` as 1. A host that only has its name would have its own 1 turned into `true`.
    let passes_for_virtuoso = |part: &Part| {
        let Behaviour { server_header, partial_after, refusal, stable_blank_labels, .. } = &part.behaviour;
        *stable_blank_labels || server_header.is_some() || partial_after.is_some() || *refusal == Refusal::Virtuoso
    };
    if parts.iter().any(passes_for_virtuoso) && case.to_string().contains("'1'^^xsd:boolean") {
        return Ok(Pass::Undetermined);
    }
    let (outcome, deployment) = outcome(property, case, &parts).await?;
    let (mut given, report) = (outcome.bag(), &outcome.report);
    if outcome.notes("A MIN or MAX was computed") {
        (given, expected.rows) = (by_value(&given), by_value(&expected.rows));
        expected.unsliced = expected.unsliced.as_ref().map(by_value);
    }
    super::rules::record(property, report);
    let fail = |complaint: &str| {
        let problems: Vec<_> = report.sources.iter().filter_map(|source| source.problem.as_ref()).collect();
        Err(format!("{complaint}\n{report} {problems:?} {:?}\n{}", report.notes, given.difference_from(&expected.rows)))
    };

    if let Some(Stop::First(wanted)) = case.stop
        && given.len() != expected.rows.len().min(wanted as usize)
    {
        return fail("the number of first rows is wrong");
    }
    if property == Property::Whole && outcome.notes("went on through plain SPARQL") {
        return fail("cooperation failed with no fault to cause it");
    }
    let is_ask_without_row = matches!(algebra, spargebra::Query::Ask { .. }) && report.rows == 0;
    let whole = expected.unsliced.as_ref().or(expected.is_determined.then_some(&expected.rows));
    let keeps_promise = report.rows_may_be_wrong || whole.is_none_or(|whole| given.is_part_of(whole));
    let admits_age =
        case.features.is_stale() && [" old,", " ago", "out of date"].iter().any(|words| outcome.notes(words));
    let pass = if report.verdict == Verdict::Complete {
        let outdated = |complaint| if admits_age && keeps_promise { Ok(Pass::Outdated) } else { Err(complaint) };
        judge_whole(&given, &expected, &algebra).or_else(outdated)
    } else if case.stop.is_none() && property != Property::Faults && case.features.trouble == Trouble::None {
        Err("nothing should have cut the answer short")
    } else if report.cause == Some(Cause::SourceFailed) && report.sources.iter().all(|source| source.problem.is_none())
    {
        Err("no source is named")
    } else if property.is_monotonic() && report.rows_may_be_wrong && !is_ask_without_row {
        Err("the query is monotonic, so its rows are right")
    } else if keeps_promise {
        Ok(Pass::Partial)
    } else {
        Err("a row is not in the whole answer")
    };
    match pass {
        Err(_)
            if (is_sent_whole(case, &parts) || is_sent_as_written(report)) && departs(&algebra, &parts, &expected) =>
        {
            Ok(Pass::AsTheEndpoint)
        }
        Err(complaint) => fail(complaint),
        // A triple of a description names the source that has it, and not those that led to its subject.
        Ok(pass) if property == Property::Provenance && !matches!(algebra, spargebra::Query::Describe { .. }) => {
            check_sources(case, &parts, &deployment, &outcome).map(|()| pass)
        }
        Ok(Pass::Equal) if outcome.notes("A cooperative join on") => Ok(Pass::EqualByCooperation),
        Ok(pass) => Ok(pass),
    }
}

/// Indexes the sources and warms the cache as the case has it, and then runs its query.
pub async fn outcome(property: Property, case: &Case, parts: &[Part]) -> Result<(Outcome, Deployment), String> {
    let earlier = |memory| Vec::from_iter(parts.iter().map(|part| part.earlier(memory == Memory::Stale)));
    if (case.features.directory, case.features.cache) == (Memory::None, Memory::None) {
        let deployment = Deployment::start(parts).await;
        return Ok((run(property, case, &deployment).await?, deployment));
    }
    let deployment = Deployment::start(&earlier(case.features.directory)).await;
    if case.features.cache != Memory::None {
        deployment.change_to(&earlier(case.features.cache));
        run(property, case, &deployment).await?;
    }
    deployment.change_to(parts);
    Ok((run(property, case, &deployment).await?, deployment))
}

/// The same rows with each literal in the canonical spelling of its value.
pub fn by_value(rows: &Bag) -> Bag {
    rows.map_terms(|term| ExpressionTerm::from(term.clone()).into())
}

async fn run(property: Property, case: &Case, deployment: &Deployment) -> Result<Outcome, String> {
    let mut text = format!("{PREFIXES}{}", case.query).replace(LABELS, LABEL_SERVICE);
    let service = text.contains(SERVICE).then(|| MockEndpoint::start(case.service_quads(), Behaviour::default()));
    if let Some(service) = &service {
        text = text.replace(SERVICE, &format!("<{}>", service.url()));
    }
    let query = Query::parse(&text).map_err(|error| format!("the query is refused: {error}"))?;
    // Faulty hosts may stall, and then the timeout is the right end. Otherwise it only catches a deadlock.
    let may_stall = property == Property::Faults || case.features.trouble == Trouble::Fault;
    let timeout = Duration::from_secs(if may_stall { 3 } else { 120 });
    let reasoning = Reasoning::default();
    let reasoning = if case.features.reasons { reasoning.with_regime(Regime::Owl) } else { reasoning };
    let reasoning = if case.features.follows_same_as { reasoning.with_same_as() } else { reasoning };
    let query =
        query.with_tuning(apply(&case.tuning, Tuning::default())).with_timeout(timeout).with_reasoning(reasoning);
    let query = match case.stop {
        Some(Stop::First(rows)) => query.with_first(rows),
        Some(Stop::Requests(requests)) => query.with_max_requests(requests),
        Some(Stop::Saturation(threshold)) => query.with_saturation(threshold),
        _ if property == Property::Provenance => query.with_provenance(),
        _ => query,
    };
    let mut answer =
        deployment.federation.query(&query).map_err(|error| format!("the query does not start: {error}"))?;
    let wanted = if let Some(Stop::CancelAfter(rows)) = case.stop { rows } else { usize::MAX };
    let mut rows = Vec::new();
    while rows.len() < wanted
        && let Some(row) = answer.next_row().await
    {
        rows.push(row);
    }
    Ok(Outcome { rows, report: answer.report().await })
}

fn judge_whole(given: &Bag, expected: &Expectation, query: &spargebra::Query) -> Result<Pass, &'static str> {
    if let spargebra::Query::Select { pattern, .. } = query
        && !order::is_in_order(given, pattern)
    {
        return Err("the rows are out of order");
    }
    match &expected.unsliced {
        _ if given.is_same(&expected.rows) => Ok(if given.is_empty() { Pass::EqualAndEmpty } else { Pass::Equal }),
        _ if expected.is_determined => Err("the answer is not the merged store's"),
        Some(whole) if given.len() != expected.rows.len() || !given.is_part_of(whole) => Err("the slice is wrong"),
        _ => Ok(Pass::Undetermined),
    }
}

fn is_sent_whole(case: &Case, parts: &[Part]) -> bool {
    matches!(parts, [Part { kind: Kind::Endpoint | Kind::Cooperating, .. }])
        && apply(&case.tuning, Tuning::default()).sends_whole_query
        && !(case.features.reasons || case.features.follows_same_as || case.features.has_labels)
}

/// Whether the endpoint's own answer is not the specification's: it evaluates with spareval.
fn departs(query: &spargebra::Query, parts: &[Part], expected: &Expectation) -> bool {
    let own = oracle_with(&QueryEvaluator::new(), &parts.iter().flat_map(Part::visible_quads).collect(), query);
    parts.iter().any(|part| part.behaviour.strings.is_some()) || own.is_ok_and(|own| !own.is_same(&expected.rows))
}

/// The sources that a row names are enough to make it.
fn check_sources(case: &Case, parts: &[Part], deployment: &Deployment, outcome: &Outcome) -> Result<(), String> {
    let mut answers = std::collections::HashMap::new();
    for (row, solution) in outcome.rows.iter().zip(outcome.bag().0) {
        let named: Vec<_> = (0..parts.len()).filter(|&part| row.sources().contains(&deployment.names[part])).collect();
        let parts: Vec<_> = named.iter().map(|&part| parts[part].clone()).collect();
        let row = Bag(vec![solution]);
        let answer = answers.entry(named.clone()).or_insert_with(|| case.expectation(&parts));
        if answer.as_ref().is_some_and(|answer| !row.is_part_of(&answer.rows)) {
            return Err(format!("the hosts {named:?}, counted from 0, are not enough to make this row:\n{row:?}"));
        }
    }
    Ok(())
}
