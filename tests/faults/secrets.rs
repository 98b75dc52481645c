//! Credentials reach their endpoint and nothing else.

use super::{host, plain, problem_of};
use crate::support::{query, run};
use mock_endpoints::Behaviour;
use sluff::{Endpoint, Federation};

#[tokio::test(flavor = "multi_thread")]
async fn credentials_reach_no_report_cache_or_other_source() {
    let guarded = |authorization: &str| Behaviour { authorization: Some(authorization.into()), ..plain() };
    let bearer = host(1, ":a :p 1 .", guarded("Bearer s3cret"));
    let basic = host(1, ":b :p 1 .", guarded("Basic YW5uOnMzY3JldA=="));
    let (refusing, open) = (host(1, ":c :p 1 .", guarded("Bearer other")), host(1, ":d :p 1 .", plain()));
    let cache = tempfile::tempdir().unwrap();
    let federation = Federation::builder()
        .with_endpoint(Endpoint::new(bearer.url()).with_bearer_token("s3cret").with_header("X-Key", "s3cret"))
        .with_source(basic.url().replace("://", "://ann:s3cret@"))
        .with_endpoint(Endpoint::new(refusing.url()).with_bearer_token("s3cret"))
        .with_source(open.url())
        .with_cache_directory(cache.path());
    let federation = federation.build().await.unwrap();
    let all = query("SELECT * { ?s :p ?o }").with_provenance();
    let outcome = run(&federation, &all).await;
    assert!(problem_of(refusing.url(), &outcome).contains("401"));
    assert_eq!(outcome.rows.len(), 3);

    let mut seen = format!("{outcome:?} {federation:?} {:?}", federation.explain(&all).await.unwrap());
    seen.extend(open.log().iter().map(|request| format!("{:?}", request.headers)));
    drop(federation);
    for file in std::fs::read_dir(cache.path().join("v1")).unwrap() {
        seen += &std::fs::read_to_string(file.unwrap().path()).unwrap_or_default();
    }
    assert!(!seen.contains("s3cret") && !seen.contains("YW5uOnMzY3JldA"), "{seen}");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_key_in_a_url_is_sent_and_not_shown() {
    let (live, dead) = (host(1, ":aN :p N .", plain()), mock_endpoints::dead_url());
    let keyed = |builder: sluff::FederationBuilder, url| builder.with_source(format!("{url}?lang=en&api_key=hunter2"));
    let federation = [live.url(), &dead].into_iter().fold(Federation::builder(), keyed).build().await.unwrap();
    let outcome = run(&federation, &query("SELECT * { ?s :p ?o }").with_provenance()).await;
    assert_eq!(outcome.rows[0].sources(), [format!("{}?lang=en&api_key=hidden", live.url())]);
    assert!(!format!("{outcome:?} {federation:?} {:?}", federation.sources()).contains("hunter2"));
    assert!(format!("{:?}", live.log()).contains("hunter2"));
}
