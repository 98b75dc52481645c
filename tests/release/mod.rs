//! What users of a release have stored or written still works. A release's folder and program are never changed.

mod of_6b5ec45;

use crate::support::{answer, hosts, location, numbered, query, run, turtle_file};
use mock_endpoints::{Behaviour, MockEndpoint, cooperate};
use serde_json::Value;
use sluff::Federation;
use sluff_endpoints::cooperation::{TableName, Wire};
use std::path::Path;

/// A stored file, such as `0b85cda/report.json`, with the addresses of `hosts` in place of those it was made with.
fn stored(name: &str, hosts: &[MockEndpoint]) -> String {
    let text = std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/release").join(name));
    let readdress = |text: String, (host, port): (&MockEndpoint, _)| {
        text.replace(&format!("http://127.0.0.1:{port}/sparql"), host.url())
    };
    hosts.iter().zip(18_111..).fold(text.unwrap(), readdress)
}

fn assert_has_fields(new: &Value, old: &Value) {
    assert_eq!(std::mem::discriminant(new), std::mem::discriminant(old), "{new} was {old}");
    match old {
        // The command adds the version.
        Value::Object(fields) => fields
            .iter()
            .filter(|(name, _)| *name != "version")
            .for_each(|(name, old)| assert_has_fields(&new[name], old)),
        Value::Array(items) => {
            new.as_array().unwrap().iter().zip(items).for_each(|(new, old)| assert_has_fields(new, old))
        }
        _ => {}
    }
}

/// The data that the directory, the report and the host exchange were made from.
fn recorded_hosts() -> [MockEndpoint; 2] {
    let values: String = (19_997..40_000).map(|number| format!(":m{number} :q '{number}' .\n")).collect();
    [numbered(20_000, ":aN :p :mN .", Behaviour::default()), MockEndpoint::from_turtle(&values, Behaviour::default())]
}

const JOIN: &str = "SELECT * { ?a :p ?m . ?m :q ?v }";

#[tokio::test]
async fn a_federation_file_opens_with_all_its_settings() {
    let hosts = hosts(&[":current { :a :p 1 } :x :p 0 .", ":b :p 2 ."]);
    let folder = tempfile::tempdir().unwrap();
    for name in ["federation.toml", "corrections.ttl"] {
        std::fs::write(folder.path().join(name), stored(&format!("0b85cda/{name}"), &hosts)).unwrap();
    }
    let builder = Federation::builder().with_federation_file(folder.path().join("federation.toml")).unwrap();
    let outcome = run(&builder.build().await.unwrap(), &query("SELECT ?s { ?s :p ?o }")).await;
    assert_eq!(outcome.complete().lines(), ["s=:a", "s=:b", "s=:c"]);
    assert_eq!(outcome.report.sources[0].name, "catalogue");
    let [first, second] = [0, 1].map(|host| hosts[host].log().remove(0));
    assert_eq!((first.method.as_str(), first.header("authorization")), ("POST", Some("Bearer sluff")));
    assert_eq!((second.header("x-team"), second.header("x-api-key")), (Some("maps"), Some("sluff")));
    assert!(second.header("user-agent").unwrap().contains("ops@example.org"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_directory_opens_and_picks_its_endpoints() {
    let hosts = recorded_hosts();
    let file = turtle_file(&stored("0b85cda/directory.ttl", &hosts));
    let builder = Federation::builder().with_private_addresses().with_directory(location(&file));
    let federation = builder.build().await.unwrap();
    assert_eq!(run(&federation, &query("SELECT * { :a7 :p ?m }")).await.complete().lines(), ["m=:m7"]);
    assert_eq!(hosts[1].counters().requests, 0);
    assert_eq!(run(&federation, &query(JOIN)).await.complete().len(), 3);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_report_has_every_field_that_it_had() {
    let hosts = recorded_hosts();
    let old: Value = serde_json::from_str(&stored("0b85cda/report.json", &hosts)).unwrap();
    let new = serde_json::to_value(answer(&hosts, JOIN).await.report).unwrap();
    assert_has_fields(&new, &old);
    for field in ["/verdict", "/rows", "/sources/0/kind", "/sources/1/url"] {
        assert_eq!(new.pointer(field), old.pointer(field), "{field}");
    }
}

/// Each line has a host, a message and its reply, in hexadecimal.
#[tokio::test(flavor = "multi_thread")]
async fn a_host_gives_the_recorded_replies() {
    const NAME: std::ops::Range<usize> = 6..38;
    let hosts = recorded_hosts();
    hosts.iter().for_each(|host| _ = cooperate([host]));
    crate::cooperation::bed::web();
    let mut renamed: Vec<(String, String)> = Vec::new();
    let mut has_answer = false;
    for line in stored("0b85cda/host-exchange.txt", &[]).lines() {
        let line = renamed.iter().fold(line.to_owned(), |line, (old, new)| line.replace(old, new));
        let [host, message, recorded] = line.splitn(3, ' ').collect::<Vec<_>>()[..] else { panic!("{line}") };
        let message = from_hex(message);
        let request = reqwest::Client::new().post(hosts[host.parse::<usize>().unwrap()].url());
        let is_open = message[1] == b'O';
        let response = request
            .header("content-type", sluff_endpoints::cooperation::MEDIA_TYPE)
            .body(message)
            .send()
            .await
            .unwrap();
        let bytes = response.error_for_status().unwrap().bytes().await.unwrap();
        let mut reply = to_hex(&bytes);
        // The name of a new table is random. It follows the identity, the peers and the number of tables.
        if is_open {
            let [old, new] = [recorded, &reply].map(|reply| reply[NAME].to_owned());
            reply = reply.replace(&new, &old);
            let view = |name: &str| to_hex(&TableName::decode(&from_hex(name)).unwrap().view().encode());
            renamed.extend([(view(&old), view(&new)), (old, new)]);
        }
        assert_eq!(reply, recorded);
        has_answer |= String::from_utf8_lossy(&bytes).contains("http://ex/a19999");
    }
    assert!(has_answer, "the exchange ends with the terms of the answer");
}

fn from_hex(text: &str) -> Vec<u8> {
    (0..text.len()).step_by(2).map(|at| u8::from_str_radix(&text[at..at + 2], 16).unwrap()).collect()
}

fn to_hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
