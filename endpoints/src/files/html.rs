//! The parts of a page that hold RDF or lead to it.

use super::tag::Tag;
use super::{Contexts, JSON_LD, Manner, TextError, decode_served, markup, parse_text, xhtml};
use html5gum::{DefaultEmitter, StartTag, Token, Tokenizer};
use oxrdf::Quad;
use url::Url;

pub(crate) struct Page {
    pub base: Url,
    /// The text of every [JSON-LD script](https://www.w3.org/TR/json-ld11/#embedding-json-ld-in-html-documents).
    pub scripts: Vec<String>,
    /// The target, relations and media type of each `link` element.
    pub links: Vec<[String; 3]>,
    /// Whether it may have RDFa or microdata.
    pub has_inline_markup: bool,
    /// About how deeply its elements nest.
    depth: usize,
    /// The text for an HTML parser, if that would misread the original.
    respelled: Option<String>,
}

impl Page {
    pub fn parse(html: &str, url: &Url) -> Self {
        let respelled = respelled(html, url);
        let html = respelled.as_deref().unwrap_or(html);
        let mut emitter = DefaultEmitter::default();
        emitter.naively_switch_states(true);
        let (mut base, mut scripts, mut links) = (None, Vec::new(), Vec::new());
        let mut script: Option<String> = None;
        let (mut has_inline_markup, mut open, mut depth) = (false, 0_usize, 0);
        for token in Tokenizer::new_with_emitter(html, emitter).flatten() {
            match &token {
                Token::StartTag(tag) => {
                    let signs = ["typeof", "about", "property", "resource", "vocab", "itemscope"];
                    has_inline_markup |= signs.iter().any(|name| tag.attributes.contains_key(name.as_bytes()))
                        || ["rel", "rev"].iter().any(|name| markup::has_predicate(&attribute(tag, name)));
                    open += usize::from(needs_end_tag(&tag.name) && !tag.self_closing);
                    depth = depth.max(open);
                }
                Token::EndTag(tag) => open = open.saturating_sub(usize::from(needs_end_tag(&tag.name))),
                _ => {}
            }
            match token {
                Token::StartTag(tag) => match tag.name.as_slice() {
                    b"base" if base.is_none() => base = url.join(&attribute(&tag, "href")).ok(),
                    b"link" => links.push(["href", "rel", "type"].map(|name| attribute(&tag, name))),
                    b"script" if attribute(&tag, "type").to_ascii_lowercase().starts_with("application/ld+json") => {
                        script = Some(String::new());
                    }
                    _ => {}
                },
                Token::String(text) => script.iter_mut().for_each(|script| *script += &String::from_utf8_lossy(&text)),
                Token::EndTag(_) => scripts.extend(script.take()),
                _ => {}
            }
        }
        let base = base.unwrap_or_else(|| url.clone());
        Self {
            links,
            scripts: scripts.iter().map(|script| unwrapped(script).into()).collect(),
            base,
            has_inline_markup,
            depth,
            respelled,
        }
    }

    /// Adds what its scripts and attributes say to `quads`. Gives the fault of a skipped script, and that of the markup.
    pub fn read(
        &self,
        manner: Manner,
        html: &str,
        base: &str,
        contexts: &Contexts,
        quads: &mut Vec<Quad>,
    ) -> (Option<String>, Option<String>) {
        let mut room = manner.room;
        let faults = self.scripts.iter().filter_map(|script| {
            let before = quads.len();
            let fault = parse_text(Manner { room, ..manner }, script, JSON_LD, base, contexts, quads);
            let bytes = quads[before..].iter().map(|quad| crate::memory::bytes_of_quad(quad.as_ref())).sum();
            room = room.map(|room| room.saturating_sub(bytes));
            fault
        });
        let warning =
            faults.reduce(|first, _| first).map(|fault| format!("a broken JSON-LD script was skipped: {fault}"));
        // Elements that are never closed count as nested here, though the tree will not have them so.
        let (more, is_whole) = match self.has_inline_markup {
            true if self.depth <= 20 * markup::MAX_DEPTH => {
                markup::read(self.respelled.as_deref().unwrap_or(html), base)
            }
            has_markup => (Vec::new(), !has_markup),
        };
        quads.extend(more);
        (
            warning,
            (!is_whole).then(|| "its RDFa or microdata nests too deeply, or is too large, to be read whole".to_owned()),
        )
    }
}

fn respelled(html: &str, url: &Url) -> Option<String> {
    let plain = xhtml::as_html(html, url.path());
    // Outside a table, an HTML parser drops these tags with their attributes.
    let is_part_of_table =
        Tag::first_in(html).is_some_and(|tag| tag.is_any_of("caption col colgroup tbody td tfoot th thead tr"));
    if is_part_of_table { Some(format!("<table>{}", plain.as_deref().unwrap_or(html))) } else { plain }
}

/// Whether a page, in whatever encoding, has anything that could make a triple.
pub(super) fn may_have_data(bytes: &[u8]) -> bool {
    let page = Url::parse("file:///").map(|url| Page::parse(&String::from_utf8_lossy(bytes), &url));
    page.is_ok_and(|page| page.has_inline_markup || !page.scripts.is_empty())
}

/// The quads of a page that is a file, and why some are missing if a script was skipped.
pub(super) fn quads_in_page(
    bytes: &[u8],
    base: Option<&str>,
    contexts: &Contexts,
) -> Result<(Vec<Quad>, Option<TextError>), TextError> {
    let url = Url::parse(base.unwrap_or("file:///")).map_err(|error| TextError::new(None, error.to_string()))?;
    let (text, mut quads) = (decode_served(bytes, None)?, Vec::new());
    let page = Page::parse(&text, &url);
    let (skipped, problem) = page.read(Manner::default(), &text, page.base.as_str(), contexts, &mut quads);
    // A script whose context cannot be had is not broken, and can be read once it is.
    match problem.or_else(|| skipped.clone().filter(|fault| fault.contains("context"))) {
        Some(problem) => Err(TextError::new(None, problem)),
        None => Ok((quads, skipped.map(|fault| TextError::new(None, fault)))),
    }
}

fn needs_end_tag(name: &[u8]) -> bool {
    let others = "area base br col dd dt embed hr img input li link meta option p source td th tr track wbr";
    !others.split(' ').any(|other| other.as_bytes() == name)
}

fn attribute(tag: &StartTag<()>, name: &str) -> String {
    tag.attributes.get(name.as_bytes()).map_or_else(String::new, |value| String::from_utf8_lossy(value).trim().into())
}

/// Older templates hide a script from XML parsers and browsers without scripts.
fn unwrapped(script: &str) -> &str {
    let wrappers = [("//<![CDATA[", "//]]>"), ("/*<![CDATA[*/", "/*]]>*/"), ("<![CDATA[", "]]>"), ("<!--", "-->")];
    let inner = wrappers.iter().find_map(|(start, end)| script.trim().strip_prefix(start)?.strip_suffix(end));
    inner.unwrap_or(script)
}
