use std::collections::BTreeSet;

use futures::future::join_all;
use mock_endpoints::{Behaviour, Ending, Failure, HttpMethod, MockEndpoint, Profile, Refusal, Rewriting, Spelling};
use oxrdf::vocab::xsd;
use oxrdf::{GraphName, Literal, NamedNode, Quad, Term};
use sluff_endpoints::http::Meter;
use sluff_endpoints::sparql::{Atomicity, Branch, EndpointError};

use crate::support::*;

fn data() -> String {
    repeat(150, r#":sN :p :oN ; :name "nN" ; :age N ."#)
}

/// Every kind of branch at once.
fn branches() -> Vec<Branch> {
    vec![
        branch("s o", "?s :p ?o"),
        keyed(branch("n s", "?s :name ?n"), "s", (0..120).map(|n| iri(format_args!("s{}", 2 * n)))),
        keyed(branch("s n", "?s :name ?n"), "n", (0..30).map(|n| Literal::from(format!("n{n}")).into())),
        keyed(branch("a s", "?s :age ?a"), "a", (0..5).map(|n| Literal::from(n).into())),
        keyed(branch("o", "?s :p ?o"), "s", [iri("s7")]),
        branch("s", r#"?s :name "n9""#),
        branch("s", "?s :age ?a FILTER((?a + 1) * 2 = 8)"),
        branch("", ":s1 :p :o1"),
        branch("", ":s1 :p :o2"),
        branch("s", "?s :none []"),
        branch("o", "VALUES ?s { :s1 :s2 } { ?s :p ?o FILTER(?o != :o2) } ?s :age []"),
    ]
}

fn expected() -> BTreeSet<String> {
    let lines = [
        repeat(150, "0:<sN> <oN>"),
        (0..75).map(|n| format!("1:\"n{0}\" <s{0}>\n", 2 * n)).collect(),
        repeat(30, r#"2:<sN> "nN""#),
        repeat(5, r#"3:"N"^^<integer> <sN>"#),
        "4:<o7>\n5:<s9>\n6:<s3>\n7:\n10:<o1>".into(),
    ];
    lines.concat().lines().map(String::from).collect()
}

async fn assert_whole_under(behaviours: impl IntoIterator<Item = Behaviour>, most_requests: u64) {
    join_all(behaviours.into_iter().map(|behaviour| async move {
        let mock = MockEndpoint::from_turtle(&data(), behaviour.clone());
        let fetched = fetch(&endpoint(&mock), &branches()).await;
        assert_eq!(fetched.outcome, Ok(()), "{behaviour:?}");
        assert_eq!(fetched.rows, expected(), "{behaviour:?}");
        assert!(fetched.requests <= most_requests, "{} requests under {behaviour:?}", fetched.requests);
    }))
    .await;
}

fn plain() -> Behaviour {
    Behaviour::default()
}

#[tokio::test]
async fn all_branches_share_one_request_in_any_spelling_of_results() {
    let behaviours = [
        plain(),
        Behaviour { gzip: true, ..plain() },
        Behaviour { xml_only: true, ..plain() },
        Behaviour { single_accept: true, typed_literal: true, duplicates: 2, ..plain() },
        Behaviour { strings: Some(Spelling::Plain), ..plain() },
        Behaviour { strings: Some(Spelling::Typed), ..plain() },
        Profile::Virtuoso.into(),
        Profile::Wikidata.into(),
        Profile::Qlever.into(),
    ];
    // A second one shows that there is no cap, as no probe has.
    assert_whole_under(behaviours, 2).await;
}

#[tokio::test]
async fn the_transport_is_negotiated() {
    let (get, post) = (Some(HttpMethod::Get), Some(HttpMethod::Post));
    let behaviours = [
        Behaviour { only_method: post, ..plain() },
        Behaviour { only_method: get, ..plain() },
        Behaviour { only_method: get, html_for_refused_method: true, ..plain() },
        Behaviour { only_method: get, max_url_length: Some(1500), ..plain() },
        Behaviour { max_body_length: Some(1000), max_url_length: Some(500), ..plain() },
        Behaviour { redirect: Some(301), ..plain() },
        Behaviour { redirect: Some(303), ..plain() },
        Behaviour { redirect: Some(302), only_method: get, ..plain() },
    ];
    assert_whole_under(behaviours, 45).await;
}

#[tokio::test]
async fn missing_syntax_is_done_without() {
    let behaviours = [
        Behaviour { no_values: true, ..plain() },
        Behaviour { max_values: Some(20), ..plain() },
        Behaviour { no_subqueries: true, ..plain() },
        Behaviour { no_subqueries: true, no_values: true, no_ask: true, row_cap: Some(37), ..plain() },
    ];
    assert_whole_under(behaviours, 45).await;
}

#[tokio::test]
async fn row_caps_are_noticed_and_overcome() {
    let behaviours = [20, 64, 100].into_iter().flat_map(|cap| {
        [(true, false), (false, false), (false, true)].map(|(row_cap_header, shuffle)| Behaviour {
            row_cap: Some(cap),
            row_cap_header,
            shuffle,
            ..plain()
        })
    });
    assert_whole_under(behaviours, 45).await;
}

#[tokio::test]
async fn results_that_stop_early_are_fetched_in_pieces() {
    let endings =
        [Ending::Disconnect, Ending::Nothing, Ending::Blazegraph, Ending::Qlever, Ending::Fuseki, Ending::Oxigraph];
    let refusals = [Refusal::Gateway, Refusal::Virtuoso, Refusal::Blazegraph, Refusal::Qlever, Refusal::Fuseki];
    let behaviours = (endings.into_iter().map(|ending| Behaviour { break_after: Some(70), ending, ..plain() }))
        .chain(refusals.map(|refusal| Behaviour { refuse_over: Some(70), refusal, ..plain() }))
        .chain([
            Behaviour { partial_after: Some(70), ..plain() },
            Behaviour { break_after: Some(70), xml_only: true, ..plain() },
        ]);
    assert_whole_under(behaviours, 45).await;
}

#[tokio::test]
async fn passing_failures_are_retried() {
    use Failure::*;
    let failures = [InternalError, BadGateway, Unavailable, GatewayTimeout, Disconnect, BrokenBody, ShortBody, Html];
    assert_whole_under(failures.map(|failure| Behaviour { fail_times: Some(1), ..Behaviour::failing(failure) }), 6)
        .await;
}

#[tokio::test]
async fn an_endpoint_that_always_fails_gets_few_requests() {
    use Failure::*;
    let failures = [InternalError, BadGateway, GatewayTimeout, Disconnect, BrokenBody, ShortBody, Html];
    join_all(failures.map(|failure| async move {
        let mock = MockEndpoint::from_turtle(&data(), Behaviour::failing(failure));
        let fetched = fetch(&endpoint(&mock), &branches()).await;
        assert!(fetched.outcome.is_err() && fetched.requests <= 20, "{failure:?}: {}", fetched.requests);
    }))
    .await;
}

#[tokio::test]
async fn what_was_learned_is_not_learned_again() {
    let behaviour = Behaviour { only_method: Some(HttpMethod::Post), redirect: Some(301), no_values: true, ..plain() };
    let mock = MockEndpoint::from_turtle(&data(), behaviour);
    let endpoint = endpoint(&mock);
    let small = [keyed(branch("o", "?s :p ?o"), "s", [iri("s7")])];
    assert!(fetch(&endpoint, &small).await.requests > 3);
    fetch(&endpoint, &branches()).await.whole();
    let again = fetch(&endpoint, &small).await;
    assert_eq!((again.requests, again.whole()), (1, vec!["0:<o7>".into()]));
}

#[tokio::test]
async fn a_cap_that_is_not_round_is_noticed_with_a_count_or_without() {
    for (seed, probed) in (0..12).flat_map(|seed| [(seed, "?s :p ?o"), (seed, "?s :none ?o")]) {
        let behaviour = Behaviour { row_cap: Some(137), shuffle: true, seed, ..plain() };
        let mock = MockEndpoint::from_turtle(&data(), behaviour);
        let endpoint = endpoint(&mock);
        endpoint.probe(&[probe("s o", probed)], &Meter::default()).await.unwrap();
        assert_eq!(fetch(&endpoint, &[branch("s o", "?s :p ?o")]).await.whole().len(), 150);
    }
}

#[tokio::test]
async fn pages_that_overlap_are_sorted() {
    let behaviour = Behaviour { row_cap: Some(20), shuffle: true, no_subqueries: true, ..plain() };
    let mock = MockEndpoint::from_turtle(&data(), behaviour);
    let endpoint = endpoint(&mock);
    assert_eq!(fetch(&endpoint, &[branch("", ":s1 :p :o1"), branch("s o", "?s :p ?o")]).await.whole().len(), 151);
    assert!(mock.queries().iter().any(|query| query.contains("ORDER BY")));
}

#[tokio::test]
async fn a_limit_is_kept_under_a_cap() {
    let mock = MockEndpoint::from_turtle(&data(), Behaviour { row_cap: Some(20), row_cap_header: true, ..plain() });
    let limited = branch("s", "SELECT DISTINCT ?s { ?s :p ?o } LIMIT 45");
    assert_eq!(fetch(&endpoint(&mock), &[limited]).await.whole().len(), 45);
}

#[tokio::test]
async fn a_typed_key_comes_back_as_it_was_sent() {
    let mock =
        MockEndpoint::from_turtle(":a :p 1 .", Behaviour { rewrite_literals: Some(Rewriting::Qlever), ..plain() });
    let key = Literal::new_typed_literal("01", xsd::INTEGER).into();
    let fetched = fetch(&endpoint(&mock), &[keyed(branch("s o", "?s :p ?o"), "o", [key])]).await;
    assert_eq!(fetched.whole(), [r#"0:<a> "01"^^<integer>"#]);
}

#[tokio::test]
async fn keys_that_are_not_valid_stay_text_and_still_match() {
    let node = |text: &str| NamedNode::new_unchecked(text);
    let keys: [Term; 5] = [
        node("http://ex/a b").into(),
        node("http://ex/x> ) } ?s ?p ?o . VALUES (?y) { ( <y").into(),
        node("relative").into(),
        Literal::new_language_tagged_literal_unchecked("x", "en us").into(),
        Literal::from("\" } # \\u0022 \n^^<#string>").into(),
    ];
    let quad = |object: Term| Quad::new(node("http://ex/s"), node("http://ex/p"), object, GraphName::DefaultGraph);
    let mock = MockEndpoint::start(keys.clone().into_iter().chain([iri("other")]).map(quad), plain());
    let fetched = fetch(&endpoint(&mock), &[keyed(branch("o", "?s :p ?o"), "o", keys.clone())]).await;
    fetched.outcome.unwrap();
    assert_eq!(fetched.rows, keys.map(|key| format!("0:{}", line(&[key]))).into());
}

#[tokio::test]
async fn blank_nodes_share_one_scope_or_none_is_given() {
    let data = repeat(30, ":sN :p [ :q N ] .");
    let both = [branch("s b", "?s :p ?b"), branch("b n", "?b :q ?n")];
    let capped = Behaviour { row_cap: Some(20), row_cap_header: true, ..plain() };
    for behaviour in [plain(), Behaviour { stable_blank_labels: true, ..capped.clone() }] {
        let mock = MockEndpoint::from_turtle(&data, behaviour);
        let fetched = fetch_as(Atomicity::OneResponse, &endpoint(&mock), &both).await;
        assert_eq!((fetched.scopes.len(), fetched.whole().len()), (1, 60));
    }
    let mock = MockEndpoint::from_turtle(&data, capped);
    let fetched = fetch_as(Atomicity::OneResponse, &endpoint(&mock), &both).await;
    assert_eq!((fetched.outcome, fetched.rows.len()), (Err(EndpointError::BlankNodesApart), 0));
}

#[tokio::test]
async fn keys_are_dropped_where_they_would_part_blank_nodes() {
    let mock = MockEndpoint::from_turtle(&repeat(30, ":sN :p [] ."), Behaviour { max_values: Some(8), ..plain() });
    let keys = (0..30).map(|n| iri(format_args!("s{n}")));
    let fetched =
        fetch_as(Atomicity::OneResponse, &endpoint(&mock), &[keyed(branch("s b", "?s :p ?b"), "s", keys)]).await;
    assert_eq!((fetched.scopes.len(), fetched.whole().len()), (1, 30));
}
