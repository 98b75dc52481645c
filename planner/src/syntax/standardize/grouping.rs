//! Mends a `SELECT` with aggregates whose names Blazegraph resolves and the parser does not.

use super::draft::Draft;
use super::labels::{LABEL_SERVICE, SUFFIXES};
use std::ops::Range;

/// Names that each use the one before twice would grow without bound.
const MAX_HEAD_TOKENS: usize = 5_000;
const VOLATILE: [&str; 4] = ["RAND", "UUID", "STRUUID", "BNODE"];

pub(super) fn mend(draft: &mut Draft<'_>, select: usize) -> Option<()> {
    let open = draft.level(select..draft.tokens.len()).find(|at| draft.is(*at, "{"))?;
    let (head, body) = (select..open, open..draft.closing(open)?);
    if head.len() > MAX_HEAD_TOKENS {
        return None;
    }
    // Each name that the head gives and the group does not know, with the place of its expression.
    let named = |at: usize| {
        let end = draft.closing(at).filter(|end| *end > at + 3 && draft.is(end - 2, "AS"))?;
        let name = draft.variable(end - 1).filter(|name| !draft.mentions(body.clone(), name))?;
        Some((name.to_owned(), at + 1..end - 2))
    };
    let names: Vec<_> = draft.level(head.clone()).filter_map(named).collect();
    if draft.is(body.end + 1, "GROUP") {
        mend_keys(draft, head.clone(), body.end + 3, &names);
    }
    // The parser lets no later expression read such a name. The last goes first, so that the places of the others hold.
    let mut end = head.end;
    for (name, expression) in names.into_iter().rev() {
        if expression.clone().any(|at| VOLATILE.iter().any(|function| draft.is(at, function))) {
            continue;
        }
        let uses: Vec<_> = (expression.end + 3..end).filter(|at| draft.variable(*at) == Some(&name)).collect();
        for at in uses.into_iter().rev() {
            let mut tokens = draft.new_tokens("( )", at);
            tokens.splice(1..1, draft.tokens[expression.clone()].to_vec());
            end = Some(end + tokens.len() - 1).filter(|end| end - select <= MAX_HEAD_TOKENS)?;
            draft.replace(at..at + 1, tokens);
        }
    }
    Some(())
}

/// A key that is the name of an aggregate is unbound while rows are grouped. A selected label goes with its subject.
fn mend_keys(draft: &mut Draft<'_>, head: Range<usize>, first: usize, names: &[(String, Range<usize>)]) {
    let is_key = |at: &usize| !["HAVING", "ORDER", "LIMIT", "OFFSET", "VALUES"].iter().any(|word| draft.is(*at, word));
    let keys: Vec<_> = draft.level(first..draft.tokens.len()).take_while(is_key).take(MAX_HEAD_TOKENS).collect();
    let is_listed = |name: &str| keys.iter().any(|at| draft.variable(*at) == Some(name));
    let lacks_label = |name: &&str| {
        !is_listed(name) && SUFFIXES.iter().any(|(suffix, _)| name.strip_suffix(suffix).is_some_and(is_listed))
    };
    let has_service = (head.end..first).any(|at| draft.iri(at).is_some_and(|iri| iri == LABEL_SERVICE));
    let selected = draft.level(head).filter_map(|at| draft.variable(at)).filter(|_| has_service);
    let labels: String = selected.filter(lacks_label).map(|name| format!("?{name} ")).collect();
    for at in keys.iter().copied() {
        if let Some((name, _)) = names.iter().find(|(name, _)| draft.variable(at) == Some(name)) {
            draft.tokens[at].text = format!("?{name}_unbound").into();
        }
    }
    draft.write(first..first, &labels);
}
