//! Text to quads.

use super::contexts::{CheckedContexts, Contexts};
use super::lines::Lines;
use super::text::{GZIP_MARK, UTF8_MARK, is_plain_utf8, saved_with_crlf};
use super::{Content, FileError, TextError, decode_text, format_of_extension, hazards, sniff};
use flate2::bufread::MultiGzDecoder;
use oxrdf::Quad;
use oxrdfio::{LoadedDocument, RdfFormat, RdfParseError, RdfParser, ReaderQuadParser};
use parking_lot::Mutex;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use url::Url;

/// How bzip2, xz, Zstandard and zip files begin.
const OTHER_ARCHIVES: [&[u8]; 4] = [b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"PK\x03\x04"];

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
        let unreadable = |cause| FileError::unreadable(path, cause);
        let invalid = |cause| FileError::invalid(path, cause);
        let (mut head, mut rest) = open_unpacked(path).map_err(unreadable)?;
        if OTHER_ARCHIVES.iter().any(|mark| head.starts_with(mark)) {
            return Err(invalid(TextError::new(None, "of compressed files only gzip is read: unpack this one first")));
        }
        if !is_plain_utf8(&head) {
            rest.read_to_end(&mut head).map_err(unreadable)?;
            head = decode_text(&head).map_err(invalid)?.into_bytes();
        }
        while head.starts_with(UTF8_MARK) {
            head.drain(..UTF8_MARK.len());
        }
        let Content::Rdf(format) = sniff(&head, format_of_extension(&path.to_string_lossy())) else {
            return Err(invalid(TextError::new(None, "this is an HTML page, not an RDF file")));
        };
        if format == RdfFormat::RdfXml && String::from_utf8_lossy(&head).contains(" ontologyIRI=") {
            return Err(invalid(TextError::new(
                None,
                "this is OWL/XML, which is not RDF: save it as RDF/XML or Turtle",
            )));
        }
        let base = std::path::absolute(path).ok().and_then(|path| Url::from_file_path(path).ok());
        let contexts: Contexts = Arc::new(move |iri: &str| match Url::parse(iri).map(|url| url.to_file_path()) {
            Ok(Ok(path)) if iri.starts_with("file:") => {
                Ok((iri.to_owned(), super::read_text(path).map_err(|error| error.to_string())?.into_bytes()))
            }
            _ => remote(iri),
        });
        let undo_crlf = saved_with_crlf(&head);
        let input = Cursor::new(head).chain(rest);
        let quads = QuadReader::new(input, format, base.as_ref().map(Url::as_str), undo_crlf, contexts);
        Ok(Self { path: path.into(), quads: Some(quads.map_err(invalid)?) })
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

/// The first bytes of a file's content and a reader of the others. It never seeks, so pipes work.
fn open_unpacked(path: &Path) -> io::Result<(Vec<u8>, Box<dyn BufRead + Send>)> {
    const BUFFER: usize = 64 << 10;
    let mut file = BufReader::with_capacity(BUFFER, File::open(path)?);
    let mut rest: Box<dyn BufRead + Send> = if file.fill_buf()?.starts_with(GZIP_MARK) {
        Box::new(BufReader::with_capacity(BUFFER, MultiGzDecoder::new(file)))
    } else {
        Box::new(file)
    };
    let mut head = Vec::new();
    rest.by_ref().take(BUFFER as u64).read_to_end(&mut head)?;
    Ok((head, rest))
}

/// A parser of UTF-8 input that gives fresh blank nodes, and errors with a line in every format.
pub(crate) struct QuadReader<'a> {
    parser: ReaderQuadParser<Box<dyn Read + Send + 'a>>,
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
            match format {
                RdfFormat::RdfXml => hazards::check_xml_entities(&text).and(hazards::check_xml_is_closed(&text))?,
                _ => hazards::check_json_depth(&text)?,
            }
            // XML itself says that CRLF is read as LF, and JSON cannot hold one in a string.
            Box::new(Lines::new(Cursor::new(text), true, line.clone()))
        } else if undo_crlf {
            Box::new(Lines::new(input, true, line.clone()))
        } else {
            Box::new(input)
        };
        let parser = RdfParser::from_format(format).rename_blank_nodes();
        // A URL may hold characters that an IRI may not. Only a relative IRI needs the base, and then says so.
        let parser = base.and_then(|base| parser.clone().with_base_iri(base).ok()).unwrap_or(parser);
        let checked = Arc::new(Mutex::new(CheckedContexts::default()));
        let loading = AssertUnwindSafe(checked.clone());
        let parser = parser.for_reader(input).with_document_loader(move |iri| {
            let (url, content) = loading.lock().load(iri, &contexts);
            Ok(LoadedDocument { url, content, format })
        });
        Ok(Self { parser, line, contexts: matches!(format, RdfFormat::JsonLd { .. }).then_some(checked) })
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
        let Ok(next) = catch_unwind(AssertUnwindSafe(|| self.parser.next())) else {
            self.parser = RdfParser::from_format(RdfFormat::NTriples).for_reader(Box::new(io::empty()));
            return Some(Err(TextError::new(None, "the parser broke down on this text")));
        };
        if let Some(failure) = self.contexts.as_ref().and_then(|contexts| contexts.lock().failure.take()) {
            return Some(Err(TextError::new(None, failure)));
        }
        Some(next?.map_err(|error| self.explain(&error)))
    }
}
