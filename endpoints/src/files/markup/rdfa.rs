//! [RDFa 1.1](https://www.w3.org/TR/rdfa-core/#s_sequence) in [HTML](https://www.w3.org/TR/html-rdfa/). Steps have the
//! specification's numbers.

use super::{Found, language_of, text_literal, text_of, time_literal};
use oxrdf::vocab::rdf;
use oxrdf::{BlankNode, Literal, NamedNode, NamedOrBlankNode as Node, Term};
use rustc_hash::{FxHashMap, FxHashSet};
use scraper::ElementRef;
use std::cell::RefCell;
use std::rc::Rc;

const RDFA: &str = "http://www.w3.org/ns/rdfa#";
/// The prefixes that need no declaration, from [the initial context](https://www.w3.org/2011/rdfa-context/rdfa-1.1).
const PREFIXES: &str = "\
    as https://www.w3.org/ns/activitystreams# cc http://creativecommons.org/ns# csvw http://www.w3.org/ns/csvw# \
    ctag http://commontag.org/ns# dc http://purl.org/dc/terms/ dc11 http://purl.org/dc/elements/1.1/ \
    dcat http://www.w3.org/ns/dcat# dcterms http://purl.org/dc/terms/ dqv http://www.w3.org/ns/dqv# \
    duv https://www.w3.org/ns/duv# foaf http://xmlns.com/foaf/0.1/ gr http://purl.org/goodrelations/v1# \
    grddl http://www.w3.org/2003/g/data-view# ical http://www.w3.org/2002/12/cal/icaltzd# \
    jsonld http://www.w3.org/ns/json-ld# ldp http://www.w3.org/ns/ldp# ma http://www.w3.org/ns/ma-ont# \
    oa http://www.w3.org/ns/oa# odrl http://www.w3.org/ns/odrl/2/ og http://ogp.me/ns# org http://www.w3.org/ns/org# \
    owl http://www.w3.org/2002/07/owl# prov http://www.w3.org/ns/prov# qb http://purl.org/linked-data/cube# \
    rdf http://www.w3.org/1999/02/22-rdf-syntax-ns# rdfa http://www.w3.org/ns/rdfa# \
    rdfs http://www.w3.org/2000/01/rdf-schema# rev http://purl.org/stuff/rev# rif http://www.w3.org/2007/rif# \
    rr http://www.w3.org/ns/r2rml# schema http://schema.org/ sd http://www.w3.org/ns/sparql-service-description# \
    sioc http://rdfs.org/sioc/ns# skos http://www.w3.org/2004/02/skos/core# \
    skosxl http://www.w3.org/2008/05/skos-xl# sosa http://www.w3.org/ns/sosa/ ssn http://www.w3.org/ns/ssn/ \
    time http://www.w3.org/2006/time# v http://rdf.data-vocabulary.org/# vcard http://www.w3.org/2006/vcard/ns# \
    void http://rdfs.org/ns/void# wdr http://www.w3.org/2007/05/powder# wdrs http://www.w3.org/2007/05/powder-s# \
    xhv http://www.w3.org/1999/xhtml/vocab# xml http://www.w3.org/XML/1998/namespace \
    xsd http://www.w3.org/2001/XMLSchema#";
/// The terms that need no vocabulary, in any case.
const TERMS: [(&str, &str); 3] = [
    ("describedby", "http://www.w3.org/2007/05/powder-s#describedby"),
    ("license", "http://www.w3.org/1999/xhtml/vocab#license"),
    ("role", "http://www.w3.org/1999/xhtml/vocab#role"),
];

type Lists = Rc<RefCell<Vec<(NamedNode, Vec<Term>)>>>;

/// What an element inherits.
#[derive(Clone)]
struct Context<'a> {
    parent_subject: Node,
    parent_object: Option<Node>,
    incomplete: Rc<[(NamedNode, Direction)]>,
    /// Those of the parent subject, and of the parent object.
    lists: Lists,
    object_lists: Lists,
    language: &'a str,
    vocabulary: Option<NamedNode>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Direction {
    Forward,
    Reverse,
    InList,
}

struct Reader<'a, 'f> {
    found: &'f mut Found,
    /// The innermost last.
    prefixes: Vec<(&'a str, &'a str)>,
    labels: FxHashMap<&'a str, BlankNode>,
}

pub(super) fn read(root: ElementRef<'_>, found: &mut Found) {
    let words: Vec<_> = PREFIXES.split(' ').collect();
    let prefixes = words.chunks_exact(2).map(|pair| (pair[0], pair[1])).collect();
    let (parent_subject, (incomplete, lists, object_lists)) = (found.resolve("").into(), Default::default());
    let context = Context {
        parent_subject,
        parent_object: None,
        incomplete,
        lists,
        object_lists,
        language: "",
        vocabulary: None,
    };
    Reader { found, prefixes, labels: FxHashMap::default() }.element(root, &context, 0);
    copy_patterns(found);
}

impl<'a> Reader<'a, '_> {
    fn element(&mut self, element: ElementRef<'a>, context: &Context<'a>, depth: usize) {
        if !self.found.may_enter(depth) {
            return;
        }
        let outer_prefixes = self.prefixes.len();
        let (inner, own_lists) = self.read_attributes(element, context, depth == 0);
        element.child_elements().for_each(|child| self.element(child, &inner, depth + 1));
        // 14.
        let lists = own_lists.iter().flat_map(|(owner, lists)| std::iter::repeat(owner).zip(lists.take()));
        for (owner, (predicate, members)) in lists {
            let head = members.into_iter().rev().fold(Node::from(rdf::NIL), |rest, member| {
                let cell = BlankNode::default().into();
                self.found.add(&cell, &rdf::FIRST.into(), member);
                self.found.add(&cell, &rdf::REST.into(), rest);
                cell
            });
            self.found.add(owner, &predicate, head);
        }
        self.prefixes.truncate(outer_prefixes);
    }

    /// Steps 2 to 13. Gives the context of the children, and the lists that end with this element, by their subject.
    fn read_attributes(
        &mut self,
        element: ElementRef<'a>,
        context: &Context<'a>,
        is_root: bool,
    ) -> (Context<'a>, Vec<(Node, Lists)>) {
        let mut inner = self.with_declarations(element, context);
        let (has, vocabulary) = (|name| element.attr(name).is_some(), inner.vocabulary.clone());
        // Beside `property`, HTML's own link types are no predicates.
        let [rel, rev] = ["rel", "rev"].map(|name| {
            let words =
                element.attr(name)?.split_ascii_whitespace().filter(|word| !has("property") || word.contains(':'));
            Some(words.collect::<Vec<_>>()).filter(|words| !words.is_empty() || !has("property"))
        });
        let has_links = rel.is_some() || rev.is_some();
        let about = element.attr("about").and_then(|about| self.resource(about));
        let link = element.attr("href").or(element.attr("src")).map(|link| self.found.resolve(link).into());
        let target = element.attr("resource").and_then(|resource| self.resource(resource)).or(link);
        let own = about.clone().or_else(|| is_root.then(|| self.found.resolve("").into()));
        let inherited = || context.parent_object.clone().unwrap_or_else(|| context.parent_subject.clone());
        let new_node = || Node::from(BlankNode::default());

        // 5 and 6.
        let (subject, mut object, typed, is_skipped);
        if has_links || has("property") && !has("content") && !has("datatype") {
            let is_own_typed = if has_links { about.is_some() } else { own.is_some() };
            subject = own.unwrap_or_else(inherited);
            typed = has("typeof")
                .then(|| if is_own_typed { subject.clone() } else { target.clone().unwrap_or_else(new_node) });
            object = if has_links { target.clone().or(typed.clone().filter(|_| !is_own_typed)) } else { typed.clone() };
            is_skipped = false;
        } else {
            let stated = about.clone().or(target.clone()).or(own);
            let is_new = has("typeof") && !matches!(element.value().name(), "head" | "body");
            is_skipped = stated.is_none() && !has("typeof") && !has("property");
            subject = stated.unwrap_or_else(|| if is_new { new_node() } else { inherited() });
            (typed, object) = (has("typeof").then(|| subject.clone()), None);
        }
        if is_skipped {
            return (inner, Vec::new());
        }
        let iris = |reader: &mut Self, words: &mut dyn Iterator<Item = &str>| -> Vec<_> {
            // Each word repeats a namespace, which may be long.
            let paid_for = |word| {
                let iri = reader.iri(word, vocabulary.as_ref());
                reader.found.spend(iri.as_ref().map_or(0, |iri| iri.as_str().len())).then_some(iri)
            };
            words.map_while(paid_for).flatten().collect()
        };
        let words = |name| element.attr(name).unwrap_or_default().split_ascii_whitespace();
        for (class, typed) in iris(self, &mut words("typeof")).into_iter().zip(typed.iter().cycle()) {
            self.found.add(typed, &rdf::TYPE.into(), class);
        }
        // 8.
        let mut own_lists = Vec::new();
        let mut new_lists = |owner: &Node| {
            let lists = Lists::default();
            own_lists.push((owner.clone(), lists.clone()));
            lists
        };
        let is_inherited = Some(&subject) == context.parent_object.as_ref();
        inner.lists = if is_inherited { context.object_lists.clone() } else { new_lists(&subject) };
        let forward = if has("inlist") { Direction::InList } else { Direction::Forward };
        // 9 and 10.
        let mut links = Vec::new();
        for (words, direction) in [(rel, forward), (rev, Direction::Reverse)] {
            links.extend(iris(self, &mut words.into_iter().flatten()).into_iter().map(|iri| (iri, direction)));
        }
        if let Some(object) = &object {
            links.drain(..).for_each(|link| self.link(&subject, &link, object.clone().into(), &inner.lists));
        } else if !links.is_empty() {
            links
                .iter()
                .filter(|link| link.1 == Direction::InList)
                .for_each(|link| add_to_list(&inner.lists, &link.0, None));
            object = Some(new_node());
        }
        // 11.
        if has("property") {
            let is_plain = !has("content") && !has("datatype");
            let node =
                target.filter(|_| is_plain && !has_links).or(typed.filter(|_| is_plain && !has("about") && !has_links));
            let value = node.map_or_else(|| self.literal(element, &inner).into(), Term::from);
            for predicate in iris(self, &mut words("property")) {
                self.link(&subject, &(predicate, forward), value.clone(), &inner.lists);
            }
        }
        // 12.
        for link in context.incomplete.iter() {
            self.link(&context.parent_subject, link, subject.clone().into(), &context.lists);
        }
        let object = object.unwrap_or_else(|| subject.clone());
        inner.object_lists = if object == subject { inner.lists.clone() } else { new_lists(&object) };
        let parent_object = Some(object);
        (Context { parent_subject: subject, parent_object, incomplete: links.into(), ..inner }, own_lists)
    }

    /// 2 to 4.
    fn with_declarations(&mut self, element: ElementRef<'a>, context: &Context<'a>) -> Context<'a> {
        let mut inner = Context { language: language_of(element).unwrap_or(context.language), ..context.clone() };
        if let Some(vocabulary) = element.attr("vocab") {
            inner.vocabulary = (!vocabulary.trim().is_empty()).then(|| self.found.resolve(vocabulary));
            if let Some(vocabulary) = inner.vocabulary.clone() {
                self.found.add(&self.found.resolve("").into(), &rdfa("usesVocabulary"), vocabulary);
            }
        }
        self.prefixes
            .extend(element.value().attrs().filter_map(|(name, iri)| Some((name.strip_prefix("xmlns:")?, iri))));
        let words: Vec<_> = element.attr("prefix").unwrap_or_default().split_ascii_whitespace().collect();
        self.prefixes.extend(words.chunks_exact(2).filter_map(|pair| Some((pair[0].strip_suffix(':')?, pair[1]))));
        inner
    }

    fn link(&mut self, subject: &Node, (predicate, direction): &(NamedNode, Direction), value: Term, lists: &Lists) {
        match direction {
            Direction::Forward => self.found.add(subject, predicate, value),
            Direction::InList if self.found.spend(sluff_planner::terms::text_bytes(value.as_ref())) => {
                add_to_list(lists, predicate, Some(value))
            }
            Direction::InList => {}
            Direction::Reverse => {
                value.try_into().into_iter().for_each(|value| self.found.add(&value, predicate, subject.clone()))
            }
        }
    }

    fn literal(&self, element: ElementRef<'a>, context: &Context<'a>) -> Literal {
        let text = || element.attr("content").or(element.attr("datetime")).map_or_else(|| text_of(element), Into::into);
        let is_time = element.attr("content").or(element.attr("datatype")).is_none()
            && (element.attr("datetime").is_some() || element.value().name() == "time");
        match element.attr("datatype").and_then(|datatype| self.iri(datatype.trim(), context.vocabulary.as_ref())) {
            Some(datatype) if datatype == rdf::XML_LITERAL || datatype == rdf::HTML => {
                Literal::new_typed_literal(element.inner_html(), datatype)
            }
            Some(datatype) => Literal::new_typed_literal(text(), datatype),
            None if is_time => time_literal(&text(), context.language),
            None => text_literal(&text(), context.language),
        }
    }

    fn curie(&self, text: &str) -> Option<NamedNode> {
        let (prefix, name) = text.split_once(':').filter(|(_, name)| !name.starts_with("//"))?;
        let prefix = if prefix.is_empty() { "xhv" } else { prefix };
        let (_, namespace) = self.prefixes.iter().rev().find(|(known, _)| known.eq_ignore_ascii_case(prefix))?;
        Some(NamedNode::new_unchecked(format!("{namespace}{name}")))
    }

    /// A term, a CURIE or an absolute IRI.
    fn iri(&self, word: &str, vocabulary: Option<&NamedNode>) -> Option<NamedNode> {
        match (word, vocabulary) {
            ("", _) => None,
            _ if word.contains(':') => self.curie(word).or_else(|| NamedNode::new(word).ok()),
            (_, Some(vocabulary)) => Some(NamedNode::new_unchecked(format!("{}{word}", vocabulary.as_str()))),
            (_, None) => initial_term(word).map(NamedNode::new_unchecked),
        }
    }

    /// A safe CURIE, a CURIE or an IRI.
    fn resource(&mut self, text: &'a str) -> Option<Node> {
        let safe = text.trim().strip_prefix('[').and_then(|text| text.strip_suffix(']'));
        let text = safe.unwrap_or(text.trim());
        if let Some(label) = text.strip_prefix("_:") {
            return Some(self.labels.entry(label).or_default().clone().into());
        }
        self.curie(text).or_else(|| safe.is_none().then(|| self.found.resolve(text))).map(Into::into)
    }
}

fn initial_term(word: &str) -> Option<&'static str> {
    TERMS.iter().find(|(term, _)| term.eq_ignore_ascii_case(word)).map(|(_, iri)| *iri)
}

/// Whether the value of `rel` or `rev` makes a triple in a page that has no other RDFa.
pub(in crate::files) fn has_predicate(relations: &str) -> bool {
    relations.split_ascii_whitespace().any(|word| word.contains(':') || initial_term(word).is_some())
}

fn add_to_list(lists: &Lists, predicate: &NamedNode, member: Option<Term>) {
    let lists = &mut *lists.borrow_mut();
    match lists.iter_mut().find(|(known, _)| known == predicate) {
        Some((_, members)) => members.extend(member),
        None => lists.push((predicate.clone(), Vec::from_iter(member))),
    }
}

fn rdfa(name: &str) -> NamedNode {
    NamedNode::new_unchecked(format!("{RDFA}{name}"))
}

/// [Property copying](https://www.w3.org/TR/html-rdfa/#property-copying).
fn copy_patterns(found: &mut Found) {
    let (copy, pattern) = (rdfa("copy"), Term::from(rdfa("Pattern")));
    let is_typing = |quad: &oxrdf::Quad| quad.predicate == rdf::TYPE && quad.object == pattern;
    let mut patterns: FxHashMap<Term, Vec<_>> = found
        .quads
        .iter()
        .filter(|quad| is_typing(quad))
        .map(|quad| (quad.subject.clone().into(), Vec::new()))
        .collect();
    // A pattern that nothing copies stays as it is.
    let wanted: FxHashSet<_> =
        found.quads.iter().filter(|quad| quad.predicate == copy).map(|quad| &quad.object).collect();
    patterns.retain(|name, _| wanted.contains(name));
    if patterns.is_empty() {
        return;
    }
    let mut pending = Vec::new();
    for quad in std::mem::take(&mut found.quads) {
        match patterns.get_mut(&quad.subject.clone().into()) {
            Some(_) if is_typing(&quad) => {}
            Some(properties) => properties.push((quad.predicate, quad.object)),
            None => pending.push((quad.subject, quad.predicate, quad.object)),
        }
    }
    let mut copied = FxHashSet::default();
    while let Some((subject, predicate, object)) = pending.pop().filter(|_| found.spend(1)) {
        match patterns.get(&object).filter(|_| predicate == copy) {
            None => found.add(&subject, &predicate, object),
            Some(properties) if copied.insert((subject.clone(), object)) => {
                pending
                    .extend(properties.iter().cloned().map(|(predicate, object)| (subject.clone(), predicate, object)));
            }
            Some(_) => {}
        }
    }
}
