//! XML in the spelling that the RDF/XML parser reads right.
//!
//! It refuses text that a comment or a CDATA section interrupts, entities in single quotes and `xml:lang=""`. It also takes
//! the end of the input for the end of every open element, so that a cut file would pass.

use super::TextError;
use oxrdf::{Literal, Quad, Term};
use quick_xml::escape::partial_escape;

/// Stands for the empty language tag while the parser runs.
const NO_LANGUAGE: &str = "x-sluff-none";

/// The same document, with every tag ending on the line where it did.
pub(super) fn respelled(text: &str) -> Result<String, TextError> {
    let mut plain = String::with_capacity(text.len());
    let (mut rest, mut open, mut lines_dropped) = (text, 0_i64, 0);
    while let Some((characters, markup)) = rest.split_once('<') {
        plain += characters;
        let enclosed =
            |start, end| markup.strip_prefix(start).map(|inner| inner.split_once(end).unwrap_or((inner, "")));
        if let Some((data, after)) = enclosed("![CDATA[", "]]>") {
            plain += &partial_escape(data);
            rest = after;
        } else if let Some((ignored, after)) = enclosed("!--", "-->").or_else(|| enclosed("?", "?>")) {
            lines_dropped += ignored.matches('\n').count();
            rest = after;
        } else {
            let (tag, after) = markup.split_at(end_of_tag(markup));
            let content = tag.strip_suffix('/').unwrap_or(tag);
            if tag.starts_with('/') {
                open -= 1;
            } else if !tag.starts_with('!') && content == tag {
                open += 1;
            }
            plain.push('<');
            push_tag(content, &mut plain);
            plain.extend(std::iter::repeat_n('\n', std::mem::take(&mut lines_dropped)));
            plain += &tag[content.len()..];
            rest = after;
        }
    }
    if open > 0 {
        return Err(TextError::new(text.lines().count() as u64, "the XML ends before its elements are closed"));
    }
    Ok(plain + rest)
}

/// Undoes what [`respelled`] did to an empty language tag.
pub(super) fn restore_language(quad: &mut Quad) {
    if let Term::Literal(literal) = &mut quad.object
        && literal.language() == Some(NO_LANGUAGE)
    {
        *literal = Literal::new_simple_literal(literal.value());
    }
}

/// The `[` of a document type ends it too, so that its declarations are met as tags.
pub(super) fn end_of_tag(markup: &str) -> usize {
    let mut quote = None;
    let end = markup.bytes().position(|byte| {
        match quote {
            None if matches!(byte, b'"' | b'\'') => quote = Some(byte),
            None => return matches!(byte, b'>' | b'['),
            Some(opening) if opening == byte => quote = None,
            Some(_) => {}
        }
        false
    });
    end.unwrap_or(markup.len())
}

fn push_tag(mut tag: &str, plain: &mut String) {
    let is_entity = tag.starts_with("!ENTITY");
    while let Some(start) = tag.find(['"', '\''])
        && let Some((value, after)) = tag[start + 1..].split_once(&tag[start..=start])
    {
        let before = &tag[..start];
        let names_language = || before.split(['=', ' ', '\t', '\r', '\n']).any(|word| word == "xml:lang");
        if is_entity {
            plain.extend([before, "\"", &value.replace('"', "&quot;").replace('>', "&gt;"), "\""]);
        } else if value.is_empty() && names_language() {
            plain.extend([before, "\"", NO_LANGUAGE, "\""]);
        } else {
            *plain += &tag[..tag.len() - after.len()];
        }
        tag = after;
    }
    *plain += tag;
}
