//! A set of sources that is queried as one.

mod builder;
mod endpoint;
mod file;
mod loading;

pub use builder::FederationBuilder;
pub use endpoint::Endpoint;
pub use loading::Loading;

use crate::SourceReport;
use crate::discover::Directories;
use crate::reason::SchemaCache;
use crate::source::{Connections, Declared};
use sluff_endpoints::http::without_keys;
use std::sync::Arc;

/// Sources that are queried as if one store held their [merge](https://www.w3.org/TR/rdf11-mt/#shared-blank-nodes-unions-and-merges).
///
/// It is cheap to clone, and runs any number of queries at once. They share connections and what has been learned.
///
/// ```
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// use sluff::{Endpoint, Federation};
///
/// let federation = Federation::builder()
///     .with_source("http://localhost:7878/query")
///     .with_endpoint(Endpoint::new("http://localhost:3030/books").with_name("books"))
///     .with_contact("mailto:ops@example.org")
///     .build()
///     .await?;
/// assert_eq!(federation.sources()[1].name, "books");
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Federation {
    pub(crate) declared: Arc<[Declared]>,
    pub(crate) directories: Option<Arc<Directories>>,
    pub(crate) connections: Arc<Connections>,
    pub(crate) schemas: Arc<SchemaCache>,
}

impl Federation {
    /// A builder with no sources yet.
    pub fn builder() -> FederationBuilder {
        FederationBuilder::new()
    }

    /// The sources that were added one by one, as a report lists them before anything is asked.
    pub fn sources(&self) -> Vec<SourceReport> {
        self.declared
            .iter()
            .map(|source| SourceReport::new(&source.url, source.name.as_deref(), source.kind()))
            .collect()
    }

    /// The same without the sources that have these numbers in [`Self::sources`].
    #[must_use]
    pub fn without(&self, sources: &[usize]) -> Self {
        let kept = self.declared.iter().enumerate().filter(|(number, _)| !sources.contains(number));
        Self { declared: kept.map(|(_, source)| source.clone()).collect(), ..self.clone() }
    }

    /// A federation of just the source with this number in [`Self::sources`].
    pub fn only(&self, source: usize) -> Option<Self> {
        Some(Self { declared: [self.declared.get(source)?.clone()].into(), directories: None, ..self.clone() })
    }
}

impl std::fmt::Debug for Federation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_list().entries(self.declared.iter().map(|source| without_keys(&source.url))).finish()
    }
}
