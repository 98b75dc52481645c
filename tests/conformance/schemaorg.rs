//! The built-in context of schema.org gives what that of release 30.0 does. `read_rdf` cannot fetch.

use crate::support::{Bag, data_if_present};
use serde_json::{Value, json};
use sluff_endpoints::files::{file_url, read_rdf};
use std::path::Path;

const CONTEXT: &str = "schemaorgcontext.jsonld";

/// The document with `context` wherever it names that of schema.org.
fn naming(context: &str, json: &Value, is_context: bool) -> Value {
    match json {
        Value::String(iri) if is_context && iri.trim_end_matches('/').ends_with("://schema.org") => context.into(),
        Value::Array(items) => items.iter().map(|item| naming(context, item, is_context)).collect(),
        Value::Object(entries) => {
            entries.iter().map(|(key, value)| (key.clone(), naming(context, value, key == "@context"))).collect()
        }
        other => other.clone(),
    }
}

/// What a document gives with the built-in context, and with the published one.
fn both_readings(document: &Value, data: &Path) -> [Result<Bag, String>; 2] {
    let file = tempfile::NamedTempFile::with_suffix(".jsonld").unwrap();
    let published = naming(file_url(&data.join(CONTEXT)).unwrap().as_str(), document, false);
    [document, &published].map(|document| {
        std::fs::write(&file, document.to_string()).unwrap();
        let quads = read_rdf(&file).map_err(|error| error.to_string())?;
        Ok(Bag::from_triples(quads.into_iter().map(Into::into)))
    })
}

#[test]
#[ignore = "needs the public data"]
fn every_example_gives_what_the_published_context_gives() {
    let Some(data) = data_if_present("schemaorg") else { return };
    let text = std::fs::read_to_string(data.join("schemaorg-all-examples.txt")).unwrap();
    let (mut agreeing, mut failures) = (0, Vec::new());
    for example in text.split("TYPES: ").skip(1) {
        let name = example.split_whitespace().next().unwrap();
        let scripts = example.split("application/ld+json").skip(1);
        let scripts = scripts.filter_map(|rest| Some(rest.split_once('>')?.1.split_once("</script>")?.0));
        // A few are no JSON, or name another context on the web.
        for document in scripts.filter_map(|script| serde_json::from_str(script).ok()) {
            match both_readings(&document, &data) {
                [Ok(found), Ok(expected)] if found.is_same(&expected) => agreeing += 1,
                [Ok(found), Ok(expected)] => failures.push(format!("{name}: {}", found.difference_from(&expected))),
                [Err(found), Err(expected)] if found == expected => eprintln!("{name} is left out: {found}"),
                [found, expected] => failures.push(format!("{name}: {:?}, not {:?}", found.err(), expected.err())),
            }
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    assert_eq!(agreeing, 456);
}

#[test]
#[ignore = "needs the public data"]
fn every_term_and_prefix_means_what_it_does_in_the_published_context() {
    let Some(data) = data_if_present("schemaorg") else { return };
    let published: Value = serde_json::from_slice(&std::fs::read(data.join(CONTEXT)).unwrap()).unwrap();
    let terms = published["@context"].as_object().unwrap().keys();
    let terms = terms.filter(|term| !["@vocab", "id", "type"].contains(&term.as_str()));
    let keys = terms.flat_map(|term| [term.clone(), format!("{term}:name")]).chain(["notATerm".to_owned()]);
    let mut document: Value = keys.map(|key| (key, "urn:value")).chain([("id".to_owned(), "urn:it")]).collect();
    for context in [
        json!("https://schema.org"),
        json!(["https://schema.org/", {"@vocab": "urn:own:", "@language": "en"}]),
        json!(["https://www.w3.org/ns/activitystreams", "http://schema.org"]),
    ] {
        document["@context"] = context;
        let [found, expected] = both_readings(&document, &data).map(Result::unwrap);
        assert!(expected.len() > 3_000);
        found.assert_same(&expected);
    }
}
