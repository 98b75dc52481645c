//! Shortens a long query by declaring the namespaces that its IRIs share.

use std::fmt::Write;

use rustc_hash::FxHashMap;

/// A shorter query is left as it is, which is how an operator finds it easiest to read in a log.
const SHORT_QUERY_BYTES: usize = 1_500;

/// `query` must be as `spargebra` writes it: IRIs in brackets, strings in double quotes, and spaces around operators.
pub(super) fn abbreviated(query: String) -> String {
    if query.len() <= SHORT_QUERY_BYTES {
        return query;
    }
    let iris = prefixable_iris(&query);
    let mut uses: FxHashMap<&str, usize> = FxHashMap::default();
    iris.iter().for_each(|iri| *uses.entry(iri.namespace).or_default() += 1);
    let (mut names, mut declarations, mut body, mut copied) = (FxHashMap::default(), String::new(), String::new(), 0);
    for Iri { start, namespace, local } in iris.into_iter().filter(|iri| uses[iri.namespace] > 1) {
        let next = names.len();
        let number = *names.entry(namespace).or_insert_with(|| {
            let _ = write!(declarations, "PREFIX p{next}: <{namespace}> ");
            next
        });
        let _ = write!(body, "{}p{number}:{local}", &query[copied..start]);
        copied = start + namespace.len() + local.len() + "<>".len();
        // Unlike a bracket, a name does not end itself.
        body.extend((!query[copied..].starts_with([' ', ')', ','])).then_some(' '));
    }
    body.push_str(&query[copied..]);
    // A `BASE` comes first, on a line of its own.
    let prologue = if body.starts_with("BASE") { body.find('\n').map_or(0, |end| end + 1) } else { 0 };
    body.insert_str(prologue, &declarations);
    body
}

struct Iri<'a> {
    start: usize,
    namespace: &'a str,
    local: &'a str,
}

/// The IRIs outside strings whose ends every parser takes for a local name.
fn prefixable_iris(query: &str) -> Vec<Iri<'_>> {
    let (bytes, mut iris, mut position) = (query.as_bytes(), Vec::new(), 0);
    while let Some(byte) = bytes.get(position) {
        let start = position;
        position += 1;
        if *byte == b'"' {
            while let Some(byte) = bytes.get(position) {
                position += 1 + usize::from(*byte == b'\\');
                if *byte == b'"' {
                    break;
                }
            }
        } else if *byte == b'<'
            && let Some(length) = query[position..].find(['>', ' ']).filter(|end| bytes[position + end] == b'>')
        {
            let iri = &query[position..position + length];
            position += length + 1;
            let namespace = iri.trim_end_matches(|c: char| c.is_ascii_alphanumeric() || c == '_');
            let local = &iri[namespace.len()..];
            // Older grammars differ on names that only begin with a digit.
            let is_plain =
                local.starts_with(|c: char| c.is_ascii_alphabetic()) || local.bytes().all(|b| b.is_ascii_digit());
            let follows_name = start > 0 && !matches!(bytes[start - 1], b' ' | b'(' | b'^');
            if is_plain
                && !local.is_empty()
                && namespace.contains(':')
                && !follows_name
                && !query[..start].ends_with("BASE ")
            {
                iris.push(Iri { start, namespace, local });
            }
        }
    }
    iris
}

#[cfg(test)]
#[test]
fn a_long_query_gets_shorter_and_means_the_same() {
    let keys: String = (0..200).map(|number| format!("<http://ex/thing/Q{number}> <urn:x:{number}> ")).collect();
    let query = format!(
        "BASE <http://ex/thing/base>\nSELECT * WHERE {{ VALUES ?s {{ {keys} <http://ex/a.b-> }} \
         ?s <http://ex/thing/p> \"a \\\" <http://ex/thing/Q1>\"^^<http://ex/thing/t> . FILTER(?s < <http://ex/thing/Q2>) }}"
    );
    let short = abbreviated(query.clone());
    assert!(short.len() < query.len() / 2, "{short}");
    let parse = |text: &str| spargebra::SparqlParser::new().parse_query(text).unwrap();
    assert_eq!(parse(&short), parse(&query));
}
