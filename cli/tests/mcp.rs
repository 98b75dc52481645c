//! `sluff mcp`, through rmcp's client.

use mock_endpoints::MockEndpoint;
use rmcp::model::{CallToolRequestParams, CallToolResult};
use rmcp::service::RunningService;
use rmcp::transport::TokioChildProcess;
use rmcp::{RoleClient, ServiceExt};
use serde_json::{Value, json};

use super::process::*;

struct Agent(RunningService<RoleClient, ()>);

impl Agent {
    async fn of(sources: &[&MockEndpoint]) -> Self {
        Self(
            ().serve(TokioChildProcess::new(tokio::process::Command::from(sluff("mcp", sources))).unwrap())
                .await
                .unwrap(),
        )
    }

    async fn call(&self, tool: &'static str, arguments: Value) -> CallToolResult {
        self.0
            .call_tool(CallToolRequestParams::new(tool).with_arguments(arguments.as_object().unwrap().clone()))
            .await
            .unwrap()
    }

    async fn value(&self, tool: &'static str, arguments: Value) -> Value {
        let result = self.call(tool, arguments).await;
        result.structured_content.clone().unwrap_or_else(|| panic!("{result:?}"))
    }
}

#[tokio::test]
async fn an_agent_learns_the_vocabulary_queries_explains_and_describes() {
    let (people, names) = (host(":a a :Person ; :knows :b . :b a :Person ."), host(":b :name 'Bo'@en ."));
    let agent = Agent::of(&[&people, &names]).await;
    let tools = agent.0.list_all_tools().await.unwrap();
    assert_eq!(
        tools.iter().map(|tool| &*tool.name).collect::<Vec<_>>(),
        ["describe", "explain", "list_sources", "query"]
    );

    let listed = agent.value("list_sources", json!({})).await;
    assert_eq!(listed["sources"][0]["classes"], json!([{"iri": "http://ex/Person", "count": 2}]));
    assert_eq!(listed["sources"][1]["predicates"], json!([{"iri": "http://ex/name", "count": 1}]));
    let requests = people.counters().requests;
    assert_eq!(agent.value("list_sources", json!({})).await, listed);
    assert_eq!(people.counters().requests, requests);

    let query = prefixed("SELECT ?who ?name { ?who :knows ?other . ?other :name ?name }");
    let answer = agent.value("query", json!({"query": query, "provenance": true})).await;
    assert_eq!((&answer["verdict"], &answer["rows"]), (&json!("complete"), &json!([[":a", "\"Bo\"@en"]])));
    assert_eq!(answer["sources"], json!([[people.url(), names.url()]]));
    assert!(format!("{:?}", agent.call("explain", json!({"query": query})).await).contains("?who :knows ?other"));

    let description = agent.value("describe", json!({"iri": "http://ex/b"})).await;
    assert_eq!(description["outgoing"]["rows"].as_array().unwrap().len(), 2);
    assert_eq!(description["counts"]["incoming"]["rows"], json!([["<http://ex/knows>", "1"]]));
    let analysis = agent.call("explain", json!({"query": query, "analyze": true})).await;
    assert!(format!("{analysis:?}").contains("complete: 1 row"));
    let empty =
        agent.value("query", json!({"query": "SELECT * FROM <http://a.example/> { ?s <http://ex/knows> ?o }"})).await;
    let remarks = empty["remarks"].to_string();
    assert!(
        remarks.contains("No source has a match") && remarks.contains("not documents.") && !remarks.contains("--"),
        "{remarks}"
    );
    let schema = host("rdfs:label :p 1 .");
    let agent = Agent::of(&[&schema]).await;
    assert_eq!(
        agent.value("describe", json!({"iri": "rdfs:label"})).await["outgoing"]["rows"],
        json!([["<http://ex/p>", "1"]])
    );
    assert_eq!(description["incoming"]["rows"], json!([["<http://ex/a>", "<http://ex/knows>"]]));
}

#[tokio::test]
async fn output_is_bounded_and_says_when_rows_are_left_out() {
    let source = host(&(0..60).map(|number| format!(":s{number} :p '{}' .", "é".repeat(3000))).collect::<String>());
    let agent = Agent::of(&[&source]).await;
    for (max_rows, verdict) in [(59, "stopped"), (60, "complete")] {
        let answer = agent.value("query", json!({"query": "SELECT ?s { ?s ?p ?o }", "max_rows": max_rows})).await;
        assert_eq!((answer["rows"].as_array().unwrap().len(), &answer["verdict"]), (max_rows, &json!(verdict)));
    }
    let answer = agent.value("query", json!({"query": "SELECT ?o { ?s ?p ?o }"})).await;
    assert!(answer["verdict"] == "stopped" && answer.to_string().len() < 51_000);
    assert!(answer["rows"][0][0].as_str().unwrap().ends_with("é… [2002 more characters]"));
}

#[tokio::test]
async fn mistakes_and_failures_are_told_and_the_address_rules_hold() {
    let (good, bad, outside) = (host(":a :p 1 ."), refusing_host(), host(":a :p 2 ."));
    let agent = Agent::of(&[&good, &bad]).await;
    let mistakes = [
        ("query", json!({"query": "SELECT * {"}), "line 1"),
        ("query", json!({"query": "ASK {}", "max_rows": 5000}), "max_rows"),
        ("describe", json!({"iri": "urn:a> ?p ?o } #"}), "not an IRI"),
    ];
    for (tool, arguments, message) in mistakes {
        let result = agent.call(tool, arguments).await;
        assert!(result.is_error == Some(true) && format!("{result:?}").contains(message), "{result:?}");
    }
    let unknown = agent.value("query", json!({"query": "ASK { ?s <urn:none> ?o }"})).await;
    assert!(unknown["verdict"] == "incomplete" && unknown.get("boolean").is_none(), "{unknown}");
    assert!(unknown["remarks"].to_string().contains(bad.url()));
    assert!(agent.value("list_sources", json!({})).await["sources"][1]["problem"].is_string());

    let refused = agent
        .value("query", json!({"query": format!("SELECT * {{ SERVICE <{}> {{ ?s ?p ?o }} }}", outside.url())}))
        .await;
    assert_eq!((&refused["verdict"], outside.counters().connections), (&json!("incomplete"), 0));
}
