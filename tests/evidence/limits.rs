//! Every buffer is charged to the limit on memory, and the report says which one reached it.

use super::{builder, host, repeated};
use crate::support::{self, Outcome, eventually, query, run};
use mock_endpoints::{Behaviour, Failure, MockEndpoint};
use sluff::{Cause, Tuning};

const LIMIT: usize = 2 << 20;

#[track_caller]
fn assert_limit_named(outcome: &Outcome, holder: &str) {
    assert_eq!(outcome.report.cause, Some(Cause::MemoryLimit), "{:?}", outcome.report);
    assert!(outcome.notes("2 MiB on memory (--max-memory)") && outcome.notes(holder), "{:?}", outcome.report.notes);
    assert!(outcome.report.sources.iter().all(|source| source.problem.is_none()));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_service_does_not_pile_up_behind_a_slow_reader() {
    let endless = MockEndpoint::from_turtle("", Behaviour::failing(Failure::EndlessRows));
    let federation = builder().build().await.unwrap();
    let text = format!("SELECT * {{ SERVICE <{}> {{ ?s ?p ?o }} }}", endless.url());
    let answer = federation.query(&query(&text).with_memory_limit(LIMIT)).unwrap();
    eventually("the transfer ends", || endless.counters().bytes_sent > 0 && endless.counters().in_flight == 0).await;
    let report = answer.report().await;
    assert!(report.bytes < 20 * LIMIT as u64, "{report:?}");
    // The rows and their fingerprints grow together, so either may pass the limit.
    let holder = if report.notes.iter().any(|note| note.contains("SERVICE")) { "SERVICE" } else { "wait for the end" };
    assert_limit_named(&Outcome { rows: Vec::new(), report }, holder);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_answer_to_a_shipped_operator_is_charged_by_its_bytes() {
    let long = "x".repeat(40_000);
    let text = "SELECT * { ?s a :Text OPTIONAL { ?s :text ?t } }";
    let tuning = Tuning { shipping_rows: 0, sample_rows: 0, ..Tuning::default() };
    let asked = query(text).with_memory_limit(LIMIT).with_tuning(tuning);
    let hosts = [host(&repeated(500, &format!(":sN a :Text ; :text 'N{long}' ."))), host(":x :y :z .")];
    let outcome = run(&support::federation(&hosts).await, &asked).await;
    assert_limit_named(&outcome, "OPTIONAL");
    assert!(outcome.report.bytes < 4 * LIMIT as u64, "{:?}", outcome.report);
    // As ids, one literal takes its room once.
    let hosts = [host(&repeated(100, &format!(":sN a :Text ; :text '{long}' ."))), host(":x :y :z .")];
    assert_eq!(run(&support::federation(&hosts).await, &asked).await.complete().len(), 100);
}

#[tokio::test(flavor = "multi_thread")]
async fn rows_that_wait_for_the_end_of_a_response_are_charged() {
    let blank = host(&repeated(500, &format!("[] :text '{}' .", "x".repeat(40_000))));
    let service = format!("SELECT * {{ SERVICE <{}> {{ ?s :text ?t }} }}", blank.url());
    let tuning = Tuning { sample_rows: 0, sends_whole_query: false, ..Tuning::default() };
    for text in ["SELECT * { ?s :text ?t }", &service] {
        let asked = query(text).with_memory_limit(LIMIT).with_tuning(tuning.clone());
        assert_limit_named(&run(&support::federation([&blank]).await, &asked).await, "wait for the end");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn one_endless_row_is_charged() {
    let endless = MockEndpoint::from_turtle("", Behaviour::failing(Failure::EndlessLiteral));
    let outcome =
        run(&support::federation([&endless]).await, &query("SELECT * { ?s ?p ?o }").with_memory_limit(LIMIT)).await;
    assert_limit_named(&outcome, "one row");
}

#[test]
fn a_query_is_refused_for_what_its_abbreviations_stand_for() {
    let long = format!("http://ex/{}", "x".repeat(100_000));
    for (times, is_refused) in [(10, false), (10_000, true)] {
        let texts = [
            format!("PREFIX l: <{long}> ASK {{ VALUES ?x {{ {} }} }}", "l:a ".repeat(times)),
            format!("BASE <{long}> ASK {{ VALUES ?x {{ {} }} }}", "<#a> ".repeat(times)),
            format!("ASK {{ <{long}> ?p 0{} }}", ", 1".repeat(times)),
        ];
        for text in texts {
            let refusal = sluff::Query::parse(&text).err().map(|error| error.to_string());
            assert_eq!(refusal.is_some_and(|refusal| refusal.contains("abbreviations")), is_refused, "{}", &text[..9]);
        }
    }
}
