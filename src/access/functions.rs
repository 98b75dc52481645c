//! Calls the functions that only an endpoint has, with the arguments that the query has found anywhere.

use super::Access;
use crate::SourceKind;
use crate::compute::Call;
use crate::source::{Member, Paging};
use futures::TryStreamExt;
use indexmap::IndexSet;
use oxrdf::{NamedNode, Term};
use sluff_endpoints::http::Trust;
use sluff_endpoints::sparql::Batch;
use sluff_planner::terms::{has_blank_node, text_bytes};
use sluff_planner::{Unwritable, term_text};

const CALLS_PER_REQUEST: usize = 500;

impl Access {
    /// Has the environment know the values of `calls`.
    pub(crate) async fn call_functions(&self, calls: Vec<Call>) -> Result<(), String> {
        self.await_products().await;
        let mut calls: IndexSet<Call> = calls.into_iter().collect();
        calls.sort_by(|a, b| (&a.0, a.1.len()).cmp(&(&b.0, b.1.len())));
        let calls = Vec::from_iter(calls);
        for alike in calls.chunk_by(|a, b| (&a.0, a.1.len()) == (&b.0, b.1.len())) {
            for block in alike.chunks(CALLS_PER_REQUEST) {
                let values = self.call_block(&block[0].0, block).await?;
                let terms = block.iter().flat_map(|call| &call.1).chain(values.iter().flatten());
                self.context.terms.memory.charge(
                    "the values of a remote function",
                    terms.map(|term| size_of::<Term>() + text_bytes(term.as_ref())).sum(),
                );
                self.context.environment.remote_values.lock().extend(block.iter().cloned().zip(values));
            }
        }
        Ok(())
    }

    async fn call_block(&self, name: &NamedNode, block: &[Call]) -> Result<Vec<Option<Term>>, String> {
        let url = self.sources.home_of(name.into(), sluff_planner::product_with(name.as_str()))?;
        let text = request(name, block)
            .map_err(|_| format!("an argument of {name} is a blank node, or cannot be written in a query for {url}"))?;
        let member =
            self.sources.open_endpoint(&self.sources.endpoint_at(&url, Trust::User)?, None, SourceKind::Service);
        let batches = self.context.unless_abandoned(member.id(), member.select(&text, Paging::Allowed).try_collect());
        let batches: Vec<_> =
            batches.await.ok_or("the query was stopped")?.map_err(|failure| format!("{name} at {url}: {failure}"))?;
        let mut values = vec![None; block.len()];
        for batch in batches {
            let Batch::Solutions { rows, .. } = batch else { continue };
            for row in rows {
                let Some(Term::Literal(number)) = row.get("call") else { continue };
                if let Some(value) = number.value().parse().ok().and_then(|number: usize| values.get_mut(number)) {
                    *value = Some(row.get("value").cloned());
                }
            }
        }
        let values: Vec<_> = values
            .into_iter()
            .collect::<Option<_>>()
            .ok_or_else(|| format!("{url} left calls of {name} unanswered"))?;
        if values.iter().flatten().any(has_blank_node) {
            return Err(format!("{name} at {url} gave a blank node, which means nothing outside its answer"));
        }
        self.context.journal.note(match values.iter().any(Option::is_some) {
            true => format!("The function {name} was computed by {url}."),
            false => format!("{url} gave no value for calls of {name}. It may not know that function."),
        });
        Ok(values)
    }
}

fn request(name: &NamedNode, block: &[Call]) -> Result<String, Unwritable> {
    let arguments: Vec<_> = (0..block[0].1.len()).map(|place| format!("?a{place}")).collect();
    let row = |(number, (_, terms)): (usize, &Call)| {
        Ok(format!("(\"{number}\" {}) ", terms.iter().map(term_text).collect::<Result<Vec<_>, _>>()?.join(" ")))
    };
    let rows: String = block.iter().enumerate().map(row).collect::<Result<_, _>>()?;
    let (name, columns, arguments) = (term_text(name)?, arguments.join(" "), arguments.join(", "));
    Ok(format!("SELECT ?call ?value {{ VALUES (?call {columns}) {{ {rows}}} BIND({name}({arguments}) AS ?value) }}"))
}
