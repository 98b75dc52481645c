//! Loads a dump: a file, a folder, an archive or a stream, with whatever is wrong in it.
//!
//! One thread unpacks and cuts the text into blocks. The others parse blocks, each into a small store of its own, which are
//! then appended in order. Nothing is written to disk.

mod allowance;
mod archives;
mod line_formats;
mod members;
mod pipeline;
#[cfg(test)]
mod tests;
mod turtle;

use super::contexts::{no_remote_contexts, with_local_contexts};
use super::format::format_of_file;
use super::text::saved_with_crlf;
use super::{Content, Contexts, FileError, HdtFile, Manner, Opened, QuadReader, TextError, file_url};
use crate::http::printable_excerpt;
use crate::store::MemoryStore;
use allowance::Allowance;
use oxrdfio::RdfFormat;
use pipeline::{Block, Pipeline};
use std::io::Read;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use tokio_util::sync::CancellationToken;

/// So many lines or files are named. The others are counted.
const NAMED: usize = 3;

/// How dumps are loaded.
#[derive(Clone, Debug, Default)]
pub struct DumpOptions {
    /// Refuses what would be kept with a note, or skipped.
    pub is_strict: bool,
    /// The most that an archive may unpack to, in place of 500 times its size.
    pub max_unpacked_bytes: Option<u64>,
    /// Ends the loading, with what has been read.
    pub stop: CancellationToken,
    /// Gets the number of statements so far.
    pub statements: Arc<AtomicU64>,
}

/// What a dump holds.
#[derive(Debug)]
pub struct Dump {
    /// Its triples.
    pub data: Data,
    /// Why some may be missing.
    pub problem: Option<String>,
    /// What else a user should know, each as a clause.
    pub notes: Vec<String>,
}

/// Triples that can be looked up.
#[derive(Clone, Debug)]
pub enum Data {
    /// Parsed quads. Those of named graphs are in the default graph too.
    Store(Arc<MemoryStore>),
    /// An HDT file as it is.
    Hdt(Arc<HdtFile>),
}

impl Dump {
    /// Loads files and folders as one dump. `-` is standard input. JSON-LD contexts may be files, but not on the web.
    pub fn load(paths: &[impl AsRef<Path>], options: &DumpOptions) -> Result<Self, FileError> {
        Self::load_with(paths, options, no_remote_contexts())
    }

    pub(crate) fn load_with(
        paths: &[impl AsRef<Path>],
        options: &DumpOptions,
        remote: Contexts,
    ) -> Result<Self, FileError> {
        let mut loader = Loader::new(options, with_local_contexts(remote));
        for path in paths.iter().map(AsRef::as_ref) {
            loader.path(path, Place::of_file(path))?;
        }
        loader.finish(paths.first().map_or(Path::new(""), AsRef::as_ref))
    }

    /// Loads the body that a URL gave. It may unpack to `most_bytes` at most, and reading stops once its statements outgrow `room`.
    pub(crate) fn of_body(
        url: &str,
        body: &[u8],
        most_bytes: u64,
        room: usize,
        options: &DumpOptions,
        contexts: Contexts,
    ) -> Result<Self, FileError> {
        let name = Path::new(url.split('?').next().unwrap_or(url).rsplit('/').next().unwrap_or(url));
        let mut loader = Loader::new(options, contexts);
        loader.allowance.limit_to(most_bytes);
        loader.pipeline.room = room;
        loader.allowance.add_packed(body.len() as u64);
        loader.stream(Box::new(body), Place { name: name.into(), base: Some(url.into()), ..Place::default() })?;
        loader.finish(name)
    }
}

/// Where a stream is from.
#[derive(Clone, Default)]
struct Place {
    name: std::path::PathBuf,
    /// For relative IRIs.
    base: Option<String>,
    /// Whether it is in a folder or an archive, which hold other things than RDF too.
    is_member: bool,
    /// How many layers it is packed in.
    depth: usize,
    /// Whether the compression that its name may end in has been undone.
    is_decompressed: bool,
}

impl Place {
    fn of_file(path: &Path) -> Self {
        Self { name: path.to_owned(), base: file_url(path).map(Into::into), ..Self::default() }
    }

    fn member(&self, name: &str) -> Self {
        let name = name.trim_start_matches(['/', '\\']).trim_start_matches("./");
        let base = self
            .base
            .as_ref()
            .and_then(|base| url::Url::parse(&format!("{base}/")).ok()?.join(&format!("./{name}")).ok());
        Self {
            name: self.name.join(name),
            base: base.map(Into::into),
            is_member: true,
            depth: self.depth + 1,
            is_decompressed: false,
        }
    }
}

struct Loader<'a> {
    options: &'a DumpOptions,
    contexts: Contexts,
    allowance: Allowance,
    pipeline: Pipeline,
    hdt: Vec<HdtFile>,
    /// How many RDF files have been read. It keeps their blank nodes apart.
    files: usize,
    passed_over: Vec<String>,
    /// Hidden files, and links that are not followed.
    unopened: Vec<String>,
    /// Files that should be RDF and were not read to their end, with the cause.
    broken: Vec<FileError>,
    warnings: Vec<String>,
}

impl<'a> Loader<'a> {
    fn new(options: &'a DumpOptions, contexts: Contexts) -> Self {
        let (hdt, passed_over, unopened, broken, warnings) = Default::default();
        let (allowance, pipeline) = (Allowance::new(options.max_unpacked_bytes), Pipeline::new(options));
        Self { options, contexts, allowance, pipeline, hdt, files: 0, passed_over, unopened, broken, warnings }
    }

    /// Parses one file's text.
    fn text(&mut self, text: Opened<'_>, place: &Place) -> Result<(), FileError> {
        let invalid = |cause| FileError::invalid(&place.name, cause);
        let content = format_of_file(&place.name.to_string_lossy(), text.head()).map_err(invalid)?;
        let manner =
            Manner { undo_crlf: saved_with_crlf(text.head()), is_lenient: !self.options.is_strict, room: None };
        self.files += 1;
        self.pipeline.begin(self.files, place.is_member.then(|| place.name.display().to_string()));
        let (mut input, base) = (text.into_reader(), place.base.as_deref());
        let unreadable = |cause| FileError::unreadable(&place.name, cause);
        match content {
            Content::Html => {
                let mut page = Vec::new();
                input.read_to_end(&mut page).map_err(unreadable)?;
                if place.is_member && !super::html::may_have_data(&page) {
                    self.files -= 1;
                    self.passed_over.push(place.name.display().to_string());
                    return Ok(());
                }
                let (quads, skipped) = super::html::quads_in_page(&page, base, &self.contexts).map_err(invalid)?;
                self.pipeline.push(Block::Quads(quads));
                self.tolerate(skipped.map(invalid).map_or(Ok(()), Err))
            }
            Content::Rdf(RdfFormat::NTriples | RdfFormat::NQuads) if manner.is_lenient => {
                line_formats::read(input, &mut self.pipeline).map_err(unreadable)
            }
            Content::Rdf(RdfFormat::Turtle | RdfFormat::TriG) if manner.is_lenient => {
                turtle::read(input, base, manner.undo_crlf, &mut self.pipeline).map_err(unreadable)
            }
            Content::Rdf(format) => {
                let mut quads = QuadReader::new(input, format, base, manner, self.contexts.clone()).map_err(invalid)?;
                while !self.pipeline.is_stopped() {
                    let (mut block, mut bytes) = (Vec::new(), 0);
                    while bytes < pipeline::QUAD_BYTES_PER_BLOCK
                        && let Some(quad) = quads.next().transpose().map_err(invalid)?
                    {
                        bytes += crate::memory::bytes_of_quad(quad.as_ref());
                        block.push(quad);
                    }
                    if block.is_empty() {
                        break;
                    }
                    self.pipeline.push(Block::Quads(block));
                }
                Ok(())
            }
        }
    }

    fn finish(mut self, name: &Path) -> Result<Dump, FileError> {
        let invalid = |cause| Err(FileError::invalid(name, TextError::new(None, cause)));
        let is_stopped = self.pipeline.is_stopped();
        let (builder, faults) = self.pipeline.finish();
        let statements = builder.statements();
        if let Some(first) = faults.skipped.first().filter(|_| statements == 0 && self.hdt.is_empty()) {
            return invalid(first.clone());
        }
        if self.files + self.hdt.len() == 0 && !is_stopped {
            return if self.broken.is_empty() {
                invalid("it holds no RDF file".to_owned())
            } else {
                Err(self.broken.remove(0))
            };
        }
        let mut problems =
            Vec::from_iter(is_stopped.then(|| format!("reading it was stopped after {statements} statements")));
        let broken: Vec<_> = self.broken.iter().map(ToString::to_string).collect();
        problems.extend(listed(
            &faults.skipped,
            faults.skipped_count,
            "statement was skipped",
            "statements were skipped",
        ));
        problems.extend(listed(&broken, broken.len(), "file was not read whole", "files were not read whole"));
        let mut notes = self.warnings;
        notes.extend(listed(
            &faults.invalid,
            faults.invalid_count,
            "term is not valid, and was kept as it is",
            "uses of terms are not valid, and were kept as they are",
        ));
        notes.extend(listed(
            &self.passed_over,
            self.passed_over.len(),
            "file is not RDF, and was passed over",
            "files are not RDF, and were passed over",
        ));
        notes.extend(listed(
            &self.unopened,
            self.unopened.len(),
            "hidden file or link was not opened",
            "hidden files or links were not opened",
        ));
        let data = match self.hdt.pop() {
            None => Data::Store(Arc::new(builder.build().with_union_default_graph())),
            Some(only) if self.hdt.is_empty() && statements == 0 => Data::Hdt(Arc::new(only)),
            Some(_) => {
                return invalid("it holds an HDT file beside other data: give each HDT file as a source".to_owned());
            }
        };
        Ok(Dump { data, problem: (!problems.is_empty()).then(|| problems.join("; ")), notes })
    }
}

/// "2 files were passed over (a; b)", unless there are none.
fn listed(first: &[String], count: usize, one: &str, many: &str) -> Option<String> {
    let named: Vec<_> = first.iter().take(NAMED).map(|item| printable_excerpt(item)).collect();
    let (what, more) = (if count == 1 { one } else { many }, if count > named.len() { "; …" } else { "" });
    (count > 0).then(|| format!("{count} {what} ({}{more})", named.join("; ")))
}
