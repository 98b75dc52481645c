//! Reads a federation's files, under the eyes of whoever waits for that.

use crate::FederationError;
use parking_lot::Mutex;
use sluff_endpoints::documents::Documents;
use sluff_endpoints::files::{Dump, DumpOptions};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use tokio_util::sync::CancellationToken;

/// Shows how far the reading of files is, and stops it. Clones are one.
#[derive(Clone, Debug, Default)]
pub struct Loading {
    stop: CancellationToken,
    file: Arc<Mutex<Option<PathBuf>>>,
    statements: Arc<AtomicU64>,
}

impl Loading {
    /// Ends the reading. The federation is built with what was read, and its answers are incomplete.
    pub fn stop(&self) {
        self.stop.cancel();
    }

    /// The file that is being read, and its statements so far.
    pub fn progress(&self) -> Option<(PathBuf, u64)> {
        Some((self.file.lock().clone()?, self.statements.load(Ordering::Relaxed)))
    }

    pub(super) async fn load(
        &self,
        documents: &Documents,
        path: &Path,
        options: &DumpOptions,
    ) -> Result<Dump, FederationError> {
        *self.file.lock() = Some(path.to_owned());
        let options =
            DumpOptions { stop: self.stop.child_token(), statements: Arc::clone(&self.statements), ..options.clone() };
        // A build that is dropped must not leave a thread reading.
        let _stop_on_drop = options.stop.clone().drop_guard();
        documents.load_dump(path, &options).await.map_err(|error| FederationError::File(error.into()))
    }
}
