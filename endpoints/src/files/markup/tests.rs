use oxrdf::Graph;
use oxrdf::graph::CanonicalizationAlgorithm;

#[track_caller]
fn assert_reads(body: &str, turtle: &str) {
    let canonical = |mut graph: Graph| {
        graph.canonicalize(CanonicalizationAlgorithm::Unstable);
        let mut lines: Vec<_> = graph.iter().map(|triple| triple.to_string()).collect();
        lines.sort();
        lines
    };
    let (quads, is_whole) = super::read(&format!("<!DOCTYPE html><html><body>{body}"), "http://ex/page");
    let found = quads.into_iter().filter(|quad| !quad.predicate.as_str().ends_with("usesVocabulary"));
    let turtle = format!(
        "@base <http://ex/page> . @prefix : <http://schema.org/> . @prefix xsd: <http://www.w3.org/2001/XMLSchema#> . {turtle}"
    );
    let expected = oxttl::TurtleParser::new().for_slice(&turtle).map(Result::unwrap).collect();
    assert_eq!(canonical(found.map(oxrdf::Triple::from).collect()), canonical(expected));
    assert!(is_whole);
}

#[test]
fn rdfa_lite_nests_typed_resources() {
    assert_reads(
        "<div vocab=http://schema.org/ resource=#ada typeof=Person lang=en><p property=name>Ada <b>L.</b>
         <p><a property=url rel=nofollow href=/ada>home</a> <time property=birthDate datetime=1815-12-10>then</time>
         <span property=address typeof=Place><meta property=name content=London lang=''></span></div>
         <p property=name>no vocabulary",
        "<#ada> a :Person ; :name 'Ada L.\\n         '@en ; :url </ada> ; :birthDate '1815-12-10'^^xsd:date ;
                :address [ a :Place ; :name 'London' ] .",
    );
}

#[test]
fn rdfa_completes_hanging_links_and_makes_lists() {
    assert_reads(
        "<div prefix='s: http://schema.org/' about=#a><ul rel=s:knows><li about=[_:b] property=s:age datatype=xsd:integer>7</li>
         <li><a href=#c>c</a></ul><i rev=s:parent resource=#d></i><i rel=s:owns><i property=s:name>it</i></i>
         <i property=s:step inlist>1</i><a rel=s:step inlist href=#two></a></div><i about=_:b property=schema:name>b</i>",
        "<#a> :knows [ :age 7 ; :name 'b' ] , <#c> ; :owns [ :name 'it' ] ; :step ( '1' <#two> ) . <#d> :parent <#a> .",
    );
}

#[test]
fn rdfa_copies_patterns() {
    assert_reads(
        "<div vocab=http://schema.org/><p resource=#a><link property=rdfa:copy href=#p></p>
         <p resource=#p typeof=rdfa:Pattern><i property=name>x</i><link property=rdfa:copy href=#p></p></div>",
        "<#a> :name 'x' .",
    );
}

#[test]
fn microdata_follows_nesting_and_references() {
    assert_reads(
        "<div itemscope itemtype=http://schema.org/Book itemid=#b itemref='by loop' id=loop><h1 itemprop='name title'>T</h1>
         <img itemprop=image src=c.png><data itemprop=pages value=12>twelve</data><a itemprop-reverse=owns href=#me></a></div>
         <p id=by itemprop=author itemscope><span itemprop=name lang=de>A</span>",
        "<#b> a :Book ; :name 'T' ; :title 'T' ; :image <c.png> ; :pages 12 ; :author [ :name 'A'@de ] . <#me> :owns <#b> .",
    );
}

#[test]
fn markup_that_lies_too_deep_is_not_passed_over_in_silence() {
    assert!(!super::read(&"<i property=schema:name>".repeat(1_000), "http://ex/").1);
}

#[test]
fn rdfa_knows_the_initial_terms_in_any_case_and_the_initial_prefixes() {
    assert_reads(
        "<a rel='nofollow LICENSE' href=/terms></a><i property=rif:x>1</i>",
        "<> <http://www.w3.org/1999/xhtml/vocab#license> </terms> ; <http://www.w3.org/2007/rif#x> '1' .",
    );
    assert!(super::has_predicate("nofollow License") && !super::has_predicate("next stylesheet"));
}

#[test]
fn rdfa_takes_the_text_beside_an_about_that_names_nothing() {
    assert_reads("<p about=[] typeof=schema:Book property=schema:name>T</p>", "<> :name 'T' . [] a :Book .");
}

#[test]
fn rdfa_keeps_a_pattern_that_nothing_copies() {
    assert_reads(
        "<p resource=#p typeof=rdfa:Pattern><i property=schema:name>x</i></p>",
        "<#p> a <http://www.w3.org/ns/rdfa#Pattern> ; :name 'x' .",
    );
}

#[test]
fn microdata_gives_an_additional_type_as_a_type() {
    assert_reads(
        "<p itemscope itemtype=http://schema.org/Product/Lamp itemid=#a><link itemprop=additionalType href=/Lamp>
         <i itemprop=additionalType>lamp</i></p>
         <p itemscope itemtype=http://ex/Thing itemid=#b><link itemprop=additionalType href=/Lamp></p>",
        "<#a> a <http://schema.org/Product/Lamp>, </Lamp> ; :additionalType </Lamp>, 'lamp' .
         <#b> a </Thing> ; </additionalType> </Lamp> .",
    );
}

#[test]
fn a_long_namespace_that_is_repeated_does_not_take_all_memory() {
    let page = format!("<p vocab=urn:{} typeof='{}'>", "v".repeat(1 << 20), "T ".repeat(100_000));
    assert!(!super::read(&page, "http://ex/").1);
}

#[test]
fn formatting_that_is_opened_again_and_again_does_not_take_all_memory() {
    let unclosed: String = (0..200).map(|number| format!("<b id={number}>")).collect();
    let (page, is_whole) = super::parse(&format!("<p>{unclosed}{}", "<p>x".repeat(10_000)));
    assert!(!is_whole && page.tree.nodes().len() < 200_000);
}

#[test]
fn rdfa_gives_the_object_of_a_link_its_own_lists() {
    assert_reads(
        "<div vocab=http://schema.org/ about=#a><i property=step inlist>1</i>
         <p rel=next resource=#b><i property=step inlist>2</i><i property=step inlist>3</i></p></div>",
        "<#a> :step ( '1' ) ; :next <#b> . <#b> :step ( '2' '3' ) .",
    );
}
