//! Directories and link traversal. Nothing here can look up a name or reach an address beyond loopback.

mod collections;
mod directories;
mod guard;
mod limits;
mod publishers;
mod serving;
mod shortfalls;
mod sources;
mod traversal;
mod trees;
mod web_pages;

use crate::support::{self, Outcome};
use mock_endpoints::web::MockSite;
use mock_endpoints::{Behaviour, MockEndpoint};
use oxrdf::NamedNode;
use sluff::{Federation, FederationBuilder, Query, Report, Traversal};
use sluff_endpoints::http::StaticResolver;
use std::sync::Arc;

fn site() -> MockSite {
    MockSite::start(Behaviour::default())
}

/// An endpoint whose `:` is that of the pages, and whose relative IRIs are `site`'s.
fn endpoint(site: &MockSite, turtle: &str) -> MockEndpoint {
    MockEndpoint::from_turtle(&format!("PREFIX : <urn:ex:> BASE <{}> {turtle}", site.url("/")), Behaviour::default())
}

/// Knows no host name, and keeps the address guard.
fn guarded() -> FederationBuilder {
    Federation::builder().with_resolver(Arc::new(StaticResolver::default()))
}

fn builder() -> FederationBuilder {
    guarded().with_private_addresses()
}

/// A query whose `:` is that of the pages, and whose relative IRIs are `site`'s.
fn query(site: &MockSite, text: &str) -> Query {
    support::query(&format!("PREFIX : <urn:ex:> BASE <{}> {text}", site.url("/")))
}

fn from(site: &MockSite, paths: &[&str]) -> Traversal {
    Traversal::default().with_seeds(paths.iter().map(|path| NamedNode::new(site.url(path)).unwrap()))
}

async fn run(builder: FederationBuilder, query: &Query) -> Outcome {
    support::run(&builder.build().await.unwrap(), query).await
}

async fn traverse(site: &MockSite, text: &str, traversal: Traversal) -> Outcome {
    run(builder(), &query(site, text).with_traversal(traversal)).await
}

/// The literals of an answer's last column, sorted.
fn values(outcome: &Outcome) -> Vec<String> {
    let last = |row: &sluff::Row| match row.iter().last() {
        Some((_, oxrdf::Term::Literal(literal))) => literal.value().to_owned(),
        other => panic!("{other:?} is not a literal"),
    };
    let mut values: Vec<_> = outcome.rows.iter().map(last).collect();
    values.sort();
    values
}

#[track_caller]
fn complete(outcome: &Outcome) -> Vec<String> {
    outcome.complete();
    values(outcome)
}

#[track_caller]
fn assert_note(report: &Report, parts: &[&str]) {
    assert!(report.notes.iter().any(|note| parts.iter().all(|part| note.contains(part))), "{parts:?}: {report:#?}");
}

fn asked(site: &MockSite) -> Vec<String> {
    let mut paths = site.documents_asked();
    paths.sort();
    paths
}

fn file(text: &str) -> tempfile::NamedTempFile {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    file
}
