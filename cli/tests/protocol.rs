//! The W3C's tests of the SPARQL 1.1 Protocol, against `sluff serve`. It takes no updates, so only their refusals apply.

use mock_endpoints::{Behaviour, MockEndpoint};
use oxrdf::NamedNode;
use oxrdfio::{RdfFormat, RdfParser};
use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput as Parsed};

use super::process::Served;
use crate::support::w3c::{self, MF, Node};

const HTTP: &str = "http://www.w3.org/2011/http#";
const CONTENT: &str = "http://www.w3.org/2011/content#";
const UPDATE: &str = "http://www.w3.org/2009/sparql/tests/test-update#";
const RDFS: &str = "http://www.w3.org/2000/01/rdf-schema#";

#[tokio::test]
#[ignore = "needs the public data: benchmarks/run fetch"]
async fn the_query_tests_pass() {
    let tests = w3c::tests("sparql11/protocol/manifest.ttl");
    let hosts = [(); 2].map(|()| MockEndpoint::start([], Behaviour::default()));
    let mut passed = 0;
    for test in tests.iter().filter(|test| !test.node.text().contains("#update_")) {
        let graphs = test.node.all(UPDATE, "graphData").into_iter().map(|data| {
            w3c::read_quads(&text(&data, UPDATE, "graph"), NamedNode::new(text(&data, RDFS, "label")).unwrap().into())
        });
        let graphs: Vec<_> = graphs.collect();
        for (number, host) in hosts.iter().enumerate() {
            host.set_data(graphs.iter().skip(number).step_by(2).flatten().cloned());
        }
        let served = Served::start(&[&hosts[0], &hosts[1]], &[]);
        for request in test.action().list(HTTP, "requests") {
            check(&served, &request, &test.name).await;
        }
        passed += 1;
    }
    assert_eq!(passed, 27);
}

fn text(node: &Node, namespace: &str, name: &str) -> String {
    node.get(namespace, name).expect(name).text().to_owned()
}

async fn check(served: &Served, test: &Node, name: &str) {
    let url = text(test, HTTP, "absolutePath").replacen("/sparql/", &format!("{}/sparql", served.origin), 1);
    let mut request = served.client.request(text(test, HTTP, "methodName").parse().unwrap(), url);
    for header in test.list(HTTP, "headers") {
        request = request.header(text(&header, HTTP, "fieldName"), text(&header, HTTP, "fieldValue"));
    }
    if let Some(body) = test.get(HTTP, "body") {
        let characters = text(&body, CONTENT, "chars");
        request = request.body(match text(&body, CONTENT, "characterEncoding").as_str() {
            "UTF-16" => characters.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            _ => characters.into_bytes(),
        });
    }
    let response = request.send().await.unwrap();
    let class = format!("StatusCode{}xx", response.status().as_u16() / 100);
    let media_type = response.headers()["content-type"].to_str().unwrap().to_owned();
    let body = response.text().await.unwrap();

    let expected = test.get(HTTP, "resp").unwrap();
    assert!(
        expected.all(MF, "expectedStatus").iter().any(|status| status.text().ends_with(&class)),
        "{name}: {class} {body}"
    );
    let results = || {
        QueryResultsParser::from_format(QueryResultsFormat::from_media_type(&media_type).unwrap())
            .for_slice(&body)
            .unwrap()
    };
    let is_right = match expected.get(MF, "expectedFormat").as_ref().map(Node::text) {
        Some("boolean") => matches!(results(), Parsed::Boolean(value)
            if expected.get(MF, "expectedBoolean").is_none_or(|expected| expected.text() == value.to_string())),
        Some("tabular") => matches!(results(), Parsed::Solutions(_)),
        Some(_) => RdfParser::from_format(RdfFormat::from_media_type(&media_type).unwrap())
            .for_slice(&body)
            .all(|quad| quad.is_ok()),
        None => true,
    };
    assert!(is_right, "{name}: {body}");
}
