//! Queries that life scientists wrote for live endpoints. They are planned, and never run.

use crate::support::shared_data;
use mock_endpoints::{Behaviour, Failure, MockEndpoint};
use sluff::{Federation, Query};
use std::fs;

#[tokio::test]
#[ignore = "needs the public data: benchmarks/run fetch"]
async fn every_query_is_planned_with_no_request() {
    let folder = shared_data("sib-queries");
    // Any request would go through this proxy, which counts it and forwards nothing.
    let proxy = MockEndpoint::start([], Behaviour::failing(Failure::InternalError));
    let federation = Federation::builder().with_proxy(proxy.origin()).build().await.unwrap();
    let index = fs::read_to_string(folder.join("INDEX.tsv")).unwrap();
    let (mut planned, mut failures) = (0, Vec::new());
    for name in index.lines().filter_map(|line| line.split('\t').next()).filter(|name| name.ends_with(".rq")) {
        let text = fs::read_to_string(folder.join(name)).unwrap();
        match async { federation.explain(&Query::parse(&text)?).await }.await {
            Ok(_) => planned += 1,
            Err(error) => failures.push(format!("{name}: {error}")),
        }
    }
    assert_eq!(failures, [""; 0]);
    assert_eq!(planned, 105);
    assert_eq!(proxy.counters().connections, 0);
}
