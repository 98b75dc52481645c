//! Mends what Blazegraph or Virtuoso take and the grammar does not, where the meaning is plain.

use super::draft::Draft;
use rustc_hash::FxHashSet;

/// More than any query needs. Each costs a pass over the tokens.
const MAX_CHANGES: usize = 1_000;

pub(super) fn mend(draft: &mut Draft<'_>) {
    for select in draft.find("SELECT").into_iter().rev().take(MAX_CHANGES) {
        mend_projection(draft, select);
        super::grouping::mend(draft, select);
    }
    for bind in draft.find("BIND").into_iter().rev().take(MAX_CHANGES) {
        mend_binding(draft, bind);
    }
    for by in draft.find("BY").into_iter().rev().take(MAX_CHANGES) {
        let commas: Vec<_> = draft.level(by..draft.tokens.len()).filter(|at| draft.is(*at, ",")).collect();
        commas.into_iter().rev().take(MAX_CHANGES).for_each(|comma| draft.write(comma..comma + 1, ""));
    }
    let is_idle = |at: &usize| draft.is(at.wrapping_sub(1), ".") || draft.is(at.wrapping_sub(1), "{");
    let dots: Vec<_> = draft.find(".").into_iter().filter(is_idle).collect();
    dots.into_iter().rev().take(MAX_CHANGES).for_each(|dot| draft.write(dot..dot + 1, ""));
}

/// `VERSION "1.2"` changes no meaning, and servers of SPARQL 1.1 would refuse a clause that it came with.
pub(super) fn drop_version(draft: &mut Draft<'_>) {
    for at in draft.find("VERSION").into_iter().rev().take(MAX_CHANGES) {
        if draft.text(at + 1).starts_with(['"', '\'']) {
            draft.write(at..at + 2, "");
        }
    }
}

/// To Blazegraph, a `BIND` of a variable that may be bound is a join. That is plain for an IRI, and for a default.
fn mend_binding(draft: &mut Draft<'_>, bind: usize) -> Option<()> {
    let close = draft.closing(bind + 1).filter(|close| *close > bind + 4 && draft.is(close - 2, "AS"))?;
    let name = draft.variable(close - 1)?.to_owned();
    let mut depth = 0;
    let group = (0..bind).rev().find(|at| {
        depth += draft.nesting(*at);
        depth > 0
    })?;
    if !draft.mentions(group..bind, &name) {
        return None;
    }
    let begins_with = |words: &[&str]| {
        let is_word =
            |(word, at): (&&str, usize)| draft.is(at, word) || *word == "?" && draft.variable(at) == Some(&name);
        words.iter().zip(bind + 2..).all(is_word)
    };
    // A star would give out the name that the earlier value gets.
    let has_star = || {
        draft
            .find("*")
            .into_iter()
            .any(|at| ["SELECT", "DISTINCT", "REDUCED"].iter().any(|word| draft.is(at.wrapping_sub(1), word)))
    };
    let is_default =
        begins_with(&["COALESCE", "(", "?"]) || begins_with(&["IF", "(", "BOUND", "(", "?", ")", ",", "?", ","]);
    if close == bind + 5 && draft.iri(bind + 2).is_some() {
        draft.write(bind..close + 1, &format!("VALUES ?{name} {{ {} }}", draft.text(bind + 2)));
    } else if is_default && !has_star() {
        // A filter of the group reads the variable as it is in the end.
        let filters: Vec<_> = (draft.level(group + 1..bind).filter(|at| draft.is(*at, "FILTER")))
            .filter_map(|at| Some(at..draft.closing((at..bind).find(|open| draft.nesting(*open) == 1)?)?))
            .collect();
        for at in (group..close - 1).filter(|at| !filters.iter().any(|filter| filter.contains(at))) {
            if draft.variable(at) == Some(&name) {
                draft.tokens[at].text = format!("?{name}_before{bind}").into();
            }
        }
    }
    Some(())
}

/// Drops commas and repeated variables, and gives each expression its parentheses and a name.
fn mend_projection(draft: &mut Draft<'_>, select: usize) {
    let mut at = select + 1 + usize::from(draft.is(select + 1, "DISTINCT") || draft.is(select + 1, "REDUCED"));
    let mut names = FxHashSet::default();
    for column in 0..MAX_CHANGES {
        if draft.is(at, ",") && column > 0 {
            draft.write(at..at + 1, "");
        }
        let end = match draft.variable(at) {
            Some(_) => Some(at),
            None if ["WHERE", "FROM"].iter().any(|word| draft.is(at, word)) => None,
            None => Some(at + usize::from(draft.is_word(at)))
                .filter(|open| draft.is(*open, "("))
                .and_then(|open| draft.closing(open)),
        };
        let Some(mut end) = end else { return };
        // `(?x AS ?x)` is `?x`.
        if end == at + 4
            && draft.is(at + 2, "AS")
            && draft.variable(at + 1).is_some()
            && draft.variable(at + 1) == draft.variable(at + 3)
        {
            draft.replace(at..end + 1, vec![draft.tokens[at + 1].clone().spaced()]);
            end = at;
        }
        let is_named = draft.is(at, "(") && draft.is(end.wrapping_sub(2), "AS");
        if draft.is(end + 1, "AS") && end + 2 < draft.tokens.len() {
            draft.write(end + 3..end + 3, ")");
            draft.write(at..at, "(");
            end += 4;
        } else if end > at && !is_named {
            draft.write(end + 1..end + 1, &format!("AS ?callret_{column} )"));
            draft.write(at..at, "(");
            end += 4;
        } else if draft.variable(at).is_some_and(|name| !names.insert(name.to_owned())) {
            draft.write(at..at + 1, "");
            continue;
        }
        at = end + 1;
    }
}
