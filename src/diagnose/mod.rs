//! Says why an answer is empty, and warns of variables that nothing binds.

mod emptiness;
mod look;
mod near_misses;

use crate::QueryForm;
use crate::access::{Access, Dataset};
use crate::context::Context;
use futures::FutureExt;
use look::Look;
use sluff_planner::Options;
use sluff_planner::molecule::Atom;
use std::time::Duration;
use tokio_util::sync::CancellationToken;

/// How long an empty answer is looked into.
const PATIENCE: Duration = Duration::from_secs(5);
const MAX_WARNINGS: usize = 5;

pub(crate) fn note_unbound_variables(context: &Context) {
    let Context { query, program, journal, .. } = context;
    let ((bound, unbound), written) =
        (program.bound_and_unbound(), |slot: &usize| emptiness::written_name(context, *slot));
    let is_given = |name: &&str| program.is_unparsed || query.bindings.iter().any(|(given, _)| given.as_str() == *name);
    for name in unbound.iter().take(100).filter_map(written).filter(|name| !is_given(name)).take(MAX_WARNINGS) {
        let others = bound.iter().take(1_000).filter_map(written);
        let advice = match near_misses::closest(name, others) {
            Some(other) if other == name => {
                " The one of that name is in a subquery that does not select it.".to_owned()
            }
            Some(other) => format!(" Did you mean ?{other}?"),
            None => String::new(),
        };
        journal.note(format!("Nothing binds ?{name}, so it has no value.{advice}"));
    }
}

/// The verdict is final by now. Nothing that happens here changes it, or the plans that the report has.
pub(crate) async fn note_why_empty(access: &Access, dataset: &dyn Dataset, options: &Options) {
    let Context { query, program, journal, .. } = &*access.context;
    let members = access.members().len();
    let may_ask = query.looks_into_emptiness
        && query.form() != QueryForm::Ask
        && query.traversal.is_none()
        && query.max_requests.is_none()
        && (1..query.tuning.many_sources).contains(&members);
    let is_fatal = |atom: &&Atom| {
        access.is_known_empty(&atom.molecule) && !program.root.may_have_solutions(&|other| other != *atom)
    };
    let is_known = members > 0 && query.form() != QueryForm::Ask && !query.reasoning.is_on();
    let known =
        program.atoms.iter().filter(|_| is_known).find(is_fatal).map(|atom| emptiness::no_match(&access.context, atom));
    let mut reasons = Vec::new();
    if may_ask {
        let _unchanged = journal.freeze();
        // A source is spared the search of all its rows for one that passes.
        let options = &Options { shipping_rows: f64::INFINITY, sends_verbatim: false, ..options.clone() };
        let given_up = &CancellationToken::new();
        let (look, root) = (Look { access, dataset, options, given_up }, program.without_pushed_filters());
        let looking = async {
            if query.form() != QueryForm::Select && !look.solutions(&root, 1).await.is_empty() {
                return reasons.push("The pattern has solutions, but they give no triple.".to_owned());
            }
            emptiness::explain(&look, &root, &mut reasons).await;
        };
        _ = tokio::time::timeout(PATIENCE, given_up.run_until_cancelled(looking)).await;
        // A source that gave no answer has looked like one that has no match.
        if journal.entries().failure.is_some() || access.context.stopper.abandoned().now_or_never().is_some() {
            reasons.clear();
        }
    }
    let reasons = if reasons.is_empty() { Vec::from_iter(known) } else { reasons };
    reasons.into_iter().for_each(|reason| journal.note(reason));
}
