//! The prefixes that a query declares, so that its answer can be read in the same words.

use std::fmt::Write as _;

use oxrdf::vocab::xsd;
use oxrdf::{LiteralRef, TermRef};
use sluff::Query;

/// Prefix names with their namespaces. They only ever shorten what is shown.
#[derive(Clone, Debug, Default)]
pub struct Prefixes(Vec<(String, String)>);

impl Prefixes {
    /// Those that a query declares or takes for granted, and `xsd:`.
    pub fn of_query(text: &str, query: &Query) -> Self {
        Self::declared_in(text).with(query.undeclared_prefixes()).with([("xsd", "http://www.w3.org/2001/XMLSchema#")])
    }

    /// Adds those whose names are new.
    pub fn with<'a>(mut self, prefixes: impl IntoIterator<Item = (&'a str, &'a str)>) -> Self {
        for (name, namespace) in prefixes {
            if !self.0.iter().any(|(known, _)| known == name) {
                self.0.push((name.to_owned(), namespace.to_owned()));
            }
        }
        self
    }

    /// Reads the prologue of a query, which the parsed algebra no longer holds.
    pub fn declared_in(text: &str) -> Self {
        let mut declared: Vec<(String, String)> = Vec::new();
        let mut rest = text;
        while let Some((name, namespace, after)) = next_declaration(rest) {
            if let Some(name) = name {
                declared.retain(|(earlier, _)| earlier != name);
                if oxiri::Iri::parse(namespace).is_ok() {
                    declared.push((name.to_owned(), namespace.to_owned()));
                }
            }
            rest = after;
        }
        Self(declared)
    }

    /// Whether `text` has declarations and comments alone.
    pub fn are_all_of(mut text: &str) -> bool {
        while let Some((Some(_), _, after)) = next_declaration(text) {
            text = after;
        }
        skip_blanks(text).is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, namespace)| (name.as_str(), namespace.as_str()))
    }

    /// An IRI as a prefixed name where one fits, else in angle brackets.
    pub fn iri(&self, iri: &str) -> String {
        let is_name = |c: char| c.is_ascii_alphanumeric() || matches!(c, '_' | '-') || c >= 'À' && c.is_alphabetic();
        let is_plain = |local: &str| !local.starts_with('-') && local.chars().all(is_name);
        self.iter()
            .find_map(|(name, namespace)| Some((name, iri.strip_prefix(namespace).filter(|local| is_plain(local))?)))
            .map_or_else(|| format!("<{iri}>"), |(name, local)| format!("{name}:{local}"))
    }

    /// Shortens each `<iri>` in a piece of SPARQL or prose.
    pub fn shorten(&self, text: &str) -> String {
        let mut pieces = text.split('<');
        let start = pieces.next().unwrap_or_default().to_owned();
        pieces.fold(start, |shortened, piece| match piece.split_once('>') {
            Some((iri, rest)) => shortened + &self.iri(iri) + rest,
            None => shortened + "<" + piece,
        })
    }

    /// A term as one would write it in the query.
    pub fn term(&self, term: TermRef<'_>) -> String {
        match term {
            TermRef::NamedNode(node) => self.iri(node.as_str()),
            TermRef::Literal(literal) if needs_no_quotes(literal) => literal.value().to_owned(),
            TermRef::Literal(literal) if literal.language().is_none() && literal.datatype() != xsd::STRING => {
                let mut text = LiteralRef::new_simple_literal(literal.value()).to_string();
                let _ = write!(text, "^^{}", self.iri(literal.datatype().as_str()));
                text
            }
            TermRef::Triple(triple) => {
                format!("<<( {} )>>", sluff_planner::terms::components(triple).map(|part| self.term(part)).join(" "))
            }
            other => other.to_string(),
        }
    }
}

fn needs_no_quotes(literal: LiteralRef<'_>) -> bool {
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let unsigned = literal.value().strip_prefix(['+', '-']).unwrap_or(literal.value());
    match literal.datatype() {
        xsd::INTEGER => is_digits(unsigned),
        xsd::DECIMAL => unsigned.split_once('.').is_some_and(|(whole, part)| is_digits(whole) && is_digits(part)),
        xsd::BOOLEAN => matches!(literal.value(), "true" | "false"),
        _ => false,
    }
}

/// Splits off `PREFIX name: <iri>` or `BASE <iri>`, which has no name.
fn next_declaration(text: &str) -> Option<(Option<&str>, &str, &str)> {
    let text = skip_blanks(text);
    let after =
        |keyword: &str| text.split_at_checked(keyword.len()).filter(|(word, _)| word.eq_ignore_ascii_case(keyword));
    let (name, rest) = match after("PREFIX") {
        Some((_, rest)) => skip_blanks(rest).split_once(':').map(|(name, rest)| (Some(name), rest))?,
        None => (None, after("BASE")?.1),
    };
    let (iri, rest) = skip_blanks(rest).strip_prefix('<')?.split_once('>')?;
    Some((name, iri, rest))
}

fn skip_blanks(mut text: &str) -> &str {
    while let Some(comment) = text.trim_start().strip_prefix('#') {
        text = comment.split_once(['\n', '\r']).map_or("", |(_, rest)| rest);
    }
    text.trim_start()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_prologue_counts_and_the_last_declaration_wins() {
        let prefixes = Prefixes::declared_in(
            "# PREFIX c: <http://c/>\nBASE <http://base/> prefix a:<http://old/> PREFIX a: <http://a#> PREFIX : <http://e/>
             SELECT * { ?s ?p 'PREFIX b: <http://b/>' }",
        );
        let shown = ["http://a#x", "http://e/y", "http://old/x", "http://b/x", "http://c/x", "http://e/x/y"];
        assert_eq!(prefixes.iri("http://e/-x"), "<http://e/-x>");
        assert_eq!(
            shown.map(|iri| prefixes.iri(iri)),
            ["a:x", ":y", "<http://old/x>", "<http://b/x>", "<http://c/x>", "<http://e/x/y>"]
        );
    }

    #[test]
    fn a_number_and_a_string_of_digits_look_different() {
        let prefixes = Prefixes::of_query("", &Query::parse("ASK {}").unwrap());
        let show = |value, datatype| prefixes.term(LiteralRef::new_typed_literal(value, datatype).into());
        assert_eq!(show("01", xsd::INTEGER), "01");
        assert_eq!(show("01", xsd::STRING), "\"01\"");
        assert_eq!(show("1", xsd::DECIMAL), "\"1\"^^xsd:decimal");
    }
}
