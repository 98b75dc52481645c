//! The last notes of a report: the limits that the run has met, and what its answer rests on without proof.

use crate::Cause;
use crate::compute::Mishap;
use crate::context::{Context, Entries, Record};
use sluff_endpoints::http::printable_excerpt;
use sluff_endpoints::sightings::Assumption;
use sluff_planner::logical::{Node, Operator};
use std::time::Duration;

/// A note names so many sources, and counts the rest.
const SOURCES_NAMED: usize = 3;

const UNCHECKED: &str = "The directory was believed on what endpoints lack for a pattern under OPTIONAL, a negation, an aggregate or \
                         a limit. If it is out of date, rows may be wrong. --check-summaries asks those that it has summaries of.";

pub(super) fn all(context: &Context, entries: &Entries, cause: Option<Cause>) -> Vec<String> {
    let mut notes = Vec::from_iter((cause == Some(Cause::MemoryLimit)).then(|| of_memory(context, entries)));
    notes.extend(context.environment.mishaps.lock().iter().map(of_mishap));
    notes.extend(context.program.unsteady_subqueries.iter().map(|name| {
        format!("The subquery {name} was evaluated at each INCLUDE, and may have given other rows each time.")
    }));
    notes.extend(of_provenance(context));
    notes.extend(entries.assumptions().chunk_by(|a, b| a.0 == b.0).filter_map(of_assumption));
    notes.extend(entries.premises.ages.iter().map(|(record, age)| of_premise(*record, *age)));
    notes.extend(entries.premises.may_make_rows.then(|| UNCHECKED.to_owned()));
    notes
}

fn of_memory(context: &Context, entries: &Entries) -> String {
    let (bytes, holder) = (context.query.memory_limit, context.terms.memory.culprit().unwrap_or("the query's rows"));
    let limit = if bytes >= 1 << 20 { format!("{} MiB", bytes >> 20) } else { format!("{bytes} bytes") };
    let mut note = format!("The limit of {limit} on memory (--max-memory) was reached by {holder}.");
    if let Some((_, operator)) = entries.operators.iter().find(|(id, _)| entries.oversized.contains(id)) {
        let request = printable_excerpt(operator.request.as_deref().unwrap_or_default());
        note += &format!(" Nor had the answer to this {} fitted: {request}", operator.name);
    }
    note
}

fn of_mishap(mishap: &Mishap) -> String {
    let error = match mishap {
        Mishap::InvalidRegex => "A pattern or the flags of REGEX or REPLACE are not valid",
        Mishap::LongNumber => "A number of more than 1,000 digits cannot be computed with",
        #[cfg(feature = "rdf-12")]
        Mishap::DeepTriple => "TRIPLE cannot nest more than 32 deep",
    };
    format!("{error}. That error fails a filter and leaves a value unbound.")
}

fn of_provenance(context: &Context) -> Option<String> {
    fn tests_existence(node: &Node) -> bool {
        matches!(node.operator, Operator::Minus { .. })
            || node.formulas().iter().any(|formula| !formula.exists.is_empty())
            || node.children().into_iter().any(tests_existence)
    }
    let unnamed = match (tests_existence(&context.program.root), context.query.reasoning.follows_same_as) {
        _ if !context.query.has_provenance => return None,
        (true, true) => "decided an EXISTS or a MINUS, or made two terms equal",
        (true, false) => "decided an EXISTS or a MINUS",
        (false, true) => "made two terms equal",
        (false, false) => return None,
    };
    Some(format!("Provenance leaves out what only {unnamed}."))
}

/// `alike` are the sources of which one thing is assumed.
fn of_assumption(alike: &[(Assumption, &str)]) -> Option<String> {
    let mut names = Vec::from_iter(alike.iter().take(SOURCES_NAMED).map(|(_, name)| *name)).join(", ");
    if alike.len() > SOURCES_NAMED {
        names += &format!(" and {} more", alike.len() - SOURCES_NAMED);
    }
    Some(match alike[0].0 {
        // Most small answers rest on it, so it stands in the source's entry alone.
        Assumption::NoNewCap => return None,
        Assumption::SteadyPages => {
            format!("A cut result of {names} was read in pages. A change to the data between them may have cost rows.")
        }
        Assumption::NoSilentTimeout => format!(
            "{names} took over a second for an answer that has no end marker. A silent timeout there would not have been noticed."
        ),
        Assumption::NoRepeats => format!(
            "{names} has named graphs, and only the first matches were searched for a triple that is in two. Such a triple may \
             count twice."
        ),
        Assumption::ShortNumbers => {
            format!("A comparison was left to {names}, which passes over numbers of more than 18 digits.")
        }
        Assumption::SameSpelling => {
            format!(
                "A MIN or MAX was computed by {names}, and may be in another spelling than the data's, such as 1 for 1e0."
            )
        }
    })
}

fn of_premise(record: Record, age: Duration) -> String {
    let (seconds, units) = (age.as_secs(), [(86_400, "days"), (3_600, "hours"), (60, "minutes")]);
    let (length, unit) = units.into_iter().find(|(length, _)| seconds >= 2 * length).unwrap_or((1, "seconds"));
    let age = format!("{} {unit}", seconds / length);
    match record {
        Record::Summary => format!(
            "Endpoints were ruled out by summaries that are up to {age} old, so newer rows may be missing (--check-summaries)."
        ),
        Record::Count => format!(
            "Sources that had no match for a pattern up to {age} ago were not asked for it again, so newer rows may be missing \
             (--no-cache)."
        ),
        Record::Matches => format!("Some matches were fetched by an earlier query, up to {age} ago (--no-cache)."),
        Record::Axioms => format!("The axioms of the sources are those of {age} ago (--no-cache)."),
    }
}
