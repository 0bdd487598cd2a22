//! Blocking work whose result many transfers wait for.

use tokio::sync::watch;

/// The work runs on another thread and publishes its result from there. So a waiter never depends
/// on the transfer that started it, which may be cancelled, or belong to a runtime that is idle.
#[derive(Clone)]
pub(crate) struct Background<T, E>(watch::Receiver<Option<Result<T, E>>>);

impl<T: Clone + Send + Sync + 'static, E: Clone + Send + Sync + 'static> Background<T, E> {
    pub(crate) fn start(work: impl FnOnce() -> Result<T, E> + Send + 'static) -> Self {
        let (sender, receiver) = watch::channel(None);
        tokio::task::spawn_blocking(move || sender.send_replace(Some(work())));
        Self(receiver)
    }

    /// For work that was too quick to be worth a thread.
    pub(crate) fn finished(result: Result<T, E>) -> Self {
        Self(watch::channel(Some(result)).1)
    }

    /// `None` if the work panicked, or its runtime shut down before it began.
    pub(crate) async fn wait(mut self) -> Option<Result<T, E>> {
        self.0.wait_for(Option::is_some).await.ok()?.clone()
    }

    pub(crate) fn has_failed(&self) -> bool {
        let has_ended = self.0.has_changed().is_err();
        self.0.borrow().as_ref().map_or(has_ended, Result::is_err)
    }
}
