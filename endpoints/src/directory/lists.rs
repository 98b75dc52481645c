//! Directories that are not RDF: the LOD cloud's JSON, and a URL a line.

use super::{Entry, parse_count};
use crate::files::TextError;
use serde_json::Value;

/// The entries of `text`, or `None` if it is in neither form.
pub(super) fn entries(text: &str) -> Option<Result<Vec<Entry>, TextError>> {
    let mut lines =
        (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty() && !line.starts_with('#'));
    let (_, first) = lines.clone().next()?;
    if first.starts_with(['{', '[']) {
        return lod_cloud(&serde_json::from_str(text).ok()?).map(Ok);
    }
    lines.clone().take(2).find_map(|(_, line)| listed(line))?;
    let refusal = |number, line| TextError::new(number, format!("{line:?} is not an http or https URL"));
    Some(lines.by_ref().map(|(number, line)| listed(line).ok_or_else(|| refusal(number, line))).collect())
}

/// A URL, with anything after white space taken for a remark.
fn listed(line: &str) -> Option<Entry> {
    Entry::at(line.split_whitespace().next()?.trim_matches('"'))
}

/// Reads the whole cloud (records by id), a list of records, or the file of one dataset.
fn lod_cloud(json: &Value) -> Option<Vec<Entry>> {
    let records: Vec<&Value> = match json {
        Value::Object(record) if record.get("sparql").is_some_and(Value::is_array) => vec![json],
        Value::Object(records) if !records.contains_key("@context") => records.values().collect(),
        Value::Array(records) => records.iter().collect(),
        _ => return None,
    };
    records.iter().find(|record| record.get("sparql").is_some())?;
    let mut entries = Vec::new();
    for record in records {
        let text = |key: &str| record[key].as_str().map(str::trim).filter(|text| !text.is_empty());
        for access in record["sparql"].as_array().into_iter().flatten() {
            let Some(mut entry) = access["access_url"].as_str().and_then(Entry::at) else { continue };
            entry.name = text("title").map(str::to_owned);
            entry.datasets[0].triples = record["triples"].as_u64().or(text("triples").and_then(parse_count));
            entry.datasets[0]
                .iri_spaces
                .extend(text("namespace").filter(|space| space.contains(':')).map(str::to_owned));
            entries.push(entry);
        }
    }
    Some(entries)
}
