//! Reads the ontologies that the user names, and those that they import.

use crate::access::Access;
use crate::query::Location;
use crate::terms::Citation;
use crate::{Cause, Link, SourceKind};
use futures::future::join_all;
use oxrdf::{Quad, Term, Triple};
use rustc_hash::FxHashSet;
use sluff_endpoints::http::{Meter, Trust, Url, without_userinfo};
use sluff_planner::reasoning::vocabulary::IMPORTS;
use sluff_planner::statistics::SourceId;

/// The most documents that `owl:imports` may lead to, and the most bytes in each.
const MAX_IMPORTS: usize = 64;
const MAX_IMPORT_BYTES: u64 = 64 << 20;

/// The triples of all the user's ontologies. If one cannot be read, the report says why.
pub(super) async fn read(access: &Access) -> Option<Vec<Triple>> {
    let mut triples = Vec::new();
    for outcome in
        join_all(access.context.query.reasoning.ontologies.iter().map(|location| read_one(access, location))).await
    {
        let fail =
            |problem| access.context.journal.fail(Cause::Evaluation, format!("An ontology cannot be read: {problem}"));
        triples.extend(outcome.map_err(fail).ok()?.into_iter().map(Triple::from));
    }
    Some(triples)
}

async fn read_one(access: &Access, location: &str) -> Result<Vec<Quad>, String> {
    let documents = &access.sources.connections.documents;
    match Location::of(location)? {
        Location::File(path) => {
            let quads = documents.read_file(path).await.map_err(|error| error.to_string())?;
            Ok(stated_by(access, location.to_owned(), quads))
        }
        Location::Web(url) => {
            let (source, meter) = add_source(access, &url);
            let outcome = documents
                .read(&url, &meter)
                .await
                .inspect_err(|error| access.context.journal.source_failed(source, error));
            outcome
                .map(|document| stated_by(access, access.context.journal.url(source), document.quads))
                .map_err(|error| format!("{}: {error}", access.context.journal.url(source)))
        }
    }
}

/// Under traversal, the triples of the documents that `triples` import, directly or not.
pub(super) async fn read_imports<'a>(access: &Access, triples: impl Iterator<Item = &'a Triple>) -> Vec<Triple> {
    let mut imported = Vec::new();
    let Some(traversal) = &access.context.query.traversal else { return imported };
    // Axioms are merged before they are read, so a link filter learns how the link was found, and not where.
    let accepts =
        |url: &Url| traversal.accepts(&Link { target: url.as_str(), found_in: Some(IMPORTS.as_str()), depth: 1 });
    let mut next = imports(triples);
    let mut seen: FxHashSet<_> =
        access.context.query.reasoning.ontologies.iter().filter_map(|given| Url::parse(given).ok()).collect();
    let limit = seen.len() + MAX_IMPORTS;
    while !next.is_empty() {
        let mut urls: Vec<_> = next.iter().filter_map(|iri| document_of(iri)).collect();
        urls.retain(|url| seen.insert(url.clone()));
        for url in urls.extract_if(.., |url| !accepts(url)) {
            access.context.journal.note(format!("Not applied (owl:imports, which the link filter refused): <{url}>"));
        }
        let excess = seen.len().saturating_sub(limit).min(urls.len());
        if excess > 0 {
            urls.truncate(urls.len() - excess);
            access
                .context
                .journal
                .fail(Cause::TraversalLimit, format!("owl:imports leads to more than {MAX_IMPORTS} documents."));
        }
        let start = imported.len();
        let documents = join_all(urls.iter().map(|url| read_import(access, url, &accepts))).await;
        imported.extend(documents.into_iter().flatten().map(Triple::from));
        next = imports(imported[start..].iter());
    }
    imported
}

async fn read_import(access: &Access, url: &Url, accepts: &(dyn Fn(&Url) -> bool + Sync)) -> Vec<Quad> {
    let (source, meter) = add_source(access, url);
    let reader = access.sources.connections.documents.reader(meter).with_max_bytes(MAX_IMPORT_BYTES);
    let (quads, problem) = match reader.read(url, Trust::Remote, accepts).await {
        Ok(document) => {
            let problem = document.shortfall();
            (document.quads, problem)
        }
        Err(error) => (Vec::new(), Some(error.to_string())),
    };
    if let Some(problem) = problem {
        access.context.journal.source_failed(source, format_args!("an imported ontology: {problem}"));
    }
    stated_by(access, access.context.journal.url(source), quads)
}

fn stated_by(access: &Access, location: String, quads: Vec<Quad>) -> Vec<Quad> {
    let sets = &access.context.terms.source_sets;
    if access.context.query.has_provenance {
        let origin = sets.cite(Citation::Ontology(location));
        quads.iter().for_each(|quad| sets.set_origin(&quad.clone().into(), origin));
    }
    quads
}

pub(super) fn note_ignored_imports<'a>(access: &Access, triples: impl Iterator<Item = &'a Triple>) {
    const SHOWN: usize = 20;
    let imports = imports(triples);
    if access.context.query.traversal.is_none() && !imports.is_empty() {
        let shown: Vec<_> = imports.iter().take(SHOWN).map(|iri| format!("<{iri}>")).collect();
        let more = if imports.len() > SHOWN { format!("; and {} more", imports.len() - SHOWN) } else { String::new() };
        access
            .context
            .journal
            .note(format!("Not applied (owl:imports, which only traversal follows): {}{more}", shown.join("; ")));
    }
}

fn imports<'a>(triples: impl Iterator<Item = &'a Triple>) -> Vec<String> {
    let iri = |triple: &Triple| match &triple.object {
        Term::NamedNode(iri) if triple.predicate == IMPORTS => Some(iri.as_str().to_owned()),
        _ => None,
    };
    let mut iris: Vec<_> = triples.filter_map(iri).collect();
    iris.sort_unstable();
    iris.dedup();
    iris
}

fn document_of(iri: &str) -> Option<Url> {
    let mut url = Url::parse(iri).ok().filter(|url| matches!(url.scheme(), "http" | "https"))?;
    url.set_fragment(None);
    Some(url)
}

fn add_source(access: &Access, url: &Url) -> (SourceId, Meter) {
    access.context.journal.add_source(without_userinfo(url.clone()).as_str(), None, SourceKind::Document)
}
