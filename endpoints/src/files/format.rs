//! Which syntax a text is in.

use super::contexts::no_remote_contexts;
use super::tag::Tag;
use super::text::decode_head;
use super::{Manner, QuadReader, TextError, names_an_archive};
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

pub(super) const XHTML: &str = "http://www.w3.org/1999/xhtml";
const RDF: &str = "22-rdf-syntax-ns#";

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
    let head = String::from_utf8_lossy(&head[..head.len().min(64 << 10)]);
    let text = head.trim_start_matches('\u{FEFF}').trim_start();
    if is_page(text, label) {
        return Content::Html;
    }
    // Unlike an IRI, a tag has white space before its end.
    if text.starts_with("<?")
        || text.starts_with("<!")
        || Tag::first_in(text).is_some_and(|tag| tag.attributes.contains("xmlns"))
    {
        return Content::Rdf(RdfFormat::RdfXml);
    }
    let compact: String = text.chars().filter(|character| !character.is_whitespace()).take(3).collect();
    if compact.starts_with("{\"") || compact.starts_with("[{\"") {
        return Content::Rdf(JSON_LD);
    }
    let has_turtle_directive =
        ["@prefix", "@base", "prefix ", "base "].iter().any(|word| begins_with(first_statement(text), word));
    // The parser of RDF/XML takes any text without tags for an empty document.
    let is_wrong = |label: &RdfFormat| match label {
        RdfFormat::RdfXml => !text.is_empty() && !text.starts_with('<') || begins_as_turtle(text),
        RdfFormat::JsonLd { .. } => begins_as_turtle(text),
        RdfFormat::NTriples => has_turtle_directive,
        _ => false,
    };
    Content::Rdf(match label.filter(|label| !is_wrong(label)) {
        Some(format) => format,
        None if has_quads(text) => RdfFormat::NQuads,
        None => RdfFormat::TriG,
    })
}

/// The first line that is no comment in Turtle.
fn first_statement(text: &str) -> &str {
    text.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with('#')).unwrap_or_default()
}

/// Whether XML is RDF from its root on. A drawing or a style sheet may have some inside it.
fn is_rdf_xml(text: &str) -> bool {
    let is_rdf = |root: Tag<'_>| root.name.ends_with("RDF") || root.attributes.contains(":about");
    text.contains(RDF) && Tag::first_in(text).is_some_and(is_rdf)
}

/// Whether a text is a page or a piece of one.
fn is_page(text: &str, label: Option<RdfFormat>) -> bool {
    let is_declared = text.starts_with("<?") || text.starts_with("<!");
    let has_tags = || {
        let tags = text.match_indices("</").filter_map(|(place, _)| text[place + 2..].split_once('>'));
        tags.take(100).any(|(name, _)| Tag { name, attributes: "" }.is_html())
    };
    match Tag::first_in(text) {
        _ if begins_with(text, "<!doctype html") => true,
        Some(tag) if tag.is_foreign() => tag.is_any_of("html"),
        Some(tag) if tag.is_any_of("html head body") => true,
        Some(tag) if !tag.attributes.is_empty() => tag.is_html() || has_typed_markup(tag.attributes),
        // In Turtle, `<p>` is an IRI.
        Some(tag) => tag.is_html() && (is_declared || label.is_none() && !begins_as_turtle(text)),
        None if text.starts_with(['{', '[']) => false,
        None => label.is_none() && has_tags() && !begins_as_turtle(text),
    }
}

/// Whether a page describes things, and not just itself, as a page of errors may.
fn has_typed_markup(text: &str) -> bool {
    let text = text.to_ascii_lowercase();
    ["typeof=", " about=", "itemscope", "ld+json"].iter().any(|sign| text.contains(sign))
}

fn begins_with(text: &str, word: &str) -> bool {
    text.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
}

/// Whether a text has a sure sign of Turtle or its kin at its start, or begins with statements that parse.
fn begins_as_turtle(text: &str) -> bool {
    if ["@prefix", "@base", "<http", "<urn:", "_:"].iter().any(|sign| first_statement(text).starts_with(sign)) {
        return true;
    }
    let (manner, contexts) = (Manner { is_lenient: true, ..Manner::default() }, no_remote_contexts());
    [RdfFormat::TriG, RdfFormat::NQuads].into_iter().any(|format| {
        let quads = QuadReader::new(text.as_bytes(), format, Some("file:///"), manner, contexts.clone());
        // The parser gives a triple before it has seen the full stop.
        let first: Result<Vec<_>, _> = quads.and_then(|quads| quads.take(2).collect());
        first.is_ok_and(|first| !first.is_empty())
    })
}

fn has_quads(text: &str) -> bool {
    let quads = RdfParser::from_format(RdfFormat::NQuads).for_slice(&text.as_bytes()[..text.len().min(4096)]);
    quads.map_while(Result::ok).any(|quad| !quad.graph_name.is_default_graph())
}

fn has_extension(name: &str, extensions: &str) -> bool {
    let own = super::unpacked_name(name).rsplit_once('.').map_or("", |(_, extension)| extension);
    extensions.split(' ').any(|extension| extension.eq_ignore_ascii_case(own))
}

fn names_a_page(name: &str) -> bool {
    has_extension(name, "html htm xhtml xht shtml")
}

/// Whether a name promises RDF. Many other files are named `.json` or `.xml`.
fn names_rdf(name: &str) -> bool {
    format_of_extension(name).is_some() && !has_extension(name, "json xml") || has_extension(name, "owl rdfs")
}

/// Whether a file in a folder or an archive is meant to hold RDF, by its name or by how it begins.
pub(super) fn may_be_rdf(name: &str, head: &[u8]) -> bool {
    if names_rdf(name) || names_a_page(name) {
        return true;
    }
    let text = decode_head(head);
    let has_any = |signs: &[&str]| signs.iter().any(|sign| text.contains(sign));
    match sniff(text.as_bytes(), None) {
        // These quote RDF, and do not state it.
        _ if has_extension(name, "md rq sparql") => false,
        Content::Html => text.trim_start().starts_with('<') && has_typed_markup(&text),
        Content::Rdf(RdfFormat::JsonLd { .. }) => has_any(&["\"@context\"", "\"@id\"", "\"@graph\""]),
        content if other_syntax(content, &text).is_some() => true,
        Content::Rdf(RdfFormat::RdfXml) => is_rdf_xml(&text) || has_extension(name, "xml") && text.contains(RDF),
        Content::Rdf(_) => begins_as_turtle(&text),
    }
}

/// The format of a file that begins with `head`. The error says what it is instead.
pub(super) fn format_of_file(name: &str, head: &[u8]) -> Result<Content, TextError> {
    let text = String::from_utf8_lossy(head);
    let content = sniff(head, format_of_extension(name));
    let is_rdf = || match content {
        Content::Html => false,
        Content::Rdf(RdfFormat::RdfXml) => is_rdf_xml(&text),
        Content::Rdf(RdfFormat::JsonLd { .. }) => true,
        Content::Rdf(_) => begins_as_turtle(&text),
    };
    // Some of these would parse, and give other triples than they mean.
    let other = match content {
        _ if text.starts_with("version https://git-lfs") => {
            return Err(TextError::new(None, "this is a Git LFS pointer, not the data: run `git lfs pull`"));
        }
        _ if names_a_page(name) && !is_rdf() => return Ok(Content::Html),
        // A download that failed often leaves a page under the name of the data.
        Content::Html if names_rdf(name) || names_an_archive(name) || !has_typed_markup(&text) => {
            return Err(TextError::new(None, "this is an HTML page, not an RDF file"));
        }
        Content::Html => None,
        _ if has_extension(name, "csv tsv") || is_table(&text) => Some("a table (CSV or TSV)"),
        _ => other_syntax(content, &text),
    };
    other.map_or(Ok(content), |other| {
        Err(TextError::new(None, format!("this is {other}, which is not read: save it as Turtle")))
    })
}

/// The name of a syntax that holds RDF terms, and is not read.
fn other_syntax(content: Content, text: &str) -> Option<&'static str> {
    let has = |word| text.contains(word);
    Some(match content {
        _ if has("Ontology(") && text.trim_start().starts_with("Prefix(") => "OWL in functional syntax",
        _ if has("Ontology:") && text.trim_start().starts_with("Prefix:") => "OWL in Manchester syntax",
        Content::Rdf(RdfFormat::RdfXml) if has(" ontologyIRI=") || has("<Ontology") && has("<Declaration>") => {
            "OWL/XML"
        }
        Content::Rdf(RdfFormat::RdfXml) if Tag::first_in(text).is_some_and(|root| root.is_any_of("trix")) => "TriX",
        Content::Rdf(RdfFormat::JsonLd { .. }) if !has("\"@") && has("\"type\"") && has("\"value\"") => {
            if has("\"bindings\"") { "a SPARQL result" } else { "RDF/JSON" }
        }
        _ => return None,
    })
}

/// Whether the first line is a row of column names, which no RDF syntax can begin with.
fn is_table(text: &str) -> bool {
    let header = text.lines().next().unwrap_or_default();
    header.contains([',', ';', '\t'])
        && header.starts_with(|c: char| c.is_alphanumeric() || c == '"')
        && !header.contains([':', '<'])
}
