//! What holds between two runs of a query, whatever its right answer is.

use super::Property;
use super::case::{Case, Host};
use super::check::{Pass, by_value, outcome};
use super::features::Features;
use crate::support::Bag;
use spargebra::Query;

const UNRELATED: &str = "<urn:x:a> <urn:x:p> <urn:x:b>, :a, 1 . :a <urn:x:p> [ <urn:x:q> 'x' ] .";

pub async fn check(case: &Case) -> Result<Pass, String> {
    // The oracle only tells whether two runs may differ by right.
    let is_determined = |case: &Case| case.expectation(&case.parts()).is_some_and(|answer| answer.is_determined);
    let Some(query) = case.algebra().filter(|_| is_determined(case)) else { return Ok(Pass::Undetermined) };
    let rows = answer(case).await?;
    let compare = |law: &str, holds: bool, other: &Bag| match holds {
        true => Ok(()),
        false => Err(format!("{law}\n{}", other.difference_from(&rows))),
    };

    let mut prompt = case.clone();
    prompt.hosts.iter_mut().for_each(|host| host.settings.retain(|(name, _)| !name.starts_with("latency")));
    let other = answer(&prompt).await?;
    compare("delay changes the answer", other.is_same(&rows), &other)?;

    if names_all_predicates(&query) {
        let mut wider = case.clone();
        wider.hosts.push(Host {
            kind: case.features.kind,
            settings: Vec::new(),
            statements: vec![UNRELATED.to_owned()],
        });
        let other = answer(&wider).await?;
        compare("an unrelated source changes the answer", other.is_same(&rows), &other)?;
    }

    if case.features.reasons && case.seed.is_multiple_of(2) && !case.features.has_labels {
        let other = answer(&Case { features: Features { reasons: false, ..case.features }, ..case.clone() }).await?;
        compare("reasoning loses a row", other.is_part_of(&rows), &other)?;
    }
    Ok(if rows.is_empty() { Pass::EqualAndEmpty } else { Pass::Equal })
}

async fn answer(case: &Case) -> Result<Bag, String> {
    let (outcome, _) = outcome(Property::Laws, case, &case.parts()).await?;
    match outcome.report.verdict {
        sluff::Verdict::Complete => Ok(by_value(&outcome.bag())),
        _ => Err(format!("nothing should have cut the answer short: {:?}", outcome.report)),
    }
}

/// Otherwise no source is unrelated to it.
fn names_all_predicates(query: &Query) -> bool {
    let algebra = query.to_sse();
    let has_variable = |triple: &str| triple.split(' ').nth(1).is_some_and(|predicate| predicate.starts_with('?'));
    !algebra.split("(triple ").skip(1).any(has_variable)
        && !["(describe", "(path*", "(path?", "(notoneof"].iter().any(|sign| algebra.contains(sign))
}
