//! From a query as people type it to SPARQL 1.1. Each form that some server takes is rewritten on the tokens.

mod draft;
mod grouping;
mod hints;
mod labels;
mod liberties;
mod named_subqueries;
mod prefixes;
#[cfg(test)]
mod tests;

pub(crate) use labels::{LABEL_ENDPOINT, LABEL_LANGUAGE, LABEL_SERVICE, SERVICE_PARAMETER};
pub use prefixes::Prefix;

use super::{ParseError, limits};
use draft::Draft;

/// What a query may leave unsaid, and how far it may stray from the grammar.
#[derive(Clone, Debug, Default)]
pub struct Leniency {
    /// Whether only SPARQL 1.1 is accepted.
    pub is_strict: bool,
    /// Prefixes that need no declaration. The first of a name counts.
    pub prefixes: Vec<Prefix>,
}

/// A query in SPARQL 1.1.
pub(crate) struct Standard {
    pub text: String,
    /// The prefixes that it uses and the user's text does not declare.
    pub assumed: Vec<Prefix>,
    /// The named subqueries that stand in it more than once, and may give other rows each time.
    pub unsteady_subqueries: Vec<String>,
    /// Where each token starts, here and in the user's text.
    origins: Vec<(usize, usize)>,
}

impl Standard {
    /// With `takes_liberties`, also what the grammar forbids is rewritten. That is only for a text which does not parse without.
    pub fn new(typed: &str, leniency: &Leniency, takes_liberties: bool) -> Result<Self, ParseError> {
        limits::check(typed)?;
        let mut draft = Draft::new(typed);
        let (mut assumed, mut unsteady_subqueries) = (Vec::new(), Vec::new());
        if !leniency.is_strict {
            assumed = prefixes::declare(&mut draft, &leniency.prefixes)?;
            unsteady_subqueries = named_subqueries::inline(&mut draft)?;
            hints::remove(&mut draft);
            liberties::drop_version(&mut draft);
        }
        if takes_liberties {
            liberties::mend(&mut draft);
        }
        if !leniency.is_strict {
            grouping::resolve_having(&mut draft);
        }
        labels::spell_out(&mut draft)?;
        let (text, origins) = draft.render();
        Ok(Self { text, assumed, unsteady_subqueries, origins })
    }

    /// The same error, at its place in the user's text.
    pub fn locate(&self, typed: &str, error: ParseError) -> ParseError {
        let ParseError::Syntax { line, column, message } = error else { return error };
        let line_start: usize = self.text.split_inclusive('\n').take(line - 1).map(str::len).sum();
        let offset = line_start + self.text[line_start..].chars().take(column - 1).map(char::len_utf8).sum::<usize>();
        let token = self.origins.partition_point(|(start, _)| *start <= offset).checked_sub(1);
        let origin = token.map_or(0, |token| self.origins[token].1 + offset - self.origins[token].0);
        ParseError::at(typed, origin, message)
    }
}

/// For a query that does not parse: whether it is an `ASK`, and otherwise the names of its columns.
///
/// `None` unless it is plainly one `SELECT` or `ASK`. Servers run updates that come as queries, so no word of one may be in it.
pub(crate) fn guess_form(typed: &str) -> Option<(bool, Vec<String>)> {
    const UPDATES: [&str; 10] =
        ["INSERT", "DELETE", "LOAD", "CLEAR", "DROP", "CREATE", "ADD", "MOVE", "COPY", "MODIFY"];
    let draft = Draft::new(typed);
    let all = || 0..draft.tokens.len();
    // Such a server may read brackets and quotes in its own way, so the words count wherever they stand.
    let mut words = typed.split(|c: char| !(c.is_alphanumeric() || "?$_".contains(c)));
    // An escape could spell one.
    if !draft.find("\\").is_empty() || words.any(|word| UPDATES.iter().any(|update| update.eq_ignore_ascii_case(word)))
    {
        return None;
    }
    let form = all().find(|at| ["SELECT", "ASK", "CONSTRUCT", "DESCRIBE"].iter().any(|form| draft.is(*at, form)))?;
    if !draft.is(form, "SELECT") {
        return draft.is(form, "ASK").then_some((true, Vec::new()));
    }
    let head = draft.level(form + 1..draft.tokens.len()).take_while(|at| !draft.is(*at, "{"));
    let named = |at: usize| if draft.is(at, "(") { draft.closing(at).map(|end| end - 1) } else { Some(at) };
    let head: Vec<_> = head.filter_map(named).collect();
    let places = if head.iter().any(|at| draft.is(*at, "*")) && head.iter().all(|at| draft.variable(*at).is_none()) {
        all().collect()
    } else {
        head
    };
    let mut seen = rustc_hash::FxHashSet::default();
    let names = places.into_iter().filter_map(|at| draft.variable(at)).filter(|name| seen.insert(*name));
    Some((false, names.map(str::to_owned).collect()))
}
