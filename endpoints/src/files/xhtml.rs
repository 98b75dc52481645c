//! XHTML in the spelling that an HTML parser reads right.
//!
//! To that parser `<span/>` opens an element, `<script/>` and `<title/>` swallow the page, and CDATA is a comment.

use super::format::XHTML;
use super::tag::Tag;
use quick_xml::Reader;
use quick_xml::escape::partial_escape;
use quick_xml::events::Event;

const VOID_ELEMENTS: &str = "area base br col embed hr img input link meta param source track wbr";

/// `None` unless the page claims to be XHTML, by its start or its name, and is well-formed.
pub(super) fn as_html(page: &str, name: &str) -> Option<String> {
    let is_claimed = page.trim_start().starts_with("<?xml")
        || [".xhtml", ".xht"].iter().any(|extension| name.to_ascii_lowercase().ends_with(extension))
        || Tag::first_in(page).is_some_and(|root| root.attributes.contains(XHTML));
    is_claimed.then_some(())?;
    let (mut reader, mut html) = (Reader::from_str(page), String::with_capacity(page.len()));
    let (mut copied, mut open, mut is_in_script) = (0, 0_usize, false);
    loop {
        let event = reader.read_event().ok()?;
        let end = usize::try_from(reader.buffer_position()).ok()?;
        let text = page.get(std::mem::replace(&mut copied, end)..end)?;
        let tag = Tag::first_in(text);
        match event {
            Event::Eof => return (open == 0).then_some(html),
            Event::Empty(_) => {
                let unclosed = tag.filter(|tag| !tag.is_any_of(VOID_ELEMENTS));
                html += text;
                html.extend(unclosed.iter().flat_map(|tag| ["</", tag.name, ">"]));
            }
            // Its markers may stand in comments of the script, and are taken off with those.
            Event::CData(_) if is_in_script => html += text,
            Event::CData(data) => html += &partial_escape(String::from_utf8_lossy(&data)),
            Event::Start(_) => {
                (open, is_in_script) = (open + 1, tag.is_some_and(|tag| tag.is_any_of("script")));
                html += text;
            }
            Event::End(_) => {
                (open, is_in_script) = (open.checked_sub(1)?, false);
                html += text;
            }
            _ => html += text,
        }
    }
}
