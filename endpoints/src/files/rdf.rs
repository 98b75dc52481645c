//! Text to quads.

use super::contexts::{CheckedContexts, Contexts, with_local_contexts};
use super::format::format_of_file;
use super::lines::Lines;
use super::text::saved_with_crlf;
use super::{Content, FileError, Opened, TextError, decode_served, hazards, xml};
use oxrdf::{Quad, Term};
use oxrdfio::{LoadedDocument, RdfFormat, RdfParseError, RdfParser, ReaderQuadParser};
use parking_lot::Mutex;
use sluff_planner::terms::{tag_of, tagged};
use std::fs::File;
use std::io::{self, BufRead, Cursor, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use url::Url;

/// Reads all quads of a file. See [`RdfFile`].
pub fn read_rdf(path: impl AsRef<Path>) -> Result<Vec<Quad>, FileError> {
    RdfFile::open(path)?.collect()
}

/// The quads of a Turtle, N-Triples, N-Quads, TriG, N3, RDF/XML or JSON-LD file, compressed or not, as they are parsed.
///
/// The format comes from the extension and the first bytes. Relative IRIs resolve against the file's URL, and blank
/// nodes are shared with no other reading of any file. The first error ends the iteration.
pub struct RdfFile {
    path: PathBuf,
    quads: Option<QuadReader<'static>>,
}

impl RdfFile {
    /// Opens a file. A JSON-LD context may be another file, but not on the web: for that, see
    /// [`Documents::read_file`](crate::documents::Documents::read_file).
    pub fn open(path: impl AsRef<Path>) -> Result<Self, FileError> {
        Self::open_with(path.as_ref(), super::contexts::no_remote_contexts())
    }

    pub(crate) fn open_with(path: &Path, remote: Contexts) -> Result<Self, FileError> {
        let invalid = |cause| FileError::invalid(path, cause);
        let file = File::open(path).map_err(|cause| FileError::unreadable(path, cause))?;
        let text = Opened::new(path, file)?;
        let head = text.head();
        let Content::Rdf(format) = format_of_file(&path.to_string_lossy(), head).map_err(invalid)? else {
            return Err(invalid(TextError::new(None, "a page is read only as a source of data")));
        };
        let (base, contexts, undo_crlf) = (file_url(path), with_local_contexts(remote), saved_with_crlf(head));
        let quads = QuadReader::new(
            text.into_reader(),
            format,
            base.as_ref().map(Url::as_str),
            Manner { undo_crlf, ..Manner::default() },
            contexts,
        );
        Ok(Self { path: path.into(), quads: Some(quads.map_err(invalid)?) })
    }
}

/// The `file:` URL of a path.
pub fn file_url(path: &Path) -> Option<Url> {
    Url::from_file_path(std::path::absolute(path).ok()?).ok()
}

impl Iterator for RdfFile {
    type Item = Result<Quad, FileError>;

    fn next(&mut self) -> Option<Self::Item> {
        let next = self.quads.as_mut()?.next()?;
        Some(next.map_err(|cause| {
            self.quads = None;
            FileError::invalid(&self.path, cause)
        }))
    }
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Manner {
    pub undo_crlf: bool,
    /// Whether IRIs and language tags that are not valid are kept.
    pub is_lenient: bool,
    /// The memory after which [`parse_text`] gives up. A long prefix makes many bytes of few.
    pub room: Option<usize>,
}

/// A parser of UTF-8 input that gives fresh blank nodes, and errors with a line in every format.
pub(crate) struct QuadReader<'a> {
    parser: ReaderQuadParser<Box<dyn Read + 'a>>,
    format: RdfFormat,
    line: Arc<AtomicU64>,
    quads_given: Arc<AtomicU64>,
    /// Only for JSON-LD.
    contexts: Option<Arc<Mutex<CheckedContexts>>>,
}

impl<'a> QuadReader<'a> {
    pub fn new(
        mut input: impl BufRead + 'a,
        format: RdfFormat,
        base: Option<&str>,
        Manner { undo_crlf, is_lenient, .. }: Manner,
        contexts: Contexts,
    ) -> Result<Self, TextError> {
        let (line, mut checked) = (Arc::new(AtomicU64::new(0)), CheckedContexts::default());
        let input: Box<dyn Read + 'a> = if matches!(format, RdfFormat::RdfXml | RdfFormat::JsonLd { .. }) {
            let mut text = Vec::new();
            input.read_to_end(&mut text).map_err(|error| TextError::new(None, error.to_string()))?;
            if format == RdfFormat::RdfXml {
                let plain = xml::respelled(&decode_served(&text, None)?)?;
                hazards::check_xml_entities(&plain)?;
                text = plain.into_bytes();
            } else {
                hazards::check_json_depth(&text)?;
                checked = CheckedContexts::of_document(&text);
            }
            // XML itself says that CRLF is read as LF, and JSON cannot hold one in a string.
            Box::new(Lines::new(Cursor::new(text), true, line.clone()))
        } else if undo_crlf {
            Box::new(Lines::new(input, true, line.clone()))
        } else {
            Box::new(input)
        };
        let quads_given = Arc::new(AtomicU64::new(0));
        let input: Box<dyn Read + 'a> = Box::new(hazards::ShallowTriples::new(input, format, quads_given.clone()));
        let parser = RdfParser::from_format(format).rename_blank_nodes();
        // JSON-LD says to drop a statement with an invalid IRI or tag, and to say nothing.
        let parser = if is_lenient || matches!(format, RdfFormat::JsonLd { .. }) { parser.lenient() } else { parser };
        // A URL may hold characters that an IRI may not. Only a relative IRI needs the base, and then says so.
        let parser = base.and_then(|base| parser.clone().with_base_iri(base).ok()).unwrap_or(parser);
        let checked = Arc::new(Mutex::new(checked));
        let loading = AssertUnwindSafe(checked.clone());
        let parser = parser.for_reader(input).with_document_loader(move |iri| {
            let (url, content) = loading.lock().load(iri, &contexts);
            Ok(LoadedDocument { url, content, format })
        });
        Ok(Self {
            parser,
            format,
            line,
            quads_given,
            contexts: matches!(format, RdfFormat::JsonLd { .. }).then_some(checked),
        })
    }

    fn explain(&self, error: &RdfParseError) -> TextError {
        let location = match error {
            RdfParseError::Syntax(error) => error.location(),
            RdfParseError::Io(_) => None,
        };
        let line_read = Some(self.line.load(Ordering::Relaxed)).filter(|&line| line > 0);
        TextError::new(location.map(|at| at.start.line + 1).or(line_read), cause_of(error))
    }
}

/// A parser's message without its place.
pub(super) fn cause_of(error: impl ToString) -> String {
    let message = error.to_string();
    let cause = match message.split_once(": ") {
        Some((place, cause)) if place.starts_with("Parser error") => cause,
        _ => &message,
    };
    let advice = if cause.to_ascii_lowercase().contains("utf-8") { "; save the text as UTF-8" } else { "" };
    format!("{cause}{advice}")
}

impl Iterator for QuadReader<'_> {
    type Item = Result<Quad, TextError>;

    fn next(&mut self) -> Option<Self::Item> {
        // What N3 has in braces is quoted, not asserted.
        let is_asserted = |quad: &Result<Quad, _>| {
            quad.as_ref().map_or(true, |quad| match self.format {
                RdfFormat::N3 => !quad.graph_name.is_blank_node(),
                // Nor is a key of JSON-LD that no context makes an IRI.
                RdfFormat::JsonLd { .. } => {
                    quad.predicate.as_str().find(':').is_some_and(|colon| &quad.predicate.as_str()[..colon] != "_")
                }
                _ => true,
            })
        };
        let Ok(mut next) = catch_unwind(AssertUnwindSafe(|| self.parser.find(is_asserted))) else {
            self.parser = RdfParser::from_format(RdfFormat::NTriples).for_reader(Box::new(io::empty()));
            return Some(Err(TextError::new(None, "the parser broke down on this text")));
        };
        if let Some(failure) = self.contexts.as_ref().and_then(|contexts| contexts.lock().failure.take()) {
            return Some(Err(TextError::new(None, failure)));
        }
        self.quads_given.fetch_add(1, Ordering::Relaxed);
        if let Some(Ok(quad)) = &mut next {
            if let Err(cause) = hazards::check_triple_depth(&quad.object) {
                return Some(Err(TextError::new(None, cause)));
            }
            xml::restore_language(quad);
            lower_language(&mut quad.object);
        }
        Some(next?.map_err(|error| self.explain(&error)))
    }
}

/// A lenient parser leaves the case of tags as it finds it.
pub(super) fn lower_language(term: &mut Term) {
    if let Term::Literal(literal) = term
        && let Some(tag) = tag_of(literal.as_ref()).filter(|tag| tag.bytes().any(|byte| byte.is_ascii_uppercase()))
    {
        *literal = tagged(literal.value(), &tag.to_ascii_lowercase());
    }
}

/// Adds what parses to `quads`, and returns the first fault. The Turtle family can go on at the next statement.
pub(crate) fn parse_text(
    manner: Manner,
    text: &str,
    format: RdfFormat,
    base: &str,
    contexts: &Contexts,
    quads: &mut Vec<Quad>,
) -> Option<TextError> {
    /// After this many faults the rest of a text is given up.
    const MAXIMUM_FAULTS: usize = 1000;
    let reader = match QuadReader::new(text.as_bytes(), format, Some(base), manner, contexts.clone()) {
        Ok(reader) => reader,
        Err(fault) => return Some(fault),
    };
    let tolerated = if matches!(format, RdfFormat::RdfXml | RdfFormat::JsonLd { .. }) { 1 } else { MAXIMUM_FAULTS };
    let (mut first_fault, mut faults, mut bytes) = (None, 0, 0);
    for quad in reader {
        match quad {
            Ok(quad) => {
                bytes += crate::memory::bytes_of_quad(quad.as_ref());
                quads.push(quad);
            }
            Err(fault) => (first_fault, faults) = (first_fault.or(Some(fault)), faults + 1),
        }
        if manner.room.is_some_and(|room| bytes > room) {
            return Some(TextError::new(None, "its triples do not fit in the limit on memory (--max-memory)"));
        }
        if faults == tolerated {
            break;
        }
    }
    first_fault
}
