//! `sluff index`.

use crate::process::host;
use crate::support;
use mock_endpoints::{Behaviour, MockEndpoint, Profile, dead_url};
use sluff::Federation;
use std::collections::BTreeSet;

#[tokio::test]
async fn index_writes_a_directory_that_picks_the_right_endpoints() {
    let many: String = (0..100).map(|n| format!("<http://ex/a/{n}/it> a :A ; :p{n} {n} .")).collect();
    let endpoints = [host(&many), host("<urn:b:1> a :B, [] ; :q 1 ."), host("<urn:c:1> :r 1 . :g { <urn:d:1> :s 1 }")];
    endpoints[0].set_behaviour(Behaviour { row_cap: Some(30), ..Profile::Virtuoso.into() });
    endpoints[2].set_behaviour(Behaviour { no_count: true, ..Behaviour::default() });
    let index = async |urls: &[&str]| {
        tokio::process::Command::new(env!("CARGO_BIN_EXE_sluff")).arg("index").args(urls).output().await.unwrap()
    };
    let output = index(&endpoints.each_ref().map(MockEndpoint::url)).await;
    assert!(output.status.success(), "{output:?}");
    assert!(endpoints.iter().all(|endpoint| endpoint.counters().peak_in_flight == 1));
    assert_eq!(endpoints[1].counters().requests, 6);

    let directory = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&directory, &output.stdout).unwrap();
    let federation = Federation::builder()
        .with_private_addresses()
        .with_directory(directory.path().to_str().unwrap())
        .build()
        .await
        .unwrap();
    for (pattern, chosen) in [
        ("?s :p99 ?o", 0),
        ("<http://ex/a/7/it> ?p ?o", 0),
        ("?s a :B", 1),
        ("?s :r ?o", 2),
        ("<urn:c:1> ?p ?o", 2),
        ("GRAPH ?g { ?s :s ?o }", 2),
    ] {
        let outcome = support::run(&federation, &support::query(&format!("SELECT * {{ {pattern} }}"))).await;
        assert!(!outcome.complete().0.is_empty(), "{pattern}");
        let asked: BTreeSet<_> = outcome.report.sources.iter().map(|source| source.url.as_str()).collect();
        assert_eq!(asked, [endpoints[chosen].url()].into(), "{pattern}");
    }
    let every_node = "SELECT * { ?s :r? ?o }";
    let outcome = support::run(&federation, &support::query(every_node)).await;
    assert_eq!(outcome.report.sources.len(), 3);
    assert_eq!(outcome.complete().len(), support::oracle(&endpoints, every_node).len());

    let graphs = "SELECT ?g { GRAPH ?g {} }";
    assert_eq!(support::run(&federation, &support::query(graphs)).await.complete().len(), 1);

    let dead = dead_url();
    let partial = index(&[&format!("{}?apikey=hunter2", endpoints[1].url()), &dead]).await;
    assert!(!String::from_utf8_lossy(&[&partial.stdout[..], &partial.stderr].concat()).contains("hunter2"));
    assert!(partial.status.code() == Some(3) && String::from_utf8_lossy(&partial.stdout).contains(&dead));
    assert_eq!(index(&[&dead]).await.status.code(), Some(1));
}

#[tokio::test(flavor = "multi_thread")]
async fn index_resumes_refreshes_and_takes_a_host_s_own_summary() {
    let triples =
        |name: &str| (0..2_000).map(|n| format!("<http://{name}.example/{n}> :p 'text {n}' .")).collect::<String>();
    let endpoints = ["plain", "host", "large"].map(|name| host(&triples(name)));
    mock_endpoints::cooperate([&endpoints[1]]);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("directory.ttl");
    let index = async |known: usize, flags: &[&str]| {
        endpoints.iter().for_each(|endpoint| endpoint.reset_counters());
        let mut command = tokio::process::Command::new(env!("CARGO_BIN_EXE_sluff"));
        let urls = endpoints[..known].iter().map(MockEndpoint::url);
        assert!(
            command.arg("index").args(urls).args(flags).arg("-o").arg(&path).output().await.unwrap().status.success()
        );
        endpoints.each_ref().map(|endpoint| endpoint.counters().rows_sent)
    };
    let [plain, own, _] = index(2, &[]).await;
    assert!(plain > 2_000 && own < 100, "{plain} {own}");
    let [plain, own, large] = index(3, &["--refresh-after", "1h", "--max-triples", "1000"]).await;
    assert!((plain, own) == (0, 0) && (1..100).contains(&large), "{large}");

    let federation =
        Federation::builder().with_private_addresses().with_directory(path.to_str().unwrap()).build().await.unwrap();
    for (pattern, asked) in [("?s :p 'text 7'", 3), ("?s :p 'other'", 1), ("<http://host.example/7> :p ?o", 1)] {
        let outcome = support::run(&federation, &support::query(&format!("SELECT * {{ {pattern} }}"))).await;
        assert_eq!(outcome.report.sources.len(), asked, "{pattern}");
    }

    std::fs::rename(&path, folder.path().join("directory.ttl.partial.ttl")).unwrap();
    assert_eq!(index(3, &[]).await, [0; 3]);
    assert!(index(3, &[]).await[0] > 2_000);
}
