//! Endpoints behind something that turns some queries away, or mislabels the answers.

use super::{host, plain};
use crate::support::{query, run};
use axum::extract::RawQuery;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use mock_endpoints::{Server, Socket};
use sluff::Federation;

/// Counts the rows of an endpoint whose answers pass through `meddle`, which also sees the query.
async fn rows_behind(meddle: impl Fn(&str, String) -> Response + Clone + Send + Sync + 'static) -> usize {
    let (behind, other) = (host(3, ":aN :p N .", plain()), host(1, ":z :z :z .", plain()));
    let url = behind.url().to_owned();
    let relay = async move |RawQuery(parameters): RawQuery, body: String| {
        let form = parameters.unwrap_or(body);
        let client = reqwest::Client::builder().no_proxy().build().unwrap();
        let response = client.get(format!("{url}?{form}")).header("accept", "application/sparql-results+json").send();
        meddle(&form, response.await.unwrap().text().await.unwrap())
    };
    let proxy = Server::start(Socket::loopback(), axum::Router::new().fallback(relay), plain());
    let builder = Federation::builder().with_source(format!("{}/sparql", proxy.origin())).with_source(other.url());
    run(&builder.build().await.unwrap(), &query("SELECT * { ?s :p ?o }")).await.complete().len()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_probe_that_is_turned_away_does_not_fail_the_source() {
    for status in [StatusCode::FORBIDDEN, StatusCode::BAD_GATEWAY, StatusCode::SERVICE_UNAVAILABLE] {
        let refuse_counts = move |query: &str, body: String| {
            if query.contains("COUNT") { status.into_response() } else { body.into_response() }
        };
        assert_eq!(rows_behind(refuse_counts).await, 3, "{status}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn results_that_are_labelled_as_a_page_are_read() {
    assert_eq!(rows_behind(|_, body| ([(CONTENT_TYPE, "text/html")], body).into_response()).await, 3);
}
