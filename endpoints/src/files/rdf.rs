//! Text to quads.

use super::contexts::{CheckedContexts, Contexts};
use super::lines::Lines;
use super::text::saved_with_crlf;
use super::{Content, FileError, Opened, TextError, decode_served, format_of_extension, hazards, sniff, xml};
use oxrdf::{Literal, Quad, Term};
use oxrdfio::{LoadedDocument, RdfFormat, RdfParseError, RdfParser, ReaderQuadParser};
use parking_lot::Mutex;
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

/// The quads of a Turtle, N-Triples, N-Quads, TriG, N3, RDF/XML or JSON-LD file, gzipped or not, as they are parsed.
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
        Self::open_with(path.as_ref(), Arc::new(|iri: &str| Err(format!("the context {iri} is not a local file"))))
    }

    pub(crate) fn open_with(path: &Path, remote: Contexts) -> Result<Self, FileError> {
        let invalid = |cause| FileError::invalid(path, cause);
        let file = File::open(path).map_err(|cause| FileError::unreadable(path, cause))?;
        let text = Opened::new(path, file)?;
        let head = text.head();
        let Content::Rdf(format) = sniff(head, format_of_extension(&path.to_string_lossy())) else {
            return Err(invalid(TextError::new(None, "this is an HTML page, not an RDF file")));
        };
        if let Some(name) = unread_format(&String::from_utf8_lossy(head), format) {
            return Err(invalid(TextError::new(None, format!("this is {name}, which is not read: save it as Turtle"))));
        }
        let base = std::path::absolute(path).ok().and_then(|path| Url::from_file_path(path).ok());
        let contexts: Contexts = Arc::new(move |iri: &str| match Url::parse(iri).map(|url| url.to_file_path()) {
            Ok(Ok(path)) if iri.starts_with("file:") => {
                Ok((iri.to_owned(), super::read_text(path).map_err(|error| error.to_string())?.into_bytes()))
            }
            _ => remote(iri),
        });
        let undo_crlf = saved_with_crlf(head);
        let quads = QuadReader::new(text.into_reader(), format, base.as_ref().map(Url::as_str), undo_crlf, contexts);
        Ok(Self { path: path.into(), quads: Some(quads.map_err(invalid)?) })
    }
}

/// The name of a format that would parse as `format`, and give other triples than it means.
fn unread_format(head: &str, format: RdfFormat) -> Option<&'static str> {
    let has = |word| head.contains(word);
    match format {
        RdfFormat::RdfXml => has(" ontologyIRI=").then_some("OWL/XML"),
        RdfFormat::JsonLd { .. } if has("\"@") || !has("\"type\"") || !has("\"value\"") => None,
        RdfFormat::JsonLd { .. } => Some(if has("\"bindings\"") { "a SPARQL result" } else { "RDF/JSON" }),
        _ => None,
    }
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

/// A parser of UTF-8 input that gives fresh blank nodes, and errors with a line in every format.
pub(crate) struct QuadReader<'a> {
    parser: ReaderQuadParser<Box<dyn Read + Send + 'a>>,
    format: RdfFormat,
    line: Arc<AtomicU64>,
    /// Only for JSON-LD.
    contexts: Option<Arc<Mutex<CheckedContexts>>>,
}

impl<'a> QuadReader<'a> {
    pub fn new(
        mut input: impl BufRead + Send + 'a,
        format: RdfFormat,
        base: Option<&str>,
        undo_crlf: bool,
        contexts: Contexts,
    ) -> Result<Self, TextError> {
        let line = Arc::new(AtomicU64::new(0));
        let input: Box<dyn Read + Send + 'a> = if matches!(format, RdfFormat::RdfXml | RdfFormat::JsonLd { .. }) {
            let mut text = Vec::new();
            input.read_to_end(&mut text).map_err(|error| TextError::new(None, error.to_string()))?;
            if format == RdfFormat::RdfXml {
                let plain = xml::respelled(&decode_served(&text, None)?)?;
                hazards::check_xml_entities(&plain)?;
                text = plain.into_bytes();
            } else {
                hazards::check_json_depth(&text)?;
            }
            // XML itself says that CRLF is read as LF, and JSON cannot hold one in a string.
            Box::new(Lines::new(Cursor::new(text), true, line.clone()))
        } else if undo_crlf {
            Box::new(Lines::new(input, true, line.clone()))
        } else {
            Box::new(input)
        };
        let parser = RdfParser::from_format(format).rename_blank_nodes();
        // JSON-LD says to drop a statement with an invalid IRI or tag, and to say nothing.
        let parser = if matches!(format, RdfFormat::JsonLd { .. }) { parser.lenient() } else { parser };
        // A URL may hold characters that an IRI may not. Only a relative IRI needs the base, and then says so.
        let parser = base.and_then(|base| parser.clone().with_base_iri(base).ok()).unwrap_or(parser);
        let checked = Arc::new(Mutex::new(CheckedContexts::default()));
        let loading = AssertUnwindSafe(checked.clone());
        let parser = parser.for_reader(input).with_document_loader(move |iri| {
            let (url, content) = loading.lock().load(iri, &contexts);
            Ok(LoadedDocument { url, content, format })
        });
        Ok(Self { parser, format, line, contexts: matches!(format, RdfFormat::JsonLd { .. }).then_some(checked) })
    }

    fn explain(&self, error: &RdfParseError) -> TextError {
        let location = match error {
            RdfParseError::Syntax(error) => error.location(),
            RdfParseError::Io(_) => None,
        };
        let line_read = Some(self.line.load(Ordering::Relaxed)).filter(|&line| line > 0);
        let message = error.to_string();
        let cause = match message.split_once(": ") {
            Some((place, cause)) if place.starts_with("Parser error") => cause,
            _ => &message,
        };
        let advice = if cause.to_ascii_lowercase().contains("utf-8") { "; save the text as UTF-8" } else { "" };
        TextError::new(location.map(|at| at.start.line + 1).or(line_read), format!("{cause}{advice}"))
    }
}

impl Iterator for QuadReader<'_> {
    type Item = Result<Quad, TextError>;

    fn next(&mut self) -> Option<Self::Item> {
        // What N3 has in braces is quoted, not asserted.
        let is_asserted = |quad: &Result<Quad, _>| {
            quad.as_ref().map_or(true, |quad| match self.format {
                RdfFormat::N3 => !quad.graph_name.is_blank_node(),
                // Nor is a key of JSON-LD that no context makes an IRI.
                RdfFormat::JsonLd { .. } => quad.predicate.as_str().contains(':'),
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
        match (&mut next, self.format) {
            (Some(Ok(quad)), RdfFormat::RdfXml) => xml::restore_language(quad),
            (Some(Ok(quad)), RdfFormat::JsonLd { .. }) => lower_language(&mut quad.object),
            _ => {}
        }
        Some(next?.map_err(|error| self.explain(&error)))
    }
}

/// A lenient parser leaves the case of tags as it finds it.
fn lower_language(term: &mut Term) {
    if let Term::Literal(literal) = term
        && let Some(tag) = literal.language().filter(|tag| tag.bytes().any(|byte| byte.is_ascii_uppercase()))
    {
        *literal = Literal::new_language_tagged_literal_unchecked(literal.value(), tag.to_ascii_lowercase());
    }
}
