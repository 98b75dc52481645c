//! A glance at the first tag of a text that may be HTML, XML or neither.

const HTML_ELEMENTS: &str = "a abbr address article aside audio b base blockquote body br button caption center cite code \
    col colgroup data dd details dfn dialog div dl dt em fieldset figcaption figure font footer form h1 h2 h3 h4 h5 h6 \
    head header hgroup hr html i iframe img input label li link main menu meta nav noscript object ol p picture pre q \
    script section small span strong style summary table tbody td template tfoot th thead time title tr u ul video";

pub(super) struct Tag<'a> {
    pub name: &'a str,
    pub attributes: &'a str,
}

impl<'a> Tag<'a> {
    /// The tag that `text` begins with, behind comments and declarations. An IRI in brackets may pass for one.
    pub fn first_in(text: &'a str) -> Option<Self> {
        let mut rest = text.trim_start_matches('\u{FEFF}');
        loop {
            let markup = rest.trim_start().strip_prefix('<').or(rest.trim_start().strip_prefix(']'))?;
            rest = match markup.strip_prefix("!--") {
                Some(comment) => comment.split_once("-->")?.1,
                // The `[` of a document type ends it, so that its declarations are met one by one.
                None if markup.starts_with(['!', '?']) || rest.trim_start().starts_with(']') => {
                    markup.get(super::xml::end_of_tag(markup) + 1..)?
                }
                None => {
                    let tag = &markup[..markup.find('>').unwrap_or(markup.len())];
                    let (name, attributes) = tag.split_once(char::is_whitespace).unwrap_or((tag, ""));
                    return Some(Self { name: name.trim_end_matches('/'), attributes });
                }
            };
        }
    }

    pub fn is_any_of(&self, names: &str) -> bool {
        names.split_ascii_whitespace().any(|name| name.eq_ignore_ascii_case(self.name))
    }

    /// Whether it is an element of HTML, or a custom one.
    pub fn is_html(&self) -> bool {
        let is_custom = self.name.contains('-') && self.name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-');
        self.is_any_of(HTML_ELEMENTS) || is_custom && !self.attributes.is_empty()
    }

    /// Whether it is in a namespace other than XHTML's, as the root of RDF/XML is.
    pub fn is_foreign(&self) -> bool {
        let declares_default = self.attributes.split("xmlns").skip(1).any(|rest| rest.trim_start().starts_with('='));
        self.name.contains(':') || declares_default && !self.attributes.contains(super::format::XHTML)
    }
}
