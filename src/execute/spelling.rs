//! Warns of joins on literals that endpoints may spell otherwise than their sources did.

use super::Scope;
use crate::access::Input;
use oxrdf::{Term, TermRef};
use spareval::ExpressionTerm;

/// How many matches of each molecule are looked at.
const MATCHES_SEARCHED: usize = 200;

/// Notes the first such literal that the join of `inputs` has met.
pub(super) fn note_respelled_keys(scope: &Scope<'_>, inputs: &[Input]) {
    let uses = |slot| inputs.iter().filter_map(move |input| Some((input, input.atom.column(slot)?)));
    for slot in inputs.iter().flat_map(|input| input.atom.slots.iter().copied()) {
        if uses(slot).count() < 2 || !uses(slot).all(|(input, column)| input.atom.molecule.admits_literal(column)) {
            continue;
        }
        let Some(literal) = uses(slot).find_map(|(input, column)| uncanonical(scope, input, column)) else { continue };
        if uses(slot).any(|(input, _)| scope.access.has_remote_source(&input.relation)) {
            return scope.context.journal.note(format!(
                "A join met {literal}. Joins compare spellings, and an endpoint may hold this value in another; \
                 FILTER(?a = ?b) compares values."
            ));
        }
    }
}

fn uncanonical(scope: &Scope<'_>, input: &Input, column: usize) -> Option<Term> {
    let (dictionary, state) = (scope.context.terms.read(), input.relation.lock());
    let terms = state.matches().rows().take(MATCHES_SEARCHED).filter(|row| row[column].is_literal());
    let mut terms = terms.filter_map(|row| dictionary.term(row[column])).map(TermRef::into_owned);
    terms.find(|term| Term::from(ExpressionTerm::from(term.clone())) != *term)
}
