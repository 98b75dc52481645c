//! SPARQL 1.2 over RDF 1.2, wherever the triples are.

use crate::support::{answer, federation, hosts, location, oracle, query, run, turtle_file};
use mock_endpoints::{Behaviour, MockEndpoint, cooperate};
use sluff::Federation;

const DATA: [&str; 2] = [
    ":ada :knows :bob ~ :claim {| :source :diary |} . :ada :name 'Ada'@en--ltr .
     _:someone :knows :bob {| :source :rumour |} . _:someone :age 30 . _:other :age 40 .
     :note :quotes <<( _:other :says <<( _:someone :age 31 )>> )>> , <<( :bob :age 7 )>> .",
    ":claim :checkedBy :eve . :doubt rdf:reifies <<( :ada :knows :bob )>> ; :source :letter .
     :bob :name 'بوب'@ar--rtl , 'بوب'@ar ; :age 7 . :memo :quotes <<( :bob :age 7 )>> , <<( :bob :age 07 )>> .",
];

const QUERIES: [&str; 13] = [
    "SELECT ?source { << :ada :knows :bob >> :source ?source }",
    "VERSION '1.2' SELECT ?who ?by { ?who :knows :bob ~ ?r {| :source ?source |} . ?r :checkedBy ?by }",
    "SELECT ?age ?source { ?who :knows :bob {| :source ?source |} ; :age ?age }",
    "SELECT ?a ?b { :note :quotes <<( ?x :says <<( ?y :age ?said )>> )>> . ?x :age ?a . ?y :age ?b }",
    "SELECT ?s ?t { ?s :quotes ?q . ?t :quotes ?q FILTER(?s != ?t) }",
    "SELECT (COUNT(*) AS ?n) { :note :quotes ?a . :memo :quotes ?b FILTER(?a = ?b) }",
    "SELECT ?n { ?s :age ?o BIND(TRIPLE(?s, :age, ?o) AS ?t) ?n :quotes ?t }",
    "SELECT ?r { VALUES ?t { <<( :ada :knows :bob )>> } ?r rdf:reifies ?t }",
    "SELECT ?s { ?s :name 'بوب'@ar--rtl }",
    "SELECT ?s (LANGDIR(?n) AS ?d) (hasLANGDIR(?n) AS ?h) (UCASE(?n) AS ?u) { ?s :name ?n . ?t :name ?n }",
    "SELECT ?s { ?n :quotes <<( ?s ?p ?s )>> }",
    "SELECT ?n { ?n :quotes|:cites <<( :bob :age 7 )>> }",
    "CONSTRUCT { ?s :aged ?o {| :from <<( ?s :age ?o )>> |} } { ?s :age ?o FILTER(isIRI(?s)) }",
];

#[tokio::test(flavor = "multi_thread")]
async fn endpoints_files_and_cooperating_hosts_answer_as_one_store() {
    let (plain, files) = (hosts(&DATA), DATA.map(turtle_file));
    let in_xml = DATA.map(|data| {
        MockEndpoint::from_turtle(data, Behaviour { xml_only: true, shuffle: true, ..Behaviour::default() })
    });
    let cooperating = hosts(&DATA);
    cooperate(&cooperating);
    let of_files = files.iter().fold(Federation::builder(), |all, file| all.with_source(location(file)));
    let of_files = of_files.build().await.unwrap();
    for text in QUERIES {
        let expected = oracle(&plain, text);
        for federation in
            [&federation(&plain).await, &federation(&in_xml).await, &federation(&cooperating).await, &of_files]
        {
            let found = run(federation, &query(text)).await.complete();
            assert!(found.is_same(&expected), "{text}\n{found:?}\n{expected:?}");
        }
    }
    let is_new = |text: &String| text.contains("<<") || text.contains("--rtl");
    assert_eq!(plain.iter().flat_map(|host| host.queries()).find(is_new), None);
}

#[tokio::test]
async fn a_blank_node_is_one_node_inside_and_outside_a_triple_term() {
    let hosts = hosts(&DATA);
    let pattern = "?who :age 30 . ?r rdf:reifies ?t ; :source :rumour";
    let test = "FILTER(sameTerm(SUBJECT(?t), ?who))";
    let in_clause = format!("SELECT * {{ SERVICE <{}> {{ {pattern} }} {test} }}", hosts[0].url());
    assert_eq!(answer([], &in_clause).await.complete().len(), 1);
    for some in [&hosts[..1], &hosts[..]] {
        let rows = answer(some, &format!("SELECT ?who ?t {{ {pattern} {test} }}")).await.rows;
        assert!(
            rows.len() == 1 && rows[0].get("t").unwrap().to_string().contains(&rows[0].get("who").unwrap().to_string())
        );
    }
}

#[test]
fn deep_nesting_is_refused() {
    let nested = |open: &str, close: &str| format!("ASK {{ ?s ?p {} 1 {} }}", open.repeat(100), close.repeat(100));
    assert!(matches!(sluff::Query::parse(&nested("<<( ?s ?p ", ")>> ")), Err(sluff::QueryError::TooLarge { .. })));
    assert!(sluff::Query::parse(&nested("<< ?s ?p ", "")).is_err());
}
