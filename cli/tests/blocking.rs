//! The blocking wrapper.

use sluff::{Cause, Federation, Verdict, blocking};

use super::process::*;
use crate::support::query;

#[test]
fn an_answer_outlives_its_federation() {
    let (first, second) = (numbers(5000), host(":a :p 1 ."));
    let federation =
        blocking::Federation::new(Federation::builder().with_source(first.url()).with_source(second.url())).unwrap();
    let mut answer = federation.query(&query("SELECT * { ?s :p ?o }")).unwrap();
    drop(federation);
    assert_eq!(answer.by_ref().count(), 5001);
    assert_eq!(answer.report().verdict, Verdict::Complete);
}

#[tokio::test]
async fn it_can_be_cancelled_and_does_not_panic_inside_a_runtime() {
    let stalled = stalled_host();
    let federation = blocking::Federation::new(Federation::builder().with_source(stalled.url())).unwrap();
    let mut answer = federation.query(&query("SELECT * { ?s :p ?o }")).unwrap();
    eventually("the request arrives", || stalled.counters().requests > 0).await;
    let canceller = answer.canceller();
    std::thread::spawn(move || canceller.cancel());
    assert_eq!(answer.next(), None);
    assert_eq!(answer.report().cause, Some(Cause::Cancelled));
    eventually("the connection closes", || stalled.counters().open_connections == 0).await;
}
