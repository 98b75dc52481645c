//! Blazegraph's named subqueries: `WITH { SELECT … } AS %name` defines one, and `INCLUDE %name` stands for it.

use super::draft::{Draft, Token};
use crate::syntax::ParseError;
use rustc_hash::FxHashMap;

/// Subqueries that each include the one before twice would grow without bound.
const MAX_INCLUDED_TOKENS: usize = 200_000;
const MAX_DEFINITIONS: usize = 256;
const MAX_INCLUSIONS: usize = 1_000;
/// With one of these, two evaluations of a subquery may differ. An order may leave ties for a slice to break.
const UNSTEADY_WORDS: [&str; 8] = ["LIMIT", "OFFSET", "SAMPLE", "GROUP_CONCAT", "RAND", "UUID", "STRUUID", "BNODE"];

/// Gives the names of those that stand in the query more than once, and whose rows may differ between those places.
pub(super) fn inline(draft: &mut Draft<'_>) -> Result<Vec<String>, ParseError> {
    let mut definitions: FxHashMap<String, Vec<Token<'_>>> = FxHashMap::default();
    let starts = draft.find("WITH");
    ParseError::check(starts.len(), MAX_DEFINITIONS, "named subqueries")?;
    for start in starts.into_iter().rev() {
        let is_named = |end: &usize| draft.is(end + 1, "AS") && draft.text(end + 2).starts_with('%');
        let Some(end) = draft.closing(start + 1).filter(is_named) else { continue };
        let name = draft.text(end + 2).to_owned();
        if definitions.insert(name.clone(), draft.tokens[start + 1..=end].to_vec()).is_some() {
            return Err(draft.error(end + 2, format!("two subqueries are named {name}")));
        }
        draft.write(start..end + 3, "");
    }
    // The subqueries that are being read, each with the number of tokens after it.
    let mut open: Vec<(String, usize)> = Vec::new();
    let (mut at, mut inclusions, mut included) = (0, 0, 0);
    let mut unsteady_uses: std::collections::BTreeMap<String, usize> = Default::default();
    while at < draft.tokens.len() {
        if draft.is(at, "INCLUDE") && draft.text(at + 1).starts_with('%') {
            let (name, after) = (draft.text(at + 1).to_owned(), draft.tokens.len() - at - 2);
            open.retain(|(_, rest)| *rest <= after);
            let Some(mut tokens) = definitions.get(&name).cloned() else {
                return Err(draft.error(at + 1, format!("no subquery is named {name}")));
            };
            if open.iter().any(|(other, _)| *other == name) {
                return Err(draft.error(at + 1, format!("the subquery {name} includes itself")));
            }
            (inclusions, included) = (inclusions + 1, included + tokens.len());
            ParseError::check(inclusions, MAX_INCLUSIONS, "uses of INCLUDE")?;
            ParseError::check(included, MAX_INCLUDED_TOKENS, "tokens in included subqueries")?;
            // A label may stand in only one basic graph pattern.
            for blank_node in tokens.iter_mut().filter(|token| token.text.starts_with("_:")) {
                blank_node.text = format!("{}_{inclusions}", blank_node.text).into();
            }
            if tokens.iter().any(|token| UNSTEADY_WORDS.iter().any(|word| token.text.eq_ignore_ascii_case(word))) {
                *unsteady_uses.entry(name.clone()).or_default() += 1;
            }
            draft.replace(at..at + 2, tokens);
            open.push((name, after));
        }
        at += 1;
    }
    Ok(unsteady_uses.into_iter().filter(|(_, uses)| *uses > 1).map(|(name, _)| name).collect())
}
