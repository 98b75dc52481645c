//! Typed links, from [`Link` headers](https://www.rfc-editor.org/rfc/rfc8288) and `<link>` elements.

use crate::files::format_of_media_type;
use url::Url;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct TypedLink {
    pub target: Url,
    pub relations: String,
    pub media_type: String,
}

impl TypedLink {
    pub fn has_relation(&self, relation: &str) -> bool {
        self.relations.split_whitespace().any(|word| word.eq_ignore_ascii_case(relation))
    }

    /// Whether it leads to the RDF behind a page.
    pub fn leads_to_data(&self) -> bool {
        ["alternate", "describedby", "meta"].iter().any(|relation| self.has_relation(relation))
            && format_of_media_type(&self.media_type).is_some()
    }
}

pub(super) fn parse_link_header(header: &str, base: &Url) -> Vec<TypedLink> {
    let link = |text| {
        let mut parts = split_unquoted(text, ';');
        let target = base.join(parts.next()?.trim().strip_prefix('<')?.strip_suffix('>')?).ok()?;
        let parameters: Vec<_> = parts.filter_map(|part| part.split_once('=')).collect();
        let value = |name: &str| {
            let found = parameters.iter().find(|(key, _)| key.trim().eq_ignore_ascii_case(name));
            found.map_or("", |(_, value)| value.trim().trim_matches('"')).to_owned()
        };
        Some(TypedLink { target, relations: value("rel"), media_type: value("type") })
    };
    split_unquoted(header, ',').filter_map(link).collect()
}

/// Splits at a separator that stands outside quotes and angle brackets.
fn split_unquoted(text: &str, separator: char) -> impl Iterator<Item = &str> {
    let mut closing = None;
    text.split(move |character| {
        match (closing, character) {
            (None, '<') => closing = Some('>'),
            (None, '"') => closing = Some('"'),
            (None, _) => return character == separator,
            (Some(awaited), _) => closing = closing.filter(|_| character != awaited),
        }
        false
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn separators_within_targets_and_quotes_do_not_split() {
        let header = r#"</a,b;c>; title="x, y; rel=no"; REL="next alternate"; type=text/ttl, junk, <d>;rel=next"#;
        let links = parse_link_header(header, &"http://127.0.0.1/x/y".parse().unwrap());
        let found: Vec<_> = links.iter().map(|link| (link.target.path(), link.leads_to_data())).collect();
        assert_eq!(found, [("/a,b;c", true), ("/x/d", false)]);
    }
}
