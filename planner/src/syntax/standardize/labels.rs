//! Brings each clause of Wikibase's label service into its manual form, at the place where it takes effect.
//!
//! The service runs when the rest of its group has, but before a `BIND` that reads a label. With no statements of its own,
//! it serves the selected variables that are named `?xLabel`, `?xDescription` and `?xAltLabel`.

use super::draft::Draft;
use crate::syntax::ParseError;
use std::ops::Range;

pub(crate) const LABEL_SERVICE: &str = "http://wikiba.se/ontology#label";
pub(crate) const LABEL_LANGUAGE: &str = "http://wikiba.se/ontology#language";
pub(crate) const SERVICE_PARAMETER: &str = "http://www.bigdata.com/rdf#serviceParam";
/// The parameter that a clause gets when it is moved out of another. It names the endpoint that has the labels.
pub(crate) const LABEL_ENDPOINT: &str = "urn:sluff:labels-at";

pub(super) const SUFFIXES: [(&str, &str); 3] = [
    ("AltLabel", "http://www.w3.org/2004/02/skos/core#altLabel"),
    ("Label", "http://www.w3.org/2000/01/rdf-schema#label"),
    ("Description", "http://schema.org/description"),
];
const MAX_CLAUSES: usize = 256;
const MAX_LABELS: usize = 200;
/// Stands for the keyword while clauses move, so that each is handled once. It is no token of any text.
const DONE: &str = "SERVICE ";

/// A bracket that is open.
#[derive(Clone, Copy)]
struct Frame {
    open: usize,
    /// For the `WHERE` group of a query or subquery, where that begins.
    query: Option<usize>,
}

pub(super) fn spell_out(draft: &mut Draft<'_>) -> Result<(), ParseError> {
    let group = |draft: &Draft<'_>, at| {
        let open =
            draft.service_group(at).filter(|open| draft.iri(open - 1).is_some_and(|iri| iri == LABEL_SERVICE))?;
        Some((at, open, draft.closing(open)?))
    };
    let mut clauses = 0;
    while let Some((start, open, close)) = (0..draft.tokens.len()).find_map(|at| group(draft, at)) {
        clauses += 1;
        ParseError::check(clauses, MAX_CLAUSES, "clauses of the label service")?;
        draft.tokens[start].text = DONE.into();
        place(draft, start, open..close)?;
    }
    Ok(())
}

/// `braces` are those of the clause at `start`.
fn place(draft: &mut Draft<'_>, start: usize, braces: Range<usize>) -> Result<(), ParseError> {
    let frames = frames(draft, start);
    let Some(innermost) = frames.last().filter(|frame| draft.is(frame.open, "{")) else { return Ok(()) };
    let Some(own_group) = draft.closing(innermost.open).map(|close| innermost.open..close) else { return Ok(()) };
    let is_used = |name: &str, group: &Range<usize>| {
        draft.mentions(group.start..start, name) || draft.mentions(braces.end..group.end, name)
    };
    // Deep inside another clause, it is for that endpoint to answer.
    let service = draft.service_of(innermost.open);
    if frames.iter().filter(|frame| draft.service_of(frame.open).is_some()).count() > usize::from(service.is_some()) {
        return Ok(());
    }
    let variables: Vec<_> = braces.clone().filter_map(|at| draft.variable(at).map(|name| (at, name))).collect();
    let is_subject = |at: usize| draft.is(at - 1, ".") || draft.is(at - 1, "{");
    let (subjects, labels): (Vec<_>, Vec<_>) = variables.iter().partition(|(at, _)| is_subject(*at));
    let mut labels: Vec<_> = labels.iter().map(|(_, name)| (*name).to_owned()).collect();

    // Blazegraph hands the values of outer variables to a nested group.
    let stays = service.is_none() && !labels.is_empty() && subjects.iter().all(|(_, name)| is_used(name, &own_group));
    let is_barrier = |frame: &&Frame| {
        stays
            || frame.query.is_some()
            || ["MINUS", "EXISTS"].iter().any(|word| draft.is(frame.open.wrapping_sub(1), word))
    };
    let Some(home) = frames.iter().rev().find(is_barrier) else { return Ok(()) };
    let Some(group) = draft.closing(home.open).map(|close| home.open..close) else { return Ok(()) };

    let mut added = String::new();
    if labels.is_empty() {
        for name in home.query.map(|query| selected(draft, query..home.open)).unwrap_or_default() {
            let split = SUFFIXES.iter().find_map(|(suffix, property)| Some((name.strip_suffix(suffix)?, property)));
            if let Some((subject, property)) = split
                && is_used(subject, if service.is_some() { &own_group } else { &group })
                && !labels.iter().any(|label| label == name)
            {
                added += &format!("?{subject} <{property}> ?{name} . ");
                labels.push(name.to_owned());
                ParseError::check(labels.len(), MAX_LABELS, "labels in one clause")?;
            }
        }
    }
    let mut clause = draft.tokens[start..=braces.end].to_vec();
    if let Some(service) = service {
        if labels.iter().any(|name| is_used(name, &own_group)) {
            draft.write(braces.start + 1..braces.start + 1, &added);
            return Ok(());
        }
        added += &format!("<{SERVICE_PARAMETER}> <{LABEL_ENDPOINT}> {} . ", draft.text(innermost.open - 1));
        if draft.is(service + 1, "SILENT") && !draft.is(start + 1, "SILENT") {
            clause.insert(1, draft.tokens[service + 1].clone());
        }
    }
    let inside = clause.len() - braces.len();
    clause[inside] = clause[inside].clone().spaced();
    clause.splice(inside..inside, draft.new_tokens(&added, start));
    clause[0] = clause[0].clone().spaced();

    let reads_label = |at: &usize| {
        let operands = draft.closing(at + 1).filter(|_| *at > start && draft.is(*at, "BIND"));
        operands.is_some_and(|close| labels.iter().any(|name| draft.mentions(*at..close - 1, name)))
    };
    let place = draft.level(group.start + 1..group.end).find(reads_label).unwrap_or(group.end);
    draft.replace(place..place, clause);
    draft.remove_element(start..braces.end + 1);
    Ok(())
}

/// The brackets around a token, from the outside in.
fn frames(draft: &Draft<'_>, token: usize) -> Vec<Frame> {
    let (mut frames, mut queries) = (Vec::new(), vec![None]);
    for at in 0..token {
        match (draft.nesting(at), queries.last_mut()) {
            (1, Some(query)) => {
                frames.push(Frame { open: at, query: query.filter(|_| draft.is(at, "{")) });
                queries.push(None);
            }
            (-1, _) if frames.pop().is_some() => drop(queries.pop()),
            (_, Some(query)) if ["SELECT", "CONSTRUCT", "ASK", "DESCRIBE"].iter().any(|form| draft.is(at, form)) => {
                *query = Some(at);
            }
            _ => {}
        }
    }
    frames
}

/// The variables that the head of a query gives out as they are, under their own names or others.
fn selected<'d>(draft: &'d Draft<'_>, head: Range<usize>) -> Vec<&'d str> {
    if draft.is(head.start, "CONSTRUCT") {
        return head.filter_map(|at| draft.variable(at)).collect();
    }
    let renamed = |at: usize| draft.variable(at + 1).filter(|_| draft.is(at, "(") && draft.is(at + 2, "AS"));
    draft.level(head).filter_map(|at| draft.variable(at).or_else(|| renamed(at))).collect()
}
