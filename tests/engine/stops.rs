use super::{host, requests};
use crate::support::{federation, numbered, query, run};
use mock_endpoints::{Behaviour, Failure};
use sluff::{Cause, Verdict};

#[tokio::test(flavor = "multi_thread")]
async fn saturation_leaves_the_plans_that_add_little() {
    // One host has most matches. Twenty have a few each, which join with nothing.
    let mut hosts = vec![host(300, ":aN :p :bN ."), host(6_000, ":bN :q N .")];
    hosts.extend((0..20).map(|number| host(30, &format!(":x{number}_N :p :y{number}_N ."))));
    let saturating = query("SELECT * { ?a :p ?b . ?b :q ?n }").with_saturation(0.9);
    let outcome = run(&federation(&hosts).await, &saturating).await;
    assert_eq!((outcome.report.verdict, outcome.report.cause), (Verdict::Stopped, Some(Cause::Saturation)));
    assert_eq!(outcome.rows.len(), 300);
    assert!(outcome.report.explanation().joins[0].plans.len() < 21);
}

#[tokio::test(flavor = "multi_thread")]
async fn saturation_never_fires_before_the_first_row() {
    let mut hosts = vec![host(3_000, ":bN :q N .")];
    hosts.extend((0..12).map(|number| host(3, &format!(":x{number}_N :p :y{number}_N ."))));
    let saturating = query("SELECT * { ?a :p ?b . ?b :q ?n }").with_saturation(0.5);
    assert_eq!(run(&federation(&hosts).await, &saturating).await.complete().len(), 0);
}

#[tokio::test(flavor = "multi_thread")]
async fn no_request_passes_the_budget() {
    let hosts = [host(3_000, ":aN :p :bN ."), host(3_000, ":bN :q N ."), host(3_000, ":aN :r N .")];
    let limited = query("SELECT * { ?a :p ?b ; :r ?m . ?b :q ?n }").with_max_requests(4);
    let report = run(&federation(&hosts).await, &limited).await.report;
    assert_eq!((report.verdict, report.cause), (Verdict::Incomplete, Some(Cause::RequestLimit)));
    assert_eq!(requests(&hosts).iter().sum::<u64>(), 4);
}

#[tokio::test(flavor = "multi_thread")]
async fn rows_that_must_be_held_meet_the_memory_limit_and_streamed_ones_do_not() {
    let hosts = [host(500, ":aN :p N ."), host(500, ":bN :q N .")];
    let federation = federation(&hosts).await;
    let product = |modifier: &str| query(&format!("SELECT * {{ ?a :p ?m . ?b :q ?n }} {modifier}"));
    let sorted = run(&federation, &product("ORDER BY ?n").with_memory_limit(2 << 20)).await.report;
    assert_eq!((sorted.verdict, sorted.cause), (Verdict::Incomplete, Some(Cause::MemoryLimit)));
    let streamed = run(&federation, &product("").with_memory_limit(2 << 20)).await.report;
    assert_eq!((streamed.verdict, streamed.rows), (Verdict::Complete, 250_000));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_string_that_doubles_meets_the_memory_limit() {
    let binds: String = (0..40).map(|step| format!("BIND(CONCAT(?a{step}, ?a{step}) AS ?a{}) ", step + 1)).collect();
    let doubling = query(&format!("SELECT ?a40 {{ BIND('x' AS ?a0) {binds} }}")).with_memory_limit(1 << 20);
    let outcome = run(&federation([]).await, &doubling).await;
    assert_eq!((outcome.rows.len(), outcome.report.cause), (0, Some(Cause::MemoryLimit)));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_first_sorted_rows_are_not_vouched_for_when_a_source_has_failed() {
    let hosts = [host(9, ":aN :p N ."), numbered(1, ":b :p 99 .", Behaviour::failing(Failure::Html))];
    let top = query("SELECT ?n { ?s :p ?n } ORDER BY DESC(?n)").with_first(3);
    let report = run(&federation(&hosts).await, &top).await.report;
    assert_eq!((report.rows, report.verdict), (3, Verdict::Incomplete));
}

#[tokio::test]
async fn a_thousand_exists_tests_leave_other_tasks_their_turn() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, (0..20_000).map(|n| format!("<urn:a{n}> <urn:p> {n} .\n")).collect::<String>()).unwrap();
    let federation = sluff::Federation::builder().with_file(file.path()).build().await.unwrap();
    let text = "SELECT * { ?a <urn:p> ?b FILTER NOT EXISTS { ?c <urn:p> ?d FILTER(?d + ?b < 0) } }";
    let mut answer = federation.query(&query(text)).unwrap();
    // On this one thread, a turn that waited for all the tests under way would take minutes.
    for _ in 0..30 {
        tokio::task::yield_now().await;
    }
    answer.canceller().cancel();
    assert!(answer.next_row().await.is_none());
    assert_eq!(answer.report().await.cause, Some(Cause::Cancelled));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn a_stage_that_is_stuck_does_not_keep_the_timeout_from_firing() {
    struct Stuck(std::sync::Mutex<std::sync::mpsc::Receiver<()>>);
    impl sluff::Source for Stuck {
        async fn triples(&self, _: &sluff::TriplePattern) -> Result<Vec<oxrdf::Triple>, sluff::SourceError> {
            Ok(Vec::new())
        }

        fn count(&self, _: &sluff::TriplePattern) -> Option<u64> {
            self.0.lock().unwrap().recv().ok().map(|()| 0)
        }
    }
    let (release, released) = std::sync::mpsc::channel();
    let federation =
        sluff::Federation::builder().with_custom_source("stuck", Stuck(released.into())).build().await.unwrap();
    let query = crate::support::query("SELECT * { ?s ?p ?o }").with_timeout(std::time::Duration::from_millis(50));
    assert_eq!(crate::support::run(&federation, &query).await.report.cause, Some(sluff::Cause::Timeout));
    drop(release);
}
