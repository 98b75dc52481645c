//! Warns of literals that are matched by their spelling, where an endpoint may spell them otherwise than its source did.

use super::Scope;
use crate::access::{Access, Input};
use oxrdf::{Term, TermRef};
use spareval::ExpressionTerm;

/// How many matches of each molecule are looked at.
const MATCHES_SEARCHED: usize = 200;

/// Notes the first such literal that `inputs` name or are joined on.
pub(super) fn note_respelled_literals(scope: &Scope<'_>, inputs: &[Input]) {
    let uses = |slot| inputs.iter().filter_map(move |input| Some((input, input.atom.column(slot)?)));
    let is_literal_join = |slot: &usize| {
        uses(*slot).count() > 1 && uses(*slot).all(|(input, column)| input.atom.molecule.admits_literal(column))
    };
    let joined =
        inputs.iter().flat_map(|input| input.atom.slots.iter().copied()).filter(is_literal_join).flat_map(uses);
    let named =
        inputs.iter().flat_map(|input| &input.atom.molecule.patterns).filter_map(|triple| triple.object.constant());
    let number = named.clone().find(|term| crate::compute::Number::of(term.as_ref()).is_some());
    if let Some(number) = number {
        scope.context.journal.entries().named_number.get_or_insert_with(|| number.clone());
    }
    let mut literals = named
        .filter(|term| is_respelled(term))
        .cloned()
        .chain(joined.filter_map(|(input, column)| first_respelled(scope, input, column)));
    if let Some(literal) =
        literals.next().filter(|_| scope.access.members().iter().any(|member| member.capabilities().is_remote))
    {
        scope.context.journal.note(format!(
            "{literal} was matched by its spelling, and an endpoint may hold this value in another; FILTER(?a = ?b) compares values."
        ));
    }
}

/// Notes a number that was matched at a store which compares values. Only at the end is it known what the sources are.
pub(crate) fn note_numbers_matched_by_value(access: &Access) {
    let (journal, members) = (&access.context.journal, access.members());
    let number = journal.entries().named_number.take();
    if let Some(number) = number.filter(|_| members.iter().any(|member| member.capabilities().matches_numbers_by_value))
    {
        journal.note(format!(
            "{number} was matched by its value where an endpoint may hold this value in another datatype, as Virtuoso does."
        ));
    }
}

fn first_respelled(scope: &Scope<'_>, input: &Input, column: usize) -> Option<Term> {
    let (dictionary, state) = (scope.context.terms.read(), input.relation.lock());
    let terms = state.matches().rows().take(MATCHES_SEARCHED).filter(|row| row[column].is_literal());
    terms.filter_map(|row| dictionary.term(row[column])).map(TermRef::into_owned).find(is_respelled)
}

fn is_respelled(term: &Term) -> bool {
    Term::from(ExpressionTerm::from(term.clone())) != *term
}
