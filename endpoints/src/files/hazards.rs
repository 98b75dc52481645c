//! Texts that would cost a parser its stack or all memory, refused before it sees them.

use super::TextError;
use memchr::memmem;
use oxrdf::Term;
use oxrdfio::RdfFormat;
use rustc_hash::FxHashMap;
use sluff_planner::terms::{MAX_TRIPLE_DEPTH, depth};
use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

pub(super) const TRIPLE_OPENING: &[u8] = b"<<(";
pub(super) const MAX_OPENINGS: usize = 500;
const MAXIMUM_JSON_DEPTH: usize = 128;
/// How many bytes XML entities may add to a text, or how many times its length if that is more.
const MAXIMUM_EXPANSION: (usize, usize) = (16 << 20, 8);

pub(super) fn check_json_depth(text: &[u8]) -> Result<(), TextError> {
    let (mut depth, mut line, mut in_string) = (0_usize, 1, false);
    let mut bytes = text.iter();
    while let Some(byte) = bytes.next() {
        match byte {
            b'\n' => line += 1,
            b'"' => in_string = !in_string,
            b'\\' if in_string => drop(bytes.next()),
            b'{' | b'[' if !in_string => depth += 1,
            b'}' | b']' if !in_string => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth > MAXIMUM_JSON_DEPTH {
            return Err(TextError::new(line, format!("JSON is nested more than {MAXIMUM_JSON_DEPTH} levels deep")));
        }
    }
    Ok(())
}

pub(super) fn check_xml_entities(text: &str) -> Result<(), TextError> {
    let limit = MAXIMUM_EXPANSION.0.max(text.len().saturating_mul(MAXIMUM_EXPANSION.1));
    let mut lengths = FxHashMap::default();
    for declaration in text.split("<!ENTITY").skip(1) {
        let Some(start) = declaration.find(['"', '\'']) else { continue };
        let (name, quoted) = declaration.split_at(start);
        let value = quoted[1..].split(&quoted[..1]).next().unwrap_or_default();
        let length = added_by_references(value, &lengths).saturating_add(value.len());
        let longest = lengths.entry(name.trim().trim_start_matches('%').trim_start()).or_insert(0);
        *longest = length.max(*longest);
    }
    if !lengths.is_empty() && added_by_references(text, &lengths) > limit {
        return Err(TextError::new(None, format!("XML entities expand to more than {} MiB", limit >> 20)));
    }
    Ok(())
}

fn added_by_references(text: &str, lengths: &FxHashMap<&str, usize>) -> usize {
    let names = text.split('&').skip(1).filter_map(|rest| Some(rest.split_once(';')?.0));
    names.filter_map(|name| lengths.get(name)).fold(0, |sum, length| sum.saturating_add(*length))
}

pub(super) fn check_triple_depth(term: &Term) -> Result<(), String> {
    if depth(term.as_ref()) > MAX_TRIPLE_DEPTH { Err(too_deep()) } else { Ok(()) }
}

fn too_deep() -> String {
    format!("triple terms are nested more than {MAX_TRIPLE_DEPTH} levels deep")
}

/// Fails where a text opens so many triple terms with no quad in between that the parser would run out of stack on them.
pub(super) struct ShallowTriples<R> {
    input: R,
    opening: &'static [u8],
    quads_given: Arc<AtomicU64>,
    /// How many quads had been given when `openings` was 0.
    since: u64,
    openings: usize,
}

impl<R> ShallowTriples<R> {
    pub fn new(input: R, format: RdfFormat, quads_given: Arc<AtomicU64>) -> Self {
        let opening: &[u8] = if format == RdfFormat::RdfXml { b"Triple\"" } else { TRIPLE_OPENING };
        Self { input, opening, quads_given, since: 0, openings: 0 }
    }
}

impl<R: Read> Read for ShallowTriples<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let most = buffer.len().min(4_096);
        let length = self.input.read(&mut buffer[..most])?;
        let quads = self.quads_given.load(Ordering::Relaxed);
        if std::mem::replace(&mut self.since, quads) != quads {
            self.openings = 0;
        }
        self.openings += memmem::find_iter(&buffer[..length], self.opening).count();
        if self.openings > MAX_OPENINGS { Err(io::Error::other(too_deep())) } else { Ok(length) }
    }
}
