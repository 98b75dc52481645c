//! An answer small enough for a model's context, which says so when that cost it rows.

use rmcp::schemars::{self, JsonSchema};
use serde::Serialize;
use sluff::{Query, QueryForm, Verdict};

use crate::gateway::Gateway;
use crate::output::Prefixes;
use crate::terminal::shortened;
use crate::verdict;

const MOST_ROWS: u64 = 1000;
const MOST_BYTES: usize = 50_000;
const MOST_VALUE_BYTES: usize = 2000;
const MOST_REMARKS: usize = 20;

pub fn usual_rows() -> u64 {
    100
}

#[derive(Serialize, JsonSchema)]
pub struct BoundedAnswer {
    /// "complete": these are all the rows. "stopped": there may be more. "incomplete": a source failed or a limit was hit.
    verdict: String,
    /// Why the verdict is not "complete".
    #[serde(skip_serializing_if = "Option::is_none")]
    cause: Option<String>,
    /// Sources that failed, and whatever else bears on the answer.
    remarks: Vec<String>,
    /// The answer to ASK. It is absent if no match was found and the verdict is not "complete".
    #[serde(skip_serializing_if = "Option::is_none")]
    boolean: Option<bool>,
    columns: Vec<String>,
    /// Values as they are written in SPARQL, with the query's prefixes. An unbound one is null.
    rows: Vec<Vec<Option<String>>>,
    /// The sources of each row, if they were asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    sources: Option<Vec<Vec<String>>>,
}

impl BoundedAnswer {
    pub async fn of(
        gateway: &Gateway,
        query: Query,
        prefixes: &Prefixes,
        max_rows: u64,
        has_provenance: bool,
    ) -> Result<Self, String> {
        if !(1..=MOST_ROWS).contains(&max_rows) {
            return Err(format!("`max_rows` must be from 1 to {MOST_ROWS}; to see more, aggregate or filter"));
        }
        // One row more tells an answer that fits exactly from one that does not.
        let query = gateway.with_at_most(query, max_rows + 1);
        let mut answer = gateway.federation.query(&query).map_err(|error| error.to_string())?;
        let (mut rows, mut sources, mut bytes, mut left_out) = (Vec::new(), Vec::new(), 0, None);
        while let Some(row) = answer.next_row().await {
            if rows.len() as u64 == max_rows {
                left_out.get_or_insert_with(|| format!("there are more rows than max_rows, which is {max_rows}"));
            }
            let show = |term: &oxrdf::Term| shortened(prefixes.term(term.as_ref()), MOST_VALUE_BYTES);
            let values: Vec<_> = row.values().iter().map(|value| value.as_ref().map(show)).collect();
            bytes += values.iter().flatten().chain(row.sources()).map(String::len).sum::<usize>() + 5 * values.len();
            if bytes > MOST_BYTES {
                left_out.get_or_insert_with(|| format!("there are more rows than fit in {MOST_BYTES} bytes"));
            }
            if left_out.is_none() {
                rows.push(values);
                sources.push(row.sources().to_vec());
            }
        }

        let report = answer.report().await;
        let (verdict, cause) = match left_out {
            Some(reason) if report.verdict != Verdict::Incomplete => (Verdict::Stopped, Some(reason)),
            _ => (report.verdict, report.cause.map(|cause| cause.to_string())),
        };
        let doubt =
            report.rows_may_be_wrong.then(|| "more data could overturn this answer, so it may be wrong".to_owned());
        let remarks = doubt.into_iter().chain(verdict::problems(&report)).chain(report.notes.iter().cloned());
        let is_ask = query.form() == QueryForm::Ask;
        Ok(Self {
            verdict: verdict.to_string(),
            cause,
            remarks: remarks
                .take(MOST_REMARKS)
                .map(|remark| shortened(without_flags(&remark), MOST_VALUE_BYTES))
                .collect(),
            boolean: (is_ask && (!rows.is_empty() || verdict == Verdict::Complete)).then_some(!rows.is_empty()),
            columns: query.variables().into_iter().map(oxrdf::Variable::into_string).collect(),
            rows: if is_ask { Vec::new() } else { rows },
            sources: has_provenance.then_some(sources),
        })
    }
}

/// Messages name a flag in brackets, as in `(--max-pages)`. An agent cannot give one.
pub fn without_flags(text: &str) -> String {
    let mut pieces = text.split(" (--");
    let start = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(start, |kept, piece| {
        match piece.trim_start_matches(|c: char| c.is_ascii_lowercase() || c == '-').strip_prefix(')') {
            Some(rest) => kept + rest,
            None => kept + " (--" + piece,
        }
    })
}
