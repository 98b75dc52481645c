//! What XML cannot hold as the serializers write it.

use std::io;

use oxrdf::vocab::rdf;
use oxrdf::{NamedNode, Term, Triple};

/// Escapes the carriage returns in `out` from `start` on, which a parser would read as line feeds.
///
/// A character that XML 1.0 has no spelling for is an error, and leaves `out` as it was before `start`.
pub fn make_well_formed(out: &mut Vec<u8>, start: usize) -> io::Result<()> {
    // U+FFFE and U+FFFF begin with 0xEF.
    if !out[start..].iter().any(|byte| *byte < b' ' && !b"\t\n".contains(byte) || *byte == 0xef) {
        return Ok(());
    }
    let text = String::from_utf8_lossy(&out.split_off(start)).replace('\r', "&#13;");
    let is_forbidden = |c: &char| *c < ' ' && !matches!(c, '\t' | '\n') || matches!(c, '\u{fffe}' | '\u{ffff}');
    if let Some(character) = text.chars().find(is_forbidden) {
        return Err(unwritable(format_args!("the character U+{:04X}", u32::from(character))));
    }
    out.extend_from_slice(text.as_bytes());
    Ok(())
}

/// RDF/XML writes a predicate as an element, so its IRI must end in a name.
pub fn check_predicate(predicate: &NamedNode) -> io::Result<()> {
    if ends_in_name(predicate) { Ok(()) } else { Err(unwritable(format_args!("the predicate {predicate}"))) }
}

/// Whether it gives its subject a class that cannot be an element.
pub fn has_nameless_class(triple: &Triple) -> bool {
    triple.predicate == rdf::TYPE && matches!(&triple.object, Term::NamedNode(class) if !ends_in_name(class))
}

pub fn remove_last_tag(out: &mut Vec<u8>) {
    let start = out.iter().rposition(|byte| *byte == b'<').unwrap_or(out.len());
    out.truncate(out[..start].trim_ascii_end().len());
}

fn ends_in_name(iri: &NamedNode) -> bool {
    let stem = iri.as_str().trim_end_matches(|c: char| c.is_ascii_digit() || matches!(c, '-' | '.'));
    stem.ends_with(|c: char| c.is_alphabetic() || c == '_')
}

fn unwritable(what: std::fmt::Arguments<'_>) -> io::Error {
    io::Error::other(format!("the answer has {what}, which XML cannot hold: ask for another format"))
}
