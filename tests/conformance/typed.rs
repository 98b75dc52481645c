//! Queries as people type them for Wikidata and other servers.

use crate::support::{Outcome, federation, hosts, run};
use mock_endpoints::MockEndpoint;
use oxrdf::{Literal, NamedNode, Term};
use sluff::{Query, QueryParser, Verdict};

const PROLOGUE: &str = "PREFIX wd: <http://www.wikidata.org/entity/> PREFIX wdt: <http://www.wikidata.org/prop/direct/> \
                        PREFIX skos: <http://www.w3.org/2004/02/skos/core#>";
const LABELS: &str = "SERVICE wikibase:label { bd:serviceParam wikibase:language 'de-ch,[AUTO_LANGUAGE],en' }";

/// Three cities, whose labels are on both hosts.
fn cities() -> Vec<MockEndpoint> {
    hosts(&[
        &format!(
            "{PROLOGUE} wd:Q1 wdt:P31 wd:Q515 ; wdt:P17 wd:Q39 ; rdfs:label 'Bern'@en, 'Berne'@fr ; skos:altLabel 'b'@en .
             wd:Q2 wdt:P31 wd:Q515 ; rdfs:label 'Zurich'@en . wd:Q3 wdt:P31 wd:Q515 ; rdfs:label 'Genf'@de ."
        ),
        &format!("{PROLOGUE} wd:Q2 rdfs:label 'Züri'@de-ch . wd:Q1 skos:altLabel 'a'@en . wd:Q39 rdfs:label 'CH'@en ."),
    ])
}

async fn typed(hosts: &[MockEndpoint], text: &str) -> Outcome {
    let outcome = run(&federation(hosts).await, &Query::parse(&text.replace("LABELS", LABELS)).unwrap()).await;
    assert!(hosts.iter().flat_map(|host| host.queries()).all(|query| !query.contains("wikiba.se/ontology#label")));
    outcome
}

#[tokio::test]
async fn labels_fall_back_by_language_and_then_to_the_id() {
    let text = "SELECT ?cLabel ?cAltLabel ?cDescription (?landLabel AS ?in) {
                  LABELS ?c wdt:P31 wd:Q515 OPTIONAL { ?c wdt:P17 ?land } }";
    let outcome = typed(&cities(), text).await;
    assert_eq!(
        outcome.complete().lines(),
        [r#"cAltLabel="a, b"@en cLabel="Bern"@en in="CH"@en"#, r#"cLabel="Q3""#, r#"cLabel="Züri"@de-ch"#]
    );
    assert!(outcome.notes("wdt: <http://www.wikidata.org/prop/direct/>"));

    let query = QueryParser::default().with_language("fr").parse(&text.replace("LABELS", LABELS)).unwrap();
    assert!(
        run(&federation(&cities()).await, &query).await.complete().column("cLabel").contains(&r#""Berne"@fr"#.into())
    );
}

#[tokio::test]
async fn the_manual_form_serves_filters_groups_and_binds() {
    let service = "SERVICE wikibase:label { bd:serviceParam wikibase:language 'en' . ?c rdfs:label ?name }";
    for (text, expected) in [
        ("SELECT ?name { ?c wdt:P31 wd:Q515 MANUAL FILTER(STRSTARTS(?name, 'Z')) }", r#"name="Zurich"@en"#),
        ("SELECT (MAX(STRLEN(?name)) AS ?n) { OPTIONAL { MANUAL } ?c wdt:P31 wd:Q515 }", "n=6"),
        ("SELECT (COUNT(*) AS ?n) { ?c wdt:P31 ?kind MANUAL } GROUP BY ?kind HAVING (?n > 2)", "n=3"),
        ("SELECT ?up { ?c wdt:P17 [] . MANUAL BIND(UCASE(?name) AS ?up) }", r#"up="BERN"@en"#),
        (
            "SELECT ?name { ?c wdt:P17 [] OPTIONAL { ?c skos:altLabel ?name FILTER(?name = 'a'@en) } MANUAL }",
            r#"name="a"@en"#,
        ),
    ] {
        assert_eq!(typed(&cities(), &text.replace("MANUAL", service)).await.complete().lines(), [expected], "{text}");
    }
}

#[tokio::test]
async fn a_lone_endpoint_and_that_of_a_clause_need_no_label_service() {
    let hosts = cities();
    let expected = [r#""Bern"@en"#, r#""Q3""#, r#""Zurich"@en"#];
    let alone = typed(&hosts[..1], "SELECT ?cLabel { ?c wdt:P31 wd:Q515 LABELS }").await;
    assert_eq!(alone.complete().column("cLabel"), expected);
    let text = format!("SELECT ?cLabel {{ SERVICE <{}> {{ ?c wdt:P31 wd:Q515 LABELS }} }}", hosts[0].url());
    assert_eq!(typed(&hosts[1..], &text).await.complete().column("cLabel"), expected);
}

#[tokio::test]
async fn functions_of_xpath_geosparql_and_wikibase_are_computed() {
    const TRUE: &str = r#""true"^^xsd:boolean"#;
    for (expression, expected) in [
        ("ROUND(geof:distance('Point(0 0)'^^geo:wktLiteral, 'Point(1 0)'^^geo:wktLiteral)) = 111", TRUE),
        ("geof:latitude('<http://www.wikidata.org/entity/Q405> Point(1 2)'^^geo:wktLiteral) = 2", TRUE),
        ("geof:sfWithin('POINT(1 1)'^^geo:wktLiteral, 'POLYGON((0 0,2 0,2 2,0 2,0 0))'^^geo:wktLiteral)", TRUE),
        ("math:sqrt(16) + math:pow(2, 3) = 12", TRUE),
        ("fn:upper-case(fn:translate(fn:normalize-space(' a  b-c '), 'a-', 'x'))", r#""X BC""#),
        ("COALESCE(fn:contains('a'), 'error')", r#""error""#),
        ("'2020-03-01T12:00:00Z'^^xsd:dateTime - '2020-02-28'^^xsd:date = 2.5 && isIRI(wd:Q1)", TRUE),
        ("wikibase:decodeUri('a%20%C3%A9')", r#""a é""#),
        ("wikibase:isSomeValue(BNODE()) && !wikibase:isSomeValue(wd:Q1)", TRUE),
    ] {
        let outcome = typed(&[], &format!("SELECT ({expression} AS ?v) {{}}")).await;
        assert_eq!(outcome.complete().column("v"), [expected], "{expression}");
    }
}

#[tokio::test]
async fn a_function_of_the_user_s_is_computed_here() {
    let twice = |arguments: &[Term]| Some(Literal::from(arguments.first()?.to_string().repeat(2)).into());
    let query = Query::parse("SELECT (<urn:twice>(?o) AS ?v) { ?s ?p ?o }").unwrap();
    let query = query.with_function(NamedNode::new("urn:twice").unwrap(), twice);
    let outcome = run(&federation(&hosts(&[":a :p <urn:b> ."])).await, &query).await;
    assert_eq!(outcome.complete().column("v"), [r#""<urn:b><urn:b>""#]);
}

#[tokio::test]
async fn an_unknown_function_is_computed_by_the_one_endpoint() {
    let (hosts, file) = (hosts(&[":a :p 'x' ."]), crate::support::turtle_file(":b :p 'y' , 1 . :c :q [] ."));
    let twice = |arguments: &[Term]| match arguments {
        [Term::Literal(text)] if text.value() != "1" => Some(Literal::from(text.value().repeat(2)).into()),
        _ => None,
    };
    hosts[0]
        .set_evaluator(spareval::QueryEvaluator::new().with_custom_function(NamedNode::new("urn:f").unwrap(), twice));
    let builder = sluff::Federation::builder().with_source(hosts[0].url()).with_file(file.path());
    let federation = builder.build().await.unwrap();
    let query = crate::support::query("SELECT ?v { ?s :p ?o BIND(COALESCE(<urn:f>(<urn:f>(?o)), 0) AS ?v) }");
    assert_eq!(run(&federation, &query).await.complete().column("v"), [r#""xxxx""#, r#""yyyy""#, "0"]);
    assert!(federation.query(&query.with_untrusted_addresses()).is_err());
    let outcome = run(&federation, &crate::support::query("ASK { ?s :q ?o FILTER(<urn:f>(?o)) }")).await;
    assert!(outcome.report.verdict == Verdict::Incomplete && outcome.notes("is a blank node"));
}

#[tokio::test]
async fn an_extension_that_no_one_source_has_says_how_to_name_one() {
    let outcome = typed(&cities(), "SELECT ?c { ?c rdfs:label ?l . ?l bif:contains 'Bern' }").await;
    assert!(outcome.report.verdict == Verdict::Incomplete && outcome.notes("put it and its patterns in SERVICE"));
}

#[tokio::test]
async fn a_text_search_goes_with_its_pattern_to_the_one_virtuoso() {
    let virtuoso = MockEndpoint::from_turtle(":a rdfs:label 'Bern' .", mock_endpoints::Profile::Virtuoso.into());
    let mut hosts = cities();
    hosts.push(virtuoso);
    typed(&hosts, "SELECT ?c { ?c rdfs:label ?l . ?l bif:contains 'Bern' }").await.complete();
    let searches = |host: &MockEndpoint| {
        host.queries().iter().any(|query| query.contains("#label> ?v") && query.contains("<bif:contains>"))
    };
    assert_eq!(hosts.iter().map(searches).collect::<Vec<_>>(), [false, false, true]);
}

mod real_servers {
    use super::*;
    use crate::conformance::servers::RealHost;
    use crate::support::{location, turtle_file};
    use oxrdf::{GraphName, Quad};
    use sluff::Federation;

    #[tokio::test(flavor = "multi_thread")]
    #[ignore = "needs the servers that servers/start.py starts"]
    async fn a_service_of_blazegraph_s_goes_to_it() {
        let iri = |name: &str| NamedNode::new(format!("http://ex/{name}")).unwrap();
        let link = |from, to| Quad::new(iri(from), iri("next"), iri(to), GraphName::DefaultGraph);
        let blazegraph = RealHost::holding("blazegraph", &[link("a", "b"), link("b", "c"), link("x", "y")]).await;
        let (other, file) = (hosts(&[":c :name 'C' . :y :name 'Y' ."]), turtle_file(":c :isOpen true ."));
        let sources = [blazegraph.url.as_str(), other[0].url(), location(&file)];
        let federation = sources.into_iter().fold(Federation::builder(), |all, source| all.with_source(source));
        let text = "PREFIX : <http://ex/> SELECT ?name ?steps { ?node :name ?name ; :isOpen true .
            SERVICE gas:service { gas:program gas:gasClass 'com.bigdata.rdf.graph.analytics.BFS' ;
                                              gas:in :a ; gas:out ?node ; gas:out1 ?steps ; gas:linkType :next } }";
        let outcome = run(&federation.build().await.unwrap(), &Query::parse(text).unwrap()).await;
        assert_eq!(outcome.complete().column("name"), [r#""C""#]);
    }
}
