//! What particular servers make of literals, named graphs and errors.

use super::{host, plain, problem_of};
use crate::support::{Bag, answer, federation, query, run};
use mock_endpoints::{Behaviour, MockEndpoint, Profile, Refusal};
use sluff::{Endpoint, Federation, Tuning};

/// The answer over a faultless host and one with a profile, which must not depend on the plan.
async fn under_every_plan(other: &str, profile: Profile, turtle: &str, text: &str) -> Vec<String> {
    let hosts = [MockEndpoint::from_turtle(other, plain()), MockEndpoint::from_turtle(turtle, profile.into())];
    let by_keys = Tuning { sample_rows: 0, fetches_whole: false, ..Tuning::default() };
    let whole = Tuning { sample_rows: 0, ..Tuning::default() };
    let mut answers: Vec<Bag> = Vec::new();
    for tuning in [Tuning::default(), by_keys, whole] {
        answers.push(run(&federation(&hosts).await, &query(text).with_tuning(tuning)).await.complete());
        answers[answers.len() - 1].assert_same(&answers[0]);
    }
    answers[0].lines()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_language_tag_is_found_in_its_conventional_case() {
    for pattern in ["?s :name 'cor'@pt-BR", ":f :name ?n . ?s :name ?n FILTER(?s != :f)"] {
        let text = format!("SELECT ?s {{ {pattern} FILTER(?s != :f) }}");
        assert_eq!(
            under_every_plan(":f :name 'cor'@pt-BR .", Profile::Qlever, ":a :name 'cor'@pt-BR .", &text).await,
            ["s=:a"]
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn virtuosos_booleans_join() {
    let open = ":a :open true . :b :open false .";
    for (pattern, row) in [("VALUES ?o { true }", "s=:a"), (":f :wants ?o .", "s=:b")] {
        let text = format!("SELECT ?s {{ {pattern} ?s :open ?o }}");
        assert_eq!(under_every_plan(":f :wants false .", Profile::Virtuoso, open, &text).await, [row]);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn qlevers_numbers_are_numbers() {
    let (years, text) = (":a :year 1999 . :b :year 2000 .", "SELECT ?s { :f :wants ?y . ?s :year ?y }");
    assert_eq!(under_every_plan(":f :wants 1999 .", Profile::Qlever, years, text).await, ["s=:a"]);
    let masses = ":a :mass 0.00002 . :b :mass 3.5 .";
    for text in [
        "SELECT ?s { ?s :mass ?m FILTER(?m < 1) }",
        "SELECT ?s { ?s :mass ?m } ORDER BY ?m LIMIT 1",
        "SELECT ?s { ?s :mass ?m { SELECT (MIN(?n) AS ?m) (SUM(?n) AS ?sum) { [] :mass ?n } } FILTER(?sum = 5.50002) }",
    ] {
        assert_eq!(under_every_plan(":f :mass 2 .", Profile::Qlever, masses, text).await, ["s=:a"], "{text}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_join_on_a_literal_that_stores_respell_is_named() {
    let years = host(1, ":a :year 1999 .", Profile::Neptune.into());
    let file = crate::support::turtle_file(":f :wants '1999'^^xsd:int . :f :needs 1999 .");
    let builder = Federation::builder().with_source(years.url()).with_file(file.path());
    let federation = builder.build().await.unwrap();
    for (predicate, is_noted) in [(":wants", true), (":needs", false)] {
        for sample_rows in [0, 400] {
            let text = format!("SELECT ?s {{ ?f {predicate} ?y . ?s :year ?y }}");
            let outcome =
                run(&federation, &query(&text).with_tuning(Tuning { sample_rows, ..Tuning::default() })).await;
            assert_eq!(
                outcome.notes("\"1999\"^^<http://www.w3.org/2001/XMLSchema#int>"),
                is_noted,
                "{:?}",
                outcome.report
            );
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_store_of_triples_has_no_named_graphs() {
    let text = "SELECT ?g ?s { { GRAPH ?g { ?s :p ?o } } UNION { ?s :q ?o } }";
    assert_eq!(
        under_every_plan(":g { :f :p 1 }", Profile::Wikidata, ":a :p 1 ; :q 2 .", text).await,
        ["g=:g s=:f", "s=:a"]
    );
    let alone = host(1, ":a :p 1 ; :q 2 .", Profile::Wikidata.into());
    assert_eq!(answer([&alone], text).await.complete().lines(), ["s=:a"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_cause_behind_a_long_echo_divides_the_request_and_is_shown() {
    let keys = host(1_500, &format!(":aN :p <urn:{}:N-> .", "long".repeat(20)), plain());
    let by_keys = Tuning { fetches_whole: false, ..Tuning::default() };
    for (refusal, cause) in [
        (Refusal::Blazegraph, "TimeoutException"),
        (Refusal::BlazegraphMemory, "OutOfMemory"),
        (Refusal::Neptune, "TimeLimit"),
    ] {
        let behaviour = Behaviour { refuse_over: Some(600), refusal, ..plain() };
        let values = host(6_000, &format!("<urn:{}:N-> :q N .", "long".repeat(20)), behaviour.clone());
        let join = query("SELECT * { ?a :p ?b . ?b :q ?n }").with_tuning(by_keys.clone());
        assert_eq!(run(&federation([&keys, &values]).await, &join).await.complete().len(), 1_500);
        let mut queries = values.queries();
        queries.sort();
        assert!(queries.iter().any(|text| text.len() > 64 << 10) && queries.windows(2).all(|pair| pair[0] != pair[1]));

        values.set_behaviour(Behaviour { refuse_over: Some(0), ..behaviour });
        let problem = problem_of(values.url(), &answer([&values], "SELECT * { ?b :q ?n }").await);
        assert!(problem.contains(cause) && !problem.contains("SELECT"), "{problem}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn two_tenants_of_one_url_both_answer() {
    let rows = |headers: axum::http::HeaderMap| async move {
        let tenant = headers["x-tenant"].to_str().unwrap().to_owned();
        ([("content-type", "text/turtle")], format!("<urn:{tenant}> <urn:p> 1 ."))
    };
    let server =
        mock_endpoints::Server::start(mock_endpoints::Socket::loopback(), axum::Router::new().fallback(rows), plain());
    let endpoint = host(1, ":a :p 1 .", plain());
    let mut builder = Federation::builder();
    for url in [endpoint.url().to_owned(), format!("{}/data.ttl", server.origin())] {
        builder = ["x", "y", "x"].into_iter().fold(builder, |builder, tenant| {
            builder.with_endpoint(Endpoint::new(&url).with_header("X-Tenant", tenant))
        });
    }
    let outcome = run(&builder.build().await.unwrap(), &query("SELECT ?s { ?s ?p ?o }")).await;
    assert_eq!((outcome.complete().len(), outcome.report.sources.len()), (3, 4));
    assert!(
        ["x", "y"].iter().all(|tenant| endpoint.log().iter().any(|request| request.header("x-tenant") == Some(tenant)))
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn terms_of_rdf_1_2_cost_no_other_row() {
    let term = |rest: &str| format!(r#"{{"o": {{"type": {rest}}}}}"#);
    let text = |direction| term(&format!(r#""literal", "value": "x", "xml:lang": "ar", "its:dir": "{direction}""#));
    let triple = term(r#""triple", "value": {"subject": {"type": "uri", "value": "urn:a"}}"#);
    let results = format!(
        r#"{{"head": {{"vars": ["o"]}}, "results": {{"bindings": [{}, {triple}, {}]}}}}"#,
        text("rtl"),
        text("ltr")
    );
    let site = mock_endpoints::web::MockSite::start(plain());
    let url = site.put("/sparql", mock_endpoints::web::Page::new("application/sparql-results+json", results));
    let outcome = answer([], &format!("SELECT DISTINCT ?o {{ SERVICE <{url}> {{ ?s ?p ?o }} }}")).await;
    assert_eq!(outcome.bag().column("o"), [r#""x"@ar--ltr"#, r#""x"@ar--rtl"#]);
    assert!(problem_of(&url, &outcome).contains("triple terms"));
}

#[tokio::test(flavor = "multi_thread")]
async fn each_product_gets_its_own_shape_of_request() {
    let keys = host(3, ":aN :p :bN .", plain());
    let shapes = [
        ("nginx", "", "{ VALUES"),
        ("GraphDB/10 RDF4J/4", "FILTER(?n > 1)", "{ SELECT ?t0 ?c1 WHERE { VALUES"),
        ("Apache Jena Fuseki (4.10.0)", ". ?b a :T", "{ { VALUES"),
        ("Oxigraph/0.5", ". :top :has ?b", "{ SELECT ?t0 WHERE { VALUES"),
        ("Neptune", ". :top :has ?b", "WHERE { { VALUES"),
    ];
    for (server, more, shape) in shapes {
        let named = Behaviour { server_header: Some(server.into()), ..plain() };
        let values = host(6_000, ":bN :q N ; a :T . :top :has :bN .", named);
        answer([&keys, &values], &format!("SELECT * {{ ?a :p ?b . ?b :q ?n {more} }}")).await.complete();
        assert!(values.queries().iter().any(|text| text.contains(shape)), "{server}: {:#?}", values.queries());
    }
    let qlever = host(500, ":bN :q N .", Profile::Qlever.into());
    let federation = federation([&keys, &qlever]).await;
    for predicate in [":p", ":q"] {
        run(&federation, &query(&format!("SELECT * {{ ?s {predicate} ?o }} LIMIT 5"))).await.complete();
    }
    assert_eq!(qlever.queries()[1].matches("DISTINCT").count(), 1, "{:#?}", qlever.queries());
}
