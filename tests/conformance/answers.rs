//! Small cases that federated engines have got wrong, and the corners of the language.

use crate::support::{self, federation, hosts, query, run};
use oxrdf::Literal;
use sluff::{Query, QueryError, Tuning, Verdict};

/// The default, under which the probes bring back all of so little data, and two that force the other plans.
fn tunings() -> [Tuning; 3] {
    let unsampled = Tuning { sample_rows: 0, sends_whole_query: false, ..Tuning::default() };
    let by_keys =
        Tuning { first_block: 2, max_block: 2, fetches_whole: false, joins_at_source: false, ..unsampled.clone() };
    [Tuning::default(), unsampled, by_keys]
}

async fn check(data: &[&str], text: &str, expected: &[&str]) {
    let hosts = hosts(data);
    for tuning in tunings() {
        let outcome = run(&federation(&hosts).await, &query(text).with_tuning(tuning.clone())).await;
        assert_eq!(outcome.complete().lines(), expected, "{text}\n{tuning:?}");
    }
}

/// Also asks spareval over the merged data, which guards the expected rows.
async fn check_with_oracle(data: &[&str], text: &str, expected: &[&str]) {
    assert_eq!(support::oracle(&hosts(data), text).lines(), expected, "the oracle disagrees");
    check(data, text, expected).await;
}

/// Each case is: name, the data of each host, a query, and the sorted rows.
macro_rules! cases {
    ($check:ident; $($name:ident: $data:expr, $query:expr => $rows:expr;)*) => {
        $(#[tokio::test]
        async fn $name() {
            $check(&$data, $query, &$rows).await;
        })*
    };
}

cases! { check_with_oracle;
    optional_that_matches_nowhere:
        [":a :p 1 .", ":x :y :z ."], "SELECT * { ?s :p ?o OPTIONAL { ?s :none ?l } }" => ["o=1 s=:a"];
    union_with_empty_branches:
        [":a a :T .", ":x :y :z ."], "SELECT ?c { { ?i a ?c } UNION { ?c a :None } }" => ["c=:T"];
    filter_over_union:
        [":a :p 9 . :b :q 1 .", ":c :p 2 . :d :q 8 ."],
        "SELECT ?s { { ?s :p ?v } UNION { ?s :q ?v } FILTER(?v > 5) }" => ["s=:a", "s=:d"];
    optional_after_a_join:
        [":a :same :b .", ":b :name 'N' . :y :age 4 ."],
        "SELECT * { :a :same ?o . ?o :name ?n OPTIONAL { ?o :age ?g } }" => [r#"n="N" o=:b"#];
    equal_blank_labels_of_two_hosts_do_not_join:
        ["_:b0 :p 1 .", "_:b0 :q 2 ."], "SELECT * { ?s :p ?x ; :q ?y }" => [];
    join_at_a_blank_node:
        [":d1 :dist [ :url :u1 ] . :d2 :dist [ :url :u2 ] .", ":d3 :dist [ :url :u3 ] ."],
        "SELECT ?d ?u { ?d :dist ?x . ?x :url ?u }" => ["d=:d1 u=:u1", "d=:d2 u=:u2", "d=:d3 u=:u3"];
    optional_at_a_blank_node:
        [":d1 :dist [ :url :u1 ] . :d2 :dist [] .", ":d3 :dist [ :url :u3 ] ."],
        "SELECT ?d ?u { ?d :dist ?x OPTIONAL { ?x :url ?u } }" => ["d=:d1 u=:u1", "d=:d2", "d=:d3 u=:u3"];
    a_blank_node_is_one_node_in_all_branches:
        ["_:x :p 1 ; :q 2 . _:y :q 3 .", "_:x :p 4 ."],
        "SELECT (COUNT(DISTINCT ?s) AS ?n) { { ?s :p ?o } UNION { ?s :q ?o } }" => ["n=3"];
    a_path_through_a_list:
        [":a :items (1 2 3) .", ":b :items (4) ."],
        "SELECT ?s (SUM(?i) AS ?n) { ?s :items/rdf:rest*/rdf:first ?i } GROUP BY ?s" => ["n=4 s=:b", "n=6 s=:a"];
    a_triple_on_two_hosts_counts_once:
        [":a :p 1 .", ":a :p 1 . :b :p 1 ."], "SELECT ?o { ?s :p ?o }" => ["o=1", "o=1"];
    construct_is_a_set:
        [":a :p 1 .", ":a :p 2 ."], "CONSTRUCT { ?s a :T } { ?s :p ?o }" => ["object=:T predicate=rdf:type subject=:a"];
    a_cyclic_path_across_hosts:
        [":a :sub :b .", ":b :sub :c . :c :sub :a ."], "SELECT ?x { :a :sub* ?x }" => ["x=:a", "x=:b", "x=:c"];
    a_star_with_its_triples_on_three_hosts:
        [":a :p 1 . :b :q 9 .", ":a :q 2 . :b :r 9 .", ":a :r 3 . :c :p 9 ."],
        "SELECT * { ?s :p ?x ; :q ?y ; :r ?z }" => ["s=:a x=1 y=2 z=3"];
    literals_join_as_terms_and_not_as_values:
        [":a :p 01 . :b :p 1 .", ":c :q 1 . :d :q 1.0 ."], "SELECT ?s ?t { ?s :p ?v . ?t :q ?v }" => ["s=:b t=:c"];
    minus_and_not_exists_differ_without_shared_variables:
        [":a :p 1 .", ":b :q 2 ."],
        "SELECT * { { ?s :p ?o MINUS { ?x :q ?y } } UNION { ?t :p ?o FILTER NOT EXISTS { ?x :q ?y } } }" => ["o=1 s=:a"];
    a_limit_in_a_subquery_comes_before_the_join:
        [":a :p 1 . :b :p 2 .", ":b :q 3 ."],
        "SELECT * { ?s :q ?z { SELECT ?s { ?s :p ?o } ORDER BY ?o LIMIT 1 } }" => [];
    a_named_graph_spans_hosts:
        [":g { :a :p :b } :h { :b :q 2 }", ":g { :b :q 1 }"],
        "SELECT ?g ?v { GRAPH ?g { :a :p ?o . ?o :q ?v } }" => ["g=:g v=1"];
    describe_gathers_from_all_hosts:
        [":a :p 1 .", ":a :q 2 . :b :q 3 ."],
        "DESCRIBE :a" => ["object=1 predicate=:p subject=:a", "object=2 predicate=:q subject=:a"];
}

// The rows of these follow from the specification alone, as spareval cannot be relied on for them.
cases! { check;
    from_merges_its_graphs:
        [":g { :a :p 1 } :a :p 3 .", ":h { :a :p 1, 2 }"], "SELECT ?o FROM :g FROM :h { ?s :p ?o }" => ["o=1", "o=2"];
    an_alternative_path_keeps_repeats:
        [":a :p :b .", ":a :q :b ."], "SELECT ?o { :a :p|:q ?o }" => ["o=:b", "o=:b"];
    a_subquery_runs_once_for_each_graph:
        [":g { :a :p 1 } :h { :a :p 1 }", ":g { :a :p 2 }"],
        "SELECT * { GRAPH ?g { SELECT (COUNT(*) AS ?n) { ?s :p ?o } } }" => ["g=:g n=2", "g=:h n=1"];
    a_term_keeps_its_spelling:
        [":a :p 01 .", ":x :y :z ."],
        "SELECT ?b ?c ?t (MAX(?o) AS ?m) { ?s :p ?o BIND(?o AS ?b) BIND(COALESCE(?o) AS ?c) BIND(STR(?o) AS ?t) } GROUP BY ?b ?c ?t"
        => [r#"b=01 c=01 m=01 t="01""#];
    a_space_may_follow_any_function_name:
        [":a :p 1 .", ":x :y :z ."],
        "SELECT (CONCAT ('a', COALESCE # why not\n (?u, 'b')) AS ?t) { ?s :p ?o FILTER(isBlank(BNODE ())) }" => [r#"t="ab""#];
    a_datatype_is_the_one_that_was_written:
        [":a :p '1'^^xsd:int .", ":b :p 1 ."],
        "SELECT ?s { ?s :p ?o FILTER(DATATYPE(?o) = xsd:int && sameTerm(IF(true, ?o, 1 + 1), STRDT('1', xsd:int))) }"
        => ["s=:a"];
    a_filter_on_the_spelling_of_a_number:
        [":a :p 01 . :b :p 1 .", ":c :p '01' . :d :p :x ."],
        "SELECT ?s { ?s :p ?o FILTER(STR(?o) = '01') }" => ["s=:a", "s=:c"];
    casts_to_dates_and_small_integers:
        [":a :p '12', '300' .", ":x :y :z ."],
        "SELECT (xsd:byte(?o) AS ?b) (xsd:int(?o) + 1 AS ?i) { ?s :p ?o FILTER(YEAR(xsd:date('2020-01-02')) = 2020) }"
        => [r#"b="12"^^xsd:byte i=13"#, "i=301"];
    aggregates_over_mixed_and_missing_values:
        [":a :p 2.5 . :b :p 3 .", ":b :q 4e0 ."],
        "SELECT (SUM(?o) AS ?t) (AVG(?o) AS ?v) (MIN(?n) AS ?m) (STRLEN(GROUP_CONCAT(?o)) AS ?l) (SUM(?n) AS ?u) \
         { ?s :p ?o OPTIONAL { ?s :q ?n } }"
        => [r#"l=5 m="4e0"^^xsd:double t="5.5"^^xsd:decimal v="2.75"^^xsd:decimal"#];
    a_prefixed_name_may_have_many_dots:
        [":2.6.1.62 :p 1 .", ":x :y :z ."], "SELECT ?o { :2.6.1.62 :p ?o }" => ["o=1"];
    nothing_is_in_an_empty_list:
        [":a :p 1 .", ":x :y :z ."], "SELECT ?s { ?s :p ?o FILTER(?unbound NOT IN ()) }" => ["s=:a"];
    count_passes_over_errors:
        [":a :p 1 .", ":a :p 'x' ."], "SELECT (COUNT(?o + 1) AS ?n) (SUM(?o) AS ?t) { ?s :p ?o }" => ["n=1"];
    arithmetic_associates_to_the_left:
        [":a :p 8 .", ":x :y :z ."],
        "SELECT (?o - 2 - 1 AS ?d) (?o - 2 + 1 AS ?e) (?o / 2 / 2 = 2 AS ?q) { ?s :p ?o }"
        => [r#"d=5 e=7 q="true"^^xsd:boolean"#];
}

#[tokio::test]
async fn optional_with_no_rows_a_block_and_one_more() {
    const BLOCK: usize = 4;
    let tuning =
        Tuning { first_block: BLOCK, max_block: BLOCK, sample_rows: 0, fetches_whole: false, ..Tuning::default() };
    let text = "SELECT * { :a :same ?o . ?o :name ?n OPTIONAL { ?o :age ?g } }";
    for left_rows in [0, BLOCK, BLOCK + 1] {
        let links: String = (0..left_rows).map(|n| format!(":a :same :b{n} . ")).collect();
        let names: String = (0..9).map(|n| format!(":b{n} :name 'N{n}' . ")).collect();
        let hosts = hosts(&[&links, &(names + ":y :age 4 . :b2 :age 5 .")]);
        let rows = run(&federation(&hosts).await, &query(text).with_tuning(tuning.clone())).await.complete();
        assert_eq!(rows.len(), left_rows);
        rows.assert_same(&support::oracle(&hosts, text));
    }
}

#[tokio::test]
async fn bindings_through_the_library() {
    let data = [":a :name 'Ann' . :b :name 'Bo' .", ":x :y :z ."];
    for hosts in [hosts(&data[..1]), hosts(&data)] {
        let bound = query("SELECT ?s { ?s :name ?n }").with_binding("n", Literal::from("Ann"));
        assert_eq!(run(&federation(&hosts).await, &bound).await.complete().lines(), ["s=:a"]);
    }
}

#[tokio::test]
async fn a_query_whose_only_source_is_one_endpoint_is_sent_whole() {
    let hosts = hosts(&[":a :p :b, :c . :b :q 1 ."]);
    let text = "SELECT ?s (COUNT(?v) AS ?n) { ?s :p ?o OPTIONAL { ?o :q ?v } } GROUP BY ?s";
    assert_eq!(support::answer(&hosts, text).await.complete().lines(), ["n=1 s=:a"]);
    let queries = hosts[0].queries();
    // The second looks for triples that would have been counted twice.
    assert!(queries.len() == 2 && queries[0].contains(text), "{queries:?}");
}

#[tokio::test]
async fn a_failed_source_makes_the_rows_of_a_negation_doubtful() {
    let hosts = hosts(&[":a :p 1 .", ":a :q 2 ."]);
    hosts[1].stop();
    let (monotonic, negated) = tokio::join!(
        support::answer(&hosts, "SELECT ?s { ?s :p ?o }"),
        support::answer(&hosts, "SELECT ?s { ?s :p ?o MINUS { ?s :q ?v } }"),
    );
    for (outcome, may_be_wrong) in [(monotonic, false), (negated, true)] {
        assert_eq!(outcome.bag().lines(), ["s=:a"]);
        assert_eq!((outcome.report.verdict, outcome.report.rows_may_be_wrong), (Verdict::Incomplete, may_be_wrong));
    }
}

#[test]
fn an_update_is_refused() {
    for update in ["INSERT DATA { <urn:a> <urn:p> 1 }", "PREFIX : <urn:> DELETE WHERE { ?s :p ?o }", "drop all"] {
        assert!(matches!(Query::parse(update), Err(QueryError::Update)), "{update}");
    }
}
