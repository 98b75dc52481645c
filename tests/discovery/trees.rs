//! The members of paged collections, and the relations of a TREE.

use super::*;
use mock_endpoints::web::Page;
use sluff::{Cause, Verdict};

const PREFIXES: &str = "PREFIX tree: <https://w3id.org/tree#> PREFIX hydra: <http://www.w3.org/ns/hydra/core#>
    PREFIX as: <https://www.w3.org/ns/activitystreams#> PREFIX ldp: <http://www.w3.org/ns/ldp#>
    PREFIX sh: <http://www.w3.org/ns/shacl#> PREFIX : <urn:ex:>";
const SUM: &str = "SELECT (SUM(?n) AS ?sum) { ?v :n ?n }";

fn page(text: &str) -> Page {
    Page::new("application/trig", format!("{} {PREFIXES} {text}", mock_endpoints::PREFIXES))
}

async fn ask(site: &MockSite, text: &str) -> Outcome {
    site.reset_counters();
    run(guarded().with_source(site.url("/1.trig")), &query(site, &format!("{PREFIXES} {text}"))).await
}

#[track_caller]
fn problem(outcome: &Outcome) -> &str {
    assert_eq!(outcome.report.verdict, Verdict::Incomplete, "{:#?}", outcome.report);
    outcome.report.sources.iter().find_map(|source| source.problem.as_deref()).unwrap()
}

#[tokio::test]
async fn a_member_on_two_pages_counts_once() {
    let site = site();
    let twice = |text: &'static str, sum| (text, text, sum);
    for (first, second, sum) in [
        twice("</s> tree:member :m . :m :value [ :n 5 ] .", "5"),
        twice("</s> hydra:member :m . :m :value [ :in [ :n 5 ] ] .", "5"),
        twice("<> as:items ( :m ) . :m :value ( [ :n 5 ] [ :n 5 ] ) .", "10"),
        twice("</s> ldp:contains :m . :m :sensor :s . :s :value [ :n 5 ] .", "5"),
        twice("</s> ldp:hasMemberRelation :has ; :has :m . [] :about :m ; :n 5 .", "5"),
        twice("</s> tree:member :m . :m { [] :n 5 }", "5"),
        twice("</s> tree:member :m . <#graph> { :m :value [ :n 5 ] }", "5"),
        twice("</s> tree:member :m . :m :value _:a . _:a :next _:b ; :n 2 . _:b :next _:a ; :n 3 .", "5"),
        twice("</s> tree:member :m . :m :value [ :n 5 ], [ :n 5 ] .", "10"),
        (
            "</s> tree:member :m . :m :value [ :a [ :n 1 ], [ :n 1 ], [ :n 3 ] ] .",
            "_:z :n 3 . _:y :n 1 . _:v :a _:z, _:x, _:y . _:x :n 1 . :m :value _:v . </s> tree:member :m .",
            "5",
        ),
        // These are not the same twice.
        twice("</s> tree:member [ :n 5 ] .", "10"),
        twice("</s> tree:member :m . :m :of </s> . </s> :total [ :n 5 ] .", "10"),
        ("</s> tree:member :a . :a :value [ :n 5 ] .", "</s> tree:member :b . :b :value [ :n 5 ] .", "10"),
        ("</s> tree:member :a . :a { [] :n 5 }", "</s> tree:member :b . :b { [] :n 5 }", "10"),
        ("</s> tree:member :m . :m :value [ :n 5 ] .", "</s> tree:member :m . :m :value [ :n 5 ], [ :n 1 ] .", "6"),
    ] {
        site.put("/1.trig", page(&format!("<> tree:relation [ tree:node <2> ] . {first}")));
        site.put("/2", page(second));
        assert_eq!(complete(&ask(&site, SUM).await), [sum], "{first}");
        assert_eq!(complete(&traverse(&site, SUM, from(&site, &["/1.trig"])).await), [sum], "{first}");
    }
}

#[tokio::test]
async fn a_member_that_is_described_elsewhere_is_looked_up() {
    let site = site();
    site.put("/1.trig", page("</s> tree:member </m1>, </all#a>, :later, </here> . </here> :n 1 . <> hydra:next <2> ."));
    site.put("/2", page("</s> tree:member </m1>, </all#b>, :later, </moved> . :later :n 20000 ."));
    site.put("/m1", page("</m1> :value [ :n 20 ] ."));
    site.put("/all", page("<#a> :n 300 . <#b> { [] :n 4000 }"));
    site.put("/moved", Page::redirect(303, "/about"));
    site.put("/about", page("</moved> :n 500000 ."));
    assert_eq!(complete(&ask(&site, SUM).await), ["524321"]);
    assert_eq!(asked(&site), ["/1.trig", "/2", "/about", "/all", "/m1", "/moved"]);
    assert_eq!(complete(&traverse(&site, SUM, from(&site, &["/1.trig"])).await), ["524321"]);
    let listed = format!("{PREFIXES} SELECT (SUM(?n) AS ?sum) {{ ?s tree:member ?m . ?m :value [ :n ?n ] }}");
    let both = query(&site, &listed).with_traversal(Traversal::default());
    assert_eq!(complete(&run(builder().with_source(site.url("/1.trig")), &both).await), ["20"]);
    assert_eq!(complete(&ask(&site, "SELECT (COUNT(*) AS ?n) { ?s tree:member ?m }").await), ["6"]);
    assert_eq!(asked(&site), ["/1.trig", "/2"]);

    site.put("/1.trig", page("</s> tree:member </m1> ."));
    site.put("/m1", page("</m1> :n 5 . </no-member> :n 100 ."));
    assert_eq!(complete(&ask(&site, SUM).await), ["5"]);
    assert_eq!(complete(&ask(&site, "SELECT ?n { SERVICE </1.trig> { ?m :n ?n } }").await), ["5"]);
}

#[tokio::test]
async fn a_shape_says_what_else_is_looked_up() {
    let site = site();
    let shape = "</s> tree:shape [ sh:property [ sh:path :name ; sh:minCount 1 ],
        [ sh:path :sensor ; sh:node [ sh:property [ sh:path :n ; sh:minCount 1 ] ] ] ] .";
    site.put("/1.trig", page(&format!("{shape} </s> tree:member </a> . </a> :value [ :n 1 ] . <> hydra:next <2> .")));
    site.put("/2", page("</s> tree:member </b> . </b> :name 'b' ; :sensor </y> ."));
    site.put("/a", page("</a> :name 'a' ; :value [ :n 1 ] ; :sensor </x> ."));
    site.put("/x", page("</x> :n 20 ."));
    site.put("/y", page("</y> :n 300 ."));
    assert_eq!(complete(&ask(&site, SUM).await), ["321"]);
    assert_eq!(asked(&site), ["/1.trig", "/2", "/a", "/x", "/y"]);

    site.put("/1.trig", page("</s> tree:shape </shape> ; tree:member </x> ."));
    assert_note(&ask(&site, SUM).await.report, &["tree:shape"]);
}

#[tokio::test]
async fn a_member_that_cannot_be_had_makes_the_answer_incomplete() {
    let (site, private) = (site(), site());
    site.put("/robots.txt", Page::new("text/plain", "User-agent: *\nDisallow: /closed"));
    site.put("/closed", page("</closed> :n 1 ."));
    site.put("/silent", page("</other> :n 1 ."));
    let elsewhere = private.put("/m", page("<> :n 1 ."));
    for (member, cause) in [
        ("/gone", "404"),
        ("/closed", "robots.txt"),
        ("/silent", "says nothing"),
        ("urn:ex:m", "http"),
        (&elsewhere, "loopback"),
    ] {
        site.put("/1.trig", page(&format!("</s> tree:member </here>, <{member}> . </here> :n 5 .")));
        let outcome = ask(&site, SUM).await;
        assert!(problem(&outcome).contains(member) && problem(&outcome).contains(cause), "{}", problem(&outcome));
        assert!(!asked(&site).contains(&"/closed".to_owned()));
    }
    assert_eq!(private.counters().requests, 0);

    site.put("/1.trig", page("</s> tree:member </here>, </gone> . </here> :n 5 ."));
    assert!(problem(&traverse(&site, SUM, from(&site, &["/1.trig"])).await).contains("/gone"));

    site.put("/1.trig", page("</s> tree:member </m1>, </m2>, </m3>, </m4> ."));
    site.generate(|_| Some(page("<> :n 1 .")));
    site.reset_counters();
    let outcome = run(guarded().with_source(site.url("/1.trig")), &query(&site, SUM).with_max_pages(3)).await;
    assert!(problem(&outcome).contains("--max-pages") && asked(&site).len() == 3);
}

/// Members with a `:t` of 5, 10 and 25, on pages for the values below 10, below 20 and from 20 on.
fn ranges() -> MockSite {
    let site = site();
    let relation = |kind, value, node| {
        format!("[ a tree:{kind}Relation ; tree:path :t ; tree:value {value} ; tree:node <{node}> ]")
    };
    let relations = [
        relation("LessThan", 10, "low"),
        relation("GreaterThanOrEqualTo", 10, "middle"),
        relation("LessThan", 20, "middle"),
        relation("GreaterThanOrEqualTo", 20, "high"),
    ];
    site.put("/1.trig", page(&format!("<> tree:relation {} .", relations.join(", "))));
    site.put("/low", page("</s> tree:member :a . :a :t 5 ; :name 'a' ."));
    site.put("/middle", page("</s> tree:member :b . :b :t 10 ; :name 'b' ."));
    site.put("/high", page("</s> tree:member :c . :c :t 25 ; :name 'c' ; :after :a ."));
    site
}

#[tokio::test]
async fn relations_are_pruned_only_where_no_pattern_needs_what_is_behind_them() {
    let site = ranges();
    for (pattern, names, pages) in [
        ("?m :t ?t ; :name ?n FILTER(?t > 20)", "c", 1),
        ("?m :t ?t ; :name ?n FILTER(?t >= 10)", "bc", 2),
        ("?m :t ?t ; :name ?n FILTER(10 >= ?t)", "ab", 2),
        ("?m :t ?t ; :name ?n FILTER(?t < 10.0)", "a", 1),
        ("?m :t ?t ; :name ?n FILTER(?t > 9 && ?t < 11)", "b", 2),
        ("?m :t ?t ; :name ?n FILTER(?t < 6 || ?t > 2.1e1)", "ac", 2),
        ("?m :t ?t ; :name ?n FILTER(?t IN (5, 25))", "ac", 2),
        ("?m :t 10 ; :name ?n", "b", 1),
        ("?s tree:member ?m . ?m :t ?t OPTIONAL { ?m :name ?n } FILTER(?t > 20)", "c", 1),
        ("?m :t ?t ; :name ?n FILTER(?t >= 10) FILTER NOT EXISTS { ?m :after [] }", "b", 2),
        ("{ ?m :t ?t ; :name ?n FILTER(?t > 20) } UNION { ?m :t 5 ; :name ?n }", "ac", 2),
        ("?m :t ?t ; :name ?n FILTER(?t > 20 || ?n = 'a')", "ac", 3),
        ("?m :t ?t ; :name ?n FILTER(!(?t > 20))", "ab", 3),
        ("?m :t ?t ; :after [ :name ?n ] FILTER(?t > 20)", "a", 3),
        ("?m :t ?t ; :after+/:name ?n FILTER(?t > 20)", "a", 3),
        ("?m :name ?n OPTIONAL { ?m :t ?t FILTER(?t > 20) }", "abc", 3),
        ("?m :t ?t ; :name ?n FILTER(?t > 20) FILTER EXISTS { ?o :t 5 }", "c", 2),
        ("?m :t ?t ; :name ?n FILTER(?t > 20) FILTER NOT EXISTS { ?o :name 'a' }", "", 3),
        ("{ SELECT * { ?m :t ?t ; :name ?n } ORDER BY ?t LIMIT 2 } FILTER(?t > 20)", "", 3),
        ("?m :t ?t ; :name ?n FILTER(?t > '20')", "", 3),
    ] {
        let outcome = ask(&site, &format!("SELECT ?n {{ {pattern} }}")).await;
        assert_eq!((complete(&outcome).concat().as_str(), asked(&site).len() - 1), (names, pages), "{pattern}");
    }
}

#[tokio::test]
async fn another_source_may_give_a_member_the_value_that_is_wanted() {
    let (site, other) = (ranges(), support::turtle_file("<urn:ex:a> <urn:ex:t> 30 ."));
    for (pattern, found, pages) in [(":t ?t ; :name ?n", ["a", "c"], 4), (":t ?t BIND(?t AS ?n)", ["25", "30"], 2)] {
        site.reset_counters();
        let both = guarded().with_source(site.url("/1.trig")).with_source(support::location(&other));
        let outcome = run(both, &query(&site, &format!("SELECT ?n {{ ?m {pattern} FILTER(?t > 20) }}"))).await;
        assert_eq!((complete(&outcome), asked(&site).len()), (found.map(String::from).to_vec(), pages));
    }
}

#[tokio::test]
async fn a_relation_prunes_only_as_far_as_it_is_understood_and_trusted() {
    let site = site();
    site.put("/2", page(""));
    let (below, noon) = ("a tree:LessThanRelation ; tree:path", "'2020-01-01T12:00:00Z'^^xsd:dateTime");
    let (number, time) = (format!("{below} :t ; tree:value 10"), format!("{below} :t ; tree:value {noon}"));
    let prefix = "a tree:PrefixRelation ; tree:path :t ; tree:value 'ab'";
    for (relation, beside, pattern, is_pruned) in [
        (&*time, "", ":t ?t FILTER(?t >= '2020-01-01T13:00:00+01:00'^^xsd:dateTime)", true),
        (&time, "", ":t ?t FILTER(?t >= '2020-01-01T13:00:00+02:00'^^xsd:dateTime)", false),
        (&time, "", ":t ?t FILTER(?t >= '2020-01-01T13:00:00'^^xsd:dateTime)", false),
        (prefix, "", ":t ?t FILTER(STRSTARTS(?t, 'ac'))", true),
        (prefix, "", ":t ?t FILTER(STRSTARTS(?t, 'a'))", false),
        (prefix, "", ":t 'abc'", false),
        (prefix, "", ":t ?t FILTER(?t > 'ab')", false),
        (&format!("{below} ( :v :t ) ; tree:value 10"), "", ":v [ :t ?t ] FILTER(?t > 10)", true),
        (&format!("{below} ( :v :t ) ; tree:value 10"), "", ":t ?t FILTER(?t > 10)", false),
        (&format!("{below} [ sh:inversePath :t ] ; tree:value 10"), "", ":t ?t FILTER(?t > 10)", false),
        (&format!("{below} :t ; tree:value 10, 30"), "", ":t ?t FILTER(?t > 10)", false),
        ("a tree:LessThanOrEqualToRelation ; tree:path :t ; tree:value 10", "", ":t ?t FILTER(?t >= 10)", false),
        (&number, "</s> tree:member :m . :m :t 11 .", ":t ?t FILTER(?t > 10)", true),
        (&number, "</s> tree:member :m . :m :t 1, 11 .", ":t ?t FILTER(?t > 10)", false),
        (&number, "</s> tree:member :m . :m :part [ :t 11 ] .", ":t ?t FILTER(?t > 10)", false),
        (&number, "</s> tree:member :m . :m :part [ :t 11 ] .", ":t ?t . [] tree:member ?m FILTER(?t > 10)", true),
        (&number, "<> hydra:next <2> .", ":t ?t FILTER(?t > 10)", false),
    ] {
        site.put("/1.trig", page(&format!("<> tree:relation [ {relation} ; tree:node <2> ] . {beside}")));
        let outcome = ask(&site, &format!("SELECT * {{ ?m {pattern} }}")).await;
        outcome.complete();
        assert_eq!(
            (asked(&site).len() == 1, outcome.notes("rule out")),
            (is_pruned, is_pruned),
            "{relation} {pattern}"
        );
    }
}

#[tokio::test]
async fn documents_count_together_against_the_limit_on_memory() {
    let site = site();
    site.generate(|path| {
        let number: usize = path.trim_matches(|c: char| !c.is_ascii_digit()).parse().ok()?;
        let next = if path.starts_with("/page") && number < 30 {
            format!("<> hydra:next <page{}.trig> .", number + 1)
        } else {
            String::new()
        };
        Some(page(&format!("<#it> :n 1 ; :text '{number}{}' . {next}", "x".repeat(100_000))))
    });
    let documents: Vec<_> = (1..=30).map(|number| format!("/{number}.trig")).collect();
    let seeds = from(&site, &Vec::from_iter(documents.iter().map(String::as_str)));
    for (sources, traversal) in
        [(&documents[..], None), (&["/page1.trig".to_owned()][..], None), (&[][..], Some(seeds))]
    {
        for (limit, fits) in [(2 << 20, false), (32 << 20, true)] {
            let federation = sources.iter().fold(builder(), |builder, path| builder.with_source(site.url(path)));
            let sum = traversal.iter().cloned().fold(query(&site, SUM), Query::with_traversal);
            let outcome = run(federation, &sum.with_memory_limit(limit)).await;
            if fits {
                assert_eq!(complete(&outcome), ["30"]);
            } else {
                assert_eq!(outcome.report.cause, Some(Cause::MemoryLimit), "{:#?}", outcome.report);
            }
        }
    }
}

#[tokio::test]
async fn a_page_counts_against_the_limit_on_memory_only_while_it_is_held() {
    let site = site();
    site.generate(|path| {
        let number: usize = path.trim_matches(|c: char| !c.is_ascii_digit()).parse().ok()?;
        let next = if number < 30 { format!("<> hydra:next <{}.trig> .", number + 1) } else { String::new() };
        Some(page(&format!("<#it> :n 1 . {next} # {}", "x".repeat(100_000))))
    });
    let outcome = run(guarded().with_source(site.url("/1.trig")), &query(&site, SUM).with_memory_limit(1 << 20)).await;
    assert_eq!(complete(&outcome), ["30"]);
}
