//! Which rules have shaped the plans that ran.

use super::Property;
use parking_lot::Mutex;
use sluff::{OperatorExplanation, Report};
use std::collections::BTreeMap;

/// Each rule's name, and the operator and the text in its line or request by which it shows.
const SIGNS: &[(&str, &str, &str)] = &[
    ("shipped OPTIONAL", "Request", "OPTIONAL"),
    ("shipped MINUS", "Request", "MINUS"),
    ("shipped EXISTS", "Request", "EXISTS"),
    ("shipped UNION", "Request", "UNION"),
    ("shipped path", "Request", ")+"),
    ("shipped count", "Request", "COUNT"),
    ("shipped sum", "Request", "SUM(?"),
    ("shipped limit", "Request", "LIMIT"),
    ("shipped with keys", "Request", "by ?"),
    ("shipped as written", "Request", "as written"),
    ("untouched by others", "Request", "unless other sources"),
    ("patched", "Request", "but for the"),
    ("aggregate before join", "Group", "weighted by"),
    ("partial counts", "PartialCounts", ""),
    ("ordered waves", "Waves", "ORDER BY"),
    ("top k", "TopK", ""),
    ("equality as join", "Extend", "COALESCE()"),
    ("narrowed molecule", "", "narrowed"),
];

static FIRED: Mutex<Vec<(Property, &str)>> = Mutex::new(Vec::new());

const EARLY_DISTINCT: &str = "distinct before join";
pub const COLOCATED: &str = "co-located molecule";

/// Counts the rules that show in a run, unless their work was done locally after all.
pub fn record(property: Property, report: &Report) {
    let operators = report.explanation().operators;
    let shows = |(_, name, text): &&(&str, &str, &str)| {
        operators.iter().any(|OperatorExplanation { name: own, detail, request, fallback, .. }| {
            own.contains(name) && fallback.is_none() && request.iter().chain([detail]).any(|own| own.contains(text))
        })
    };
    let is_colocated =
        |operator: &OperatorExplanation| operator.sources.len() > 1 && operator.detail.matches(" .").count() > 1;
    FIRED.lock().extend(operators.iter().any(is_colocated).then_some((property, COLOCATED)));
    let is_early_distinct = |three: &[OperatorExplanation]| {
        three.iter().map(|operator| &*operator.name).eq(["Request", "Distinct", "Project"])
            && three[0].fallback.is_none()
    };
    FIRED.lock().extend(operators.windows(3).skip(2).any(is_early_distinct).then_some((property, EARLY_DISTINCT)));
    FIRED.lock().extend(SIGNS.iter().filter(shows).map(|(rule, ..)| (property, *rule)));
}

pub fn is_sent_as_written(report: &Report) -> bool {
    report
        .explanation()
        .operators
        .iter()
        .any(|operator| operator.detail.starts_with("as written") && operator.fallback.is_none())
}

pub fn fired(property: Property) -> BTreeMap<&'static str, usize> {
    let fired = FIRED.lock();
    SIGNS
        .iter()
        .map(|(rule, ..)| *rule)
        .chain((property == Property::Summarized).then_some(COLOCATED))
        .chain([EARLY_DISTINCT])
        .map(|rule| (rule, fired.iter().filter(|seen| **seen == (property, rule)).count()))
        .collect()
}
