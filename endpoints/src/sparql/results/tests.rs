use super::*;

const JSON: &str = r#"
{ "head": { "link": [], "vars": ["s", "o"] },
  "results": { "distinct": false, "ordered": true, "bindings": [
    { "s": { "type": "bnode", "value": "nodeID://b10007" }, "o": { "type": "literal", "xml:lang": "EN", "value": "é \"}<&" } },
    { "s": { "type": "uri", "value": "http://ex/a b" },
      "o": { "type": "typed-literal", "datatype": "http://www.w3.org/2001/XMLSchema#string", "value": "" } },
    {}
  ] },
  "time": 1.25e3, "meta": { "query-time-ms": 12 } }"#;

const XML: &str = r#"<?xml version="1.0"?>
<sparql xmlns="http://www.w3.org/2005/sparql-results#">
 <head><variable name="s"/><variable name="o"/></head> <!-- a > comment -->
 <results distinct="false">
  <result><binding name="s"><bnode>nodeID://b10007</bnode></binding>
    <binding name="o"><literal xml:lang="EN">é &quot;<![CDATA[}<]]>&amp;</literal></binding></result>
  <result><binding name="s"><uri>http://ex/a b</uri></binding>
    <binding name="o"><literal datatype="http://www.w3.org/2001/XMLSchema#string"/></binding></result>
  <result/>
 </results>
</sparql>"#;

fn decode(document: &[u8], piece: usize) -> (Vec<String>, Result<Outline, Flaw>) {
    let mut rows = Vec::new();
    let mut on_row = |cells: Cells<'_>| rows.push(cells.iter().map(|(name, term)| format!("{name}={term};")).collect());
    let mut decoder = Decoder::default();
    document.chunks(piece).for_each(|bytes| assert!(decoder.push(bytes, &mut on_row)));
    let outline = decoder.finish(&mut on_row);
    (rows, outline)
}

#[test]
fn the_quirks_of_real_servers_are_read_however_the_bytes_arrive() {
    for document in [JSON, XML, &format!("\u{feff}{JSON}"), &format!("\u{feff}{XML}\r\n")] {
        for piece in 1..=document.len() {
            let (rows, outline) = decode(document.as_bytes(), piece);
            assert_eq!(rows, [r#"s=_:nodeID-10007;o="é \"}<&"@en;"#, r#"s=<http://ex/a b>;o="";"#, ""], "{piece}");
            assert_eq!(outline.unwrap().variables, ["s", "o"]);
        }
    }
}

#[test]
fn no_prefix_of_a_document_passes_for_whole() {
    for document in [JSON, XML] {
        let (all, _) = decode(document.as_bytes(), 64);
        for end in 0..document.len() {
            let (rows, outline) = decode(&document.as_bytes()[..end], 64);
            assert!(matches!(outline, Err(Flaw::Broken(_))), "{end}: {outline:?}");
            assert!(all.starts_with(&rows));
        }
    }
}

#[test]
fn an_error_anywhere_in_a_document_is_reported_with_its_text() {
    for document in [JSON, XML] {
        for end in 0..=document.len() {
            let text = [&document.as_bytes()[..end], b"\n## Query cancelled due to timeout"].concat();
            let (Flaw::Broken(rest) | Flaw::NotResults(rest)) = decode(&text, 64).1.unwrap_err();
            assert!(rest.ends_with("due to timeout"), "{end}: {rest}");
        }
    }
}

#[test]
fn booleans_and_empty_results_are_read() {
    assert_eq!(decode(br#"{"head":{},"boolean":true}"#, 1).1.unwrap().boolean, Some(true));
    assert_eq!(decode(b"<sparql><head/><boolean> false </boolean></sparql>", 1).1.unwrap().boolean, Some(false));
    assert!(decode(b"<sparql><head/><results/></sparql>", 1).1.is_ok());
    assert!(decode(br#"{"results":{"bindings":[]},"head":{"vars":[]}}"#, 1).1.is_ok());
}

#[test]
fn other_documents_are_not_empty_results() {
    for document in
        ["{}", r#"{"error": "no"}"#, "<!DOCTYPE html><html><body>", "Service moved", "[]", "<sparql></sparql>"]
    {
        assert!(
            matches!(decode(document.as_bytes(), 3), (rows, Err(Flaw::NotResults(_))) if rows.is_empty()),
            "{document}"
        );
    }
}

#[test]
fn different_labels_stay_different_and_become_valid() {
    let labels = ["b0", "b_0", "b-0", "b_5f0", "", "_", "nodeID://b1", "nodeID-10007", "nodeID://b10007", "0a", "a"];
    let nodes: std::collections::HashSet<_> = labels.map(|label| blank_node(label).to_string()).into();
    assert_eq!(nodes.len(), labels.len());
    assert!(nodes.iter().all(|node| BlankNode::new(&node[2..]).is_ok()));
}
