//! What this release added: summaries in a directory, and prefixes, logins and named files in a federation file.

use super::{JOIN, assert_has_fields, stored};
use crate::support::{Outcome, hosts, location, query, run, turtle_file};
use mock_endpoints::{Behaviour, MockEndpoint};
use serde_json::Value;
use sluff::Federation;
use std::ops::Range;

/// The data that the directory and the report were made from. Only their summaries tell the last two apart.
fn recorded_hosts() -> [MockEndpoint; 3] {
    let host = |numbers: Range<u32>, template: &str| {
        let turtle: String = numbers.map(|number| template.replace('N', &number.to_string())).collect();
        MockEndpoint::from_turtle(&turtle, Behaviour::default())
    };
    [host(0..300, ":aN :p :mN .\n"), host(297..600, ":mN :q 'N' .\n"), host(600..900, ":mN :q 'N' .\n")]
}

async fn through_directory(hosts: &[MockEndpoint], text: &str) -> Outcome {
    let file = turtle_file(&stored("6b5ec45/directory.ttl", hosts));
    let builder = Federation::builder().with_private_addresses().with_directory(location(&file));
    run(&builder.build().await.unwrap(), &query(text)).await
}

#[tokio::test]
async fn a_federation_file_opens_with_all_its_settings() {
    let hosts = hosts(&[":current { :a :p 1 } :x :p 0 .", ":b :p 2 .", ":y :p 3 ."]);
    let folder = tempfile::tempdir().unwrap();
    for name in ["federation.toml", "corrections.ttl"] {
        std::fs::write(folder.path().join(name), stored(&format!("6b5ec45/{name}"), &hosts)).unwrap();
    }
    let builder = Federation::builder().with_federation_file(folder.path().join("federation.toml")).unwrap();
    let query = builder.parser().parse("SELECT ?s { ?s mine:p ?o ; own:p ?o }").unwrap();
    let outcome = run(&builder.build().await.unwrap(), &query).await;
    assert_eq!(outcome.complete().lines(), ["s=:a", "s=:b", "s=:c"]);
    assert_eq!([0, 2].map(|source| outcome.report.sources[source].name.as_str()), ["catalogue", "corrections"]);
    assert!(hosts[0].log().iter().all(|request| request.method == "GET"));
    assert_eq!(hosts[1].log()[0].header("authorization"), Some("Basic c2x1ZmY6c2x1ZmY="));
    assert_eq!(hosts[2].counters().requests, 0, "a login is no source");
}

#[tokio::test(flavor = "multi_thread")]
async fn the_summaries_of_a_directory_rule_endpoints_out() {
    let hosts = recorded_hosts();
    assert_eq!(through_directory(&hosts, "SELECT * { :m400 :q ?v }").await.complete().lines(), ["v=\"400\""]);
    assert_eq!([0, 2].map(|host| hosts[host].counters().requests), [0, 0]);
    assert_eq!(through_directory(&hosts, "SELECT * { ?m :q ?v }").await.complete().len(), 603);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_report_has_every_field_that_it_had() {
    let hosts = recorded_hosts();
    let old: Value = serde_json::from_str(&stored("6b5ec45/report.json", &hosts)).unwrap();
    let new = serde_json::to_value(through_directory(&hosts, JOIN).await.report).unwrap();
    assert_has_fields(&new, &old);
    for field in ["/verdict", "/rows", "/sources/0/kind"] {
        assert_eq!(new.pointer(field), old.pointer(field), "{field}");
    }
}
