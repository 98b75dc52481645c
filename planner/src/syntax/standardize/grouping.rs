//! Mends a `SELECT` with aggregates whose names Blazegraph resolves and the parser does not.

use super::draft::Draft;
use super::labels::{LABEL_SERVICE, SUFFIXES};
use std::ops::Range;

/// Names that each use the one before twice would grow without bound.
const MAX_TOKENS: usize = 5_000;
const MAX_SELECTS: usize = 1_000;
const VOLATILE: [&str; 4] = ["RAND", "UUID", "STRUUID", "BNODE"];

/// The parts of one `SELECT`.
struct Select {
    head: Range<usize>,
    /// The first token after its group.
    tail: usize,
    /// Each name that the head gives and the group does not know, with the place of its expression.
    names: Vec<(String, Range<usize>)>,
}

impl Select {
    fn at(draft: &Draft<'_>, select: usize) -> Option<Self> {
        let open = draft.level(select..draft.tokens.len()).find(|at| draft.is(*at, "{"))?;
        let (head, body) = (Some(select..open).filter(|head| head.len() <= MAX_TOKENS)?, open..draft.closing(open)?);
        let named = |at: usize| {
            let end = draft.closing(at).filter(|end| *end > at + 3 && draft.is(end - 2, "AS"))?;
            let name = draft.variable(end - 1).filter(|name| !draft.mentions(body.clone(), name))?;
            Some((name.to_owned(), at + 1..end - 2))
        };
        Some(Self { names: draft.level(head.clone()).filter_map(named).collect(), head, tail: body.end + 1 })
    }
}

pub(super) fn mend(draft: &mut Draft<'_>, select: usize) -> Option<()> {
    let Select { head, tail, names } = Select::at(draft, select)?;
    if draft.is(tail, "GROUP") {
        mend_keys(draft, head.clone(), tail + 2, &names);
    }
    // The parser lets no later expression read such a name. The last goes first, so that the places of the others hold.
    names.iter().rev().try_fold(head.end, |end, (name, expression)| {
        substitute(draft, expression.end + 3..end, name, expression).filter(|end| end - select <= MAX_TOKENS)
    })?;
    Some(())
}

/// To the specification, such a name is unbound in `HAVING`. Blazegraph and Jena read it as it is meant.
pub(super) fn resolve_having(draft: &mut Draft<'_>) {
    let selects = if draft.find("HAVING").is_empty() { Vec::new() } else { draft.find("SELECT") };
    for select in selects.into_iter().rev().take(MAX_SELECTS) {
        let Some(Select { tail, names, .. }) = Select::at(draft, select) else { continue };
        let ends_it = |at: &usize| ["ORDER", "LIMIT", "OFFSET", "VALUES"].iter().any(|word| draft.is(*at, word));
        let modifiers: Vec<_> = draft.level(tail..draft.tokens.len()).take_while(|at| !ends_it(at)).collect();
        let Some(start) = modifiers.iter().copied().find(|at| draft.is(*at, "HAVING")) else { continue };
        let end = modifiers.last().map_or(start, |last| draft.closing(*last).unwrap_or(*last));
        names.iter().try_fold(end, |end, (name, expression)| substitute(draft, start..end, name, expression));
    }
}

/// Puts an earlier `expression` for each use of `name` in `range`, and tells where that ends then.
fn substitute(draft: &mut Draft<'_>, mut range: Range<usize>, name: &str, expression: &Range<usize>) -> Option<usize> {
    let is_volatile = expression.clone().any(|at| VOLATILE.iter().any(|function| draft.is(at, function)));
    let uses: Vec<_> = range.clone().filter(|at| !is_volatile && draft.variable(*at) == Some(name)).collect();
    for at in uses.into_iter().rev() {
        let mut tokens = draft.new_tokens("( )", at);
        tokens.splice(1..1, draft.tokens[expression.clone()].to_vec());
        range.end = Some(range.end + tokens.len() - 1).filter(|end| end - range.start <= MAX_TOKENS)?;
        draft.replace(at..at + 1, tokens);
    }
    Some(range.end)
}

/// A key that is the name of an aggregate is unbound while rows are grouped. A selected label goes with its subject.
fn mend_keys(draft: &mut Draft<'_>, head: Range<usize>, first: usize, names: &[(String, Range<usize>)]) {
    let is_key = |at: &usize| !["HAVING", "ORDER", "LIMIT", "OFFSET", "VALUES"].iter().any(|word| draft.is(*at, word));
    let keys: Vec<_> = draft.level(first..draft.tokens.len()).take_while(is_key).take(MAX_TOKENS).collect();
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
