//! Turtle and TriG. After a mistake, a new parser goes on behind the next line that ends a statement.
//!
//! oxttl would go on at the next token, and make triples of what it takes for a subject there.

use super::line_formats::next_lines;
use super::pipeline::{Block, Pipeline, QUAD_BYTES_PER_BLOCK};
use crate::files::hazards::{MAX_OPENINGS, TRIPLE_OPENING, check_triple_depth};
use crate::files::rdf::cause_of;
use crate::memory::bytes_of_quad;
use memchr::{memchr_iter, memmem};
use oxrdf::{GraphName, NamedOrBlankNode, Quad, Term};
use oxttl::TriGParser;
use oxttl::trig::LowLevelTriGParser;
use std::io::{self, BufRead};

const BLOCK_BYTES: u64 = 64 << 10;

pub(super) fn read(
    mut input: impl BufRead,
    base: Option<&str>,
    undo_crlf: bool,
    pipeline: &mut Pipeline,
) -> io::Result<()> {
    let mut reader = Reader {
        parser: parser(base, []),
        origin: 1,
        quads: Vec::new(),
        bytes: 0,
        openings: 0,
        is_skipping: false,
        graph: GraphName::DefaultGraph,
    };
    let mut line = 1;
    while !pipeline.is_stopped() {
        let mut block = next_lines(&mut input, BLOCK_BYTES)?;
        if undo_crlf {
            block = block
                .split_inclusive(|byte| *byte == b'\n')
                .flat_map(|line| line.strip_suffix(b"\r\n").map_or([line, b""], |start| [start, b"\n"]))
                .flatten()
                .copied()
                .collect();
        }
        reader.take(&block, line, pipeline)?;
        line += memchr_iter(b'\n', &block).count() as u64;
        if block.is_empty() {
            break;
        }
    }
    pipeline.push(Block::Quads(reader.quads));
    Ok(())
}

fn parser<'a>(base: Option<&str>, prefixes: impl IntoIterator<Item = (&'a str, &'a str)>) -> LowLevelTriGParser {
    let mut parser = TriGParser::new().lenient();
    parser = base.and_then(|base| parser.clone().with_base_iri(base).ok()).unwrap_or(parser);
    for (name, namespace) in prefixes {
        parser = parser.clone().with_prefix(name, namespace).unwrap_or(parser);
    }
    parser.low_level()
}

struct Reader {
    parser: LowLevelTriGParser,
    /// The line at which the parser began.
    origin: u64,
    quads: Vec<Quad>,
    /// The memory that `quads` take.
    bytes: usize,
    /// The triple terms that were opened since the last quad.
    openings: usize,
    /// Whether the statement with the last mistake has yet to end.
    is_skipping: bool,
    /// That of the last quad.
    graph: GraphName,
}

impl Reader {
    /// Takes whole lines, the first of which is `line`. None are the end.
    fn take(&mut self, mut text: &[u8], mut line: u64, pipeline: &mut Pipeline) -> io::Result<()> {
        let is_end = text.is_empty();
        loop {
            while self.is_skipping && !text.is_empty() {
                self.is_skipping = !next_line(&mut text).trim_ascii_end().ends_with(b".");
                line += 1;
                self.origin = line;
            }
            let Some((at, cause)) = self.parse(text, is_end, pipeline)? else { return Ok(()) };
            if !self.graph.is_default_graph() {
                return Err(io::Error::other(format!("line {at}: {cause}")));
            }
            for _ in line..at {
                next_line(&mut text);
            }
            line = line.max(at);
            pipeline.skip(at, next_line(&mut { text }), &cause);
            // A string that lacks its closing quote runs on into the next lines.
            self.quads.pop_if(|quad| matches!(&quad.object, Term::Literal(text) if text.value().contains('\n')));
            (self.parser, self.is_skipping) = (parser(self.parser.base_iri(), self.parser.prefixes()), true);
            if is_end {
                return Ok(());
            }
        }
    }

    /// Gives the line and the cause of the first mistake.
    fn parse(&mut self, text: &[u8], is_end: bool, pipeline: &mut Pipeline) -> io::Result<Option<(u64, String)>> {
        let has_triple_terms = memmem::find(text, TRIPLE_OPENING).is_some();
        for piece in text.chunks(if has_triple_terms { 1_024 } else { usize::MAX }).chain(is_end.then_some(text)) {
            self.openings += if has_triple_terms { memmem::find_iter(piece, TRIPLE_OPENING).count() } else { 0 };
            if self.openings > MAX_OPENINGS {
                return Err(io::Error::other("triple terms are nested too deeply"));
            }
            if is_end {
                self.parser.end()
            } else {
                self.parser.extend_from_slice(piece)
            }
            while let Some(next) = self.parser.parse_next() {
                let quad = match next {
                    Ok(quad) => quad,
                    Err(error) => return Ok(Some((self.origin + error.location().start.line, cause_of(error)))),
                };
                check_triple_depth(&quad.object).and_then(|()| check_iris(&quad)).map_err(io::Error::other)?;
                self.openings = 0;
                if self.graph != quad.graph_name {
                    self.graph = quad.graph_name.clone();
                }
                // The last quad stays, as a mistake may yet take it back.
                if self.bytes >= QUAD_BYTES_PER_BLOCK {
                    pipeline.push(Block::Quads(std::mem::take(&mut self.quads)));
                    self.bytes = 0;
                    if pipeline.is_stopped() {
                        return Ok(None);
                    }
                }
                self.bytes += bytes_of_quad(quad.as_ref());
                self.quads.push(quad);
            }
        }
        Ok(None)
    }
}

fn next_line<'a>(text: &mut &'a [u8]) -> &'a [u8] {
    let (line, rest) = text.split_at(memchr::memchr(b'\n', text).map_or(text.len(), |end| end + 1));
    *text = rest;
    line
}

/// To a lenient parser, an IRI that lacks its `>` runs on to the end of the next.
pub(super) fn check_iris(quad: &Quad) -> Result<(), String> {
    let subject = if let NamedOrBlankNode::NamedNode(iri) = &quad.subject { iri.as_str() } else { "" };
    let object = if let Term::NamedNode(iri) = &quad.object { iri.as_str() } else { "" };
    let runs_on = |iri: &&str| {
        memchr::memchr2(b'\n', b'<', iri.as_bytes())
            .is_some_and(|at| iri[..=at].ends_with(['\n']) || iri[..at].ends_with(' '))
    };
    match [subject, quad.predicate.as_str(), object].into_iter().find(runs_on) {
        Some(iri) => Err(format!("the IRI <{} lacks its >", iri.split([' ', '\n']).next().unwrap_or_default())),
        None => Ok(()),
    }
}
