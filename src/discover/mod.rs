//! Finding sources: in directories, and by following links.

mod options;

pub use options::{Link, Reachability, Traversal};

use crate::FederationError;
use crate::gather::Remote;
use crate::run::Run;
use crate::terms::Table;
use sluff_endpoints::documents::Documents;
use sluff_endpoints::http::Web;
use sluff_endpoints::sparql::EndpointError;
use sluff_planner::molecule::Molecule;
use std::path::Path;
use std::sync::Arc;

/// What a federation keeps for finding sources.
pub(crate) struct Discovery {
    documents: Documents,
}

impl Discovery {
    pub(crate) async fn load(web: &Web, _directories: &[String]) -> Result<Self, FederationError> {
        Ok(Self { documents: Documents::new(web.clone()) })
    }

    pub(crate) async fn read_file(&self, path: &Path) -> Result<Vec<oxrdf::Quad>, FederationError> {
        self.documents.read_file(path).await.map_err(|error| FederationError::File(error.into()))
    }
}

/// What one query keeps for finding sources.
#[derive(Default)]
pub(crate) struct Exploration;

/// Adds the sources that are known before the operators start, and gives the work of finding more.
pub(crate) fn start(_run: &Arc<Run>) -> impl Future<Output = ()> {
    async {}
}

/// Hears of matches that a source has given.
pub(crate) fn observe(_run: &Run, _molecule: &Molecule, _matches: &Table) {}

/// Tries to read a source that is no endpoint in another way. Tells whether that dealt with the error.
pub(crate) async fn recover(_run: &Run, _remote: &Remote, _error: &EndpointError) -> bool {
    false
}
