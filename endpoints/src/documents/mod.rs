//! [Linked Data](https://www.w3.org/DesignIssues/LinkedData.html) documents, as they are really served.
//!
//! [`Documents`] lives as long as a federation and holds the HTTP cache. Each query makes a [`Reader`] of it, which
//! reads no document twice.

mod alternates;
mod cache;
mod content;
mod error;
mod exchange;
mod fragments;
mod labels;
mod links;
mod members;
mod memory;
mod pages;
mod reader;
mod relations;
mod robots;
mod served;
mod shapes;
mod subjects;

use crate::cache::Cache;
use crate::files::{Data, Dump, DumpOptions, FileError, RdfFile};
use crate::http::{Meter, Trust, Web};
use cache::ResponseCache;
use content::ContextSet;
pub use error::DocumentError;
pub use fragments::{FragmentPage, SearchForm};
pub use members::{PageMembers, TREE_MEMBER, description_of};
use memory::Lease;
use oxrdf::{BlankNode, Quad};
pub use pages::Pages;
pub use reader::{Reader, UrlFilter};
pub use relations::{Comparator, Relation};
pub use shapes::{Focus, Shapes, TREE_SHAPE};
use std::path::Path;
use std::sync::Arc;
pub use subjects::Subjects;
use url::Url;

/// The RDF that a URL led to.
#[derive(Debug)]
#[non_exhaustive]
pub struct Document {
    /// Where it was, after redirects. The IRIs in it are as its publisher wrote them.
    pub url: Url,
    /// Its quads, with blank nodes that no other document has.
    pub quads: Vec<Quad>,
    /// Why some of its quads may be missing.
    pub problem: Option<String>,
    /// What was skipped in it as not being RDF after all.
    pub warning: Option<String>,
    /// The pages before and after it, if it is one of several.
    pub other_pages: Pages,
    /// In place of `quads`, for an archive or a large file that a [reader of dumps](Reader::with_dumps) has met.
    pub dump: Option<Dump>,
    /// Whether it is HTML with no data but what nearly any page tells browsers and link previews of itself.
    pub is_bare_page: bool,
    lease: Arc<Lease>,
}

impl Document {
    /// The memory that it takes, which counts against its reader's meter until it is dropped.
    pub fn bytes(&self) -> usize {
        self.lease.bytes()
    }

    /// Moves the triples of its `dump` to `quads`.
    pub fn unpack(&mut self) {
        let Some(Dump { data, problem, notes }) = self.dump.take() else { return };
        self.problem = self.problem.take().or(problem);
        self.warning = self.warning.take().into_iter().chain(notes).reduce(|first, next| format!("{first}; {next}"));
        let Data::Store(store) = data else {
            self.problem = Some("HDT is read only where it is a source by itself".to_owned());
            return;
        };
        if let Err(error) = self.lease.grow(store.iter().map(crate::memory::bytes_of_quad).sum()) {
            self.problem = Some(error.to_string());
            return;
        }
        // The labels of a dump are its own only within it.
        let scope = BlankNode::default();
        let mut rename =
            |node: oxrdf::BlankNodeRef<'_>| BlankNode::new_unchecked(format!("{}x{}", scope.as_str(), node.as_str()));
        self.quads.extend(store.iter().map(|quad| labels::renamed(quad, &mut rename)));
    }

    /// Why it is not all that its URL stands for, if it is read alone.
    pub fn shortfall(&self) -> Option<String> {
        let unread = |page: &Url| format!("it is one page of several, and {page} was not read");
        self.problem.clone().or_else(|| self.other_pages.iter().next().map(unread))
    }
}

/// Access to documents, with an HTTP cache that clones share.
#[derive(Clone)]
pub struct Documents {
    web: Web,
    cache: Arc<ResponseCache>,
}

impl Documents {
    /// Keeps responses in memory for as long as their headers allow.
    pub fn new(web: Web) -> Self {
        Self { web, cache: Arc::default() }
    }

    /// Keeps them on disk too, for later processes.
    #[must_use]
    pub fn with_cache(mut self, cache: Cache) -> Self {
        self.cache = Arc::new(ResponseCache::on_disk(cache));
        self
    }

    /// Keeps no response from one reader to the next.
    #[must_use]
    pub fn without_cache(mut self) -> Self {
        self.cache = Arc::new(ResponseCache::disabled());
        self
    }

    /// The client that it sends with.
    pub fn web(&self) -> &Web {
        &self.web
    }

    /// A reader whose traffic `meter` counts.
    pub fn reader(&self, meter: Meter) -> Reader {
        Reader::new(self.clone(), meter)
    }

    /// Reads one document that the user named, whole or not at all.
    pub async fn read(&self, url: &Url, meter: &Meter) -> Result<Document, DocumentError> {
        let document = self.reader(meter.clone()).read(url, Trust::User, &|_| true).await?;
        document.shortfall().map_or(Ok(document), |problem| Err(DocumentError::Failed(problem)))
    }

    /// Reads a local file as [`read_rdf`](crate::files::read_rdf) does, and fetches the JSON-LD contexts that it names.
    pub async fn read_file(&self, path: &Path) -> Result<Vec<Quad>, FileError> {
        let path = path.to_owned();
        self.with_contexts(move |contexts| RdfFile::open_with(&path, contexts)?.collect()).await
    }

    /// Loads a file or a folder as [`Dump::load`] does, and fetches the JSON-LD contexts that it names.
    pub async fn load_dump(&self, path: &Path, options: &DumpOptions) -> Result<Dump, FileError> {
        let (path, options) = (path.to_owned(), options.clone());
        // What has come through a pipe cannot be read again once a context has been fetched.
        if path == Path::new("-") || path.exists() && !path.is_file() && !path.is_dir() {
            return off_the_runtime(move || Dump::load(&[path], &options)).await;
        }
        self.with_contexts(move |contexts| Dump::load_with(&[&path], &options, contexts)).await
    }

    /// Runs `read` again whenever it has lacked a context, with that one fetched.
    async fn with_contexts<T: Send + 'static>(
        &self,
        read: impl Fn(crate::files::Contexts) -> T + Clone + Send + 'static,
    ) -> T {
        let reader = self.reader(Meter::default());
        let contexts = Arc::new(ContextSet::default());
        loop {
            let (loader, read) = (contexts.loader(), read.clone());
            let outcome = off_the_runtime(move || read(loader)).await;
            if !reader.load_missing_context(&contexts, &|_| true).await {
                return outcome;
            }
        }
    }
}

/// Whether a URL ends in the extension of an RDF file, which no endpoint's does.
pub fn names_a_document(url: &Url) -> bool {
    let path = url.path().to_ascii_lowercase();
    let is_generic = path.ends_with(".json") || path.ends_with(".xml");
    !path.contains("sparql.") && !is_generic && crate::files::format_of_extension(&path).is_some()
        || crate::files::names_an_archive(&path)
        || crate::files::unpacked_name(&path) != path
        || [".owl", ".html"].iter().any(|extension| path.ends_with(extension) && !path.contains("sparql"))
        || url.fragment().is_some()
}

async fn off_the_runtime<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    match tokio::task::spawn_blocking(work).await {
        Ok(value) => value,
        Err(error) if error.is_panic() => std::panic::resume_unwind(error.into_panic()),
        // The runtime is shutting down, and takes this task with it.
        Err(_) => std::future::pending().await,
    }
}

/// Reads a `Link` header.
#[cfg(fuzzing)]
pub fn fuzz_links(header: &str, base: &Url) {
    links::parse_link_header(header, base).iter().for_each(|link| _ = link.leads_to_data());
}

/// Reads a `robots.txt`, and asks it about `url`.
#[cfg(fuzzing)]
pub async fn fuzz_robots(bytes: &[u8], url: &Url) {
    let mut file = served::Served::default();
    file.body = bytes.to_vec().into();
    _ = robots::Robots::new(Ok(file)).admit(url).await;
}
