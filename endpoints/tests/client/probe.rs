use mock_endpoints::{Behaviour, Failure, HttpMethod, MockEndpoint, Profile, dead_url};
use sluff_endpoints::cache::Cache;
use sluff_endpoints::http::Meter;
use sluff_endpoints::sparql::{Count, Credentials, Endpoint, EndpointConfig, Probe};

use crate::support::*;

fn start(behaviour: Behaviour) -> MockEndpoint {
    MockEndpoint::from_turtle(
        &(repeat(300, ":sN :many N .") + &repeat(9, ":sN :some N .") + ":a :few 1, 2 ."),
        behaviour,
    )
}

fn probes() -> Vec<Probe> {
    let patterns = [
        ("s o", "?s :many ?o"),
        ("s o", "?s :some ?o"),
        ("o", ":a :few ?o"),
        ("s", "?s :none 1"),
        ("", ":a :few 1"),
        ("", ":a :few 3"),
    ];
    patterns.map(|(columns, pattern)| probe(columns, pattern)).into()
}

/// Each result as its count, the number of its rows and whether those are all.
async fn summary(endpoint: &Endpoint) -> (Vec<(Count, usize, bool)>, u64) {
    let meter = Meter::default();
    let probed = endpoint.probe(&probes(), &meter).await.unwrap();
    (probed.results.iter().map(|result| (result.count, result.rows.len(), result.whole)).collect(), meter.requests())
}

const SMALL: [(Count, usize, bool); 4] =
    [(Count::Exact(2), 2, true), (Count::Exact(0), 0, true), (Count::Exact(1), 1, true), (Count::Exact(0), 0, true)];

#[tokio::test]
async fn one_request_counts_and_samples_every_pattern() {
    for behaviour in [
        Behaviour::default(),
        Profile::Virtuoso.into(),
        Behaviour { duplicates: 3, no_values: true, ..Behaviour::default() },
    ] {
        let (results, requests) = summary(&endpoint(&start(behaviour))).await;
        assert_eq!(results[..2], [(Count::AtLeast(200), 3, false), (Count::Exact(9), 3, false)]);
        assert_eq!((&results[2..], requests), (&SMALL[..], 1));
    }
}

#[tokio::test]
async fn without_count_the_samples_tell() {
    let no_count = Behaviour { no_count: true, no_ask: true, ..Behaviour::default() };
    for behaviour in [no_count.clone(), Behaviour { no_subqueries: true, ..no_count }] {
        let mock = start(behaviour);
        let endpoint = endpoint(&mock);
        // Until a longer response has come, two rows may be a cap.
        let few = endpoint.probe(&probes()[2..3], &Meter::default()).await.unwrap();
        assert_eq!((few.results[0].count, endpoint.row_cap()), (Count::Exact(2), None));
        let (results, _) = summary(&endpoint).await;
        assert_eq!((&results[..2], &results[2..]), (&[(Count::AtLeast(4), 3, false); 2][..], &SMALL[..]));
        mock.reset_counters();
        assert_eq!(summary(&endpoint).await.0, results);
        assert!(!mock.queries().concat().contains("COUNT"));
    }
}

#[tokio::test]
async fn a_cut_or_divided_probe_says_nothing_false() {
    let plain = Behaviour::default;
    let behaviours = (1..8).chain([20, 40]).flat_map(|rows| {
        [
            Behaviour { row_cap: Some(rows), shuffle: rows % 2 == 0, ..plain() },
            Behaviour { partial_after: Some(rows), ..plain() },
        ]
    });
    for behaviour in
        behaviours.chain([Behaviour { only_method: Some(HttpMethod::Get), max_url_length: Some(700), ..plain() }])
    {
        let (results, _) = summary(&endpoint(&start(behaviour.clone()))).await;
        for ((count, rows, whole), truth) in results.into_iter().zip([300, 9, 2, 0, 1, 0]) {
            let is_true = match count {
                Count::Exact(count) => count == truth,
                Count::AtLeast(count) => count <= truth,
                Count::Unknown => true,
            };
            assert!(is_true && (!whole || rows as u64 == truth), "{count:?} of {truth} under {behaviour:?}");
        }
    }
}

#[tokio::test]
async fn a_probe_that_times_out_is_unknown_and_a_dead_endpoint_an_error() {
    let (results, _) = summary(&endpoint(&start(Behaviour::failing(Failure::GatewayTimeout)))).await;
    assert_eq!(results, [(Count::Unknown, 0, false); 6]);

    let dead = Endpoint::new(web(), EndpointConfig::new(dead_url().parse().unwrap())).unwrap();
    assert!(dead.probe(&probes(), &Meter::default()).await.unwrap_err().to_string().starts_with("cannot connect"));
}

#[tokio::test]
async fn the_dialect_is_cached_for_the_same_credentials_and_without_them() {
    let authorization = Some("Bearer s3cret".into());
    let mock = start(Behaviour { no_count: true, authorization, ..Behaviour::default() });
    let directory = tempfile::tempdir().unwrap();
    let cache = Cache::open(directory.path()).unwrap();
    let open = |key: &str| {
        let (credentials, headers) = (Some(Credentials::Bearer("s3cret".into())), vec![("X-Key".into(), key.into())]);
        Endpoint::new(web(), EndpointConfig { credentials, headers, ..config(&mock) }).unwrap().with_cache(&cache)
    };
    for (key, tries_count) in [("s3cret-a", true), ("s3cret-a", false), ("s3cret-b", true)] {
        mock.reset_counters();
        summary(&open(key)).await;
        assert_eq!(mock.queries().concat().contains("COUNT"), tries_count);
    }
    let files = std::fs::read_dir(directory.path().join("v1")).unwrap();
    let stored: String = files.map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap()).collect();
    assert!(stored.contains("refuses_count") && !stored.contains("s3cret"));
}
