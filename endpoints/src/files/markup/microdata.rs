//! [Microdata to RDF](https://www.w3.org/TR/microdata-rdf/).

use super::{Found, language_of, text_literal, text_of, time_literal};
use oxrdf::vocab::{rdf, xsd};
use oxrdf::{BlankNode, Literal, NamedNode, NamedOrBlankNode, Term};
use rustc_hash::{FxHashMap, FxHashSet};
use scraper::ElementRef;

/// The [registry](https://www.w3.org/TR/microdata-rdf/#vocabulary-registry) has schema.org, whose `additionalType` is a
/// subproperty of `rdf:type`, and hCard.
const SCHEMA: [&str; 2] = ["http://schema.org/", "https://schema.org/"];
const HCARD: &str = "http://microformats.org/profile/hcard#";

pub(super) fn read(root: ElementRef<'_>, found: &mut Found) {
    let mut reader = Reader { found, by_id: FxHashMap::default(), items: FxHashMap::default() };
    for element in root.descendent_elements() {
        element.attr("id").map(|id| reader.by_id.entry(id).or_insert(element));
    }
    let is_top = |element: &ElementRef<'_>| {
        is_item(*element) && element.attr("itemprop").or(element.attr("itemprop-reverse")).is_none()
    };
    // Pages often leave an item with `itemprop` outside any other. It is an item all the same.
    for element in
        root.descendent_elements().filter(is_top).chain(root.descendent_elements().filter(|element| is_item(*element)))
    {
        reader.item(element, None, 0);
    }
}

/// What the names of an item's properties are appended to.
fn vocabulary_of(class: &str) -> Option<&str> {
    let registered = SCHEMA.into_iter().chain([HCARD]).find(|known| class.starts_with(known.trim_end_matches('#')));
    registered.or_else(|| Some(&class[..=class.find('#').or(class.rfind('/'))?]))
}

fn is_item(element: ElementRef<'_>) -> bool {
    element.attr("itemscope").is_some()
}

/// Tells an element from all others.
fn address(element: ElementRef<'_>) -> usize {
    std::ptr::from_ref(element.value()).addr()
}

struct Reader<'a, 'f> {
    found: &'f mut Found,
    by_id: FxHashMap<&'a str, ElementRef<'a>>,
    items: FxHashMap<usize, NamedOrBlankNode>,
}

impl<'a> Reader<'a, '_> {
    fn item(&mut self, item: ElementRef<'a>, inherited: Option<&'a str>, depth: usize) -> NamedOrBlankNode {
        if let Some(known) = self.items.get(&address(item)) {
            return known.clone();
        }
        let subject: NamedOrBlankNode =
            item.attr("itemid").map_or_else(|| BlankNode::default().into(), |id| self.found.resolve(id).into());
        self.items.insert(address(item), subject.clone());
        let types = words(item, "itemtype").filter(|class| class.contains(':'));
        types.clone().for_each(|class| self.found.add(&subject, &rdf::TYPE.into(), NamedNode::new_unchecked(class)));
        let vocabulary = types.take(1).find_map(vocabulary_of).or(inherited);

        let mut pending: Vec<_> =
            item.child_elements().chain(words(item, "itemref").filter_map(|id| self.by_id.get(id).copied())).collect();
        let mut seen = FxHashSet::from_iter([address(item)]);
        while let Some(element) = pending.pop().filter(|_| self.found.may_enter(depth)) {
            if !seen.insert(address(element)) {
                continue;
            }
            if !is_item(element) {
                pending.extend(element.child_elements());
            }
            if element.attr("itemprop").or(element.attr("itemprop-reverse")).is_none() {
                continue;
            }
            let value = self.value(element, vocabulary, depth);
            for name in words(element, "itemprop") {
                self.add(&subject, &self.predicate(name, vocabulary), value.clone());
            }
            for (name, value) in words(element, "itemprop-reverse").zip(std::iter::repeat(value)) {
                if let Ok(value) = value.try_into() {
                    self.add(&value, &self.predicate(name, vocabulary), subject.clone().into());
                }
            }
        }
        subject
    }

    fn add(&mut self, subject: &NamedOrBlankNode, predicate: &NamedNode, value: Term) {
        let is_typing = SCHEMA.iter().any(|schema| predicate.as_str().strip_prefix(schema) == Some("additionalType"));
        if is_typing && !value.is_literal() {
            self.found.add(subject, &rdf::TYPE.into(), value.clone());
        }
        self.found.add(subject, predicate, value);
    }

    fn predicate(&self, name: &str, vocabulary: Option<&str>) -> NamedNode {
        match vocabulary {
            _ if name.contains(':') => NamedNode::new_unchecked(name),
            Some(vocabulary) => NamedNode::new_unchecked(format!("{vocabulary}{name}")),
            None => self.found.resolve(&format!("#{name}")),
        }
    }

    fn value(&mut self, element: ElementRef<'a>, vocabulary: Option<&'a str>, depth: usize) -> Term {
        if is_item(element) {
            return self.item(element, vocabulary, depth + 1).into();
        }
        let around = std::iter::once(element).chain(element.ancestors().filter_map(ElementRef::wrap));
        let language = around.filter_map(language_of).next().unwrap_or_default();
        let link =
            |name| element.attr(name).map_or_else(|| Literal::from("").into(), |link| self.found.resolve(link).into());
        match (element.attr("content"), element.value().name()) {
            (Some(content), _) => text_literal(content, language).into(),
            (_, "a" | "area" | "link") => link("href"),
            (_, "audio" | "embed" | "iframe" | "img" | "source" | "track" | "video") => link("src"),
            (_, "object") => link("data"),
            (_, "time") => {
                time_literal(&element.attr("datetime").map_or_else(|| text_of(element), Into::into), language).into()
            }
            (_, "data" | "meter") => Term::from(match element.attr("value").unwrap_or_default() {
                value if value.parse::<i64>().is_ok() => Literal::new_typed_literal(value, xsd::INTEGER),
                value if value.parse::<f64>().is_ok_and(f64::is_finite) => {
                    Literal::new_typed_literal(value, xsd::DOUBLE)
                }
                value => Literal::from(value),
            }),
            _ => text_literal(&text_of(element), language).into(),
        }
    }
}

fn words<'a>(element: ElementRef<'a>, attribute: &str) -> impl Iterator<Item = &'a str> + Clone + use<'a> {
    element.attr(attribute).unwrap_or_default().split_ascii_whitespace()
}
