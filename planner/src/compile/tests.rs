use super::*;

fn error(text: &str) -> String {
    parse(text, &Default::default()).unwrap_err().to_string()
}

#[test]
fn errors_name_their_cause() {
    assert_eq!(error("SELECT * {\n ?s ex:p ?o }"), "syntax error at line 2, column 5: the prefix ex: is not declared");
    assert_eq!(error("SELECT * {\n ?s ?p }\nLIMIT 10 OFFSET 3"), "syntax error at line 2, column 8: unexpected }");
    assert_eq!(error("SELECT * WHRE { ?é ?p ?o }"), "syntax error at line 1, column 10: unexpected WHRE");
    assert_eq!(error("ASK { ?é ?p ?o\n"), "syntax error at line 1, column 15: the query ends too early");
    assert!(error("SELECT ?s (COUNT(*) AS ?n) { ?s ?p ?o }").contains("add GROUP BY ?s"));
    assert!(
        error("SELECT ?s ?o (COUNT(*) AS ?n) { ?s ?p ?o } GROUP BY ?s")
            .contains("column 11: ?o is neither in GROUP BY")
    );
    assert!(error("SELECT * { ?s ?p ?o BIND(1 AS ?o) }").contains("column 31: ?o is bound already"));
    assert!(error("@prefix : <urn:> . ASK {}").ends_with("write PREFIX, with no dot"));
    assert!(error("ASK {\u{a0}?s ?p ?o }").ends_with("column 6: U+00A0 is not a plain space or quote"));
    assert!(error("ASK { ?s <name> ?o }").ends_with("has no BASE"));
    assert!(error("INSERT DATA { <urn:a> <urn:b> <urn:c> }").contains("update"));
    assert!(error("").starts_with("syntax error"));
}

#[test]
fn deep_queries_are_refused() {
    let nested = format!("ASK {}{}", "{".repeat(100_000), "}".repeat(100_000));
    let negated = format!("ASK {{ FILTER({}true) }}", "!".repeat(1_000_000));
    let sum = format!("ASK {{ FILTER(1{}) }}", " + 1".repeat(5_000));
    let optional = format!("ASK {{ {} }}", "OPTIONAL { ?s ?p ?o } ".repeat(5_000));
    let hidden = format!("ASK {{ FILTER(1<{}>) }}", "(".repeat(1_000_000));
    let doubling = |call: &str| format!("ASK {{ FILTER({}true{}) }}", call.repeat(50), ")".repeat(50));
    for text in [nested, negated, sum, optional, hidden, doubling("!("), doubling("! STR("), doubling("regex('a', ")] {
        assert!(error(&text).contains("too large"));
    }
}

#[test]
fn long_flat_queries_are_accepted() {
    let union = format!("ASK {{ {{}} {} }}", "UNION { ?s ?p ?o } ".repeat(3_000));
    let choice = format!("ASK {{ ?s ?p ?o FILTER(false {}) }}", "|| ?o = 1 ".repeat(3_000));
    let values = format!("ASK {{ VALUES (?a ?b) {{ {} }} }}", "(<urn:a> -1.5) ".repeat(100_000));
    let replaced = format!("ASK {{ FILTER({}?a{}) }}", "REPLACE(".repeat(10), ", 'a', 'b')".repeat(10));
    for text in [union, choice, values, replaced] {
        assert!(parse(&text, &Default::default()).is_ok());
    }
}
