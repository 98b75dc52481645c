//! Reads a federation's files, under the eyes of whoever waits for that.

use crate::FederationError;
use parking_lot::Mutex;
use sluff_endpoints::documents::Documents;
use sluff_endpoints::files::RdfFile;
use sluff_endpoints::store::MemoryStore;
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

    /// The quads of a file, and why they are not all.
    pub(super) async fn load(
        &self,
        documents: &Documents,
        path: &Path,
    ) -> Result<(MemoryStore, Option<String>), FederationError> {
        *self.file.lock() = Some(path.to_owned());
        // A build that is dropped must not leave a thread reading.
        let (stop, statements) = (self.stop.child_token(), Arc::clone(&self.statements));
        let _stop_on_drop = stop.clone().drop_guard();
        let fill = move |quads: RdfFile| {
            let mut problem = None;
            let until_stopped = quads.zip(0..).take_while(|(_, read)| {
                if read % 1_024 == 0 {
                    statements.store(*read, Ordering::Relaxed);
                    problem = stop.is_cancelled().then(|| format!("reading it was stopped after {read} statements"));
                }
                problem.is_none()
            });
            let store: MemoryStore = until_stopped.map(|(quad, _)| quad).collect::<Result<_, _>>()?;
            Ok((store.with_union_default_graph(), problem))
        };
        documents.read_file_with(path, fill).await.map_err(|error| FederationError::File(error.into()))
    }
}
