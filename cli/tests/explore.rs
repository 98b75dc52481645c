//! Finding one's way: reasons for empty answers, `sluff sources` and `sluff shell`.

use std::io::Write;
use std::process::Stdio;

use super::process::*;

const PEOPLE: &str =
    ":bob a :Person ; :name 'Bob'@en ; :age 40 ; :home <https://places.example/1> . :g { :bob :secret 1 }";
const PLACES: &str = "<http://places.example/1> :label 'Rome' . :bob :visited <http://places.example/1> .";

fn run(mut command: std::process::Command) -> Output {
    Output::of(command.spawn().unwrap())
}

#[test]
fn an_empty_answer_says_why() {
    let (people, places) = (host(PEOPLE), host(PLACES));
    let both = host(&format!("{PLACES} {PEOPLE}"));
    for (pattern, expected) in [
        ("?x :nmae ?n", "The nearest predicate that they have is <http://ex/name>"),
        ("?x a :person", "The nearest class that they have is <http://ex/Person>"),
        ("?x <https://ex/age> ?n", "<http://ex/age> in place of <https://ex/age>"),
        ("?x :name 'Bob'", r#""Bob"@en in place of "Bob""#),
        ("?x :age '40'", "XMLSchema#integer> in place of"),
        ("?x :secret ?n", "in a named graph"),
        ("?x :home ?p . ?p :label ?l", "They nearly meet: ?p is <http"),
        ("?x :age ?n . ?x :label ?l", "join with none of"),
        ("?x :age ?n FILTER(?n > 50)", "holds for no row. In one of them, ?n is"),
        ("?x :age ?years FILTER(?yeras > 5)", "Nothing binds ?yeras, so it has no value. Did you mean ?years?"),
        ("?x :age ?n FILTER EXISTS { ?x :nmae [] }", "The nearest predicate that they have is <http://ex/name>"),
        ("SELECT ?x { ?x :age ?n } GROUP BY ?x HAVING(COUNT(*) > 5)", "after HAVING holds for no row."),
        ("?x :age ?n MINUS { ?x a :Person }", "MINUS removes all rows"),
        ("{ ?x :age ?n } UNION { ?x :name ?n } ?x :none []", "No source has a match for { ?x <http://ex/none>"),
    ] {
        for sources in [&[&people, &places][..], &[&both]] {
            let output = run(query(sources, &format!("SELECT * {{ {pattern} }}"))).expect(0, expected);
            assert!(output.stderr.contains("complete: 0 rows"), "{}", output.stderr);
        }
    }
}

#[test]
fn solutions_that_give_no_triple_are_not_blamed() {
    let text = "CONSTRUCT { ?n :of ?x } { ?x :age ?n FILTER(?n > 1) }";
    run(query(&[&host(PEOPLE), &host(PLACES)], text)).expect(0, "has solutions, but they give no triple");
}

#[test]
fn a_variable_that_nothing_binds_is_named_beside_rows() {
    let output = run(query(
        &[&host(PEOPLE)],
        "SELECT ?x ?nme (COUNT(*) AS ?n) { ?x :name ?name FILTER EXISTS { ?x ?p [] } } GROUP BY ?x ?nme",
    ));
    assert_eq!(output.expect(0, "Nothing binds ?nme").stderr.matches("Nothing binds").count(), 1);
}

#[test]
fn sources_shows_vocabulary_values_spaces_and_shared_iris() {
    let (people, places) = (host(PEOPLE), host(PLACES));
    let table = run(sluff("sources", &[&people, &places])).expect(0, "").stdout;
    for expected in ["4 triples", "<http://ex/Person>", "\"Bob\"@en", "IRIs: http://ex/", "http://places.example/"] {
        assert!(table.contains(expected), "{expected} is not in {table}");
    }
    let mut command = sluff("sources", &[&people, &places, &refusing_host()]);
    command.args(["--format", "json"]);
    let list: serde_json::Value = serde_json::from_str(&run(command).expect(3, "").stdout).unwrap();
    let shared = serde_json::json!([{"iri_space": "http://ex/", "sources": [people.url(), places.url()], "example": "http://ex/bob"}]);
    assert_eq!(list["shared"], shared);
}

#[test]
fn the_shell_keeps_its_prefixes_and_goes_on_after_a_mistake() {
    let people = host(PEOPLE);
    let mut child = sluff("shell", &[&people]).stdin(Stdio::piped()).spawn().unwrap();
    let script = "PREFIX e: <http://ex/>\n.format csv\nSELECT ?n { ?x e:age ?n };\nSELEC {}; # wrong\nSELECT ?n { ?x e:name|e:home ?n }\nORDER BY DESC(?n) LIMIT 1\nASK {\n}";
    child.stdin.take().unwrap().write_all(script.as_bytes()).unwrap();
    assert_eq!(Output::of(child).expect(2, "syntax error").stdout, "n\r\n40\r\nn\r\nBob\r\ntrue\n");
}
