//! Puts the parts of a dataset behind sources of any kind.

use super::servers::RealHost;
use mock_endpoints::web::{MockFragments, MockSite, Page};
use mock_endpoints::{Behaviour, MockEndpoint, cooperate};
use oxrdf::{GraphName, Quad, Triple};
use sluff::{Federation, Source, SourceError, TriplePattern};
use std::time::Duration;
use tempfile::NamedTempFile;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    #[default]
    Endpoint,
    /// An endpoint that also speaks the host protocol, with all others of its kind as peers.
    Cooperating,
    /// An endpoint that is known only from a directory, with its summary.
    Indexed,
    File,
    Custom,
    Fragments,
    /// A document in several pages.
    Pages,
    /// One document, at a URL that may look like an endpoint's.
    Document,
    /// A dataset of the real server of this name.
    Real(&'static str),
}

impl Kind {
    /// The others are written in a syntax that has no such IRIs.
    pub fn holds_invalid_iris(self) -> bool {
        matches!(self, Self::Endpoint | Self::Cooperating | Self::Indexed | Self::Custom)
    }
}

/// One source.
#[derive(Clone)]
pub struct Part {
    pub kind: Kind,
    pub behaviour: Behaviour,
    pub quads: Vec<Quad>,
}

impl Part {
    /// The source before it began to fail. If that `was_long_ago`, an endpoint lacked the last third of its triples.
    pub fn earlier(&self, was_long_ago: bool) -> Self {
        let mut earlier =
            Self { behaviour: Behaviour { failures: Vec::new(), ..self.behaviour.clone() }, ..self.clone() };
        if was_long_ago && matches!(self.kind, Kind::Endpoint | Kind::Indexed) {
            earlier.quads.truncate(self.quads.len() * 2 / 3);
        }
        earlier
    }

    /// What a source that speaks no SPARQL has of its behaviour.
    fn delayed(&self) -> Behaviour {
        Behaviour::with_latency(self.behaviour.latency)
    }

    /// The dataset that the source shows, which depends on what its kind makes of named graphs.
    pub fn visible_quads(&self) -> Vec<Quad> {
        let merged = self.quads.iter().map(|quad| Quad { graph_name: GraphName::DefaultGraph, ..quad.clone() });
        match self.kind {
            Kind::Custom => merged.collect(),
            // RDF4J's default graph is the union of all.
            Kind::Real("rdf4j") => merged.chain(self.quads.clone()).collect(),
            Kind::Real(_) | Kind::Fragments => self.quads.clone(),
            Kind::Endpoint | Kind::Cooperating | Kind::Indexed if !self.behaviour.union_default_graph => {
                self.quads.clone()
            }
            Kind::Endpoint | Kind::Cooperating | Kind::Indexed | Kind::File | Kind::Pages | Kind::Document => {
                merged.chain(self.quads.clone()).collect()
            }
        }
    }
}

/// A federation, and what has to live as long as it does.
pub struct Deployment {
    pub federation: Federation,
    /// What reports and provenance call each part.
    pub names: Vec<String>,
    endpoints: Vec<(Kind, MockEndpoint)>,
    _files: Vec<NamedTempFile>,
    _sites: (Vec<MockFragments>, Vec<MockSite>),
    /// With the number of its part.
    real_hosts: Vec<(usize, RealHost)>,
}

impl Deployment {
    pub async fn start(parts: &[Part]) -> Self {
        // The data of one W3C test names the endpoints to call, which are on loopback.
        let mut builder = Federation::builder().with_private_addresses();
        let (mut names, mut endpoints, mut files) = (Vec::new(), Vec::new(), Vec::new());
        let (mut real_hosts, mut fragments, mut sites) = (Vec::new(), Vec::new(), Vec::new());
        for part in parts {
            match part.kind {
                Kind::Real(product) => {
                    let host = RealHost::holding(product, &part.quads).await;
                    builder = builder.with_source(&host.url);
                    names.push(host.url.clone());
                    real_hosts.push((names.len() - 1, host));
                }
                Kind::Endpoint | Kind::Cooperating | Kind::Indexed => {
                    let endpoint = MockEndpoint::start(part.quads.clone(), part.behaviour.clone());
                    if part.kind != Kind::Indexed {
                        builder = builder.with_source(endpoint.url());
                    }
                    names.push(endpoint.url().to_owned());
                    endpoints.push((part.kind, endpoint));
                }
                Kind::File => {
                    let file = write_file(&part.quads);
                    builder = builder.with_file(file.path());
                    names.push(file.path().display().to_string());
                    files.push(file);
                }
                Kind::Fragments => {
                    let server = MockFragments::start(part.quads.clone(), 3 + part.quads.len() / 10, part.delayed());
                    builder = builder.with_source(server.url());
                    names.push(server.url());
                    fragments.push(server);
                }
                Kind::Pages => {
                    let site = MockSite::start(part.delayed());
                    names.push(site.put_pages("/pages", &part.quads, 3 + part.quads.len() / 10));
                    builder = builder.with_source(&names[names.len() - 1]);
                    sites.push(site);
                }
                Kind::Document => {
                    let (site, path) = (MockSite::start(part.delayed()), ["/data.nq", "/data"][part.quads.len() % 2]);
                    names.push(site.put(path, Page::new("application/n-quads", n_quads(&part.quads))));
                    builder = builder.with_source(&names[names.len() - 1]);
                    sites.push(site);
                }
                Kind::Custom => {
                    let name = format!("custom{}", names.len());
                    builder = builder.with_custom_source(
                        &name,
                        List(part.quads.iter().cloned().map(Triple::from).collect(), part.behaviour.latency),
                    );
                    names.push(name);
                }
            }
        }
        cooperate(endpoints.iter().filter(|(kind, _)| *kind == Kind::Cooperating).map(|(_, endpoint)| endpoint));
        let indexed: Vec<_> =
            endpoints.iter().filter(|(kind, _)| *kind == Kind::Indexed).map(|(_, endpoint)| endpoint).collect();
        if !indexed.is_empty() {
            files.push(crate::support::directory(indexed).await);
            builder = builder.with_directory(crate::support::location(&files[files.len() - 1]));
        }
        let federation = builder.build().await.expect("the federation builds");
        Self { federation, names, endpoints, _files: files, _sites: (fragments, sites), real_hosts }
    }

    /// Gives the endpoints the data and the behaviour of `parts`.
    pub fn change_to(&self, parts: &[Part]) {
        let parts = parts.iter().filter(|part| matches!(part.kind, Kind::Endpoint | Kind::Cooperating | Kind::Indexed));
        for (part, (kind, endpoint)) in parts.zip(&self.endpoints) {
            endpoint.set_behaviour(part.behaviour.clone());
            if *kind != Kind::Cooperating {
                endpoint.set_data(part.quads.clone());
            }
        }
    }

    /// `parts`, with what the real servers have made of theirs.
    pub async fn as_stored(&self, mut parts: Vec<Part>) -> Vec<Part> {
        for (part, host) in &self.real_hosts {
            parts[*part].quads = host.content().await;
        }
        parts
    }
}

fn write_file(quads: &[Quad]) -> NamedTempFile {
    let file = NamedTempFile::with_suffix(".nq").expect("a temporary file");
    std::fs::write(file.path(), n_quads(quads)).expect("a temporary file");
    file
}

fn n_quads(quads: &[Quad]) -> String {
    quads.iter().map(|quad| format!("{quad} .\n")).collect()
}

/// Looks at the subject only, since a source may give more than it is asked for.
struct List(Vec<Triple>, Duration);

impl Source for List {
    async fn triples(&self, pattern: &TriplePattern) -> Result<Vec<Triple>, SourceError> {
        // It is asked once for each key.
        if pattern.subject.is_none() && pattern.object.is_none() {
            tokio::time::sleep(self.1).await;
        }
        let matches =
            |triple: &&Triple| pattern.subject.as_ref().is_none_or(|term| *term == triple.subject.clone().into());
        Ok(self.0.iter().filter(matches).cloned().collect())
    }
}
