//! The parts of a page that hold RDF or lead to it.

use super::links::TypedLink;
use html5gum::{DefaultEmitter, StartTag, Token, Tokenizer};
use url::Url;

pub(super) struct Page {
    pub base: Url,
    /// The text of every [JSON-LD script](https://www.w3.org/TR/json-ld11/#embedding-json-ld-in-html-documents).
    pub scripts: Vec<String>,
    pub links: Vec<TypedLink>,
    /// Whether it has typed items in RDFa or microdata.
    pub has_inline_markup: bool,
}

impl Page {
    pub fn parse(html: &str, url: &Url) -> Self {
        let mut emitter = DefaultEmitter::default();
        emitter.naively_switch_states(true);
        let (mut base, mut scripts, mut links) = (None, Vec::new(), Vec::new());
        let mut script: Option<String> = None;
        let mut has_inline_markup = false;
        for token in Tokenizer::new_with_emitter(html, emitter).flatten() {
            if let Token::StartTag(tag) = &token {
                has_inline_markup |=
                    ["typeof", "about", "itemtype"].iter().any(|name| tag.attributes.contains_key(name.as_bytes()));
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
        let links = links.into_iter().filter_map(|[target, relations, media_type]| {
            Some(TypedLink { target: base.join(&target).ok()?, relations, media_type })
        });
        Self {
            links: links.collect(),
            scripts: scripts.iter().map(|script| unwrapped(script).into()).collect(),
            base,
            has_inline_markup,
        }
    }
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
