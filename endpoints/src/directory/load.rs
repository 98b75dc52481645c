//! From what the user names to a directory.

use super::vocabulary::sd;
use super::{Directory, Entry, lists, rdf};
use crate::documents::Documents;
use crate::files::{QuadReader, decode_text, decompressed};
use crate::http::{Meter, Request, Trust, Web, without_keys, without_userinfo};
use oxrdf::Quad;
use oxrdfio::RdfFormat;
use std::path::Path;
use std::sync::Arc;
use url::Url;

const MAXIMUM_BYTES: u64 = 1 << 30;

/// Why a directory could not be read.
#[derive(Debug, thiserror::Error)]
#[error("cannot read the directory {location}: {cause}")]
pub struct DirectoryError {
    location: String,
    cause: String,
}

impl Directory {
    /// Reads the directory at a path or an HTTP URL, or the built-in list if `location` is `public`.
    ///
    /// It may be VoID, service descriptions or DCAT in any RDF syntax, the LOD cloud's JSON, or a URL a line.
    pub async fn load(location: &str, documents: &Documents) -> Result<Self, DirectoryError> {
        let url = Url::parse(location).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let entries = match &url {
            Some(url) => from_url(url, documents).await,
            None if location == "public" => public(),
            None => from_file(Path::new(location), documents).await,
        };
        let location = url.map_or_else(|| location.into(), |url| without_keys(without_userinfo(url).as_str()));
        match entries {
            Ok(entries) if entries.is_empty() => Err("it names no SPARQL endpoint".into()),
            other => other.map(Self::new),
        }
        .map_err(|cause| DirectoryError { location, cause })
    }
}

fn public() -> Result<Vec<Entry>, String> {
    let text = include_bytes!("public.ttl").as_slice();
    let quads = QuadReader::new(
        text,
        RdfFormat::Turtle,
        None,
        crate::files::Manner::default(),
        Arc::new(|iri: &str| Err(iri.into())),
    );
    rdf::entries(quads.and_then(Iterator::collect).map_err(|error| error.to_string())?)
}

async fn from_file(path: &Path, documents: &Documents) -> Result<Vec<Entry>, String> {
    let bytes = std::fs::read(path).map_err(|error| error.to_string())?;
    let bytes = decompressed(&bytes, MAXIMUM_BYTES).map_err(|error| error.to_string())?.unwrap_or(bytes);
    let list = match decode_text(&bytes) {
        Ok(text) => lists::entries(&text),
        Err(error) => lists::entries(&String::from_utf8_lossy(&bytes)).map(|_| Err(error)),
    };
    if let Some(entries) = list {
        return entries.map_err(|error| error.to_string());
    }
    rdf::entries(documents.read_file(path).await.map_err(|error| error.cause())?)
}

async fn from_url(url: &Url, documents: &Documents) -> Result<Vec<Entry>, String> {
    let meter = Meter::default();
    let reader = documents.reader(meter.clone());
    let (found_at, served, text) = reader.read_text(url).await.map_err(|error| error.to_string())?;
    if let Some(entries) = lists::entries(&text) {
        return entries.map_err(|error| error.to_string());
    }
    let quads = match reader.quads_of(&found_at, served).await {
        Some(quads) => quads?,
        None => documents.read(url, &meter).await.map_err(|error| error.to_string())?.quads,
    };
    let describes_one_service = quads.iter().filter(|quad: &&Quad| quad.predicate == sd::ENDPOINT).count() == 1;
    let mut entries = rdf::entries(quads)?;
    // An endpoint often misstates its own address, so the one that works is kept.
    if describes_one_service
        && entries.iter().any(|entry| entry.url != found_at)
        && answers_queries(&found_at, documents.web(), &meter).await
        && let Some(stated) = entries.first().map(|entry| entry.url.clone())
        && entries.iter().all(|entry| entry.url == stated)
    {
        entries.iter_mut().for_each(|entry| entry.url = found_at.clone());
    }
    Ok(entries)
}

async fn answers_queries(url: &Url, web: &Web, meter: &Meter) -> bool {
    let mut url = url.clone();
    url.query_pairs_mut().append_pair("query", "SELECT * WHERE { ?s ?p ?o } LIMIT 1");
    let request =
        Request::get(url).with_accept("application/sparql-results+json, application/sparql-results+xml;q=0.9");
    web.send(request.with_retries(1), Trust::User, meter).await.is_ok_and(|response| {
        response.status().is_success() && response.media_type().is_some_and(|name| name.contains("sparql-results"))
    })
}
