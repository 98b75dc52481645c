use super::*;
use flate2::{Compression, write::GzEncoder};
use oxrdf::Quad;
use std::io::Write;

const TURTLE: &str = "@prefix : <urn:x:> .\n:a :p \"\"\"café\nau lait\"\"\" .\n";
const TRIPLES: &str = "<urn:x:a> <urn:x:p> \"café\\nau lait\" .\n";
const JSON_LD: &str = "{\n\"@id\": \"urn:x:a\",\n\"urn:x:p\": \"café\\nau lait\"\n}\n";
const XML: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>
<rdf:RDF xmlns:rdf=\"http://www.w3.org/1999/02/22-rdf-syntax-ns#\" xmlns=\"urn:x:\">
<rdf:Description rdf:about=\"urn:x:a\"><p>café\nau lait</p></rdf:Description>
</rdf:RDF>\n";

fn read(name: &str, bytes: impl AsRef<[u8]>) -> Result<Vec<Quad>, FileError> {
    let directory = tempfile::tempdir().unwrap();
    std::fs::write(directory.path().join(name), bytes).unwrap();
    read_rdf(directory.path().join(name))
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn ways_to_save(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
    let declared = marked.replace("UTF-8", "UTF-16");
    vec![
        text.into(),
        marked.clone().into(),
        declared.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        declared.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.chars().flat_map(|character| u32::from(character).to_le_bytes()).collect(),
    ]
}

#[test]
fn every_way_to_save_every_format_gives_the_same_quad() {
    let expected = read("a.nt", TRIPLES).unwrap();
    assert_eq!(expected[0].object.to_string(), "\"café\\nau lait\"");
    for (extension, text) in
        [("ttl", TURTLE), ("trig", TURTLE), ("nt", TRIPLES), ("nq", TRIPLES), ("jsonld", JSON_LD), ("rdf", XML)]
    {
        for bytes in ways_to_save(text) {
            for name in [format!("a.{extension}"), format!("A.{}", extension.to_uppercase()), "a.owl".into()] {
                assert_eq!(read(&name, &bytes).unwrap(), expected, "{name}");
                assert_eq!(read(&format!("{name}.GZ"), gzip(&bytes)).unwrap(), expected, "{name}");
            }
        }
    }
}

#[test]
fn text_is_the_same_however_it_was_saved() {
    for bytes in ways_to_save(TURTLE) {
        assert_eq!(decode_text(&bytes).unwrap(), TURTLE);
    }
    assert_eq!(decode_text(b"a\n'''b\r\nc'''").unwrap(), "a\n'''b\r\nc'''");
}

#[test]
fn a_code_page_is_read_if_declared_and_refused_if_not() {
    let latin1 = |text: &str| text.chars().map(|character| character as u8).collect::<Vec<_>>();
    assert_eq!(read("a.rdf", latin1(&XML.replace("UTF-8", "ISO-8859-1"))).unwrap(), read("a.nt", TRIPLES).unwrap());
    let error = read("a.ttl", latin1(TURTLE)).unwrap_err().to_string();
    assert!(error.contains("a.ttl: line 2") && error.contains("save the text as UTF-8"), "{error}");
}

#[test]
fn errors_name_file_and_line_in_every_format() {
    for (name, text, line) in [
        ("a.ttl", TURTLE.replace(":p", "missing:p"), 2),
        ("a.nt", format!("{TRIPLES}\n<urn:x:a> oops"), 3),
        ("a.rdf", XML.replace("</p>", "</q>"), 4),
        ("a.jsonld", JSON_LD.replace("\"urn:x:p\":", "oops"), 3),
    ] {
        let error = read(name, text).unwrap_err().to_string();
        assert!(error.contains(&format!("{name}: line {line}: ")), "{error}");
    }
    assert!(read("a.ttl", "<!DOCTYPE html><p>Not found").unwrap_err().to_string().contains("HTML"));
}

#[test]
fn a_cut_archive_or_xml_file_is_an_error() {
    let packed = gzip(TRIPLES.repeat(10_000).as_bytes());
    assert!(read("a.nt.gz", &packed[..packed.len() - 20]).is_err());
    assert!(read("a.rdf", XML.replace("</rdf:RDF>", "")).is_err());
}

#[test]
fn blank_nodes_belong_to_one_reading() {
    let text = "_:b <urn:x:p> _:b <urn:x:g> .";
    let (first, second) = (read("dump", text).unwrap(), read("dump", text).unwrap());
    assert_eq!(first[0].subject.to_string(), first[0].object.to_string());
    assert_ne!(first[0].subject, second[0].subject);
}

#[test]
fn a_context_may_be_a_neighbouring_file() {
    let directory = tempfile::tempdir().unwrap();
    std::fs::write(directory.path().join("terms.json"), r#"{"@context": {"p": "urn:x:p"}}"#).unwrap();
    std::fs::write(directory.path().join("a.jsonld"), r#"{"@context": "terms.json", "p": 1}"#).unwrap();
    assert_eq!(read_rdf(directory.path().join("a.jsonld")).unwrap()[0].predicate.as_str(), "urn:x:p");
}

#[test]
fn texts_that_would_exhaust_the_parser_are_refused() {
    let nested = format!("{{\"@context\": {}", "[".repeat(50_000));
    assert!(read("a.jsonld", nested).unwrap_err().to_string().contains("nested"));
    let entities: String =
        (1..12).map(|n| format!("<!ENTITY e{n} \"{}\">", format!("&e{};", n - 1).repeat(10))).collect();
    let xml = format!("<!DOCTYPE r [<!ENTITY e0 \"ha\">{entities}]><r xmlns=\"urn:x:\">&e11;</r>");
    assert!(read("a.rdf", xml).unwrap_err().to_string().contains("entities"));
}

#[test]
fn every_spelling_of_xml_gives_the_same_quad() {
    let expected = read("a.nt", TRIPLES).unwrap();
    let doctype = "<!-- not <html> --><!DOCTYPE rdf:RDF [ <!-- a -> b --> <!ENTITY x 'urn:x:'> ]><rdf:RDF";
    for text in [
        XML.replace("<rdf:RDF", doctype).replace("urn:x:a", "&x;a"),
        XML.replace("café", "ca<!-- two\nlines -->f<?pi?><![CDATA[é]]>"),
        XML.replace("<p>", "<p xml:lang = ''>").replace("<rdf:RDF", "<rdf:RDF xml:lang='fr'"),
    ] {
        assert_eq!(read("a.rdf", &text).unwrap(), expected, "{text}");
    }
    let spaced = read("a.rdf", XML.replace("café\nau lait", " <![CDATA[<&]]> ")).unwrap();
    assert_eq!(spaced[0].object.to_string(), "\" <& \"");
    let error = read("a.rdf", XML.replace("<p>", "<!--\n\n--><p>").replace("</p>", "</q>")).unwrap_err();
    assert!(error.to_string().contains("line 6: "), "{error}");
}

#[test]
fn only_what_a_file_asserts_is_read() {
    let quads = read("a.n3", "{ <urn:a> <urn:p> 1 } <urn:says> 2 .").unwrap();
    assert_eq!(quads.iter().map(|quad| quad.predicate.as_str()).collect::<Vec<_>>(), ["urn:says"]);
    let talis = r#"{"urn:a": {"urn:p": [{"type": "literal", "value": "x"}]}}"#;
    assert!(read("a.json", talis).unwrap_err().to_string().contains("RDF/JSON"));
}

#[test]
fn a_page_is_decoded_as_its_header_or_its_meta_element_says() {
    assert_eq!(decode_served(b"\xCC\xE8\xF0", Some("windows-1251")).unwrap(), "Мир");
    assert!(decode_served(b"<META charset='Shift_JIS'>\x93\xfa", None).unwrap().ends_with('日'));
}

#[test]
fn the_built_in_contexts_map_and_coerce_as_the_originals_do() {
    let said = |context: &str, entry: &str| {
        let quads = read("a.jsonld", format!(r#"{{"@context": {context}, {entry}}}"#)).unwrap();
        format!("{} {}", quads[0].predicate, quads[0].object).replace("http://schema.org/", "s:")
    };
    let (schema, streams) = (r#""https://schema.org""#, r#""https://www.w3.org/ns/activitystreams""#);
    assert_eq!(said(schema, r#""startTime": "x""#), r#"<s:startTime> "x""#);
    assert_eq!(said(schema, r#""startDate": "x""#), r#"<s:startDate> "x"^^<s:Date>"#);
    assert_eq!(said(schema, r#""dcterms:title": "x""#), r#"<http://purl.org/dc/terms/title> "x""#);
    assert_eq!(said(schema, r#""shippingSettingsLink": "urn:x""#), "<s:shippingSettingsLink> <urn:x>");
    // A term outlives a later vocabulary, and replaces an earlier term.
    let with_own = format!(r#"[{schema}, {{"@vocab": "urn:own:"}}]"#);
    assert_eq!(said(&with_own, r#""name": "x""#), r#"<s:name> "x""#);
    assert_eq!(said(&with_own, r#""nick": "x""#), r#"<urn:own:nick> "x""#);
    assert_eq!(said(&format!("[{streams}, {schema}]"), r#""name": "x""#), r#"<s:name> "x""#);
    for key in ["@context", r"\u0040context"] {
        let nested = format!(r#""@graph": {{"{key}": {{"@vocab": "urn:own:"}}, "name": "x"}}"#);
        assert_eq!(said(schema, &nested), r#"<s:name> "x""#);
    }
}
