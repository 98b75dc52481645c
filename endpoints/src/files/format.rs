//! Which syntax a text is in.

use super::TextError;
use oxrdfio::{JsonLdProfileSet, RdfFormat, RdfParser};

/// The format that a media type names. Generic types, such as `text/plain` and `application/json`, name none.
pub(crate) fn format_of_media_type(media_type: &str) -> Option<RdfFormat> {
    let media_type = media_type.split(';').next()?.trim().to_ascii_lowercase();
    let subtype = media_type.split_once('/')?.1;
    match (subtype.trim_start_matches("x-"), subtype.rsplit('+').next()?) {
        ("plain" | "json" | "xml", _) => None,
        ("ttl", _) | (_, "turtle") => Some(RdfFormat::Turtle),
        (_, "n3") => Some(RdfFormat::N3),
        (_, "trig") => Some(RdfFormat::TriG),
        _ => RdfFormat::from_media_type(&media_type),
    }
}

pub(crate) const JSON_LD: RdfFormat = RdfFormat::JsonLd { profile: JsonLdProfileSet::empty() };

/// What the first bytes of a text show it to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Content {
    Rdf(RdfFormat),
    Html,
}

/// The format that a file name or URL path names, if it leaves no doubt (`.txt` and `.owl` do).
pub(crate) fn format_of_extension(name: &str) -> Option<RdfFormat> {
    let name = name.to_ascii_lowercase();
    match super::unpacked_name(&name).rsplit_once('.')?.1 {
        "txt" => None,
        "turtle" => Some(RdfFormat::Turtle),
        extension => RdfFormat::from_extension(extension),
    }
}

/// Decides between what a text is said to be and what it looks like.
///
/// XML, JSON and HTML are unmistakable and overrule the label. Otherwise the label picks within the Turtle family;
/// without one it is N-Quads or else TriG, which includes Turtle and N-Triples.
pub(crate) fn sniff(head: &[u8], label: Option<RdfFormat>) -> Content {
    let head = &head[..head.len().min(4096)];
    let text = without_comments(&String::from_utf8_lossy(head).trim_start().to_ascii_lowercase());
    if let Some(markup) = text.strip_prefix('<') {
        // Unlike an IRI, a tag has white space before its end.
        let is_tag =
            markup.split('>').next().is_some_and(|tag| tag.contains("xmlns") && tag.contains(char::is_whitespace));
        let is_declared = markup.starts_with(['?', '!']);
        let position = |marks: &[&str]| marks.iter().filter_map(|mark| text.find(mark)).min();
        let html =
            position(&["<!doctype html", "<html>", "<html ", "<html\n", "<html\r", "<head>", "<body>", "<script "]);
        let rdf = position(&[":rdf ", ":rdf\n", ":rdf\r", ":rdf\t", "<rdf "]);
        if html.is_some_and(|html| html == 0 || is_declared && rdf.is_none_or(|rdf| html < rdf)) {
            return Content::Html;
        }
        if is_tag || is_declared {
            return Content::Rdf(RdfFormat::RdfXml);
        }
    }
    let compact: String = text.chars().filter(|character| !character.is_whitespace()).take(3).collect();
    if compact.starts_with("{\"") || compact.starts_with("[{\"") {
        return Content::Rdf(JSON_LD);
    }
    let has_turtle_directive = ["@prefix", "@base", "prefix ", "base "].iter().any(|word| text.starts_with(word));
    Content::Rdf(match label {
        Some(RdfFormat::RdfXml | RdfFormat::JsonLd { .. } | RdfFormat::NTriples) if has_turtle_directive => {
            RdfFormat::TriG
        }
        Some(format) => format,
        None if has_quads(head) => RdfFormat::NQuads,
        None => RdfFormat::TriG,
    })
}

/// Empties the comments of XML and HTML, which may speak of either.
fn without_comments(text: &str) -> String {
    let mut pieces = text.split("<!--");
    let start = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(start, |text, piece| text + "<!---->" + piece.split_once("-->").unwrap_or_default().1)
}

fn has_quads(head: &[u8]) -> bool {
    let quads = RdfParser::from_format(RdfFormat::NQuads).for_slice(head);
    quads.map_while(Result::ok).any(|quad| !quad.graph_name.is_default_graph())
}

/// The format of a file that begins with `head`. The error says what it is instead.
pub(super) fn format_of_file(name: &str, head: &[u8]) -> Result<Content, TextError> {
    let (text, label) = (String::from_utf8_lossy(head), format_of_extension(name));
    let name = super::unpacked_name(name).to_ascii_lowercase();
    let has_extension = |extensions: &[&str]| extensions.iter().any(|extension| name.ends_with(extension));
    let (content, has) = (sniff(head, label), |word| text.contains(word));
    // Some of these would parse, and give other triples than they mean.
    let other = match content {
        _ if text.starts_with("version https://git-lfs") => {
            return Err(TextError::new(None, "this is a Git LFS pointer, not the data: run `git lfs pull`"));
        }
        Content::Html if has_extension(&[".html", ".htm", ".xhtml"]) => return Ok(content),
        Content::Html => return Err(TextError::new(None, "this is an HTML page, not an RDF file")),
        _ if has_extension(&[".csv", ".tsv"]) || is_table(&text) => "a table (CSV or TSV)",
        _ if has("Ontology(") && text.trim_start().starts_with("Prefix(") => "OWL in functional syntax",
        Content::Rdf(RdfFormat::RdfXml) if has(" ontologyIRI=") || has("<Ontology") && has("<Declaration>") => {
            "OWL/XML"
        }
        Content::Rdf(RdfFormat::JsonLd { .. }) if !has("\"@") && has("\"type\"") && has("\"value\"") => {
            if has("\"bindings\"") { "a SPARQL result" } else { "RDF/JSON" }
        }
        _ => return Ok(content),
    };
    Err(TextError::new(None, format!("this is {other}, which is not read: save it as Turtle")))
}

/// Whether the first line is a row of column names, which no RDF syntax can begin with.
fn is_table(text: &str) -> bool {
    let header = text.lines().next().unwrap_or_default();
    header.contains([',', ';', '\t'])
        && header.starts_with(|c: char| c.is_alphanumeric() || c == '"')
        && !header.contains([':', '<'])
}
