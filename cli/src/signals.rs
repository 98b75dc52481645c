//! Ctrl-C, and the termination signal of service managers.

use tokio_util::task::AbortOnDropHandle;

/// Calls `stop` at the first signal, and ends the process at the second. Signals are caught from this call on.
pub fn on_interrupt(stop: impl FnOnce() + Send + 'static) -> Option<AbortOnDropHandle<()>> {
    let mut signals = Signals::listen().ok()?;
    Some(AbortOnDropHandle::new(tokio::spawn(async move {
        signals.next().await;
        stop();
        signals.next().await;
        std::process::exit(130);
    })))
}

#[cfg(unix)]
struct Signals([tokio::signal::unix::Signal; 2]);

#[cfg(unix)]
impl Signals {
    fn listen() -> std::io::Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        Ok(Self([signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?]))
    }

    async fn next(&mut self) {
        let [interrupt, terminate] = &mut self.0;
        tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {} }
    }
}

#[cfg(windows)]
struct Signals(tokio::signal::windows::CtrlC);

#[cfg(windows)]
impl Signals {
    fn listen() -> std::io::Result<Self> {
        tokio::signal::windows::ctrl_c().map(Self)
    }

    async fn next(&mut self) {
        self.0.recv().await;
    }
}
