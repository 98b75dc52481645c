//! N-Triples and N-Quads, in which each line stands alone.
//!
//! A line in the usual spelling is taken apart in place, several times as fast as oxttl does it. oxttl gets all others.

use super::pipeline::{Block, Part, Pipeline};
use crate::files::hazards::{MAX_OPENINGS, TRIPLE_OPENING, check_triple_depth};
use crate::files::rdf::cause_of;
use memchr::{memchr, memchr_iter, memchr2, memmem};
use oxrdf::{GraphNameRef, LiteralRef, NamedNodeRef, QuadRef, TermRef};
use std::io::{self, BufRead, Read};

const BLOCK_BYTES: u64 = 2 << 20;
const LONGEST_LINE: u64 = 256 << 20;

/// About `bytes` of whole lines. It is empty at the end of the input.
pub(super) fn next_lines(input: &mut impl BufRead, bytes: u64) -> io::Result<Vec<u8>> {
    let mut block = Vec::with_capacity(bytes as usize + 1_024);
    input.take(bytes).read_to_end(&mut block)?;
    if !block.ends_with(b"\n") && input.take(LONGEST_LINE).read_until(b'\n', &mut block)? as u64 == LONGEST_LINE {
        return Err(io::Error::other(format!("a line is longer than {} MiB", LONGEST_LINE >> 20)));
    }
    Ok(block)
}

pub(super) fn read(mut input: impl BufRead, pipeline: &mut Pipeline) -> io::Result<()> {
    let mut first = 1;
    while !pipeline.is_stopped() {
        let block = next_lines(&mut input, BLOCK_BYTES)?;
        if block.is_empty() {
            break;
        }
        let lines = memchr_iter(b'\n', &block).count() as u64;
        pipeline.push(Block::Lines(block, first));
        first += lines;
    }
    Ok(())
}

pub(super) fn parse(text: &[u8], first: u64, part: &mut Part) {
    let mut start = 0;
    for (end, number) in memchr_iter(b'\n', text).chain([text.len()]).zip(first..) {
        let line = text[std::mem::replace(&mut start, end + 1)..end].trim_ascii();
        if line.is_empty() || str::from_utf8(line).ok().and_then(|line| parse_plain(line, part)).is_some() {
            continue;
        }
        if let Err(cause) = parse_any(line, part) {
            part.skip(number, line, &cause);
        }
    }
}

fn parse_any(line: &[u8], part: &mut Part) -> Result<(), String> {
    if memmem::find_iter(line, TRIPLE_OPENING).count() > MAX_OPENINGS {
        return Err("it has too many triple terms".to_owned());
    }
    let quads: Vec<_> =
        oxttl::NQuadsParser::new().lenient().for_slice(line).collect::<Result<_, _>>().map_err(cause_of)?;
    quads
        .iter()
        .try_for_each(|quad| check_triple_depth(&quad.object).and_then(|()| super::turtle::check_iris(quad)))?;
    quads.into_iter().for_each(|quad| part.insert(quad));
    Ok(())
}

/// Takes a line with single spaces, and no escape or comment.
fn parse_plain(line: &str, part: &mut Part) -> Option<()> {
    let label = |text: &str| {
        let (label, rest) = text.strip_prefix("_:")?.split_once(' ')?;
        label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_').then(|| (part.label(label), rest.len()))
    };
    let blank_subject = label(line);
    let (subject, rest) = match &blank_subject {
        Some((node, rest)) => (oxrdf::NamedOrBlankNodeRef::from(node), &line[line.len() - rest..]),
        None => iri(line).map(|(iri, rest)| (iri.into(), rest))?,
    };
    let (predicate, rest) = iri(rest)?;
    let blank_object = label(rest);
    let (object, rest) = match &blank_object {
        Some((node, after)) => (TermRef::from(node), &rest[rest.len() - after..]),
        None => iri(rest).map(|(iri, rest)| (iri.into(), rest)).or_else(|| literal(rest))?,
    };
    let (graph, rest) = iri(rest).map_or((GraphNameRef::DefaultGraph, rest), |(graph, rest)| (graph.into(), rest));
    (rest == ".").then(|| part.builder.insert(QuadRef::new(subject, predicate, object, graph)))
}

/// The IRI at the start of `text`, and what follows its space.
fn iri(text: &str) -> Option<(NamedNodeRef<'_>, &str)> {
    let text = text.strip_prefix('<')?;
    let (iri, rest) = text.split_at(memchr::memchr3(b'>', b'\\', b'<', text.as_bytes())?);
    Some((NamedNodeRef::new_unchecked(iri), rest.strip_prefix("> ")?))
}

fn literal(text: &str) -> Option<(TermRef<'_>, &str)> {
    let text = text.strip_prefix('"')?;
    let (value, rest) = text.split_at(memchr2(b'"', b'\\', text.as_bytes())?);
    let (literal, rest) = match rest.as_bytes() {
        [b'"', b' ', ..] => (LiteralRef::new_simple_literal(value), &rest[2..]),
        [b'"', b'^', b'^', ..] => {
            iri(&rest[3..]).map(|(datatype, rest)| (LiteralRef::new_typed_literal(value, datatype), rest))?
        }
        [b'"', b'@', b'a'..=b'z', ..] => {
            let (tag, rest) = rest[2..].split_at(memchr(b' ', &rest.as_bytes()[2..])?);
            let is_plain =
                tag.split('-').all(|subtag| !subtag.is_empty() && subtag.bytes().all(|byte| byte.is_ascii_lowercase()));
            (is_plain.then(|| LiteralRef::new_language_tagged_literal_unchecked(value, tag))?, &rest[1..])
        }
        _ => return None,
    };
    Some((literal.into(), rest))
}
