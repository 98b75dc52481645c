//! `sluff serve`: who may ask, and where their queries may go.

use super::process::*;

#[tokio::test]
async fn a_token_guards_all_but_health_and_the_pages_files() {
    let served = Served::of(sluff("serve", &[]).env("SLUFF_TOKEN", "s3cret"));
    for path in ["/sparql", "/sparql?query=ASK{}", "/metrics", "/page/about"] {
        assert_eq!(send(served.get(path)).await.0, 401, "{path}");
        assert_eq!(send(served.get(path).bearer_auth("s3cre")).await.0, 401, "{path}");
        assert_eq!(send(served.get(path).bearer_auth("s3cret")).await.0, 200, "{path}");
    }
    assert_eq!(send(served.client.post(format!("{}/page/run", served.origin))).await.0, 401);
    assert_eq!([send(served.get("/health")).await.0, send(served.get("/")).await.0], [200, 200]);
    sluff("serve", &[]).env("SLUFF_TOKEN", "").run().expect(2, "--token");
}

#[tokio::test]
async fn other_origins_pages_are_let_in_only_by_option() {
    let allowed = async |served: &Served, origin: &str| {
        let preflight = served.client.request(reqwest::Method::OPTIONS, format!("{}/sparql", served.origin));
        let response =
            preflight.header("origin", origin).header("access-control-request-method", "POST").send().await.unwrap();
        response.status().is_success() && response.headers().contains_key("access-control-allow-origin")
    };
    assert!(!allowed(&Served::start(&[], &[]), "https://app.example").await);
    let served = Served::start(&[], &["--cors", "https://app.example/", "--token", "t"]);
    assert!(allowed(&served, "https://app.example").await && !allowed(&served, "https://other.example").await);
}

#[tokio::test]
async fn a_foreign_name_for_loopback_is_refused() {
    let served = Served::start(&[], &["--public-url", "https://data.example"]);
    for (name, status) in [("localhost:1", 200), ("[::1]", 200), ("data.example", 200), ("rebound.example", 403)] {
        assert_eq!(send(served.query("ASK {}", "").header("host", name)).await.0, status, "{name}");
    }
}

#[tokio::test]
async fn a_service_clause_reaches_only_sources_and_allowed_origins() {
    let (allowed, other) = (host(":a :p 1 ."), host(":a :p 2 ."));
    let (source, second) = (host(&format!(":a :p 3 ; :link <{}> .", other.url())), host(""));
    let service = |url: &str| format!("SELECT ?o {{ SERVICE <{url}> {{ :a :p ?o }} }}");
    for sources in [&[&source][..], &[&source, &second]] {
        let served = Served::start(sources, &["--allow-origin", &allowed.origin()]);
        assert_eq!(send(served.query(&service(source.url()), "")).await.0, 200);
        assert_eq!(send(served.query(&service(allowed.url()), "")).await.0, 200);
        for query in [service(other.url()), "SELECT ?o { :a :link ?to SERVICE ?to { :a :p ?o } }".to_owned()] {
            let (status, reason) = send(served.query(&query, "")).await;
            assert!(status >= 400 && reason.contains(other.url()), "{status} {reason}");
        }
        let call = |url: &str, group: &str| format!("SERVICE <{url}> {{ {group} }}");
        let plain = call(other.url(), ":a :p ?o");
        for inner in [call(&format!("{}#x", other.url()), ":a :p ?o"), call("urn:x", &plain), plain] {
            let query = format!("SELECT ?o {{ {} }}", call(source.url(), &inner));
            assert!(send(served.query(&query, "")).await.0 >= 400, "{query}");
        }
    }
    let open_to_the_public = Served::start(&[&source], &["--allow-public"]);
    assert!(send(open_to_the_public.query(&service(other.url()), "")).await.0 >= 400);
    assert_eq!(other.counters().connections, 0);
    assert!(
        source.queries().iter().all(|query| !query.contains("SERVICE")),
        "a source is not made to ask in our place"
    );
}

#[tokio::test]
async fn from_and_seeds_reach_no_other_address_and_no_file() {
    let folder = tempfile::tempdir().unwrap();
    let secret = format!("file://{}", file(&folder, "secret.ttl", "<urn:a> <urn:p> \"s3cret\" .").display());
    let (allowed, other) = (host(""), host(":a :p 's3cret' ."));
    let served = Served::start(&[], &["--traverse", "--allow-origin", &allowed.origin()]);
    for address in [&secret, other.url()] {
        let attempts = [
            (format!("SELECT * FROM <{address}> {{ ?s ?p ?o }}"), String::new()),
            (format!("SELECT * {{ SERVICE <{address}> {{ ?s ?p ?o }} }}"), String::new()),
            (format!("SELECT * {{ {{ <{address}> ?p ?o }} UNION {{ ?s ?p ?o }} }}"), String::new()),
            ("SELECT * { ?s ?p ?o }".to_owned(), format!("seed={address}")),
            ("SELECT * { ?s ?p ?o }".to_owned(), format!("default-graph-uri={address}")),
        ];
        for (query, parameter) in attempts {
            let (_, answer) = send(served.query(&query, &format!("partial=true&{parameter}"))).await;
            assert!(!answer.contains("s3cret"), "{query} {parameter}");
        }
    }
    assert_eq!(other.counters().connections, 0);
    send(served.query("SELECT * { ?s ?p ?o }", &format!("seed={}/document", allowed.origin()))).await;
    assert!(allowed.counters().requests > 0);

    assert_eq!(send(Served::start(&[], &[]).query("ASK {}", &format!("seed={}", other.url()))).await.0, 400);
    sluff("serve", &[]).arg("--traverse").run().expect(2, "--allow-origin");
}
