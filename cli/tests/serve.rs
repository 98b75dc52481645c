//! `sluff serve`: answers, and what becomes of those that are not whole.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use mock_endpoints::Behaviour;
use oxrdfio::{RdfFormat, RdfParser};
use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput as Parsed};

use super::process::*;

const SELECT: &str = "SELECT ?s ?o { ?s :p ?o }";
const CONSTRUCT: &str = "CONSTRUCT WHERE { ?s :p ?o }";
/// The formats that have a parser, each with a query that it can hold.
const FORMATS: [(&str, &str); 7] = [
    ("application/sparql-results+json", SELECT),
    ("application/sparql-results+xml", SELECT),
    ("text/tab-separated-values", SELECT),
    ("text/turtle", CONSTRUCT),
    ("application/n-triples", CONSTRUCT),
    ("application/rdf+xml", CONSTRUCT),
    ("application/ld+json", CONSTRUCT),
];

/// The rows of a document, if it is well formed.
fn count_rows(media_type: &str, query: &str, document: &[u8]) -> Option<usize> {
    if query == CONSTRUCT {
        let mut quads = RdfParser::from_format(RdfFormat::from_media_type(media_type).unwrap()).for_slice(document);
        return quads.try_fold(0, |count, quad| quad.ok().map(|_| count + 1));
    }
    match QueryResultsParser::from_format(QueryResultsFormat::from_media_type(media_type).unwrap()).for_slice(document)
    {
        Ok(Parsed::Solutions(mut rows)) => rows.try_fold(0, |count, row| row.ok().map(|_| count + 1)),
        _ => None,
    }
}

#[tokio::test]
async fn whole_answers_arrive_in_every_format_held_or_streamed() {
    for rows in [1, 4000] {
        let (first, second) = (numbers(rows), host(":b :p 2 ."));
        let served = Served::start(&[&first, &second], &[]);
        for (media_type, query) in FORMATS {
            let response = served.query(query, "").header("accept", media_type).send().await.unwrap();
            assert!(response.headers()["content-type"].to_str().unwrap().starts_with(media_type));
            assert_eq!(count_rows(media_type, query, &response.bytes().await.unwrap()), Some(rows + 1), "{media_type}");
        }
        assert_eq!(send(served.query(SELECT, "").header("accept", "image/png")).await.0, 406);
    }
}

#[tokio::test]
async fn an_answer_that_ends_short_at_once_is_an_error_unless_a_part_was_asked_for() {
    let (good, bad) = (host(":a :p 1 ."), refusing_host());
    let served = Served::start(&[&good, &bad], &[]);
    for query in ["SELECT * { ?s :none ?o }", "ASK { ?s :none ?o }"] {
        let (status, reason) = send(served.query(query, "")).await;
        assert!(status == 502 && reason.contains(bad.url()), "{status} {reason}");
    }
    let partial = served.query(SELECT, "partial=true").header("accept", "text/csv").send().await.unwrap();
    assert_eq!(partial.headers()["sluff-verdict"], "incomplete");
    assert_eq!(partial.text().await.unwrap(), "s,o\r\nhttp://ex/a,1\r\n");
}

#[tokio::test]
async fn an_answer_that_ends_short_later_is_neither_a_whole_transfer_nor_a_document() {
    let (good, stalled) = (host(":a :p 1 ."), stalled_host());
    let served = Served::start(&[&good, &stalled], &["--grace", "1ms"]);
    let requests = FORMATS.map(|(media_type, query)| served.query(query, "").header("accept", media_type).send());
    let responses = futures::future::try_join_all(requests).await.unwrap();
    signal(&served.child, "TERM");
    for (mut response, (media_type, query)) in responses.into_iter().zip(FORMATS) {
        assert_eq!(response.status(), 200);
        let mut document = Vec::new();
        while let Ok(chunk) = response.chunk().await {
            document.extend(chunk.expect("the transfer breaks off"));
        }
        assert!(String::from_utf8_lossy(&document).contains("incomplete (cancelled)"));
        assert_eq!(count_rows(media_type, query, &document), None, "{media_type}");
    }
}

#[test]
fn http_1_0_cannot_see_a_broken_transfer_so_it_gets_the_verdict_as_the_status() {
    let (good, stalled) = (host(":a :p 1 ."), stalled_host());
    let served = Served::start(&[&good, &stalled], &["--timeout", "2s"]);
    let mut connection = TcpStream::connect(served.origin.trim_start_matches("http://")).unwrap();
    write!(connection, "GET /sparql?query=SELECT*%7B?s?p?o%7D&timeout=1h HTTP/1.0\r\nAccept: text/csv\r\n\r\n")
        .unwrap();
    let mut response = String::new();
    connection.read_to_string(&mut response).unwrap();
    assert!(response.starts_with("HTTP/1.0 504"), "{response}");
}

#[tokio::test]
async fn the_operators_row_limit_is_no_whole_answer() {
    let many = numbers(50);
    let served = Served::start(&[&many], &["--first", "5"]);
    let outcome = async { served.query(SELECT, "").send().await?.error_for_status()?.text().await };
    assert!(outcome.await.is_err());
    assert_eq!(send(served.query(&format!("{SELECT} LIMIT 4"), "")).await.0, 200);
}

#[tokio::test]
async fn overload_is_refused_and_hanging_up_frees_the_place_and_the_source() {
    let (good, stalled) = (host(":a :p 1 ."), stalled_host());
    let served = Served::start(&[&good, &stalled], &["--max-queries", "1"]);
    // The first is still held back when its client leaves, and the second is being streamed.
    for (query, is_streamed) in [("SELECT * { ?s :none ?o }", false), (SELECT, true)] {
        let waiting = tokio::spawn(served.query(query, "").send());
        eventually("the query is under way", || {
            stalled.counters().open_connections > 0 && waiting.is_finished() == is_streamed
        })
        .await;
        let refused = served.query("ASK {}", "").send().await.unwrap();
        assert!(refused.status() == 503 && refused.headers().contains_key("retry-after"));
        waiting.abort();
        drop(waiting);
        eventually("the source is let go", || stalled.counters().open_connections == 0).await;
        while send(served.query("ASK {}", "")).await.0 == 503 {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    }
}

#[tokio::test]
async fn a_running_query_finishes_before_the_server_ends() {
    let slow = host(":a :p 1 .");
    slow.set_behaviour(Behaviour::with_latency(Duration::from_millis(400)));
    let mut served = Served::start(&[&slow], &["--grace", "60s"]);
    let running = tokio::spawn(send(served.query(SELECT, "").header("accept", "text/csv")));
    eventually("the query is under way", || slow.counters().requests > 0).await;
    signal(&served.child, "TERM");
    assert_eq!(running.await.unwrap(), (200, "s,o\r\nhttp://ex/a,1\r\n".to_owned()));
    assert!(served.child.wait().unwrap().success());
}

#[tokio::test]
async fn a_deep_or_huge_query_is_answered_or_refused_and_the_server_lives() {
    let (first, second) = (host(":a :p 1 ."), host(":b :p 2 ."));
    let served = Served::start(&[&first, &second], &[]);
    for depth in [30, 100, 300, 100_000] {
        let nested =
            |open: &str, core: &str, close: &str| format!("{}{core}{}", open.repeat(depth), close.repeat(depth));
        for body in [nested("{", "?s :p ?o", "}"), format!("?s :p ?o FILTER({})", nested("(1+", "?o", ")"))] {
            let (status, text) = send(served.query(&format!("SELECT * {{ {body} }}"), "")).await;
            assert!(status == 200 || (status == 400 && text.contains("too large")), "{depth}: {status} {text}");
        }
    }
    assert_eq!(send(served.query("ASK {}", "")).await.0, 200);
}

#[tokio::test]
async fn it_describes_and_counts_itself() {
    let source = host(":a :p 1, 2 .");
    let served = Served::start(&[&source], &["--public-url", "https://data.example/sluff"]);
    let (_, description) = send(served.get("/sparql").header("accept", "application/n-triples")).await;
    assert!(
        description.contains("service-description#endpoint> <https://data.example/sluff/sparql> ."),
        "{description}"
    );
    assert_eq!(send(served.get("/health")).await, (200, "ok\n".to_owned()));

    send(served.query(SELECT, "")).await;
    assert_eq!(send(served.query("SELEKT", "")).await.0, 400);
    let (_, metrics) = send(served.get("/metrics")).await;
    let requests = format!("sluff_source_requests_total{{source=\"{}\"}} {}", source.url(), source.counters().requests);
    for sample in [
        r#"sluff_queries_total{verdict="complete"} 1"#,
        r#"sluff_responses_total{status="400"} 1"#,
        "sluff_rows_total 2",
        &requests,
    ] {
        assert!(metrics.lines().any(|line| line == sample), "no {sample} in\n{metrics}");
    }
}
