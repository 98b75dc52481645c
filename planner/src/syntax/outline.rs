//! The parts of a query that are sent on as the user wrote them.
//!
//! Serializing parsed algebra would reorder and rescope what only the remote endpoint understands.

use super::tokens::{Kind, tokens};
use oxrdf::Variable;
use rustc_hash::FxHashMap;
use spargebra::algebra::{Expression, GraphPattern};
use std::ops::Range;

const MARK: &str = "urn:sluff:clause:";

pub(crate) struct Outline<'a> {
    pub(super) text: &'a str,
    base: String,
    prologue_end: usize,
    /// The group of each `SERVICE` clause, in the order of their opening braces.
    services: Vec<Range<usize>>,
    /// `CONSTRUCT` and its template.
    construct: Option<Range<usize>>,
}

impl<'a> Outline<'a> {
    pub(super) fn new(text: &'a str, base_iri: Option<&str>) -> Self {
        let base = base_iri.map(|iri| format!("BASE <{iri}>\n")).unwrap_or_default();
        let mut outline = Self { text, base, prologue_end: 0, services: Vec::new(), construct: None };
        let mut open: Vec<Opened> = Vec::new();
        let mut next_group = Opened::Other;
        let mut has_form = false;
        for (kind, span) in tokens(text) {
            let is = |keyword: &str| text.as_bytes()[span.clone()].eq_ignore_ascii_case(keyword.as_bytes());
            if next_group == Opened::Template && kind != Kind::Symbol(b'{') {
                next_group = Opened::Other;
            }
            match kind {
                Kind::Word if !has_form && ["SELECT", "ASK", "CONSTRUCT", "DESCRIBE"].into_iter().any(is) => {
                    has_form = true;
                    outline.prologue_end = span.start;
                    if is("CONSTRUCT") {
                        outline.construct = Some(span);
                        next_group = Opened::Template;
                    }
                }
                Kind::Word if is("SERVICE") => next_group = Opened::Service(outline.services.len()),
                Kind::Symbol(b'{') => {
                    if matches!(next_group, Opened::Service(_)) {
                        outline.services.push(span);
                    }
                    open.push(std::mem::replace(&mut next_group, Opened::Other));
                }
                Kind::Symbol(b'(' | b'[') => open.push(Opened::Other),
                Kind::Symbol(b'}' | b')' | b']') => match (open.pop(), &mut outline.construct) {
                    (Some(Opened::Service(index)), _) => outline.services[index].end = span.end,
                    (Some(Opened::Template), Some(construct)) => construct.end = span.end,
                    _ => {}
                },
                _ => {}
            }
        }
        outline
    }

    /// The text with a mark in each `SERVICE` clause, by which [`Self::clause`] finds it again in the algebra.
    pub(super) fn marked_text(&self) -> Option<String> {
        let mut insertions: Vec<_> = (self.services.iter().enumerate())
            .flat_map(|(index, span)| [(span.start, "{".to_owned()), (span.end, format!("FILTER(<{MARK}{index}>)}}"))])
            .collect();
        insertions.sort_by_key(|(at, _)| *at);
        let mut marked = String::new();
        let mut copied = 0;
        for (at, insertion) in &insertions {
            marked.push_str(self.text.get(copied..*at)?);
            marked.push_str(insertion);
            copied = *at;
        }
        (copied > 0).then(|| marked + &self.text[copied..])
    }

    /// The text and the algebra of the group of a `SERVICE` clause.
    pub(crate) fn clause<'p>(&self, marked: &'p GraphPattern) -> (String, &'p GraphPattern) {
        if let GraphPattern::Filter { expr: Expression::NamedNode(mark), inner } = marked
            && let Some(index) = mark.as_str().strip_prefix(MARK).and_then(|index| index.parse::<usize>().ok())
            && let Some(body) = self.services.get(index).and_then(|span| self.text.get(span.clone()))
        {
            return (body.to_owned(), inner);
        }
        (format!("{{ {marked} }}"), marked)
    }

    /// The columns of the answer. The parser sorts those of `SELECT *` by name, where people expect the order they wrote.
    pub(crate) fn columns<'v>(&self, projected: &'v [Variable]) -> Vec<&'v Variable> {
        let body = &self.text[self.prologue_end..];
        let mut columns: Vec<_> = projected.iter().collect();
        let mut words = tokens(body).filter_map(|(_, span)| body.get(span));
        if words.find(|word| word.starts_with(['*', '?', '$', '('])) == Some("*") {
            let mut places = FxHashMap::default();
            for (place, name) in words.filter_map(|word| word.strip_prefix(['?', '$'])).enumerate() {
                places.entry(name).or_insert(place);
            }
            columns.sort_by_key(|variable| places.get(variable.as_str()));
        }
        columns
    }

    pub(crate) fn prologue(&self) -> String {
        format!("{}{}", self.base, &self.text[..self.prologue_end])
    }

    /// The query, with a `CONSTRUCT` turned into the `SELECT` of its solutions: a cut table shows, a cut graph does not.
    pub(crate) fn whole_text(&self) -> String {
        match &self.construct {
            Some(span) => format!("{}SELECT * {}", self.prologue(), &self.text[span.end..]),
            None => format!("{}{}", self.base, self.text),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Opened {
    Service(usize),
    Template,
    Other,
}

#[cfg(test)]
mod tests {
    use crate::logical::Operator;
    use crate::parse;

    #[test]
    fn a_service_clause_keeps_its_text() {
        let body = "{ ?s e:p '}', <urn:#> # }\n SERVICE e:in { FILTER(e:f(?s) < 2) } }";
        let program = parse(
            &format!("PREFIX e: <urn:e:> ASK {{ ?service e:service 1 . SERVICE <urn:x> {body} }}"),
            &Default::default(),
        );
        let is_kept = |operator: &Operator| matches!(operator, Operator::Service(service) if service.body == body && service.prologue == "PREFIX e: <urn:e:> ");
        assert!(program.unwrap().root.any(&is_kept));
    }

    #[test]
    fn a_prefix_that_starts_with_a_keyword_is_none() {
        let prologue = "PREFIX service-desc: <urn:x:> PREFIX select.a.b: <urn:y:> PREFIX my-ask.x: <urn:z:> ";
        let program =
            parse(&format!("{prologue}CONSTRUCT WHERE {{ ?s select.a.b:p ?o }}"), &Default::default()).unwrap();
        assert!(!program.root.any(&|operator| matches!(operator, Operator::Filter { .. })));
        assert!(program.whole_text.unwrap().starts_with(&format!("{prologue}SELECT *")));
    }

    #[test]
    fn a_construct_is_sent_as_a_select() {
        for text in ["CONSTRUCT { ?s a [] } WHERE { ?s ?p ?o }", "construct WHERE { ?s ?p ?o }"] {
            assert_eq!(parse(text, &Default::default()).unwrap().whole_text.unwrap(), "SELECT *  WHERE { ?s ?p ?o }");
        }
    }
}
