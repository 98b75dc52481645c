use super::*;
use crate::{Setting, parse};

/// The standard text, with single spaces and none of the assumed prefixes.
fn standard(typed: &str) -> String {
    let standard = Standard::new(typed, &Leniency::default(), true).unwrap();
    let draft = Draft::new(&standard.text);
    let words: Vec<_> = draft.tokens.iter().skip(3 * standard.assumed.len()).map(|token| &*token.text).collect();
    parse(typed, &Setting::default()).unwrap();
    words.join(" ")
}

fn error(typed: &str) -> String {
    parse(typed, &Setting::default()).unwrap_err().to_string()
}

#[test]
fn a_prefix_with_two_meanings_is_decided_by_the_other_terms() {
    let namespace = |typed: &str, name: &str| {
        let assumed = Standard::new(typed, &Leniency::default(), false).unwrap().assumed;
        assumed.into_iter().find(|prefix| prefix.name == name).unwrap().namespace
    };
    assert_eq!(namespace("ASK { ?a schema:about wd:Q1 }", "schema"), "http://schema.org/");
    assert_eq!(namespace("ASK { ?a schema:about ?b ; <https://schema.org/name> 1 }", "schema"), "https://schema.org/");
    assert_eq!(namespace("ASK { wd:Q1 geo:lat ?b }", "geo"), "http://www.w3.org/2003/01/geo/wgs84_pos#");
    assert_eq!(namespace("ASK { dbr:Bern geo:asWKT ?b }", "geo"), "http://www.opengis.net/ont/geosparql#");
    assert_eq!(namespace("ASK { ?a dc:title ?b ; dc:issued ?c }", "dc"), "http://purl.org/dc/terms/");
    assert_eq!(
        error("ASK {\n ?a dc:title ?b }"),
        "syntax error at line 2, column 5: the prefix dc: is not declared, and may mean \
         <http://purl.org/dc/elements/1.1/> or <http://purl.org/dc/terms/>"
    );
}

#[test]
fn named_subqueries_are_included_and_hints_dropped() {
    assert_eq!(
        standard(
            "SELECT * WITH { SELECT ?a { INCLUDE %b } } AS %a WITH { SELECT ?a { ?a ?p _:x } } AS %b
             WHERE { hint:Query hint:optimizer 'None' . INCLUDE %a . hint:Prior hint:runFirst true ; hint:x 1.5 INCLUDE %b }"
        ),
        "SELECT * WHERE { { SELECT ?a { { SELECT ?a { ?a ?p _:x_2 } } } } . { SELECT ?a { ?a ?p _:x_3 } } }"
    );
    assert!(error("SELECT * WITH { SELECT * { INCLUDE %a } } AS %a { INCLUDE %a }").ends_with("%a includes itself"));
    assert_eq!(error("ASK { INCLUDE %a }"), "syntax error at line 1, column 15: no subquery is named %a");
}

#[test]
fn liberties_are_mended_unless_the_setting_is_strict() {
    let typed = "SELECT ?a, ?a, (?b AS ?b) COUNT(?c) AS ?n, SUM(?c) { ?a ?b ?c . . } GROUP BY ?a, ?b";
    assert_eq!(
        standard(typed),
        "SELECT ?a ?b ( COUNT ( ?c ) AS ?n ) ( SUM ( ?c ) AS ?callret_4 ) { ?a ?b ?c . } GROUP BY ?a ?b"
    );
    let strict = Setting { leniency: Leniency { is_strict: true, ..Leniency::default() }, ..Setting::default() };
    assert!(parse(typed, &strict).is_err() && parse("ASK { ?a rdfs:label ?b }", &strict).is_err());
}

#[test]
fn the_name_of_an_aggregate_may_be_read_again_and_a_variable_given_a_default() {
    assert_eq!(
        standard("SELECT (SUM(?b) AS ?s) (?s + 1 AS ?t) (?t * ?s AS ?u) { ?a ?p ?b } GROUP BY ?s").replace(' ', ""),
        "SELECT(SUM(?b)AS?s)((SUM(?b))+1AS?t)(((SUM(?b))+1)*(SUM(?b))AS?u){?a?p?b}GROUPBY?s_unbound"
    );
    assert_eq!(
        standard("ASK { ?a ?p ?b BIND(<urn:a> AS ?a) FILTER(?b) BIND(COALESCE(?b, 1) AS ?b) }").replace(' ', ""),
        "ASK{?a?p?b_before15VALUES?a{<urn:a>}FILTER(?b)BIND(COALESCE(?b_before15,1)AS?b)}"
    );
}

#[test]
fn a_mistake_is_shown_in_the_user_s_text() {
    let typed = "SELECT ?aLabel WITH { SELECT ?a {\n ?a wdt:P31 wd:Q5 ?oops } } AS %a\n\
                 { SERVICE wikibase:label { } INCLUDE %a }";
    assert_eq!(error(typed), "syntax error at line 2, column 19: unexpected ?oops");
}

#[test]
fn only_a_plain_query_has_a_form_to_guess() {
    let columns = guess_form("DEFINE a:b 1 SELECT ?a (f(?b) AS ?c) { ?a ?b ?d OPTION (TRANSITIVE) }");
    assert_eq!(columns, Some((false, vec!["a".to_owned(), "c".to_owned()])));
    for update in [
        "SELECT * { } ; CLEAR ALL",
        "INSERT { ?s ?p 1 } { SELECT * { ?s ?p } }",
        "sparql drop graph <a>",
        r"SELECT * { } ; \u0043LEAR ALL",
    ] {
        assert_eq!(guess_form(update), None);
    }
}
