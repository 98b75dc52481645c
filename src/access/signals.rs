//! How operators and the dispatcher wake each other.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use tokio::sync::{Notify, watch};

#[derive(Default)]
pub(super) struct Signals {
    progress: watch::Sender<()>,
    demanded: Notify,
    demands: AtomicU64,
    is_busy: AtomicBool,
    /// A clone for each request under way that is not the dispatcher's.
    others: Arc<()>,
}

impl Signals {
    pub(super) fn demand(&self) {
        self.demands.fetch_add(1, Ordering::SeqCst);
        self.is_busy.store(true, Ordering::SeqCst);
        self.demanded.notify_one();
    }

    pub(super) async fn demanded(&self) {
        self.demanded.notified().await;
    }

    /// The operators run in the dispatcher's task. This lets them make all the demands that they can.
    pub(super) async fn settle(&self) {
        let mut seen = u64::MAX;
        for _ in 0..16 {
            let demands = self.demands.load(Ordering::SeqCst);
            if std::mem::replace(&mut seen, demands) == demands {
                break;
            }
            tokio::task::yield_now().await;
        }
    }

    pub(super) fn is_busy(&self) -> bool {
        self.is_busy.load(Ordering::SeqCst) || Arc::strong_count(&self.others) > 1
    }

    /// Counts as a request under way until it is dropped.
    pub(super) fn request(&self) -> Arc<()> {
        Arc::clone(&self.others)
    }

    /// Says that no request is under way or due.
    pub(super) fn rest(&self) {
        if self.is_busy.swap(false, Ordering::SeqCst) {
            self.progress();
        }
    }

    pub(super) fn progress(&self) {
        self.progress.send_replace(());
    }

    pub(super) fn subscribe(&self) -> watch::Receiver<()> {
        self.progress.subscribe()
    }
}
